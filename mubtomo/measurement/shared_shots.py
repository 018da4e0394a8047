"""The covariance of Pauli expectation values that were computed from the same shots.

If P and Q commute qubit by qubit, and m of their shots n_P and n_Q are the same ones, then

    Cov(P̄, Q̄) = m (⟨PQ⟩ − ⟨P⟩⟨Q⟩) / (n_P n_Q).

Here an operator is a bit mask, so that PQ is P ^ Q, and P | Q has the letters of both.
"""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np

from mubtomo.support.arrays import Integers, Mask, Reals

Sharing: TypeAlias = Literal["unknown", "pooled"] | Sequence[int]
"""Unknown; or each value pools all the settings that measure it; or each value's setting number."""

_NEGLIGIBLE = 1e-9  # Of the largest term. Least squares leaves such rounding where a weight is 0.


class PauliMasks:
    """Each operator as two bits a qubit, from labels such as ``IXZ``."""

    def __init__(self, labels: Sequence[str]) -> None:
        self.qubits = len(labels[0])
        self.masks = np.array([int(text.translate(_DIGITS), 4) for text in labels])
        self._supports = np.array([int(text.translate(_SUPPORT), 4) for text in labels])

    def commuting(self, index: int, among: Integers) -> Integers:
        """Those of ``among`` that agree with this operator on every qubit where both act."""
        differences = self.masks[among] ^ self.masks[index]
        return among[differences & self._supports[among] & self._supports[index] == 0]

    def by_mask(self, numbers: Reals) -> Reals:
        """(4ⁿ,): the mean of each operator's numbers, or NaN if it is not listed."""
        sums, rows = (np.bincount(self.masks, w, 4**self.qubits) for w in (numbers, None))
        return sums / np.where(rows > 0, rows, np.nan)

    @property
    def act_on_all(self) -> Mask:
        return self._supports == 4**self.qubits - 1


_DIGITS, _SUPPORT = str.maketrans("IXYZ", "0123"), str.maketrans("IXYZ", "0333")


def covariance_terms(
    operators: PauliMasks, sharing: Sharing, values: Reals, shots: Reals, terms: Reals
) -> float:
    """Σ tᵢ tⱼ rᵢⱼ over i ≠ j, where a term tᵢ is a value's weight times its standard error.

    Where the correlation rᵢⱼ is not known, it is the one that makes the sum largest.
    """
    used = np.flatnonzero(np.abs(terms) > _NEGLIGIBLE * np.abs(terms).max())
    expectations, pooled_shots = operators.by_mask(values), operators.by_mask(shots)
    expectations[0] = 1
    spreads = np.sqrt(np.where(np.abs(values) < 1, 1 - values**2, np.nan))
    masks, settings, total = operators.masks, np.asarray(sharing), 0.0
    for position, i in enumerate(used.tolist()):
        j = operators.commuting(i, used[:position])
        covariances = expectations[masks[i] ^ masks[j]] - values[i] * values[j]
        correlations = np.clip(covariances / (spreads[i] * spreads[j]), -1, 1)
        products = terms[i] * terms[j]
        if_all_shared = np.where(np.isnan(correlations), np.abs(products), products * correlations)
        if sharing == "unknown":
            shares = if_all_shared > 0
        elif sharing == "pooled":
            shares = pooled_shots[masks[i] | masks[j]] / np.sqrt(shots[i] * shots[j])
        else:
            shares = settings[j] == settings[i]
        total += 2 * float(shares @ if_all_shared)
    return total
