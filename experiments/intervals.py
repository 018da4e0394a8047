"""How often the error bars cover the truth, and how constrained fits bias the fidelity."""

import numpy as np
from matplotlib.figure import Figure

import mubtomo as mt

from common import print_header, print_row, random_vector, sampled, save, whitened

SHOTS = 500
NOISES = {"50% white noise": 0.5, "2% white noise": 0.02, "pure": 0}


def trials(scheme, state, count, first_seed=0):
    table = scheme.probabilities(state)
    return (sampled(scheme, table, SHOTS, seed) for seed in range(first_seed, first_seed + count))


def fidelity_coverage():
    print_header("Scheme and target", *NOISES)
    targets = [(n, "random", random_vector(mt.Scheme(n).dim, 1)) for n in ("3", "4", "8", "2x2")]
    for name, kind, target in [*targets, ("8", "GHZ", mt.named_state("ghz:3"))]:
        cells = []
        for rho in (whitened(target, noise) for noise in NOISES.values()):
            truth, experiments = mt.fidelity(rho, target), trials(mt.Scheme(name), rho, 2000)
            hits = [truth in mt.fidelity_interval(counts, target) for counts in experiments]
            cells.append(f"{np.mean(hits):.1%}")
        print_row(f"`{name}`, {kind}", *cells)


def other_coverage():
    scheme, states = mt.Scheme(4), [whitened(random_vector(4, 1), x) for x in NOISES.values()]
    print_header("Scheme `4`", *NOISES)

    def row(label, count, check):
        rates = [np.mean([check(c, rho) for c in trials(scheme, rho, count)]) for rho in states]
        print_row(f"{label}, {count} trials", *(f"{rate:.1%}" for rate in rates))

    def purity_covered(counts, rho):
        interval = mt.bootstrap(counts, mt.purity, method="projected", resamples=100, seed=1)
        return interval.low - 1e-9 <= mt.purity(rho) <= interval.high + 1e-9

    def error_over_radius(counts, rho):
        return mt.estimate(counts, "projected").trace_distance(rho) / mt.confidence_radius(counts)

    row("`bootstrap` of the purity covers", 300, purity_covered)
    row("`confidence_radius` covers", 1000, lambda c, rho: error_over_radius(c, rho) < 1)
    row("Mean error as a share of that radius", 1000, error_over_radius)
    row("The fit test gives p < 0.05", 1000, lambda c, _: mt.goodness_of_fit(c).p_value < 0.05)


def bias():
    scheme, target, noises = mt.Scheme(8), random_vector(8, 1), np.geomspace(0.002, 0.6, 9)
    figure = Figure((6.5, 4), layout="constrained")
    ax = figure.add_subplot()
    states = [whitened(target, noise) for noise in noises]
    runs = [list(trials(scheme, rho, 400, 400 * i)) for i, rho in enumerate(states)]
    truth = np.array([mt.fidelity(rho, target) for rho in states])
    for method in ("linear", "projected", "mle", "lowrank"):
        found = np.array([[mt.estimate(c, method).fidelity(target) for c in run] for run in runs])
        spread = 2 * found.std(axis=1) / np.sqrt(400)
        ax.errorbar(1 - truth, found.mean(axis=1) - truth, spread, marker="o", ms=3, label=method)
    ax.axhline(0, color="black", lw=0.7)
    ax.set(xscale="log", xlabel="true infidelity", ylabel="mean error in the fidelity")
    ax.legend(frameon=False)
    save(figure, "bias")


if __name__ == "__main__":
    fidelity_coverage()
    other_coverage()
    bias()
