import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import DensityMatrix, StabilizerState, Statevector

import mubtomo as mt

from oracles import assert_close, twisted_circuit


def test_every_form_of_a_state_is_the_same():
    circuit, scheme = twisted_circuit(2), mt.Scheme(4)
    vector, matrix = Statevector(circuit), DensityMatrix(circuit)
    for state in (circuit, vector, matrix, matrix.data, vector.data.tolist(), vector.data[:, None]):
        assert_close(scheme.probabilities(state), scheme.probabilities(vector.data))
    clifford = QuantumCircuit(2)
    clifford.sx(0)
    assert mt.fidelity(StabilizerState(clifford), "00-i01") == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "levels", "amplitudes"),
    [
        ("ghz:2", 3, [1, 0, 0, 0, 1, 0, 0, 0, 1]),
        ("W:3", 2, [0, 1, 1, 0, 1, 0, 0, 0]),
        ("HH+iVV", 2, [1, 0, 0, 1j]),
        ("(|01> - 0.5i|10>)", 2, [0, 1, -0.5j, 0]),
        ("hr", 2, [1, 1j, 0, 0]),
        ("02+10", 3, [0, 0, 1, 1, 0, 0, 0, 0, 0]),
    ],
)
def test_named_and_typed_states(text, levels, amplitudes):
    assert_close(mt.named_state(text, levels=levels), amplitudes / np.linalg.norm(amplitudes))


def unbound():
    circuit = QuantumCircuit(1)
    circuit.rx(Parameter("θ"), 0)
    return circuit


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ([1, 1], "norm 1"),
        ([np.nan, 1], "finite"),
        ([[1, 1], [0, 0]], "Hermitian"),
        (np.eye(2), "trace 1"),
        (np.diag([1.5, -0.5]), "negative eigenvalue -0.5"),
        ([1, 0, 0], "dimension 3, and dimension 2"),
        (np.ones((2, 3)), "shape"),
        (unbound(), r"unbound parameters \(θ\)"),
        ("H-H", "cannot be normalised"),
        ("__import__('os')", "cannot read the state"),
    ],
)
def test_what_is_not_a_state(state, message):
    with pytest.raises(mt.MubtomoError, match=message):
        mt.Scheme(2).probabilities(state)
