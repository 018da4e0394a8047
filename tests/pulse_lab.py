"""A laboratory in plain NumPy. It knows only the documented pulse file."""

import json
from functools import reduce
from pathlib import Path

import numpy as np
from scipy.linalg import expm


def exported(folder):
    return json.loads(Path(folder, "pulses.json").read_text())


def readings(levels):
    separator = " " if max(levels) > 10 else ""
    return [separator.join(map(str, reading)) for reading in np.ndindex(*levels)]


def drive(step, dim):
    """The generator of a pulse, so that its unitary is exp(−i angle × this)."""
    matrix = np.zeros((dim, dim), dtype=complex)
    x, y = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]])
    pair = np.ix_(step["levels"], step["levels"])
    matrix[pair] = (np.cos(step["phase"]) * x + np.sin(step["phase"]) * y) / 2
    return matrix


def perfect(step, dim):
    return expm(-1j * step["angle"] * drive(step, dim))


def final_state(steps, levels, state, pulse=perfect):
    """``state`` is a vector, or a matrix of them as columns."""
    digits = np.indices(levels).reshape(len(levels), -1)
    for step in steps:
        if "gate" in step:
            a, b = step["sites"]
            state = (
                np.diag(np.exp(2j * np.pi * step["power"] * digits[a] * digits[b] / levels[a]))
                @ state
            )
        else:
            factors = [np.eye(dim) for dim in levels]
            factors[step["site"]] = pulse(step, levels[step["site"]])
            state = reduce(np.kron, factors) @ state
    return state


def tallies(folder, vector, shots, pulse=perfect, confusion=None, seed=0, start=0):
    """Each circuit's share of the shots. A calibration circuit starts from the level ``start``."""
    document, rng, found = exported(folder), np.random.default_rng(seed), {}
    levels = document["levels"]
    for circuit in document["circuits"]:
        if circuit["role"] != "input":
            state = vector if circuit["role"] == "setting" else np.eye(len(vector))[start]
            chances = abs(final_state(circuit["steps"], levels, state, pulse)) ** 2
            chances = chances if confusion is None else confusion @ chances
            counts = rng.multinomial(round(shots * circuit["share"]), chances / chances.sum())
            found[circuit["name"]] = dict(zip(readings(levels), counts.tolist(), strict=True))
    return found
