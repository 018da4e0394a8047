"""An independent check that some bases are orthonormal and mutually unbiased."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mubtomo.support.arrays import first_index, numeric
from mubtomo.support.errors import MubtomoError, listing, positive
from mubtomo.support.notebooks import ShownAsText


@dataclass(frozen=True)
class BasisCheck(ShownAsText):
    """The verdict of `check_bases`. It is true when nothing fails.

    Attributes:
        dim, count: the dimension, and the number of bases.
        worst_error: the largest distance of an overlap from what it should be.
        failures: what failed, in words.

    Examples:
        >>> bool(mt.check_bases([np.eye(2), np.eye(2)]))
        False
    """

    dim: int
    count: int
    worst_error: float
    failures: tuple[str, ...]

    @property
    def complete(self) -> bool:
        """Whether it passed with all d + 1 bases."""
        return bool(self) and self.count == self.dim + 1

    def __bool__(self) -> bool:
        return not self.failures

    def __str__(self) -> str:
        if self.failures:
            return "\n".join(self.failures)
        return (
            f"{self.count} bases of dimension {self.dim} are orthonormal and mutually unbiased "
            f"to {self.worst_error:.1e}" + (": a complete set" if self.complete else "")
        )


def check_bases(bases: Iterable[ArrayLike], *, tolerance: float = 1e-9) -> BasisCheck:
    """Test ⟨v|w⟩ = δ within each basis and |⟨v|w⟩|² = 1/d between bases. Vectors are columns.

    Args:
        bases: (d, d) matrices.
        tolerance: the largest error that passes.

    Returns:
        The verdict, which names each pair that fails.

    Examples:
        >>> mub = mt.MUB(9)
        >>> mt.check_bases(mub.basis(label) for label in mub.labels).complete
        True
    """
    positive(tolerance, "tolerance")
    matrices = [numeric(basis, f"basis {i}").astype(complex) for i, basis in enumerate(bases)]
    shapes = sorted({matrix.shape for matrix in matrices})
    if len(shapes) != 1 or len(shapes[0]) != 2 or shapes[0][0] != shapes[0][1] or 0 in shapes[0]:
        raise MubtomoError(f"bases must be square matrices of one size, got [{listing(shapes)}]")
    dim = shapes[0][0]
    failures, worst = [], 0.0
    for a, first in enumerate(matrices):
        for b, second in enumerate(matrices[a:], start=a):
            overlaps = first.conj().T @ second
            error = np.abs(overlaps - np.eye(dim) if a == b else np.abs(overlaps) ** 2 - 1 / dim)
            worst = max(worst, float(error.max()))
            if error.max() <= tolerance:
                continue
            v, w = first_index(error == error.max())
            if a == b:
                failures.append(
                    f"basis {a} is not orthonormal: ⟨{v}|{w}⟩ = {overlaps[v, w]:.6g}, "
                    f"not {int(v == w)}"
                )
            else:
                failures.append(
                    f"bases {a} and {b} are not unbiased: |⟨{v}|{w}⟩|² = "
                    f"{abs(overlaps[v, w]) ** 2:.6g}, not 1/{dim}"
                )
    return BasisCheck(dim, len(matrices), worst, tuple(failures))
