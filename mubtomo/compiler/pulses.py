"""From a setting's gates or basis to the pulses that a laboratory drives."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, reduce
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from mubtomo.algebra.gates import Gate, gate_matrix
from mubtomo.algebra.modular import digits, place_values
from mubtomo.algebra.steps import (
    Pulse,
    Rotation,
    Step,
    as_pulse,
    inverted,
    matrix_steps,
    rotations_unitary,
    shifted,
    sites_of,
    steps_unitary,
)
from mubtomo.compiler.cirq_circuits import matrices_to_cirq
from mubtomo.compiler.givens import cost, decompose, preparation
from mubtomo.compiler.graphs import Graph
from mubtomo.measurement.decoder import native_reading
from mubtomo.support.arrays import Complexes, Integers, Reals

if TYPE_CHECKING:
    import cirq


@dataclass(frozen=True, eq=False, repr=False)
class PulseSequence(Sequence[Step]):
    """What `CompiledSetting.pulses` returns: each `Pulse` and two-site gate, in the order of time.

    Attributes:
        steps: the pulses and gates.
        levels: the number of levels of each site.
        outcomes: (d,), the outcome that each reading stands for.

    Examples:
        >>> pulses = mt.compile_scheme(4)[2].pulses("all", levels=4)
        >>> len(pulses), sorted(pulses.decode(level) for level in "0123")
        (4, [0, 1, 2, 3])
    """

    steps: tuple[Step, ...]
    levels: tuple[int, ...]
    outcomes: Integers

    def __len__(self) -> int:
        return len(self.steps)

    def __getitem__(self, position: Any) -> Any:
        return self.steps[position]

    def decode(self, reading: str | Sequence[int]) -> int:
        """The outcome of a reading, which gives the level of each site from the left."""
        return int(self.outcomes[native_reading(reading, self.levels) @ place_values(self.levels)])

    def unitary(self) -> Complexes:
        """(d, d). It takes each vector of the basis to the reading that decodes to it."""
        return steps_unitary(self.steps, self.levels)

    def draw(self) -> str:
        """The sequence as text, with one wire for each site."""
        from mubtomo.compiler.qiskit_circuits import draw_boxes

        return draw_boxes([(str(step), sites_of(step)) for step in self.steps], len(self.levels))

    def to_cirq(
        self, qudits: "Sequence[cirq.Qid] | None" = None, *, measure: bool = True
    ) -> "cirq.Circuit":
        """One ``cirq.MatrixGate`` for each step. The arguments are `CompiledSetting.to_cirq`'s."""
        return matrices_to_cirq(matrix_steps(self.steps, self.levels), self.levels, qudits, measure)

    def __repr__(self) -> str:
        pulses = sum(isinstance(step, Pulse) for step in self.steps)
        return f"<PulseSequence: {pulses} pulses, {len(self) - pulses} two-site gates>"


def pulses_on_sites(gates: Sequence[Gate], p: int, n: int, graph: Graph) -> list[Step]:
    """The same circuit, up to a last phase on each level, so that its readings decode alike.

    A phase gate takes no pulse. It is owed to the site, commutes with every CZ, and shifts the
    phases of the site's later pulses.
    """
    steps: list[Step] = []
    owed = np.zeros((n, p))
    waiting: list[list[Gate]] = [[] for _ in range(n)]

    def flush(site: int) -> None:
        own = waiting[site]
        while own and own[0].name == "P":
            owed[site] += np.angle(gate_matrix(own.pop(0), p).diagonal())
        rotations, left_over = _site_rotations(tuple(own), p, graph)
        steps.extend(as_pulse(r.conjugated((-owed[site]).tolist()), site) for r in rotations)
        owed[site] += left_over
        own.clear()

    for gate in gates:
        if gate.name == "CZ":
            for site in gate.sites:
                flush(site)
            steps.append(gate)
        else:
            waiting[gate.sites[0]].append(gate._replace(sites=(0,)))
    for site in range(n):
        flush(site)
    return steps


def pulses_on_one_site(basis: Complexes, p: int, graph: Graph) -> tuple[list[Step], Integers]:
    """Pulses for a whole block's basis, in any order of outcomes, and the outcome of each level."""
    fourier, rotations = _fourier_rotations(p, graph)
    phases = np.angle(basis[:, 0])
    if np.allclose(abs(fourier.conj().T * np.exp(-1j * phases) @ basis).max(axis=0), 1):
        rotations = [rotation.conjugated(phases.tolist()) for rotation in rotations]
    elif np.allclose(abs(basis).max(axis=0), 1):
        rotations = []
    else:  # Only a frame gives such a basis.
        rotations = decompose(basis, graph, keep_order=False)
    outcomes = abs(rotations_unitary(rotations, len(basis)) @ basis).argmax(axis=1)
    return [as_pulse(rotation, 0) for rotation in rotations], outcomes


def preparing_pulses(
    setting: PulseSequence, outcome: int, graphs: Sequence[Graph]
) -> tuple[Step, ...]:
    """From |0...0⟩ to the vector of this outcome, as a process's input."""
    levels, reading = setting.levels, setting.outcomes.tolist().index(outcome)
    is_product = all(isinstance(step, Pulse) for step in setting)
    steps: list[Step] = []
    for site, level in enumerate(digits(reading, levels).tolist()):
        vector = np.eye(levels[site], dtype=complex)[level]
        if is_product:  # Each site's own vector takes fewer pulses than the whole basis does.
            own = [shifted(step, -site) for step in setting if sites_of(step) == (site,)]
            vector = steps_unitary(own, [levels[site]])[level].conj()
        steps += [as_pulse(rotation, site) for rotation in preparation(vector, graphs[site])]
    if not is_product:
        steps += inverted(setting.steps, levels)
    return tuple(steps)


@cache
def _site_rotations(gates: tuple[Gate, ...], p: int, graph: Graph) -> tuple[list[Rotation], Reals]:
    """Rotations, and the phases after them, that make up these one-site gates."""
    if not gates:
        return [], np.zeros(p)
    unitary = reduce(np.matmul, (gate_matrix(gate, p) for gate in reversed(gates)))
    rotations = decompose(unitary.conj().T, graph, keep_order=True)
    return rotations, np.angle((unitary @ rotations_unitary(rotations, p).conj().T).diagonal())


@cache
def _fourier_rotations(p: int, graph: Graph) -> tuple[Complexes, list[Rotation]]:
    """F ⊗ ... ⊗ F. Every basis but the computational one is this, with a phase on each level."""
    n = round(math.log(graph.size, p))
    fourier = reduce(np.kron, [gate_matrix(Gate("F", (0,)), p)] * n)
    candidates = [decompose(fourier, graph, keep_order=False)]
    by_digit = _digit_by_digit(p, n)
    if {tuple(sorted(rotation.levels)) for rotation in by_digit} <= set(graph.edges):
        candidates.append(by_digit)
    return fourier, min(candidates, key=cost)


def _digit_by_digit(p: int, n: int) -> list[Rotation]:
    """As a fast Fourier transform does it: one digit's rotations, for each value of the others."""
    complete = Graph.of(p, product(range(p), repeat=2))
    own, _ = _site_rotations((Gate("F", (0,), -1),), p, complete)
    levels = np.arange(p**n).reshape((p,) * n)
    return [
        rotation._replace(levels=(group[rotation.levels[0]], group[rotation.levels[1]]))
        for digit in range(n)
        for group in np.moveaxis(levels, digit, -1).reshape(-1, p).tolist()
        for rotation in own
    ]
