"""Many sites: coverage, speed, a whole chip, and block shadows (about 10 minutes).

Name some of the sections to run only those. The section "shadow" needs PennyLane, which the dev
extra leaves out.
"""

import sys
import tempfile
import warnings
from itertools import product

import numpy as np
import stim
from qiskit.quantum_info import DensityMatrix, Pauli

import mubtomo as mt
from mubtomo.cli.app import app
from mubtomo.compiler.named_circuits import named_circuit
from mubtomo.execution.backends.lookup import named_noise
from mubtomo.measurement.calibration import NO_MIRROR, Calibration
from mubtomo.surveys.shots import Shots

from common import (
    FIGURES,
    in_new_process,
    memory,
    noisy_state,
    print_header,
    print_row,
    rms,
    timed,
    twisted_chain,
)

GATE_ERROR, READ_0, READ_1 = 0.005, 0.003, 0.012


def in_stim(circuit):
    lines = []
    for step in circuit.data:
        qubits = " ".join(str(circuit.find_bit(qubit).index) for qubit in step.qubits)
        lines.append(f"{step.name.upper()} {qubits}")
        if len(step.qubits) == 2:
            lines.append(f"DEPOLARIZE2({GATE_ERROR * 15 / 16}) {qubits}")
    return stim.Circuit("\n".join(lines))


def true_fidelity(noisy):
    """The chance that the perfect inverse brings the noisy state back to all 0."""
    whole = noisy + noisy.without_noise().inverse()
    whole.append("M", range(noisy.num_qubits))
    return np.mean(~whole.compile_sampler(seed=1).sample(4_000_000, bit_packed=True).any(axis=1))


def stims_records(noisy, plan, rng, shots=200, calibration_shots=4000):
    """A survey whose shots come from Stim, and so owe nothing to our own simulator."""
    n = noisy.num_qubits
    scheme = mt.Scheme([2] * n)
    classes, details = plan.choose(scheme, None, rng)
    rows = []
    for setting in classes:
        measured = " ".join(f"{'ZYX'[c]}{n - 1 - place}" for place, c in enumerate(setting))
        whole = noisy + stim.Circuit(f"MPP {measured}")
        rows.append(whole.compile_sampler(seed=int(rng.integers(2**62))).sample(shots))
    bits = np.concatenate(rows)
    bits ^= rng.random(bits.shape) < np.where(bits, READ_1, READ_0)
    chances = [[1 - READ_0, READ_0], [READ_1, 1 - READ_1]]
    parts = ([[0, 1]] * 3, np.empty((0, 2)), [[NO_MIRROR]] * 3, (1,))
    calibration = tuple(
        Calibration([rng.multinomial(calibration_shots, chances)], *parts, (q,)) for q in range(n)
    )
    packed = Shots.of(scheme, classes, np.full(len(classes), shots), bits)
    return mt.Records(packed, calibration, details)


def coverage(trials=400):
    print_header("State", "True fidelity", "Intervals that cover", "Half-width")
    for name in ("ghz:50", "cluster:100"):
        circuit = named_circuit(name)
        noisy, plan, rng = in_stim(circuit), mt.Stabilisers(circuit, 40), np.random.default_rng(1)
        truth = true_fidelity(noisy)
        found = [
            mt.fidelity_interval(stims_records(noisy, plan, rng), plan.target)
            for _ in range(trials)
        ]
        width = np.mean([interval.high - interval.value for interval in found])
        share = np.mean([truth in interval for interval in found])
        print_row(f"`{name}`", f"{truth:.4f}", f"{share:.1%}", f"{width:.3f}")


def whole_runs():
    model = named_noise(f"{GATE_ERROR}:{READ_0}:{READ_1}")
    for name in ("ghz:50", "cluster:100"):

        def run(name=name):
            options = {"shots": 1000, "noise_model": model, "calibrate": True, "seed": 1}
            return mt.fidelity_interval(mt.survey(name, mt.Stabilisers(name), **options), name)

        seconds, interval = timed(run)
        print(f"{name}: {interval} in {seconds:.0f} s")


def shadow_data():
    rng = np.random.default_rng(0)
    words = [
        dict(zip(rng.choice(50, k, replace=False).tolist(), rng.choice([*"XYZ"], k), strict=True))
        for k in rng.integers(1, 5, 1000)
    ]
    bits, recipes = (rng.integers(n, size=(100_000, 50), dtype=np.int8) for n in (2, 3))
    return bits, recipes, words


def our_shadow():
    bits, recipes, words = shadow_data()
    labels = [" ".join(f"{letter}{qubit}" for qubit, letter in word.items()) for word in words]
    loading, records = timed(lambda: mt.Records.from_shadow(bits, recipes))
    seconds, values = timed(lambda: records.expectations(labels))
    print(f"Loading, imports included, {loading:.2f} s")
    print(f"Errors {timed(lambda: records.expectation_errors(labels))[0]:.2f} s")
    return seconds, memory(), values


def their_shadow():
    import pennylane as qml

    bits, recipes, words = shadow_data()
    operators = [qml.pauli.PauliWord(word).operation() for word in words]
    shadow = qml.ClassicalShadow(bits, recipes)
    # All at once would take tens of gigabytes.
    batches = [operators[start : start + 20] for start in range(0, 1000, 20)]
    seconds, values = timed(lambda: np.concatenate([shadow.expval(batch) for batch in batches]))
    return seconds, memory(), values


def shadow():
    ours, theirs = in_new_process(our_shadow), in_new_process(their_shadow)
    for name, (seconds, size, _) in (("Ours", ours), ("PennyLane", theirs)):
        print(f"{name}: {seconds:.3g} s, {size / 1e6:,.0f} MB")
    print(f"The values differ by {np.abs(ours[2] - theirs[2]).max():.0e}")


def chip():
    arguments = [
        "survey",
        "dimers",
        "--backend",
        "fake_marrakesh",
        "--seed",
        "1",
        "--shots",
        "4096",
    ]
    with tempfile.TemporaryDirectory() as folder:
        outputs = ["--run-file", f"{folder}/run.json", "--plot", str(FIGURES / "chip.png")]
        print(f"{timed(lambda: app([*arguments, *outputs], standalone_mode=False))[0]:.0f} s")


def blocks(total=100_000):
    circuit = twisted_chain(6)
    kinds = {"Qubit 0": [0], "Qubits 0, 1": [0, 1], "1, 2": [1, 2], "2, 3": [2, 3]}
    kinds |= {"0 to 2": [0, 1, 2], "0 to 3": [0, 1, 2, 3]}
    print_header("Gate error", "Block", *kinds)
    for rate, block in product((0, 0.03, 0.2), (1, 2, 3)):
        model = named_noise(f"{rate}:0.01:0.02")
        truth = DensityMatrix(noisy_state(circuit, range(6), model))
        options = {"total_shots": total, "noise_model": model, "calibrate": True, "seed": block}
        records, cells = mt.survey(circuit, mt.Shadows(800, block), **options), []
        for qubits in kinds.values():
            letters = list(product("XYZ", repeat=len(qubits)))
            labels = [" ".join(map("{}{}".format, word, qubits)) for word in letters]
            exact = [truth.expectation_value(Pauli("".join(w[::-1])), qubits).real for w in letters]
            errors = records.expectation_errors(labels)
            assert np.abs((records.expectations(labels) - exact) / errors).max() < 5
            cells.append(f"{rms(errors):.4f}")
        print_row(f"{rate:.0%}", block, *cells)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sections = {f.__name__: f for f in (coverage, whole_runs, shadow, chip, blocks)}
    for section in sys.argv[1:] or sections:
        sections[section]()
