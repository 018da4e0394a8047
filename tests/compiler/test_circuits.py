from itertools import combinations

import cirq
import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import Operator
from qiskit.transpiler import CouplingMap

import mubtomo as mt
from mubtomo.compiler.exact import atlas

from oracles import assert_close, random_vector

MOST_GATES = {
    "all": {2: 2, 3: 9, 4: 37, 5: 112, 6: 318},
    "line": {2: 2, 3: 12, 4: 51, 5: 169, 6: 506},
    "star": {4: 43, 5: 123, 6: 338},
    "ring": {4: 41, 5: 136},
}


def edges_of(name, n):
    line = [(q, q + 1) for q in range(n - 1)]
    star, every = [(0, q) for q in range(1, n)], list(combinations(range(n), 2))
    return {"line": line, "ring": [*line, (0, n - 1)], "star": star, "all": every}[name]


def pairs_used(circuit):
    steps = ([circuit.find_bit(q).index for q in step.qubits] for step in circuit.data)
    return [tuple(sorted(qubits)) for qubits in steps if len(qubits) > 1]


def verify_with_stim(mub, item):
    """Each generator must end as the parity of Zs, and the sign, that the decoding claims."""
    n, circuit = mub.n, stim.Circuit(f"I {mub.n - 1}")
    for step in item.circuit.data:
        sites = [n - 1 - item.circuit.find_bit(q).index for q in step.qubits]
        circuit.append({"h": "H", "sdg": "S_DAG", "cz": "CZ"}[step.name], sites)
    for place, g in enumerate(mub.generators(item.setting)):
        image = stim.PauliString.from_numpy(xs=g[1::2] == 1, zs=g[::2] == 1).after(circuit)
        xs, zs = image.to_numpy()
        digit = [item.decode(bits) >> (n - 1 - place) & 1 for bits in (0, *2 ** np.arange(n)[::-1])]
        assert not xs.any()
        assert image.sign == (-1) ** digit[0]
        assert zs.tolist() == [d != digit[0] for d in digit[1:]]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {}) for name in (2, 3, 4, 5, 7, 8, 9, 25, 27, 6, "2x2", "4x2")),
        (16, {"plain": True}),
        (mt.tailor(16), {"plain": True}),
        (9, {"coupling_map": "line"}),
        ("3x4", {"coupling_map": CouplingMap.from_line(4)}),
    ],
    ids=str,
)
def test_each_circuit_maps_its_basis_onto_the_computational_one(name, options):
    scheme = mt.Scheme(name)
    levels = [0]
    for p in scheme.sites:
        levels = [high << (p - 1).bit_length() | low for high in levels for low in range(p)]
    for item in mt.compile_scheme(scheme, **options):
        moved = Operator(item.circuit).data[:, levels] @ scheme.basis(item.setting)
        assert_close(np.abs(moved) ** 2, item.outcomes[:, None] == np.arange(scheme.dim), 1e-9)
        assert (item.entangling_gates == 0) == (len(item.separability) == len(scheme.sites))
        assert all(len(gate.sites) <= 2 for gate in item.gates)
        if "coupling_map" in options:
            assert all(b - a == 1 for a, b in pairs_used(item.circuit))


@pytest.mark.parametrize(("graph", "n"), [(g, n) for g in MOST_GATES for n in MOST_GATES[g]])
def test_tailored_sets_are_short_and_right(graph, n):
    scheme, total = mt.tailor(2**n, graph), 0
    for item in mt.compile_scheme(scheme, graph):
        verify_with_stim(scheme.blocks[0], item)
        assert set(pairs_used(item.circuit)) <= set(edges_of(graph, n))
        total += len(pairs_used(item.circuit))
    assert total <= MOST_GATES[graph][n]


@pytest.mark.parametrize(("graph", "mean"), [("all", 9), ("line", 22)])
def test_eight_qubits(graph, mean):
    scheme = mt.tailor(256, graph)
    compiled = mt.compile_scheme(scheme, graph)
    for item in compiled:
        verify_with_stim(scheme.blocks[0], item)
        assert set(pairs_used(item.circuit)) <= set(edges_of(graph, 8))
    assert np.mean([len(pairs_used(item.circuit)) for item in compiled]) <= mean


@settings(max_examples=15)
@given(st.integers(3, 18), st.randoms(use_true_random=False))
def test_any_class_on_any_connected_graph(n, random):
    names = random.sample(range(n), n)
    edges = [(names[random.randrange(q)], names[q]) for q in range(1, n)] + [tuple(names[-2:])]
    item = mt.compile_scheme(2**n, edges)[random.randrange(2**n + 1)]
    verify_with_stim(mt.MUB(2**n), item)
    assert set(pairs_used(item.circuit)) <= {tuple(sorted(edge)) for edge in edges}


def test_the_exact_search_tells_every_orbit_apart():
    """The known numbers of stabiliser groups on labelled qubits, up to local Cliffords."""
    assert [len(atlas(n).neighbours) for n in range(2, 7)] == [2, 5, 18, 93, 760]


def test_three_qubit_circuits_are_the_least_that_a_plain_search_finds():
    """Dijkstra over all stabiliser states of a line, with free one-qubit gates."""
    free = [stim.Circuit(f"{gate} {q}") for gate in "HS" for q in range(3)]
    paid = [stim.Circuit("CZ 0 1"), stim.Circuit("CZ 1 2")]

    def group(strings):
        members = [stim.PauliString(3)]
        for string in strings:
            members += [member * string for member in members]
        return frozenset(str(member)[-3:] for member in members)

    cost, queue = {}, [(0, [stim.PauliString(text) for text in ("Z__", "_Z_", "__Z")])]
    while queue:
        queue.sort(key=lambda entry: -entry[0])
        gates, strings = queue.pop()
        if group(strings) not in cost:
            cost[group(strings)] = gates
            queue += [(gates + (c in paid), [s.after(c) for s in strings]) for c in free + paid]
    for item in mt.compile_scheme(8, "line"):
        rows = mt.MUB(8).generators(item.setting) == 1
        strings = [stim.PauliString.from_numpy(xs=g[1::2], zs=g[::2]) for g in rows]
        assert item.two_qubit_gates == cost[group(strings)]


def test_a_renumbered_graph_and_another_polynomial_cost_the_same():
    edges = [(2, 0), (0, 3), (3, 1)]
    scheme = mt.tailor(mt.MUB(16, polynomial=[1, 1, 1, 1, 1]), edges)
    assert sum(item.two_qubit_gates for item in mt.compile_scheme(scheme, edges)) == 51
    assert mt.check_bases(scheme.basis(s) for s in scheme.settings).complete


def test_a_search_finds_the_shipped_frame_again_and_is_cached(tmp_path, monkeypatch):
    shipped = mt.tailor(16, "ring")
    monkeypatch.setattr("mubtomo.compiler.frames._shipped", dict)
    assert mt.tailor(16, "ring") == shipped
    (cached,) = (tmp_path / "cache").iterdir()
    cached.write_text('{"frame": "damaged"}')
    assert mt.tailor(16, "ring") == shipped
    monkeypatch.setattr("mubtomo.compiler.frames.search_frame", None)
    assert mt.tailor(16, "ring") == shipped


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        ([(0, 1)], r"qubits \[0, 1, 2\], but they are disconnected"),
        (CouplingMap.from_line(5), "has 5 qubits, and the scheme needs one of exactly 3"),
        ([(0, 1), (1, 3)], "has 4 qubits"),
        ("mesh", "unknown coupling map"),
        ([1, 2], "list of qubit pairs"),
    ],
)
def test_bad_graphs(graph, message):
    for function in (mt.compile_scheme, mt.tailor):
        with pytest.raises(mt.MubtomoError, match=message):
            function(8, graph)


@pytest.mark.parametrize("name", ["3", "9", "3x3", "2x3"])
def test_tomography_on_cirqs_native_qudits(name):
    scheme, compiled = mt.Scheme(name), mt.compile_scheme(name)
    vector, qudits = random_vector(scheme.dim), cirq.LineQid.for_qid_shape(scheme.sites)
    unitary = np.linalg.qr(np.column_stack([vector, np.eye(scheme.dim)[:, 1:]]))[0]
    prepare = cirq.Circuit(cirq.MatrixGate(unitary, qid_shape=scheme.sites).on(*qudits))
    simulator = cirq.Simulator(seed=1)
    results = [simulator.run(prepare + item.to_cirq(), repetitions=2000) for item in compiled]
    assert mt.estimate(mt.counts_from_cirq(compiled, results), "lowrank").fidelity(vector) > 0.998
