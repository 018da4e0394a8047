"""Shots of so many qubits that they are kept as `Records`, and never as a table."""

import re

import numpy as np

from mubtomo.measurement.scheme import Scheme
from mubtomo.readers.labels import setting_text
from mubtomo.readers.options import ReadContext
from mubtomo.readers.raw_counts import RawCounts
from mubtomo.readers.sources.variables import Variables
from mubtomo.support.errors import MubtomoError, brief
from mubtomo.surveys.records import Records
from mubtomo.surveys.shots import Shots, check_shot_memory

_MOST_TABULATED_QUBITS = 11


def is_too_wide(raw: RawCounts) -> bool:
    """Whether these are Pauli settings whose table would not fit, or be nearly all zeros."""
    label = setting_text(raw.settings[0]) if raw.settings else ""
    if not re.fullmatch("[XYZ]+", label):
        return False
    try:
        Scheme([2] * len(label)).check_memory(matrices=0, tables=3)
    except MubtomoError:
        return True
    return len(label) > _MOST_TABULATED_QUBITS


def as_records(raw: RawCounts, context: ReadContext) -> Records:
    qubits = len(setting_text(raw.settings[0]))
    reverse = context.option("reverse_bits")
    labels, outcomes = [], []
    for setting, outcome, value, place in zip(
        raw.settings, raw.outcomes, raw.values, raw.places, strict=True
    ):
        label, bits = setting_text(setting), re.sub(r"^0[bB]|[ _,|>⟩]", "", outcome)
        if len(label) != qubits or label.strip("XYZ"):
            raise MubtomoError(f"{place}: {brief(setting)} is not {qubits} of the letters X, Y, Z")
        if len(bits) != qubits or bits.strip("01"):
            raise MubtomoError(
                f"{place}: {brief(outcome)} is not {qubits} bits; a spreadsheet spoils long bit "
                "strings unless their column is text"
            )
        if value < 0 or value % 1:
            raise MubtomoError(f"{place}: a number of shots must be whole, got {value}")
        labels.append(label)
        outcomes.append(bits[::-1] if reverse else bits)
    if raw.seconds or raw.efficiency or raw.background:
        raise MubtomoError("single shots of many qubits take no time, efficiency or background")
    check_shot_memory(int(sum(raw.values)), qubits)
    settings, setting_of = np.unique(labels, return_inverse=True)
    order, numbers = np.argsort(setting_of, kind="stable"), np.array(raw.values, dtype=np.int64)
    letters, digits = (
        np.frombuffer("".join(texts).encode(), dtype=np.uint8).reshape(-1, qubits)
        for texts in (settings, outcomes)
    )
    by_shot = np.repeat(digits[order] - ord("0"), numbers[order], axis=0)
    totals = np.bincount(setting_of, numbers).astype(np.int64)
    end = "last" if reverse else "first"
    context.notes.append(
        f"an outcome's {end} bit goes with its label's first letter, and the last letter is qubit "
        "0; --reverse-bits takes the other end"
    )
    return Records(Shots.of(Scheme([2] * qubits), ord("Z") - letters, totals, by_shot))


def read_shadow(variables: Variables, context: ReadContext) -> Records | None:
    """PennyLane's two arrays, if the file has both."""
    named = {re.split("[/.]", name)[-1].lower(): variable for name, variable in variables.items()}
    if not {"bits", "recipes"} <= named.keys():
        return None
    context.recognised = "a classical shadow's bits and recipes"
    context.notes.append("recipes 0, 1, 2 are X, Y, Z, and column q is qubit q")
    return Records.from_shadow(named["bits"].read(), named["recipes"].read())
