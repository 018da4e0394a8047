"""Gates on sites as a Cirq circuit of native qudits."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from mubtomo.algebra.gates import Gate, gate_matrix
from mubtomo.algebra.steps import MatrixStep
from mubtomo.support.errors import MubtomoError, missing_extra

if TYPE_CHECKING:
    import cirq

KEY = "mubtomo"


def to_cirq(
    gates: Sequence[Gate],
    sites: tuple[int, ...],
    qudits: "Sequence[cirq.Qid] | None",
    measure: bool,
) -> "cirq.Circuit":
    steps = (MatrixStep(str(g), g.sites, gate_matrix(g, sites[g.sites[0]])) for g in gates)
    return matrices_to_cirq(steps, sites, qudits, measure)


def matrices_to_cirq(
    steps: Iterable[MatrixStep],
    sites: tuple[int, ...],
    qudits: "Sequence[cirq.Qid] | None",
    measure: bool,
) -> "cirq.Circuit":
    gates = list(steps)
    try:
        import cirq
    except ImportError:
        raise missing_extra("cirq", "exporting to Cirq") from None
    wires = cirq.LineQid.for_qid_shape(sites) if qudits is None else list(qudits)
    if cirq.qid_shape(wires) != sites:
        raise MubtomoError(f"the qudits must have {sites} levels, got {cirq.qid_shape(wires)}")
    # The identities keep an idle site in the circuit, and so in its unitary.
    idle = sorted(set(range(len(sites))) - {site for gate in gates for site in gate.sites})
    circuit = cirq.Circuit(cirq.IdentityGate(qid_shape=(sites[s],)).on(wires[s]) for s in idle)
    for gate in gates:
        shape = [sites[site] for site in gate.sites]
        native = cirq.MatrixGate(gate.matrix, name=gate.name, qid_shape=shape)
        circuit.append(native.on(*(wires[site] for site in gate.sites)))
    if measure:
        circuit.append(cirq.measure(*wires, key=KEY))
    return circuit


def from_reading(
    reading: Sequence[int],
    gates: Sequence[Gate],
    sites: tuple[int, ...],
    qudits: "Sequence[cirq.Qid] | None",
) -> "cirq.Circuit":
    """Set each site to its digit of the reading, and run the gates backwards."""
    inverse = [gate._replace(power=-gate.power) for gate in reversed(gates)]
    circuit = to_cirq(inverse, sites, qudits, measure=False)
    import cirq

    wires = cirq.LineQid.for_qid_shape(sites) if qudits is None else qudits
    shifts = (
        cirq.XPowGate(dimension=wire.dimension, exponent=digit).on(wire)
        for wire, digit in zip(wires, reading, strict=True)
        if digit
    )
    return cirq.Circuit(shifts) + circuit
