"""Pulses a basis, what a calibration gains, and whether its intervals cover.

Every cell is run once, with the trials given here, and all are reported. It takes about eight
minutes of one core.

Name some of the sections to run only those: python experiments/qudits.py pulses accuracy
"""

import sys
import warnings
from dataclasses import replace

import numpy as np

import mubtomo as mt
from mubtomo.measurement.pulse_response import CalibratedPulses

from common import print_header, print_row, random_vector, whitened

SHOTS = 10**6
SYSTEMS = ((3, "ladder", 200), (5, "ladder", 60), (7, "star", 20))  # With the trials of each.


def pulses():
    dimensions = (3, 4, 5, 7, 8, 9, 11, 13, 16)
    print_header("Pulses a basis", *(f"d = {dim}" for dim in dimensions))
    for name in ("ladder", "star", "all"):
        lengths = (
            max(len(item.pulses(name, levels=dim)) for item in mt.compile_scheme(dim))
            for dim in dimensions
        )
        print_row(f"`{name}`", *lengths)


def device(dim, transitions, seed):
    """Each level is misread as a neighbour in 1% to 5% of the shots."""
    misread = np.random.default_rng(seed).uniform(0.01, 0.05, dim)
    neighbours = np.eye(dim, k=1) + np.eye(dim, k=-1)
    readout = np.diag(1 - misread) + misread * neighbours / neighbours.sum(axis=0)
    errors = {"amplitude_error": 0.02, "phase_error": 0.03, "depolarising": 0.003}
    return mt.QuditDevice(dim, 1, transitions, **errors, readout=readout, seed=seed)


def with_true_errors(counts, machine):
    """The same counts, measured through the errors that the device really has."""

    class Known:
        errors = machine.errors[0]

    exact = replace(counts.calibration, exact=True)
    return mt.Counts(CalibratedPulses(counts.scheme, exact, [Known]), counts.values)


def trial(dim, transitions, seed):
    machine, vector = device(dim, transitions, seed), random_vector(dim, seed)
    rho = whitened(vector, 0.05 * (seed % 2))
    counts = mt.simulate(rho, noise_model=machine, total_shots=SHOTS, calibrate=True)
    fits = (counts.without_calibration(), counts, with_true_errors(counts, machine))
    distances = [mt.estimate(own).trace_distance(rho) for own in fits]
    covers = mt.fidelity(rho, vector) in mt.fidelity_interval(counts, vector)
    return *distances, covers, bool(counts.calibration_warnings)


def accuracy():
    print_header("System", "Trials", "Raw", "Calibrated", "Errors known", "Covers", "Warns")
    for dim, transitions, trials in SYSTEMS:
        rows = [trial(dim, transitions, 1000 + number) for number in range(trials)]
        *distances, covers, warns = np.mean(rows, axis=0)
        figures = (f"{distance:.4f}" for distance in distances)
        print_row(f"d = {dim}, `{transitions}`", trials, *figures, f"{covers:.1%}", f"{warns:.1%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sections = {f.__name__: f for f in (pulses, accuracy)}
    for section in sys.argv[1:] or sections:
        sections[section]()
