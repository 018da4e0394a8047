"""Resuming a comparison from its file."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest

import mubtomo as mt


def blended(counts, share):
    return (1 - share) * mt.estimate(counts, "linear").rho + share * np.eye(2) / 2


def closing_over(share):
    return lambda counts: blended(counts, share)


@pytest.mark.parametrize("make", [lambda share: partial(blended, share=share), closing_over])
def test_a_sweep_is_not_resumed_with_another_function(make):
    options = {"schemes": "mub", "total_shots": 100, "repeats": 2, "out": "sweep.csv"}
    first = mt.compare("plus:1", methods=make(0.1), **options)
    assert mt.compare("plus:1", methods=make(0.1), **options) == first
    with pytest.raises(mt.MubtomoError, match="cannot be resumed"):
        mt.compare("plus:1", methods=make(0.5), **options)


def test_a_sweep_of_the_first_release_resumes():
    saved = Path(__file__).parents[1] / "data" / "saved" / "comparison-1.csv"
    Path("sweep.csv").write_text(saved.read_text())
    options = {"schemes": "mub", "total_shots": 100, "repeats": 2, "out": "sweep.csv"}
    with pytest.warns(mt.MubtomoWarning, match="knows partial by its name alone"):
        mt.compare("plus:1", methods=["mle", partial(blended, share=0.1)], **options)
    assert Path("sweep.csv").read_text() == saved.read_text()
