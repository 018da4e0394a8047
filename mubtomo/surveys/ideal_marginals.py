"""The reduced states that a wide circuit leaves when there is no noise."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import pauli_basis
from qiskit_aer import AerSimulator

from mubtomo.compiler.named_circuits import named_circuit
from mubtomo.compiler.stabilisers import as_clifford, stabiliser_values
from mubtomo.execution.simulation.branches import stays_pure
from mubtomo.states.arrays import State, as_state
from mubtomo.states.foreign import logical_qubits
from mubtomo.support.arrays import Complexes
from mubtomo.support.errors import MubtomoError
from mubtomo.surveys.recorded_plan import Pair


def ideal_pairs(
    target: State, pairs: Sequence[Pair], sites: Sequence[int]
) -> dict[Pair, Complexes]:
    """From a Clifford circuit's stabilisers, another's matrix-product state, or a whole state."""
    circuit = named_circuit(target, len(sites)) if isinstance(target, str) else target
    if not isinstance(circuit, QuantumCircuit) or set(sites) != {2}:
        state = as_state(target, sites)
        return {pair: _reduced_pair(state, pair, sites) for pair in pairs}
    if len(logical_qubits(circuit)) != len(sites):
        raise MubtomoError(f"the target must be a circuit of these {len(sites)} qubits")
    with suppress(MubtomoError):
        clifford, basis = as_clifford(circuit), pauli_basis(2)
        names, matrices = basis.to_labels(), basis.to_matrix(array=True)
        labels = []
        for first, second in pairs:
            letters = ["I"] * clifford.num_qubits
            for high, low in names:
                letters[-1 - first], letters[-1 - second] = low, high
                labels.append("".join(letters))
        values = stabiliser_values(clifford, labels).reshape(len(pairs), -1)
        return {
            pair: np.tensordot(row, matrices, 1) / 4
            for pair, row in zip(pairs, values, strict=True)
        }
    if not stays_pure(circuit):
        raise MubtomoError("a target circuit must be unitary, with no measurements or resets")
    own = logical_qubits(circuit)
    saving = transpile(circuit, basis_gates=["u", "cx"], optimization_level=0)
    for pair in pairs:
        saving.save_density_matrix([own[site] for site in pair], label=str(pair))
    data = AerSimulator(method="matrix_product_state").run(saving, shots=1).result().data(0)
    return {pair: np.asarray(data[str(pair)]) for pair in pairs}


def _reduced_pair(state: Complexes, pair: Pair, sites: Sequence[int]) -> Complexes:
    """The pair's first site becomes the rightmost factor."""
    axes = [len(sites) - 1 - site for site in reversed(pair)]
    size = sites[axes[0]] * sites[axes[1]]
    order = np.moveaxis(np.arange(len(state)).reshape(sites), axes, [0, 1]).reshape(size, -1)
    if state.ndim == 1:
        return state[order] @ state[order].conj().T
    return state[order[:, None], order[None]].sum(axis=2)
