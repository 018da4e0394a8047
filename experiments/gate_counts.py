"""Two-qubit gates of each tailored set, with every circuit verified by Stim."""

import stim

import mubtomo as mt

from common import print_header, print_row, timed

STIM_NAMES = {"h": "H", "sdg": "S_DAG", "cz": "CZ"}


def verified_gates(scheme, item):
    """The circuit's two-qubit gates, once Stim has seen it turn every generator into Zs."""
    circuit = stim.Circuit()
    for step in item.circuit.data:
        circuit.append(STIM_NAMES[step.name], [item.circuit.find_bit(q).index for q in step.qubits])
    for g in scheme.blocks[0].generators(item.setting) == 1:
        image = stim.PauliString.from_numpy(xs=g[::-2], zs=g[-2::-2]).after(circuit)
        if image.pauli_indices("XY"):
            raise SystemExit(f"the circuit of {item.setting} does not diagonalise its class")
    return item.circuit.count_ops().get("cz", 0)


def total(scheme, graph=None, plain=False):
    return sum(verified_gates(scheme, c) for c in mt.compile_scheme(scheme, graph, plain=plain))


if __name__ == "__main__":
    sizes = range(2, 9)
    print_header("Qubits", *sizes)
    print_row("Circuits in the set", *(2**n + 1 for n in sizes))
    print_row("All-to-all, plain", *(total(mt.Scheme(2**n), plain=True) for n in sizes))
    print_row("All-to-all, the paper's frame", *(total(mt.Scheme(2**n)) for n in sizes))
    slowest = 0
    for graph in ("all", "line", "star", "ring"):
        runs = [timed(lambda n=n, g=graph: total(mt.tailor(2**n, g), g)) for n in sizes]
        print_row(f"`{graph}`, tailored", *(gates for _, gates in runs))
        slowest = max(slowest, runs[-1][0])
    print(f"\nThe slowest set of 8 qubits took {slowest:.0f} s.")

    print_header("Scheme", "Carrying qubits", "Two-site gates", "CX gates on the carriers")
    for name in ("3", "5", "9", "3x3", "27"):
        compiled = mt.compile_scheme(name)
        native = sum(item.entangling_gates for item in compiled)
        carried = sum(item.two_qubit_gates for item in compiled)
        print_row(f"`{name}`", compiled[0].circuit.num_qubits, native, carried)
