"""What the results of states, processes and surveys share, in Python and on the command line."""

import json
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi

import mubtomo as mt

from oracles import random_state, random_unitary, random_vector

NOISE = "0.02:0.02:0.05"
COMMANDS = {
    "state": ["simulate", "w:2"],
    "process": ["process", "sx"],
    "survey": ["survey", "w:3"],
}
TARGETS = {"state": "w:2", "process": "sx", "survey": "w:3"}
KINDS = pytest.mark.parametrize("kind", COMMANDS)


@KINDS
def test_python_gives_the_command_line_s_summary_plot_and_report(kind, cli):
    cli(*COMMANDS[kind], "--noise", NOISE, "--seed", 1, "--save", "data.npz")
    printed = cli("fit", "data.npz", "--target", TARGETS[kind], "--json")
    result = mt.estimate(mt.load("data.npz"), target=TARGETS[kind])
    assert json.loads(json.dumps(result.summary().to_dict())) == printed
    assert (printed["kind"], printed["mitigated"]) == (kind, True)
    assert cli("fit", "data.npz", "--no-mitigate", "--json")["mitigated"] is False
    assert f"{result}\n" == cli("fit", "data.npz", "--target", TARGETS[kind])

    assert result.plot().axes
    result.report("page.html", title="<b>")
    page = Path("page.html").read_text(encoding="utf-8")
    assert "<img" in page and "<b>" not in page
    assert result.summary().html_table() in result._repr_html_()


@KINDS
def test_a_noisy_run_without_calibration_says_what_its_figures_include(kind, cli):
    def says_so(*flags):
        warnings = cli(*COMMANDS[kind], "--seed", 1, "--json", *flags)["warnings"]
        return any("readout error" in text and "calibrate=True" in text for text in warnings)

    assert says_so("--noise", NOISE, "--no-calibrate")
    assert not says_so("--noise", NOISE)
    assert not says_so()


def test_python_s_default_on_a_device_is_not_called_unbiased():
    text = str(mt.tomography("ghz:2", backend="fake_manila", target="ghz:2", shots=200, seed=1))
    assert "(unbiased)" not in text and "calibrate=True" in text
    assert "(unbiased)" in str(mt.tomography("ghz:2", backend="aer", target="ghz:2", seed=1))


def test_a_survey_s_pairs_are_rows_of_numbers():
    circuit = QuantumCircuit(3)
    circuit.ry(2 * np.arctan2(4, 3), 1)
    circuit.cx(1, 2)
    circuit.s(2)
    records = mt.survey(circuit, mt.Marginals(size=2), shots=20_000, seed=1)
    expected = [[0, 1, 0, 1], [0, 2, 0, 1], [1, 2, 0.48, 1]]
    for target in (circuit, qi.Statevector(circuit)):
        table = np.array(mt.estimate(records, target=target).pairs)
        assert np.allclose(table[:, :4], expected, atol=0.02)
    with pytest.raises(mt.MubtomoError, match="cannot read the state"):
        mt.estimate(records, target="nonsense")
    assert np.isnan([row.fidelity for row in mt.estimate(records).pairs]).all()
    with pytest.raises(mt.MubtomoError, match="takes no method"):
        mt.estimate(records, "mle")


def test_results_convert_to_arrays_and_to_qiskit():
    rho = random_state(6)
    result = mt.tomography(rho, "3x2", shots=None)
    assert np.allclose(np.asarray(result), rho)
    for converted in (result.to_qiskit(), qi.DensityMatrix(result)):
        assert converted == qi.DensityMatrix(rho, dims=(2, 3))

    unitary = random_unitary(4)
    process = mt.process_tomography(unitary, shots=None)
    assert np.allclose(np.asarray(process), qi.Choi(qi.Operator(unitary)).data)
    assert process.to_qiskit() == qi.Choi(process) == qi.Choi(qi.Operator(unitary))


def test_counts_take_numbered_paulis(cli):
    vector = random_vector(8)
    counts = mt.simulate(vector, shots=None)
    expected = qi.Statevector(vector).expectation_value(qi.Pauli("YIZ")).real
    assert mt.expectation_interval(counts, "Z0 Y2").value == pytest.approx(expected)
    assert mt.expectation_interval(counts, "-YIZ").value == pytest.approx(-expected)
    counts.save("counts.json")
    listed = cli("fit", "counts.json", "--observable", "Z0 Y2", "--json")["observables"]
    assert listed["Z0 Y2"]["value"] == pytest.approx(expected)


def test_negativity_numbers_qubits_as_qiskit_does():
    state = qi.Statevector(random_vector(8))
    for qubit in range(3):
        expected = qi.negativity(state, [qubit])
        assert mt.negativity(state, qubits=[qubit]) == pytest.approx(expected)
        assert mt.negativity(state, [2 - qubit]) == pytest.approx(expected)
    with pytest.raises(mt.MubtomoError, match="not both"):
        mt.negativity(state, (0,), qubits=[1])


def test_a_process_s_bootstrap_gets_channels_and_covers_the_truth():
    unitary = random_unitary(2)
    kraus = [0.8**0.5 * unitary, 0.2**0.5 * np.diag([1, -1]) @ unitary]

    def choi_purity(choi):
        assert np.allclose(np.einsum("ambm->ab", choi.reshape(2, 2, 2, 2)), np.eye(2))
        return np.vdot(choi, choi).real / 4

    counts = mt.simulate_process(kraus, shots=4000, seed=1)
    interval = mt.bootstrap(counts, choi_purity, resamples=20, seed=1)
    assert 0.68 in interval and interval.high - interval.low < 0.1


def test_a_small_survey_has_a_bootstrap():
    records = mt.survey("3|00>+4i|11>", mt.Marginals(), seed=1)
    assert 0.96 in mt.bootstrap(records, mt.concurrence, resamples=20, seed=1)


def test_the_smaller_results_show_their_text_in_a_notebook():
    counts = mt.simulate("bell", "pauli", seed=1)
    comparison = mt.compare("bell", methods="linear", total_shots=90, repeats=2, seed=1)
    results = [mt.fidelity_interval(counts, "bell"), mt.goodness_of_fit(counts), comparison]
    for result in [*results, mt.schmidt_bound(counts), mt.preview("bell", "aer")]:
        assert str(result) in result._repr_html_()


def test_a_process_is_no_state():
    process = mt.process_tomography("x", seed=1)
    for metric in (mt.concurrence, mt.purity, mt.negativity, lambda p: mt.fidelity(p, p)):
        with pytest.raises(mt.MubtomoError, match="this is a process"):
            metric(process)


def test_a_survey_of_qutrits_compares_its_pairs_with_a_whole_state():
    vector = random_vector(27)
    records = mt.survey(vector, mt.Marginals(), levels=3, shots=2000, seed=1)
    for target in (vector, np.outer(vector, vector.conj())):
        assert min(row.fidelity for row in mt.estimate(records, target=target).pairs) > 0.93


def test_a_summary_keeps_its_released_attributes():
    summary = mt.tomography("bell", seed=1).summary(np.eye(4)[0])
    assert (summary.target.name, summary.target.rho[0]) == ("the given state vector", 1)
    assert 0.5 in summary.fidelity_interval and "fit_test" in dir(summary)
