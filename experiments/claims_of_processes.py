"""Are the claims about a process true? Error budgets and lossy maps (about 6 minutes).

The counts and the truth come from NumPy and SciPy. Only the bases are taken from mubtomo. The
cells and trials were fixed before the first run, and the methods were tuned on other ones.

Name some of the sections to run only those: python experiments/claims_of_processes.py sources
"""

import sys
import warnings
from dataclasses import dataclass, field
from functools import reduce
from itertools import product

import numpy as np
from scipy.linalg import expm
from scipy.stats import unitary_group

import mubtomo as mt
from mubtomo.measurement.calibration import Calibration

from common import print_header, print_row

PAULIS = {"I": np.eye(2), "X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": np.diag([1, -1])}
READOUT = np.array([[0.98, 0.02], [0.06, 0.94]])  # [prepared bit, read bit]


@dataclass
class Cell:
    """A random gate, then a rotation by these angles, and then these errors."""

    name: str
    dim: int
    shots: int
    angles: dict = field(default_factory=dict)
    flips: dict = field(default_factory=dict)
    depolarising: float = 0
    damping: float = 0
    calibrated: bool = False
    trials: int = 150


CELLS = [
    Cell("Perfect", 2, 2000),
    Cell("Perfect", 3, 500),
    Cell("Perfect", 4, 200),
    Cell("Perfect, calibrated", 4, 2000, calibrated=True, trials=80),
    Cell("Depolarising 3%", 2, 8000, depolarising=0.03),
    Cell("Depolarising 20%", 4, 2000, depolarising=0.2),
    Cell("Depolarising 50%", 3, 2000, depolarising=0.5),
    Cell("Depolarising 85%", 2, 4000, depolarising=0.85),
    Cell("Depolarising 85%", 4, 500, depolarising=0.85),
    Cell("Depolarising 98%", 2, 2000, depolarising=0.98),
    Cell("Dephasing 4%", 2, 3000, flips={"Z": 0.04}),
    Cell("Pauli: XI 3%, YZ 1.5%", 4, 3000, flips={"XI": 0.03, "YZ": 0.015}),
    Cell("Amplitude damping 25%", 2, 2000, damping=0.25),
    Cell("ZZ 0.1 rad", 4, 2000, {"ZZ": 0.1}),
    Cell("Y −1 rad", 2, 500, {"Y": -1.0}),
    Cell("S11 0.06 rad, S01 2%", 3, 3000, {"S11": 0.06, "S22": 0.06}, {"S01": 0.02}),
    Cell("ZX 1 rad, IZ 5%, calibrated", 4, 2000, {"ZX": 1}, {"IZ": 0.05}, 0, 0, True, 80),
    Cell("XIY 0.04 rad, depolarising 8%", 8, 500, {"XIY": 0.04}, depolarising=0.08, trials=50),
]


def operators(dim):
    if dim == 3:
        clock, shift = np.diag(np.exp(2j * np.pi * np.arange(3) / 3)), np.roll(np.eye(3), 1, axis=1)
        power = np.linalg.matrix_power
        return {f"S{j}{k}": power(clock, j) @ power(shift, k) for j, k in np.ndindex(3, 3)}
    words = product(PAULIS, repeat=dim.bit_length() - 1)
    return {"".join(w): np.array(reduce(np.kron, [PAULIS[a] for a in w])) for w in words}


def channel(cell, gate):
    """Its Kraus operators, and its closest unitary."""
    basis = operators(cell.dim)
    # Adding the adjoint gives a qutrit's conjugate operator its term, with the phase that it needs.
    first = sum((a * basis[name] for name, a in list(cell.angles.items())[:1]), 0 * gate)
    turned = expm(-0.5j * (first + first.conj().T if cell.dim == 3 else first)) @ gate
    if cell.damping:
        decay = np.array([[0, cell.damping**0.5], [0, 0]])
        return [np.diag([1, (1 - cell.damping) ** 0.5]) @ turned, decay @ turned], turned
    chances = np.array([cell.flips.get(name, 0) + cell.depolarising / len(basis) for name in basis])
    chances[0] += 1 - chances.sum()
    return [p**0.5 * b @ turned for p, b in zip(chances, basis.values(), strict=True)], turned


def fidelity(kraus, unitary):
    return sum(abs(np.vdot(unitary, k)) ** 2 for k in kraus) / len(unitary) ** 2


def probabilities(kraus):
    """The d² inputs that a run uses by default, and (inputs, settings, outcomes) probabilities."""
    scheme = mt.Scheme(len(kraus[0]))
    kets = np.array([scheme.basis(setting).T for setting in range(scheme.shape[0])])
    inputs = np.concatenate([kets[0], *kets[1:, :-1]])
    return inputs, (abs(np.einsum("sra,kab,ib->kisr", kets.conj(), kraus, inputs)) ** 2).sum(axis=0)


def budget_counts(cell, inputs, p, rng):
    scheme = mt.Scheme(cell.dim)
    if cell.calibrated:
        p, settings = p @ np.kron(READOUT, READOUT), scheme.shape[0]
        calibration = Calibration(
            readout=rng.multinomial(cell.shots, [READOUT, READOUT]),
            outcomes=np.tile(np.arange(4), (settings, 1)),
            mirrors=np.zeros((0, 4)),
            mirror_of=np.full((settings, 1), -1),
            groups=(2,),
            qubits=(0, 1),
        )
        scheme = scheme.with_calibration(calibration)
    return mt.ProcessCounts(inputs, scheme, rng.multinomial(cell.shots, p))


def bias(errors):
    """In units of 10⁻⁴, with its standard error."""
    return f"{1e4 * np.mean(errors):+z.2f} ± {1e4 * np.std(errors) / len(errors) ** 0.5:.2f}"


def budget_row(cell, seed):
    gate, rng = unitary_group.rvs(cell.dim, random_state=seed), np.random.default_rng(seed)
    kraus, closest = channel(cell, gate)
    best, (inputs, p) = fidelity(kraus, closest), probabilities(kraus)
    coherent, incoherent = best - fidelity(kraus, gate), 1 - best
    flips = {n for n, b in operators(cell.dim).items() if fidelity(kraus, b @ closest) > 1e-12}
    runs = (budget_counts(cell, inputs, p, rng) for _ in range(cell.trials))
    found = [mt.estimate(counts, "linear").error_budget(gate) for counts in runs]
    listed = [[{term.operator for term in t} for t in (b.rotations, b.flips)] for b in found]
    false = [bool(r - set(cell.angles) or f - flips) for r, f in listed]
    complete = [r >= set(cell.angles) and f >= set(cell.flips) for r, f in listed]
    print_row(
        cell.name,
        cell.dim,
        cell.shots,
        f"{sum(false)}/{cell.trials}",
        f"{np.mean(complete):.0%}" if cell.angles or cell.flips else "",
        f"{np.mean([b.depolarising for b in found]):.0%}",
        f"{np.mean([coherent in b.coherent_interval for b in found]):.0%}",
        f"{np.mean([incoherent in b.incoherent_interval for b in found]):.0%}",
        bias([b.coherent - coherent for b in found]),
        bias([b.incoherent - incoherent for b in found]),
    )
    return false


def budgets():
    claims = "Any false term", "Faults found", "Called depolarising"
    parts = [f"{what}, {part}" for what in ("Covers", "Bias") for part in ("coh.", "incoh.")]
    print_header("Channel", "d", "Shots", *claims, *parts)
    false = np.concatenate([budget_row(cell, 900 + k) for k, cell in enumerate(CELLS)])
    print(f"\n{false.sum()} of {len(false)} budgets list a false term: {false.mean():.1%}")


def sources(trials=400, sent=1500):
    print_header("Amplitudes kept", "Source", "Given", "Covers fidelity", "Covers survival")
    cases = [("Poisson", "shots"), ("Poisson", "nothing"), ("fixed", "shots"), ("fixed", "leakage")]
    for seed, amplitudes in enumerate([(0.99, 0.7), (0.6, 0.6), (0.95, 0.9, 0.5)], 950):
        dim, rng = len(amplitudes), np.random.default_rng(seed)
        gate, axes = unitary_group.rvs(dim, size=2, random_state=seed)
        kraus = [gate @ axes @ np.diag(amplitudes) @ axes.conj().T]
        (inputs, p), survival = probabilities(kraus), np.mean(np.square(amplitudes))
        with_loss = np.dstack([p, 1 - p.sum(axis=2)])
        for source, given in cases:
            truth = survival / max(amplitudes) ** 2 if given == "nothing" else survival
            covered = []
            for _ in range(trials):
                is_poisson = source == "Poisson"
                n = (
                    rng.poisson(sent * with_loss)
                    if is_poisson
                    else rng.multinomial(sent, with_loss)
                )
                known = {"shots": {"shots": sent}, "leakage": {"leakage": n[..., -1]}}
                counts = mt.ProcessCounts(inputs, dim, n[..., :-1], **known.get(given, {}))
                fit = mt.estimate(counts, "linear", trace_preserving=False)
                holds = fidelity(kraus, gate) / survival in fit.fidelity_interval(gate)
                covered.append([holds, truth in fit.survival_interval()])
            shares = map("{:.1%}".format, np.mean(covered, axis=0))
            print_row(", ".join(map(str, amplitudes)), source, given, *shares)


def cancellation(angle=0.2):
    """A gate that turns too far, measured by circuits that all begin by turning back."""
    gate = unitary_group.rvs(2, random_state=990)
    fault = expm(-0.5j * angle * PAULIS["Z"])
    inputs, p = probabilities([fault.conj().T @ fault @ gate])
    seen = mt.estimate(mt.ProcessCounts(inputs, 2, p)).fidelity_interval(gate).value
    print(f"\nTrue fidelity {fidelity([fault @ gate], gate):.4f}, measured {seen:.4f}")
    circuit = mt.Scheme(2).basis(1).conj().T
    mirror = (circuit @ fault.conj().T) @ (fault @ circuit.conj().T)
    print(f"The faulty circuit's mirror returns with the chance {abs(mirror[0, 0]) ** 2:.4f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sections = {f.__name__: f for f in (budgets, sources, cancellation)}
    for section in sys.argv[1:] or sections:
        sections[section]()
