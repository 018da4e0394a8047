"""Gates on sites as Qiskit circuits. Site 0, the leftmost, takes the highest qubits."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import product

import numpy as np
import rustworkx as rx
from qiskit import QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import CircuitInstruction
from qiskit.circuit import Gate as QiskitGate
from qiskit.circuit.library import CZGate, HGate, SdgGate, UnitaryGate
from qiskit.transpiler import CouplingMap

from mubtomo.algebra.gates import Gate, gate_matrix
from mubtomo.compiler.graphs import Graph
from mubtomo.states.carriers import carrier_count, carrier_width, site_qubits
from mubtomo.support.memory import require_memory

_QUBIT_GATES = {"F": HGate(), "P": SdgGate(), "CZ": CZGate()}


def to_qiskit(gates: Sequence[Gate], sites: tuple[int, ...], name: str) -> QuantumCircuit:
    """The unitary circuit on the carrying qubits. A site's unused levels stay unused."""
    circuit = QuantumCircuit(carrier_count(sites), name=name)
    carriers, qubits = site_qubits(sites), circuit.qubits
    waiting: dict[int, tuple[Gate, ...]] = {}  # One-site gates, to be joined into one unitary.

    def flush(site: int) -> None:
        if site in waiting:
            circuit.append(_site_unitary(waiting.pop(site), sites[site]), carriers[site])

    for gate in gates:
        p = sites[gate.sites[0]]
        if p == 2:
            targets = [qubits[carriers[site][0]] for site in gate.sites]
            circuit._append(CircuitInstruction(_QUBIT_GATES[gate.name], targets))
        elif gate.name != "CZ":
            waiting[gate.sites[0]] = (*waiting.get(gate.sites[0], ()), gate._replace(sites=(0,)))
        else:
            for site in gate.sites:
                flush(site)
            # In binary, η^{c m m'} is a product of one controlled phase for each pair of bits.
            for (a, first), (b, second) in product(*(enumerate(carriers[s]) for s in gate.sites)):
                circuit.cp(2 * np.pi * (gate.power * 2 ** (a + b) % p) / p, first, second)
    for site in sorted(waiting):
        flush(site)
    return circuit


def on_graph(circuit: QuantumCircuit, graph: Graph) -> QuantumCircuit:
    """The circuit as U and CX gates on a connected graph, with every qubit back in its place."""
    basis = ["u", "cx"]
    if graph.complete:
        return transpile(circuit, basis_gates=basis, routing_method="none", seed_transpiler=0)
    routed = transpile(
        circuit,
        basis_gates=basis,
        coupling_map=CouplingMap([*graph.edges, *(edge[::-1] for edge in graph.edges)]),
        initial_layout=list(range(graph.size)),
        seed_transpiler=0,
    )
    result = QuantumCircuit(graph.size, name=circuit.name).compose(routed)
    homes = {place: home for home, place in enumerate(routed.layout.final_index_layout())}
    for a, b in rx.graph_token_swapper(graph.to_rustworkx(), homes, seed=0):
        for control, target in ((a, b), (b, a), (a, b)):
            result.cx(control, target)
    return result


def draw_boxes(steps: Sequence[tuple[str, tuple[int, ...]]], sites: int) -> str:
    """A text drawing of labelled steps, with one wire for each site and the leftmost on top."""
    circuit = QuantumCircuit(QuantumRegister(sites, "site"))
    for name, targets in steps:
        label = name.replace("CZ", "Z")
        box = QiskitGate(label, 1, [], label=label)
        circuit.append(box.control(annotated=True) if len(targets) == 2 else box, targets)
    return str(circuit.draw("text", fold=100))


def two_qubit_count(circuit: QuantumCircuit) -> int:
    return circuit.size(lambda step: len(step.qubits) == 2 and not step.is_directive())


@lru_cache(maxsize=128)
def _site_unitary(gates: tuple[Gate, ...], p: int) -> UnitaryGate:
    require_memory(200 * p**2, f"a gate on a site of {p} levels")
    matrix = np.eye(2 ** carrier_width(p), dtype=complex)
    for gate in gates:
        matrix[:p] = gate_matrix(gate, p) @ matrix[:p]
    return UnitaryGate(matrix, label=" ".join(map(str, gates)), check_input=False)
