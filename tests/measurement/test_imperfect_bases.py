"""Kets that are not quite an orthonormal basis."""

import json
from pathlib import Path

import numpy as np
import pytest

import mubtomo as mt

import oracles


def test_kets_that_are_not_a_basis_are_refused_in_any_dimension():
    overlapping, repeated = mt.MUB(32).basis("Cinf").T, mt.MUB(128).basis("Cinf").T
    overlapping[1] = 0.3 * overlapping[0] + 0.954 * overlapping[1]
    repeated[1] = repeated[0]
    for kets in (overlapping, repeated):
        with pytest.raises(mt.MubtomoError, match="not a whole orthonormal basis"):
            mt.Projectors([kets])
    basis = oracles.random_unitary(32)
    assert not mt.Projectors([basis.round(4)]).warnings
    assert "give more digits" in mt.Projectors([basis.round(2)]).warnings[0]


def test_a_saved_file_with_such_kets_still_opens():
    mt.Counts(mt.Projectors([np.eye(2)]), [[5, 3]]).save(path := Path("counts.json"))
    document = json.loads(path.read_text())
    document["scheme"]["real"] = [[[1, 0], [0.3, 1]]]
    path.write_text(json.dumps(document))
    assert "off an orthonormal basis by 0.29" in str(mt.estimate(mt.load(path)))
