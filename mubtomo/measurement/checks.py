"""Checks of what a measurement is made from."""

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np

from mubtomo.states.arrays import density_matrix, prime_sites
from mubtomo.support.arrays import Complexes
from mubtomo.support.errors import MubtomoError, whole_number


def checked_sites(sites: Sequence[int], dim: int) -> tuple[int, ...]:
    """The levels of each party, or if none are given, the prime factors of ``dim``."""
    levels = tuple(whole_number(size, "sites", minimum=2) for size in sites) or prime_sites(dim)
    if prod(levels) != dim:
        raise MubtomoError(f"sites {levels} do not multiply to the dimension {dim}")
    return levels


def checked_labels(labels: Sequence[str] | None, count: int) -> tuple[str, ...]:
    """``count`` labels, which are numbers from 0 if none are given."""
    texts = tuple(map(str, range(count) if labels is None else labels))
    if len(texts) != count:
        raise MubtomoError(f"{count} labels are needed, got {len(texts)}")
    return texts


def require_adjoint_pair(measurement: Any) -> None:
    """Try a subclass of `Measurement` on one random state."""
    kind = type(measurement).__name__
    if not hasattr(measurement, "dim") or len(getattr(measurement, "shape", ())) != 2:
        raise MubtomoError(f"{kind} must set dim, and shape as (settings, outcomes)")
    checked_sites(measurement.sites, whole_number(measurement.dim, f"the dim of {kind}", minimum=2))
    measurement.check_memory()
    state = probe_state(measurement.dim)
    weights = np.random.default_rng(0).normal(size=measurement.shape)
    table, matrix = np.asarray(measurement.forward(state)), np.asarray(measurement.adjoint(weights))
    if table.shape != measurement.shape or table.dtype.kind != "f" or not table.min() > -1e-12:
        raise MubtomoError(
            f"{kind}.forward must take a state to real probabilities of shape {measurement.shape}, "
            f"none negative; got {table.dtype} of shape {table.shape}"
        )
    if matrix.shape != state.shape or matrix.dtype.kind != "c":
        raise MubtomoError(f"{kind}.adjoint must return a complex array of shape {state.shape}")
    if abs(np.vdot(state, matrix) - np.vdot(weights, table)) > 1e-6 * np.linalg.norm(table):
        raise MubtomoError(
            f"{kind}.adjoint is not the adjoint of its forward: tr(adjoint(w) ρ) must equal "
            "Σ w · forward(ρ); look for a missing transpose or conjugate"
        )
    if measurement.normalised and np.abs(table.sum(axis=1) - 1).max() > 1e-6:
        raise MubtomoError(
            f"the effects of {kind} do not sum to the identity in every setting; "
            "if its rates are unknown, set normalised = False"
        )


def probe_state(dim: int) -> Complexes:
    """A fixed pure state with no symmetry."""
    vector = np.random.default_rng(0).normal(size=2 * dim).view(complex)
    return density_matrix(vector / np.linalg.norm(vector))
