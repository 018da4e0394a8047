"""No route claims entanglement that rests only on noise, a biased readout or a broken model."""

from functools import partial

import numpy as np
import pytest
from qiskit import QuantumCircuit

import mubtomo as mt

from sampled import measured

BIASED = "0:0.002:0.1"


def test_a_product_state_has_no_entangled_pair():
    rng, circuit = np.random.default_rng(3), QuantumCircuit(8)
    for qubit in range(8):
        circuit.u(rng.uniform(0, 3), rng.uniform(0, 6), 0, qubit)
    result = mt.estimate(mt.survey(circuit, mt.Marginals(size=2), noise_model=BIASED, seed=0))
    assert [row.entangled for row in result.pairs] == [False] * 28


def test_an_entangled_pair_is_still_proved_and_the_assumption_is_named():
    records = mt.survey("w:3", mt.Marginals(size=2), noise_model=BIASED, shots=4000, seed=0)
    result = mt.estimate(records)
    assert all(row.entangled for row in result.pairs)
    assert any("readout favours no outcome" in note for note in result.summary().notes)


def test_the_calibration_must_agree_with_a_verdict_on_stabilisers():
    circuit = QuantumCircuit(2)
    circuit.ry(np.pi / 4, [0, 1])  # Its fidelity to a Bell state is exactly 1/2.
    plan = mt.Stabilisers("ghz:2")
    records = mt.survey(circuit, plan, shots=100_000, noise_model=BIASED, calibrate=True, seed=1)
    found = mt.estimate(records).summary().to_dict()
    assert found["certified_fidelity"] > 0.5
    assert not found["genuinely_entangled"]


def test_the_largest_of_many_separable_pairs_reaches_down_to_zero():
    results = [mt.estimate(mt.survey("ghz:14", mt.Marginals(size=2), seed=s)) for s in range(8)]
    assert any(max(own.pairs, key=lambda row: row.negativity).negativity_low for own in results)
    assert all("[0.000, " in dict(own.summary().rows())["  the largest"] for own in results)


@pytest.mark.parametrize("metric", [mt.concurrence, partial(mt.negativity, qubits=[0])])
def test_a_credible_interval_needs_a_witness_to_exclude_zero(metric):
    classical, bell = np.diag([0.5, 0, 0, 0.5]), np.outer([1, 0, 0, 1], [1, 0, 0, 1]) / 2
    states = classical, 0.6 * bell + 0.4 * classical
    fits = (mt.estimate(measured(4, rho, 1000), "bayes", seed=1) for rho in states)
    separable, entangled = (fit.credible_interval(metric) for fit in fits)
    assert separable.low == 0 < separable.value
    assert entangled.low > 0.2


def test_a_failed_fit_test_withdraws_the_concurrence():
    values = mt.simulate("bell", "2x2", seed=1).values.copy()
    values[1] = [2048, 2048, 0, 0]
    found = mt.estimate(mt.Counts("2x2", values)).summary().to_dict()
    assert not found["fit_test"]["passed"]
    assert found["concurrence_interval"]["low"] <= 0 < 0.5 < found["concurrence_interval"]["value"]


def test_a_claim_names_the_background_that_it_rests_on():
    counts = mt.load(mt.simulate("bell", seed=1).values + 300, scheme=4, background=300)
    notes = mt.estimate(counts).summary().to_dict()["notes"]
    assert any("claim of entanglement assumes" in note and "background" in note for note in notes)
