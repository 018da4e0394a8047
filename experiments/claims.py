"""How often a separable state is called entangled, and whether real entanglement is still found.

The shots and the truth come from Stim and NumPy. Every cell is run once, with the trials given
here, and all are reported. It takes about 25 minutes of one core.

Name some of the sections to run only those: python experiments/claims.py stabilisers power
"""

import sys
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import stim
from scipy.stats import unitary_group

import mubtomo as mt

from common import print_header, print_row, random_vector, sampled

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import stim_surveys as surveys

SETTINGS = (2, 3, 6, 10, 30, 100)


def stream(*cell):
    return np.random.default_rng(list(str(cell).encode()))


def depolarised(circuit, rate):
    noisy = stim.Circuit()
    for step in circuit:
        for targets in step.target_groups():
            noisy.append(step.name, targets)
            if len(targets) == 2:
                noisy.append("DEPOLARIZE2", targets, rate)
    return noisy


def true_fidelity(noisy, ideal):
    """The chance that the perfect inverse brings the noisy state back to all 0."""
    whole = noisy + ideal.inverse()
    whole.append("M", range(ideal.num_qubits))
    return np.mean(~whole.compile_sampler(seed=1).sample(4_000_000, bit_packed=True).any(axis=1))


def figures(records):
    return mt.estimate(records).summary().to_dict()


def covers(interval, truth):
    return interval["low"] <= truth <= interval["high"]


def stabilisers(trials=200, n=14):
    """For each state, the worst of its cells: 2 to 100 settings, with 40 or 600 shots."""
    ghz, cluster = surveys.ghz(n), surveys.cluster(n)
    states = {  # The target, the state, its fidelity, and whether it is biseparable.
        "Product, against GHZ": (
            "ghz",
            stim.Circuit(f"X {' '.join(map(str, range(n)))}"),
            0.5,
            True,
        ),
        "Classical mixture, against GHZ": ("ghz", ghz + stim.Circuit("Z_ERROR(0.5) 5"), 0.5, True),
        "Biseparable cluster": ("cluster", cluster + stim.Circuit("Z_ERROR(0.5) 6"), 0.5, True),
        "Cluster, 3 qubits dephased": (
            "cluster",
            cluster + stim.Circuit("Z_ERROR(0.5) 1 6 11"),
            1 / 8,
            True,
        ),
        "Cluster of rank 2": ("cluster", cluster + stim.Circuit("Y_ERROR(0.15) 4"), 0.85, False),
    }
    for name, ideal, rate in (("ghz", ghz, 0.002), ("cluster", cluster, 0.03)):
        noisy = depolarised(ideal, rate)
        states[f"`{name}:{n}`, {rate:.1%} gate errors"] = (
            name,
            noisy,
            true_fidelity(noisy, ideal),
            False,
        )
    print_header("State", "Fidelity", "Least coverage", "Bound too high", "Most false claims")
    for label, (name, circuit, truth, is_biseparable) in states.items():
        shares = []
        for count, shots in product(SETTINGS, (40, 600)):
            plan, rng = mt.Stabilisers(f"{name}:{n}", count), stream(label, count, shots)
            found = [figures(surveys.survey(circuit, n, plan, shots, rng)) for _ in range(trials)]
            answers = [
                (
                    covers(f["fidelity_interval"], truth),
                    f["certified_fidelity"] > truth,
                    f["genuinely_entangled"],
                )
                for f in found
            ]
            shares.append(np.mean(answers, axis=0))
        least, most = np.min(shares, axis=0), np.max(shares, axis=0)
        claims = f"{most[2]:.1%}" if is_biseparable else ""
        print_row(label, f"{truth:.3f}", f"{least[0]:.1%}", f"{most[1]:.1%}", claims)


def calibrations(trials=120, n=40):
    """A classical mixture of GHZ fidelity 1/2, with one assumption broken at a time."""
    plain, worse, paired = (
        surveys.flipping(0.008),
        surveys.flipping(0.012),
        surveys.flipping(0.003, 0.008),
    )
    faults = {  # The settings' readout, the calibration's, and what else is wrong with that.
        "None": (plain, plain, {}),
        "Pairs flip together, 0.8%": (paired, paired, {}),
        "X gates fail, 1.5%": (plain, plain, {"failed_x": 0.015}),
        "Thermal qubits in the calibration, 0.5%": (plain, plain, {"thermal": 0.005}),
        "Readout 1.5 times worse in all the calibration": (plain, worse, {}),
        "Readout 1.5 times worse after the settings": (plain, plain, {"read_after": worse}),
    }
    mixture, plan = surveys.ghz(n) + stim.Circuit("Z_ERROR(0.5) 7"), mt.Stabilisers(f"ghz:{n}", 60)
    print_header("Fault", "Mitigated fidelity", "Covers 1/2", "Warns", "False claims")
    for label, (read, read_in_calibration, options) in faults.items():
        rng, rows = stream(label), []
        for _ in range(trials):
            calibration = surveys.calibrated(n, rng, read_in_calibration, 6000, **options)
            found = figures(surveys.survey(mixture, n, plan, 300, rng, read, calibration))
            interval = found["fidelity_interval"]
            rows.append(
                (
                    interval["value"],
                    covers(interval, 0.5),
                    bool(found["warnings"]),
                    found["genuinely_entangled"],
                )
            )
        value, *shares = np.mean(rows, axis=0)
        print_row(label, f"{value:.2f}", *map("{:.1%}".format, shares))


def power(trials=60):
    """Noisy states of the sizes and errors of a good device, at the default 100 settings."""
    print_header("State", "Fidelity", "Unmitigated", "Covers", "Half-width", "Certified")
    for name, n, rate, flips in (("ghz", 50, 0.004, 0.0033), ("cluster", 100, 0.003, 0.0015)):
        ideal = getattr(surveys, name)(n)
        noisy, read, rng, rows = depolarised(ideal, rate), surveys.flipping(flips), stream(name), []
        plan, truth = mt.Stabilisers(f"{name}:{n}"), true_fidelity(noisy, ideal)
        for _ in range(trials):
            calibration = surveys.calibrated(n, rng, read, 10_000)
            found = figures(surveys.survey(noisy, n, plan, 1000, rng, read, calibration))
            own, raw = found["fidelity_interval"], found["raw_fidelity_interval"]["value"]
            rows.append(
                (
                    raw,
                    covers(own, truth),
                    (own["high"] - own["low"]) / 2,
                    found["genuinely_entangled"],
                )
            )
        raw, covered, width, proved = np.mean(rows, axis=0)
        print_row(
            f"`{name}:{n}`",
            f"{truth:.3f}",
            f"{raw:.3f}",
            f"{covered:.1%}",
            f"{width:.3f}",
            f"{proved:.1%}",
        )


def separable_states(first, second):
    """States on the edge of the separable ones, in generic local bases."""
    local = np.kron(
        *(unitary_group.rvs(d, random_state=10 + i) for i, d in enumerate((first, second)))
    )
    dim, equal = first * second, np.eye(first, second).ravel()
    products = [np.kron(random_vector(first, s), random_vector(second, s + 5)) for s in (20, 21)]
    pure, entangled = (
        [np.outer(v, v.conj()) for v in products],
        np.outer(equal, equal) / equal.sum(),
    )
    # The share of the entangled state at which the partial transpose stops being positive.
    share = equal.sum() / (dim + equal.sum())
    states = {
        "product": pure[0],
        "rank 2": 0.7 * pure[0] + 0.3 * pure[1],
        "classical": np.diag(equal) / equal.sum(),
        "isotropic": share * entangled + (1 - share) * np.eye(dim) / dim,
    }
    return {
        name: local @ rho @ local.conj().T for name, rho in states.items()
    }, local @ equal / equal.sum() ** 0.5


def repeated(scheme, rho, shots, trials, *cell):
    """Born's rule, from each setting's basis."""
    scheme = mt.Scheme(scheme)
    bases = np.array([scheme.basis(setting) for setting in range(scheme.shape[0])])
    p = np.maximum(np.einsum("sar,ab,sbr->sr", bases.conj(), rho, bases).real, 0)
    rng = stream(scheme.name, shots, *cell)
    return (sampled(scheme, p, shots, rng) for _ in range(trials))


def print_claims(label, trials, shares):
    print_row(label, len(shares), trials, f"{np.mean(shares):.1%}", f"{max(shares):.1%}")


def schmidt(trials=1000):
    """A summary certifies a Schmidt number when the fidelity's interval lies above 1/d."""
    shares = []
    for (scheme, side), shots in product((("2x2", 2), ("9", 3), ("5x5", 5)), (30, 2000)):
        states, target = separable_states(side, side)
        for name in ("classical", "isotropic"):  # These two have the largest fidelity, 1/d.
            runs = repeated(scheme, states[name], shots, trials, name)
            shares.append(np.mean([mt.fidelity_interval(c, target).low > 1 / side for c in runs]))
    print_claims("Schmidt number above 1", trials, shares)


def bootstraps(trials=100):
    systems = {"4": (2, 2), "2x2": (2, 2), "3x2": (3, 2), "9": (3, 3), "8": (2, 4)}
    shares = []
    for position, (scheme, sides) in enumerate(systems.items()):
        metric = mt.concurrence if scheme == "2x2" else mt.negativity
        for number, (name, rho) in enumerate(separable_states(*sides)[0].items()):
            runs = repeated(scheme, rho, (150, 5000)[(position + number) % 2], trials, name)
            shares.append(
                np.mean([mt.bootstrap(c, metric, resamples=20, seed=1).low > 0 for c in runs])
            )
    print_claims("Negativity or concurrence above 0", trials, shares)


def pairs(trials=150, n=7):
    every = " ".join(map(str, range(n)))
    states = [stim.Circuit(f"H {every}\nS 0 3 4\nH 1"), surveys.ghz(n), surveys.cluster(n)]
    poor = surveys.flipping(np.where(np.arange(n) < 2, 0.3, 0.015))
    shares = []
    for number, circuit in enumerate(states):  # No two of their qubits alone are entangled.
        for read, shots in ((None, 60), (None, 3000), (poor, 800)):
            rng, claims = stream("pairs", number, shots), []
            for _ in range(trials):
                calibration = read and surveys.calibrated(n, rng, read, 2000)
                records = surveys.survey(circuit, n, mt.Marginals(), shots, rng, read, calibration)
                claims.append(any(row.entangled for row in mt.estimate(records).pairs))
            shares.append(np.mean(claims))
    print_claims("Any of 21 pairs marked entangled", trials, shares)


def small_systems():
    print_header("False claim", "Cells", "Trials", "Mean", "Most")
    schmidt()
    bootstraps()
    pairs()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sections = {f.__name__: f for f in (stabilisers, calibrations, power, small_systems)}
    for section in sys.argv[1:] or sections:
        sections[section]()
