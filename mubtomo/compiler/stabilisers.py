"""The stabilisers of a Clifford circuit's state. Labels are Qiskit's, with qubit 0 last."""

import hashlib
from typing import Any

import numpy as np
import rustworkx as rx
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, PauliList, StabilizerState

from mubtomo.algebra.modular import all_vectors, row_reduce
from mubtomo.compiler.graphs import Graph
from mubtomo.compiler.named_circuits import named_circuit
from mubtomo.states.foreign import on_own_qubits
from mubtomo.support.arrays import Integers
from mubtomo.support.errors import MubtomoError, brief


def as_clifford(target: Any) -> Clifford:
    """From a circuit, a ``Clifford``, a ``StabilizerState``, or a name such as "ghz:50"."""
    if isinstance(target, str) and (circuit := named_circuit(target)) is not None:
        target = circuit
    if isinstance(target, StabilizerState):
        return target.clifford
    if isinstance(target, Clifford):
        return target
    if not isinstance(target, QuantumCircuit):
        raise MubtomoError(
            f"stabilisers need a Clifford circuit, or a name such as ghz:50; got {brief(target)}"
        )
    try:
        return Clifford(on_own_qubits(target, "a stabiliser target"))
    except QiskitError as error:
        raise MubtomoError(f"the target is not a Clifford circuit: {error.message}") from None


def sampled_stabilisers(clifford: Clifford, count: int, rng: np.random.Generator) -> list[str]:
    """Signed labels, drawn evenly and never the identity; or all, if they are no more than that."""
    n = clifford.num_qubits
    if count >= 2**n - 1:
        chosen = all_vectors(2, n)[1:]
    else:
        chosen = rng.integers(2, size=(count, n))
        while (empty := ~chosen.any(axis=1)).any():
            chosen[empty] = rng.integers(2, size=(empty.sum(), n))
    strings = PauliList.from_symplectic(chosen.astype(bool), np.zeros(chosen.shape, dtype=bool))
    return strings.evolve(clifford, frame="s").to_labels()


def stabiliser_values(clifford: Clifford, labels: list[str]) -> Integers:
    """Each Pauli's expectation value in the state: 1, −1 or 0."""
    back = PauliList(labels).evolve(clifford, frame="h")
    return np.where(back.x.any(axis=1), 0, 1 - back.phase)


def state_fingerprint(clifford: Clifford) -> str:
    """Hashes of the reduced generators and of their signs. All circuits of a state share them."""
    x, z = np.hsplit(_reduced_generators(clifford).astype(bool), 2)
    labels = PauliList.from_symplectic(z, x).to_labels()
    parts = (labels, stabiliser_values(clifford, labels).tolist())
    return "-".join(hashlib.blake2b(str(p).encode(), digest_size=8).hexdigest() for p in parts)


def _reduced_generators(clifford: Clifford) -> Integers:
    return row_reduce(np.hstack([clifford.stab_x, clifford.stab_z]).astype(int), 2)[0]


def is_entangled_throughout(clifford: Clifford) -> bool:
    """Whether no cut leaves a product. If one did, no reduced generator would cross it."""
    n = clifford.num_qubits
    supports = (np.flatnonzero(g[:n] | g[n:]).tolist() for g in _reduced_generators(clifford))
    links = Graph.of(n, ((support[0], qubit) for support in supports for qubit in support))
    return n > 1 and rx.is_connected(links.to_rustworkx())
