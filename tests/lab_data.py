"""One two-qubit Pauli experiment, which the readers' tests write out in many layouts."""

from pathlib import Path

import numpy as np

import mubtomo as mt

import oracles
from oracles import born, random_state, sample

PAULI, BITS = mt.Scheme("2x2"), ["00", "01", "10", "11"]
RHO = random_state(4, rank=2)
P = born(oracles.effects(PAULI), RHO)
TABLE = sample(P, 900)
COUNTS = mt.Counts(PAULI, TABLE)
LABELS = list(PAULI.settings)
TALLIES = [dict(zip(BITS, row, strict=True)) for row in TABLE.tolist()]


def load(text, **options):
    Path("lab.txt").write_text(text, encoding="utf-8")
    return mt.load("lab.txt", **options)


def long_table(header, *columns):
    cells = zip(*(np.broadcast_to(column, P.shape).ravel() for column in columns), strict=True)
    names = [f"{label},{bits}" for label in LABELS for bits in BITS]
    rows = [f"{name},{','.join(map(str, row))}" for name, row in zip(names, cells, strict=True)]
    return "\n".join([f"setting,outcome,{header}", *rows])


def linear(counts):
    return mt.estimate(counts, "linear").rho
