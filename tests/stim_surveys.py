"""Surveys whose shots come from Stim and NumPy, and owe nothing to our own simulators."""

import numpy as np
import stim

import mubtomo as mt
from mubtomo.measurement.calibration import NO_MIRROR, Calibration
from mubtomo.measurement.joint_readout import JointReadout
from mubtomo.surveys.shots import Shots


def ghz(qubits):
    return stim.Circuit("H 0\n" + "\n".join(f"CX {q - 1} {q}" for q in range(1, qubits)))


def cluster(qubits):
    edges = " ".join(f"{q - 1} {q}" for q in range(1, qubits))
    return stim.Circuit(f"H {' '.join(map(str, range(qubits)))}\nCZ {edges}")


def flipping(rate, pairs=0.0):
    """Readout that flips each qubit at one rate, and each of the pairs (0, 1), ... at another."""

    def read(bits, rng):
        shots, qubits = bits.shape
        together = np.repeat(rng.random((shots, -(-qubits // 2))) < pairs, 2, axis=1)[:, :qubits]
        return bits ^ (rng.random(bits.shape) < rate) ^ together

    return read


def survey(circuit, qubits, plan, shots, rng, read=None, calibration=None):
    """``read`` spoils (shots, qubits) bits. ``calibration`` is what `calibrated` returns."""
    scheme = mt.Scheme([2] * qubits)
    classes, recorded = plan.choose(scheme, None, rng)
    rows = []
    for setting in classes:
        measured = " ".join(f"{'ZYX'[c]}{qubit}" for qubit, c in enumerate(setting[::-1]))
        whole = circuit + stim.Circuit(f"MPP {measured}")
        rows.append(whole.compile_sampler(seed=int(rng.integers(2**62))).sample(shots))
    bits = np.concatenate(rows)
    bits = bits if read is None else read(bits, rng)
    packed = Shots.of(scheme, classes, np.full(len(classes), shots), bits[:, ::-1])
    blocks, joint = calibration or (None, None)
    return mt.Records(packed, blocks, plan=recorded, _joint=joint)


def calibrated(qubits, rng, read, shots=4000, *, read_after=None, failed_x=0.0, thermal=0.0):
    """Half of the shots are taken before the settings, and half after them."""
    halves = np.zeros((2, 2, shots // 2, qubits), dtype=bool)  # By prepared bit, and by time.
    halves[1] = rng.random(halves[1].shape) >= failed_x
    halves ^= rng.random(halves.shape) < thermal
    seen = np.array([[read(own[0], rng), (read_after or read)(own[1], rng)] for own in halves])

    def tally(bits):
        rows, numbers = np.unique(np.packbits(bits, 1, "little"), axis=0, return_counts=True)
        return {int.from_bytes(row, "little"): n for row, n in zip(rows, numbers, strict=True)}

    whole = seen.reshape(2, -1, qubits)
    joint = JointReadout.of([*map(tally, whole)], [*map(tally, seen[:, 1])], range(qubits))
    ones = whole.sum(axis=1).T
    readout = np.stack([whole.shape[1] - ones, ones], axis=2)
    rest = ([[0, 1]] * 3, np.empty((0, 2)), [[NO_MIRROR]] * 3, (1,))
    return tuple(Calibration(readout[[q]], *rest, (q,)) for q in reversed(range(qubits))), joint
