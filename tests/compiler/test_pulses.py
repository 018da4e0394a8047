from itertools import combinations

import numpy as np
import pytest
from pulse_lab import final_state

import mubtomo as mt

DIMENSIONS = [2, 3, 4, 5, 7, 8, 9, 11, 13, 16]
MOST_PULSES = {
    "ladder": {3: 3, 4: 5, 5: 10, 7: 21, 8: 20},
    "star": {3: 3, 4: 5, 5: 10, 7: 20, 8: 19},
    "all": {3: 3, 4: 4, 5: 8, 7: 15, 8: 12, 9: 18, 16: 32},
}


def by_definition(steps, levels):
    entries = [
        step._asdict() | ({} if isinstance(step, mt.Pulse) else {"gate": "CZ"}) for step in steps
    ]
    return final_state(entries, levels, np.eye(np.prod(levels)))


def assert_measures_its_basis(item, pulses, decode):
    amplitudes = abs(by_definition(pulses, pulses.levels) @ item.scheme.basis(item.setting))
    outcomes = [decode(" ".join(map(str, reading))) for reading in np.ndindex(pulses.levels)]
    assert abs(amplitudes - np.eye(len(amplitudes))[outcomes]).max() < 1e-10


def edges_of(name, dim):
    if name == "random":
        rng = np.random.default_rng(dim)
        order = rng.permutation(dim).tolist()
        tree = [(order[rng.integers(k)], order[k]) for k in range(1, dim)]
        return [*tree, (order[0], order[-1])]
    everything = list(combinations(range(dim), 2))
    keep = {"ladder": lambda a, b: b == a + 1, "star": lambda a, b: a == 0}
    return [pair for pair in everything if name == "all" or keep[name](*pair)]


@pytest.mark.parametrize("name", ["ladder", "star", "all", "random"])
@pytest.mark.parametrize("dim", DIMENSIONS)
def test_one_system_measures_every_basis_with_few_pulses_on_its_graph(dim, name):
    edges = edges_of(name, dim)
    for item in mt.compile_scheme(dim):
        pulses = item.pulses(edges if name == "random" else name, levels=dim)
        assert_measures_its_basis(item, pulses, pulses.decode)
        assert {pulse.levels for pulse in pulses} <= {tuple(sorted(edge)) for edge in edges}
        assert len(pulses) <= MOST_PULSES.get(name, {}).get(dim, dim * (dim - 1) // 2)
        assert all(0 < p.angle <= np.pi + 1e-12 and -np.pi < p.phase <= np.pi for p in pulses)


@pytest.mark.parametrize("scheme", ["3", "5", "8", "9", "25", "3x2", "3x3"])
def test_pulses_on_the_scheme_s_own_sites_decode_as_its_gates_do(scheme):
    for item in mt.compile_scheme(scheme):
        pulses = item.pulses("star")
        assert_measures_its_basis(item, pulses, item.decode)
        assert np.allclose(pulses.unitary(), by_definition(pulses, pulses.levels))


@pytest.mark.parametrize(("scheme", "levels"), [("4x4", 4), ("4x9", (2, 2, 9)), ("tailored", 8)])
def test_blocks_may_be_single_systems_in_any_frame(scheme, levels):
    scheme = mt.tailor(8, "line") if scheme == "tailored" else scheme
    for item in list(mt.compile_scheme(scheme))[1::7]:
        pulses = item.pulses(levels=levels)
        assert_measures_its_basis(item, pulses, pulses.decode)


@pytest.mark.parametrize(
    ("dim", "coupling", "allowed"),
    [
        (27, "line", {(0, 1), (1, 2)}),
        (27, [(0, 1), (2, 0)], {(0, 1), (0, 2)}),
        (81, "line", {(0, 1), (1, 2), (2, 3)}),
        (125, "line", {(0, 1), (1, 2)}),
    ],
)
def test_two_site_gates_follow_the_coupling_map(dim, coupling, allowed):
    for item in list(mt.compile_scheme(dim, coupling))[:: dim // 27]:
        pulses = item.pulses()
        assert {gate.sites for gate in item.gates if gate.name == "CZ"} <= allowed
        assert {step.sites for step in pulses if not isinstance(step, mt.Pulse)} <= allowed
        amplitudes = abs(pulses.unitary() @ item.scheme.basis(item.setting))
        assert np.allclose(amplitudes, np.eye(dim)[pulses.outcomes])


def test_cirq_gets_the_same_unitary():
    pulses = mt.compile_scheme(9)[5].pulses("star")
    circuit = pulses.to_cirq(measure=False)
    assert np.allclose(circuit.unitary(), by_definition(pulses, (3, 3)))


def test_a_drawing_shows_every_pulse():
    pulses = mt.compile_scheme(3)[2].pulses()
    assert all(str(pulse) in pulses.draw() for pulse in pulses)


@pytest.mark.parametrize(
    ("transitions", "levels", "message"),
    [
        ([(0, 1), (2, 3)], 4, "level 2, 3 unconnected"),
        ([(0, 1), (1, 4)], 4, "levels 0 to 3, got 1-4"),
        ("0-1,1-1", 4, "got 1-1"),
        ("ring", 4, "ladder, star, all"),
        (None, 4, "ladder, star, all"),
        ("ladder", 3, "one site of 4 levels, or 2 sites of 2"),
        ("ladder", (4, 2), "lists 2 sites"),
    ],
)
def test_bad_transitions_or_levels_are_named(transitions, levels, message):
    with pytest.raises(mt.MubtomoError, match=message):
        mt.compile_scheme(4)[1].pulses(transitions, levels=levels)


@pytest.mark.parametrize(
    ("reading", "message"),
    [("13", "above the top level: site 1"), ("1", "each of 2 sites"), ("1x", "each of 2 sites")],
)
def test_bad_readings_are_named(reading, message):
    with pytest.raises(mt.MubtomoError, match=message):
        mt.compile_scheme(9)[2].decode(reading)
