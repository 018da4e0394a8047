"""Probabilities and percentages given in place of counts."""

import pytest

import mubtomo as mt

from oracles import random_vector


@pytest.mark.parametrize("digits", [3, 5])
def test_rounded_probabilities_are_not_shots(digits):
    vector = random_vector(8)
    result = mt.estimate(mt.Counts(8, mt.Scheme(8).probabilities(vector).round(digits)))
    assert result.counts.exact
    assert result.fidelity(vector) > 1 - 3 * 10.0**-digits
    assert "rounded probabilities" in result.warnings[0]


def test_other_values_that_are_not_shots():
    singles = mt.Projectors([[1, 0], [0, 1], [1, 1], [1, 1j]])
    assert mt.Counts(singles, [0.9, 0.1, 0.5, 0.8]).exact
    percentages = [[90.5, 9.5], [50.2, 49.8], [70, 30]]
    assert "percentages" in mt.Counts(2, percentages).warnings[0]
    assert not mt.Counts(2, percentages, exact=False).warnings
