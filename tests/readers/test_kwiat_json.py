"""The Kwiat group's JSON format."""

import json
from pathlib import Path

import numpy as np
import pytest

import mubtomo as mt

from lab_data import LABELS, RHO, P, linear
from oracles import assert_close


def kwiat_json(**settings):
    """Two detectors a qubit, of unequal efficiency, with crosstalk and accidentals."""
    states = {"H": [1, 0], "V": [0, 1], "D": [1, 1], "A": [1, -1], "R": [1, "1j"], "L": [1, "-1j"]}
    mixing = [np.array([[0.9, 0.05], [0.1, 0.95]]), np.array([[0.98, 0.2], [0.02, 0.8]])]
    efficiency = np.outer([1, 0.9, 0.7, 0.5], [1, 0.9, 0.7, 0.5])
    seen, rows = P @ np.kron(*mixing).T, []
    for (setting, outcome), p in np.ndenumerate(seen):
        bits = divmod(outcome, 2)
        names = [
            {"Z": "HV", "X": "DA", "Y": "RL"}[b][x]
            for b, x in zip(LABELS[setting], bits, strict=True)
        ]
        used = [2 * bits[0], 1 + 2 * bits[1]]
        count = 2e4 * p * efficiency[tuple(used)] + 1e5 * 2e5 * 5e-9 / 2
        rows.append(
            {
                "basis": names,
                "integration_time": 2,
                "counts": [1e5, 2e5, count],
                "detectors_used": used,
            }
        )
    corrections = {
        "crosstalk": mixing,
        "relative_efficiency": efficiency,
        "coincidence_window": np.full((4, 4), 5),
    }
    document = {"measurement_states": states, "data": rows, **corrections}
    Path("lab.json").write_text(json.dumps(document, default=np.ndarray.tolist))
    return mt.load("lab.json", **settings)


def test_kwiat_json_corrections_and_the_flag_for_accidentals():
    assert_close(linear(kwiat_json()), RHO, 1e-8)
    assert "--no-accidentals" in kwiat_json().warnings[0]
    assert not kwiat_json(accidentals=True).warnings
    Path("conf.toml").write_text(
        '# Tuesday\ndo_accidental_correction = false\nmethod = "MLE"\nftol = 1e-8'
    )
    without = kwiat_json(conf="conf.toml")
    assert (without, without.warnings) == (kwiat_json(accidentals=False), ())
    assert np.abs(linear(without) - RHO).max() > 1e-3
    Path("conf.toml").write_text("[unfinished")
    with pytest.raises(mt.MubtomoError, match=r"conf\.toml: it is neither"):
        kwiat_json(conf="conf.toml")
