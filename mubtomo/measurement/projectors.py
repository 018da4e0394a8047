"""Any measurement, given by its kets."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mubtomo.measurement.base import Measurement
from mubtomo.measurement.checks import checked_labels, checked_sites
from mubtomo.measurement.inversion import projector_span_dimension
from mubtomo.measurement.recognition import Match, recognise
from mubtomo.support.arrays import Array, Complexes, Mask, Reals, first_index, frozen, numeric
from mubtomo.support.errors import MubtomoError
from mubtomo.support.memory import require_memory

ROUNDING = 0.02  # What amplitudes typed with two or three digits can be off by.
_HARMLESS_ERROR = ROUNDING / 10  # Kets this near a basis get no warning. A tuned choice.


class Projectors(Measurement):
    """Explicit kets, each normalised here.

    Args:
        kets: (settings, outcomes, d) for whole bases, whose counts are normalised per setting.
            Or (K, d) for projectors taken one at a time, which share one unknown rate and need not
            sum to the identity.
        exposure: (K,), the relative time or efficiency of each single projector.
        labels: a name for each basis or single projector.
        sites: the levels of each party; by default the prime factors of d.

    Bases that are a `Scheme`'s, up to order and phase, run through its fast transform.

    Raises:
        MubtomoError: if a setting's kets are not an orthonormal basis.

    Examples:
        >>> kets = [[1, 0], [0, 1], [1, 1], [1, 1j]]
        >>> counts = mt.Counts(mt.Projectors(kets), [500, 500, 500, 1000])
        >>> round(mt.estimate(counts).fidelity("R"), 2)
        1.0
    """

    _consistent = True
    _allowed_error = ROUNDING

    def __init__(
        self,
        kets: ArrayLike,
        *,
        exposure: ArrayLike | None = None,
        labels: Sequence[str] | None = None,
        sites: Sequence[int] = (),
    ) -> None:
        self.kets = frozen(_unit_kets(kets))
        self.dim = self.kets.shape[-1]
        self.sites = checked_sites(sites, self.dim)
        self.labels = checked_labels(labels, len(self.kets))
        self.normalised = self.kets.ndim == 3
        self.exposure = None if exposure is None else self._checked_exposure(exposure)
        self.impossible_cells = np.empty(0, dtype=int)
        if self.normalised:
            self.name, self.settings = f"{len(self.kets)} explicit bases", self.labels
            self.shape = (self.kets.shape[0], self.kets.shape[1])
            rows, errors = _resolving_identity(self.kets)
            self._rows = rows.reshape(-1, self.dim)
            self.warnings = self._basis_warnings(errors.max(), self.labels[errors.argmax()])
        else:
            self.name, self.settings = f"{len(self.kets)} explicit projectors", ("all projectors",)
            self.shape = (1, len(self.kets))
            times = np.ones(len(self.kets)) if self.exposure is None else self.exposure
            self._rows = self.kets * np.sqrt(times / times.sum() * self.dim)[:, None]

    @cached_property
    def match(self) -> Match | None:
        """Internal. Where these bases stand in a scheme of ours, if they all do."""
        return recognise(self.kets) if self.kets.shape[1:] == (self.dim, self.dim) else None

    def forward(self, matrix: Complexes) -> Reals:
        if self.match:
            return self.match.scheme.forward(matrix).take(self.match.cells)
        images = self._rows @ matrix.T
        return np.einsum("ij,ij->i", self._rows.view(float), images.view(float)).reshape(self.shape)

    def adjoint(self, weights: Reals) -> Complexes:
        if self.match:
            return self.match.scheme.adjoint(self.match.spread(weights))
        return (self._rows * weights.reshape(-1, 1)).T @ self._rows.conj()

    def determined(self, measured: Mask) -> int | None:
        if self.match:
            return self.match.scheme.determined(self.match.spread_shots(measured) > 0)
        rank = projector_span_dimension(self._rows[np.repeat(measured, self.shape[1])])
        return None if rank is None else max(rank - 1, 0)

    def coefficient_shots(self, shots: Array) -> Reals | None:
        if self.match is None or self.match.scheme.sites != self.sites:
            return None
        return self.match.scheme.coefficient_shots(self.match.spread_shots(shots))

    def saved_form(self) -> dict[str, Any]:
        return {
            "kind": "projectors",
            "sites": self.sites,
            "real": self.kets.real,
            "imag": self.kets.imag,
            "exposure": self.exposure,
        }

    def _basis_warnings(self, error: float, label: str) -> tuple[str, ...]:
        """Refuse kets that are far from a basis, and warn of those that are not just rounded."""
        if error > self._allowed_error:
            raise MubtomoError(
                f"the kets of setting {label} are not a whole orthonormal basis: they are off by "
                f"{error:.2g}, and rounding explains up to {ROUNDING}; kets are rows, and "
                "projectors taken one at a time go in shape (K, d)"
            )
        if error <= _HARMLESS_ERROR:
            return ()
        return (
            f"the kets of setting {label} are off an orthonormal basis by {error:.2g}, so the "
            "nearest one is used, which can move any figure as much; give more digits",
        )

    def _checked_exposure(self, exposure: ArrayLike) -> Reals:
        if self.normalised:
            raise MubtomoError("exposure is for single projectors, whose kets have shape (K, d)")
        times = numeric(exposure, "exposure")
        if times.shape != (len(self.kets),) or times.dtype.kind == "c" or (times <= 0).any():
            raise MubtomoError(
                f"exposure must be {len(self.kets)} positive numbers, one a projector"
            )
        return frozen(times.astype(float))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Projectors)
            and self.kets.shape == other.kets.shape
            and np.allclose(self._rows, other._rows, rtol=0, atol=1e-12)
        )

    def __hash__(self) -> int:
        return hash(self.kets.shape)

    def __repr__(self) -> str:
        return f"<Projectors: {self.name} in dimension {self.dim}>"


class SavedProjectors(Projectors):
    """Those of a counts file, which opens with a warning even if its kets are far from a basis."""

    _allowed_error = np.inf


def _unit_kets(kets: ArrayLike) -> Complexes:
    array = numeric(kets, "kets")
    if array.ndim not in (2, 3) or array.shape[-1] < 2 or not array.size:
        raise MubtomoError(
            f"kets must have shape (settings, outcomes, d) or (K, d), got {array.shape}"
        )
    require_memory(80 * array.size, f"a set of kets of shape {array.shape}")
    array = array.astype(complex, order="C")
    norms = np.linalg.norm(array, axis=-1)
    if not (usable := np.isfinite(norms) & (norms > 0)).all():
        raise MubtomoError(f"ket {list(first_index(~usable))} is zero, or too large to normalise")
    return array / np.where(np.abs(norms - 1) < 1e-14, 1, norms)[..., None]


def _resolving_identity(kets: Complexes) -> tuple[Complexes, Reals]:
    """The nearest vectors whose projectors sum to the identity, and how far each setting was off.

    For a basis that is the largest overlap of two kets. Many small overlaps can add up, and more
    kets than dimensions must overlap, so the sum's distance from the identity counts too.
    """
    _, outcomes, dim = kets.shape
    rows, errors = kets * np.sqrt(dim / outcomes), np.zeros(len(kets))
    for position, setting in enumerate(rows):
        if np.abs(setting.conj().T @ setting - np.eye(dim)).max() <= 1e-13:
            continue
        left, sizes, right = np.linalg.svd(setting, full_matrices=False)
        in_norm = np.abs(sizes**2 - 1).max()
        if outcomes == dim:
            overlap = np.abs(setting.conj() @ setting.T - np.eye(dim)).max()
            errors[position] = max(overlap, in_norm / 10)
        else:
            errors[position] = in_norm / 2 if outcomes > dim else 1
        setting[:] = left @ right
    return rows, errors
