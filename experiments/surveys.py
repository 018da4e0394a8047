"""Many sites: speed, a whole chip, and block shadows (about 5 minutes).

Name some of the sections to run only those. The section "shadow" needs PennyLane, which the dev
extra leaves out.
"""

import sys
import tempfile
import warnings
from itertools import product

import numpy as np
from qiskit.quantum_info import DensityMatrix, Pauli

import mubtomo as mt
from mubtomo.cli.app import app
from mubtomo.execution.backends.lookup import named_noise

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
    sections = {f.__name__: f for f in (whole_runs, shadow, chip, blocks)}
    for section in sys.argv[1:] or sections:
        sections[section]()
