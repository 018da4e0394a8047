"""Pauli operators measured one at a time, as tables of expectation values report them."""

import re
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from mubtomo.measurement.base import Measurement
from mubtomo.measurement.inversion import frequencies
from mubtomo.measurement.shared_shots import PauliMasks, Sharing, covariance_terms
from mubtomo.measurement.transforms.spin import from_spin_grid, to_spin_grid
from mubtomo.support.arrays import Array, Complexes, Mask, Reals
from mubtomo.support.errors import MubtomoError, brief, counted, positive
from mubtomo.support.memory import require_memory

_MATRICES = {
    "I": [[1, 0], [0, 1]],
    "X": [[0, 1], [1, 0]],
    "Y": [[0, -1j], [1j, 0]],
    "Z": [[1, 0], [0, -1]],
}


class PauliValues(Measurement):
    """Each operator P is a setting with the two effects (I ± P/scale)/2.

    At scale 1 these are the operator's own outcomes. At a larger scale they can stand for a value
    with any standard error σ, even one beyond ±1, as (scale² − value²)/σ² shots.

    Args:
        labels: such as ``IXZ``, with the leftmost factor first.
        errors_known: False if the values came with neither shots nor errors.
        sharing: which values were computed from the same shots; None if none were.
    """

    _consistent = True
    default_method = "weighted"

    def __init__(
        self,
        labels: Sequence[str],
        scale: float = 1,
        errors_known: bool = True,
        sharing: Sharing | None = None,
    ) -> None:
        qubits = len(labels[0])
        for label in labels:
            if not re.fullmatch("[IXYZ]*[XYZ][IXYZ]*", label) or len(label) != qubits:
                raise MubtomoError(f"{brief(label)} is not {qubits} Pauli letters, not all I")
        self.dim, self.sites, self.shape = 2**qubits, (2,) * qubits, (len(labels), 2)
        self.check_memory(matrices=4)
        self.name, self.settings = counted(len(labels), "expectation value"), tuple(labels)
        self.scale, self.errors_known = positive(scale, "the scale"), bool(errors_known)
        if sharing not in (None, "unknown", "pooled") and np.shape(sharing or ()) != (len(labels),):
            raise MubtomoError(
                f'sharing is "unknown", "pooled" or the setting of each value; got {brief(sharing)}'
            )
        self.sharing, self._operators = sharing, PauliMasks(labels)
        self.impossible_cells = np.empty(0, dtype=int)
        # P = α S_{j,k}, where j marks its Z and Y, k its X and Y, and α is −i for each Y.
        self._j, self._k = (
            np.array([int(label.translate(str.maketrans("IXYZ", bits)), 2) for label in labels])
            for bits in ("0011", "0110")
        )
        self._alpha = np.array([(-1j) ** (label.count("Y") % 4) for label in labels])

    def forward(self, matrix: Complexes) -> Reals:
        values = (to_spin_grid(matrix, self.sites)[self._j, self._k] / self._alpha).real
        return (matrix.trace().real + np.outer(values / self.scale, [1, -1])) / 2

    def adjoint(self, weights: Reals) -> Complexes:
        grid = np.zeros((self.dim, self.dim), dtype=complex)
        np.add.at(grid, (self._j, self._k), self._alpha * (weights @ [1, -1]) / self.scale)
        grid[0, 0] = weights.sum()
        return from_spin_grid(grid * self.dim / 2, self.sites)

    def determined(self, measured: Mask) -> int:
        return len(np.unique((self._j * self.dim + self._k)[measured]))

    def response_variance(self, slopes: Reals, table: Array) -> float:
        """What shared shots add. An interval cannot take a negative amount, and so stays wider."""
        if self.sharing is None:
            return 0.0
        shots, means = np.maximum(table.sum(axis=1), 1), frequencies(table) @ [1, -1]
        terms = (slopes @ [1, -1]) / 2 * np.sqrt((1 - means**2) / shots)
        values = self.scale * means
        return max(covariance_terms(self._operators, self.sharing, values, shots, terms), 0.0)

    def describe_amount(self, shots: Array, exact: bool) -> str:
        if not self.errors_known:
            return "with no errors given"
        return super().describe_amount(shots, exact) if self.scale == 1 else "with standard errors"

    def saved_form(self) -> dict[str, Any]:
        entry = {"kind": "paulis", "scale": self.scale, "errors_known": self.errors_known}
        return entry if self.sharing is None else entry | {"sharing": self.sharing}


def parse_pauli(text: str, qubits: int) -> tuple[float, str]:
    """The sign and the letters, leftmost first, of a text such as "IXZ" or "-X3 Z7"."""
    body = "".join(text.upper().split())
    sign = -1.0 if body.startswith("-") else 1.0
    body = body[1:] if body.startswith(("+", "-")) else body
    if (
        len(body) == qubits
        and re.fullmatch("[IXYZ]+", body)
        and not re.match(r"\s*[+-]?i[A-Z]", text)
    ):
        return sign, body
    pairs = re.findall(r"([IXYZ])_?([0-9]{1,6})", body)
    letters = {int(site): letter for letter, site in pairs}
    is_sparse = re.fullmatch(r"(?:[IXYZ]_?[0-9]{1,6}[ *]*)+", body) and len(letters) == len(pairs)
    if not is_sparse or max(letters) >= qubits:
        raise MubtomoError(
            f"a Pauli here is {qubits} letters with qubit 0 last, or like X0 Z{qubits - 1}; got "
            f"{brief(text)}"
        )
    return sign, "".join(letters.get(site, "I") for site in reversed(range(qubits)))


def pauli_matrix(letters: str) -> Complexes:
    """The operator of a label such as ``ZX``, with the leftmost factor first."""
    require_memory(32 * 4 ** len(letters), f"an observable on {len(letters)} qubits")
    return reduce(np.kron, [np.array(_MATRICES[letter], dtype=complex) for letter in letters])
