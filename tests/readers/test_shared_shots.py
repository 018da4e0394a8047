"""Expectation values that were computed from the same shots."""

from itertools import product

import numpy as np
import pytest
from qiskit.quantum_info import Pauli

import mubtomo as mt

from lab_data import COUNTS, LABELS, TABLE, load
from oracles import assert_close, random_state

SHOTS = 900
OPERATORS = ["".join(letters) for letters in product("IXYZ", repeat=2)][1:]
RHO = random_state(4, seed=3, rank=1) * 0.9 + 0.1 * np.eye(4) / 4
SIGNS = {"PI": [1, 1, -1, -1], "IP": [1, -1, 1, -1], "PP": [1, -1, -1, 1]}


def measures(setting, operator):
    return all(letter in ("I", axis) for axis, letter in zip(setting, operator, strict=True))


def expectation(matrix):
    return np.trace(matrix @ RHO).real


def observable(terms):
    return sum(weight * Pauli(label).to_matrix() for label, weight in terms.items())


def variance(terms):
    """Of one shot of a sum of commuting operators."""
    return expectation(observable(terms) @ observable(terms)) - expectation(observable(terms)) ** 2


def error(counts, terms):
    return mt.expectation_interval(counts, observable(terms)).standard_error


VALUES = {label: expectation(Pauli(label).to_matrix()) for label in OPERATORS}
HOMES = {label: label.replace("I", "Z") for label in OPERATORS}
TRIPLE = max(
    ({"ZI": a, "IZ": 2 * b, "ZZ": 1} for a in (1, -1) for b in (1, -1)), key=variance
)  # The signs for which the correlations add to the variance.


def table_with_settings(homes, heading="basis,operator,value,shots", last=lambda value: SHOTS):
    rows = [f"{homes[label]},{label},{VALUES[label]},{last(VALUES[label])}" for label in homes]
    return "\n".join([heading, *rows])


def all_values_of_each_setting(table):
    rows = ["setting,pauli,expectation,shots"]
    for setting, counts in zip(LABELS, table, strict=True):
        for form, signs in SIGNS.items():
            label = "".join(a if f == "P" else "I" for a, f in zip(setting, form, strict=True))
            rows.append(f"{setting},{label},{counts @ signs / SHOTS:.4f},{SHOTS}")
    return "\n".join(rows)


def test_all_the_values_of_each_setting_give_back_its_counts():
    counts = load(all_values_of_each_setting(TABLE))
    assert counts == COUNTS
    assert not counts.warnings


def test_values_that_no_counts_give_are_not_rebuilt():
    table = TABLE.copy()
    table[0] = [500, 390, 30, -20]
    assert load(all_values_of_each_setting(table)).scheme.name == "27 expectation values"


def test_values_with_unequal_shots_are_not_rebuilt():
    text = all_values_of_each_setting(TABLE).removesuffix(str(SHOTS)) + "800"
    assert load(text).scheme.name == "27 expectation values"


def test_a_settings_name_may_be_typed_in_either_case():
    typed, clean = (load(table_with_settings(h)) for h in (HOMES | {"ZI": "zz."}, HOMES))
    assert error(typed, TRIPLE) == error(clean, TRIPLE)


def test_correlations_that_cancel_leave_the_interval_as_for_independent_values():
    terms = min(({"ZI": 1, "IZ": sign} for sign in (1, -1)), key=variance)
    expected = variance({"ZI": 1}) + variance({"IZ": 1})
    found = error(load(table_with_settings(HOMES)), terms)
    assert found == pytest.approx(np.sqrt(expected / SHOTS), rel=0.005)


def test_values_of_one_setting_have_the_covariance_of_its_shots():
    counts = load(table_with_settings(HOMES))
    assert not counts.warnings
    expected = variance(TRIPLE) + variance({"IX": 1}) + variance({"XI": 1})
    terms = TRIPLE | {"IX": 1, "XI": 1}
    assert error(counts, terms) == pytest.approx(np.sqrt(expected / SHOTS), rel=0.005)


def test_the_same_with_standard_errors_of_any_size():
    def twice_binomial(value):
        return 2 * np.sqrt((1 - value**2) / SHOTS)

    counts = load(table_with_settings(HOMES, "setting,observable,mean,std err", twice_binomial))
    assert error(counts, TRIPLE) == pytest.approx(2 * np.sqrt(variance(TRIPLE) / SHOTS), rel=0.005)


def test_values_of_different_settings_are_independent():
    counts = load(table_with_settings({label: f"run {label}" for label in OPERATORS}))
    assert not counts.warnings
    expected = sum(variance({label: weight}) for label, weight in TRIPLE.items())
    assert error(counts, TRIPLE) == pytest.approx(np.sqrt(expected / SHOTS), rel=0.005)


def test_shots_can_show_that_the_values_pool_their_settings():
    shots = dict(zip(LABELS, range(500, 1400, 100), strict=True))
    pooled = {p: sum(n for s, n in shots.items() if measures(s, p)) for p in OPERATORS}
    counts = load("pauli,mean,shots\n" + "".join(f"{p},{VALUES[p]},{pooled[p]}\n" for p in pooled))
    assert not counts.warnings
    expected = sum(
        n * variance({"II": 0} | {p: w / pooled[p] for p, w in TRIPLE.items() if measures(s, p)})
        for s, n in shots.items()
    )
    assert error(counts, TRIPLE) == pytest.approx(np.sqrt(expected), rel=0.005)


@pytest.mark.parametrize("signs", list(product((1, -1), repeat=2)))
def test_unknown_sharing_warns_and_takes_the_worst_case(signs):
    counts = mt.load(VALUES, shots=SHOTS)
    assert "setting,operator,value,shots" in counts.warnings[0]
    terms = {"ZI": signs[0], "IZ": signs[1], "ZZ": 1}
    alone = {label: variance({label: 1}) for label in terms}
    pairs = [("ZI", "IZ"), ("ZI", "ZZ"), ("IZ", "ZZ")]
    extra = [variance({p: terms[p], q: terms[q]}) - alone[p] - alone[q] for p, q in pairs]
    worst = sum(alone.values()) + np.maximum(extra, 0).sum()
    assert error(counts, terms) == pytest.approx(np.sqrt(worst / SHOTS), rel=0.005)


def test_an_unlisted_product_counts_as_full_correlation():
    counts = mt.load({label: VALUES[label] for label in ("XI", "IY")}, shots=SHOTS)
    expected = error(counts, {"XI": 1}) + error(counts, {"IY": 1})
    assert error(counts, {"XI": 1, "IY": -1}) == pytest.approx(expected, rel=0.005)


def test_operators_that_cannot_share_shots_need_no_warning():
    assert not mt.load({label: VALUES[label] for label in LABELS}, shots=SHOTS).warnings
    assert not mt.load(VALUES, exact=True).warnings


def test_a_setting_with_two_axes_on_a_qubit_is_refused():
    with pytest.raises(mt.MubtomoError, match="'ZZ' lists both"):
        load(table_with_settings(HOMES | {"XI": "ZZ"}))


@pytest.mark.parametrize("suffix", [".json", ".npz"])
def test_sharing_survives_saving_adding_and_joining(suffix):
    for counts in load(table_with_settings(HOMES)), mt.load(VALUES, shots=SHOTS):
        counts.save(f"values{suffix}")
        again, expected = mt.load(f"values{suffix}"), error(counts, TRIPLE)
        assert_close(error(again, TRIPLE), expected)
        other = mt.load({"XX": VALUES["XX"], "YY": VALUES["YY"]}, shots=SHOTS)
        assert error(mt.join([again, other]), TRIPLE) == pytest.approx(expected, rel=0.005)
        assert error(again + counts, TRIPLE) == pytest.approx(expected / 2**0.5, rel=0.005)


def test_a_process_shares_shots_within_each_input():
    """Listing each value twice under one setting adds no information."""
    axes = {"0": "+Z", "1": "-Z", "+": "+X", "+i": "+Y"}
    rows = [
        f"{state},{letter},{letter},{0.8 * int(axis[0] + '1') * (letter == axis[1])},{SHOTS}\n"
        for state, axis in axes.items()
        for letter in "XYZ"
    ]
    once, twice = (load("input,setting,pauli,mean,shots\n" + "".join(rows * n)) for n in (1, 2))
    errors = [mt.fidelity_interval(data, np.eye(2)).standard_error for data in (once, twice)]
    assert errors[1] == pytest.approx(errors[0], rel=0.01)
