"""The purity, without the bias of squaring a noisy estimate."""

from collections.abc import Sequence

import numpy as np

from mubtomo.data.base import Data, require_data
from mubtomo.data.counts import Counts
from mubtomo.data.kinds import kind_named
from mubtomo.inference.uncertainty.interval import Interval, normal_quantile
from mubtomo.inference.uncertainty.noise import noise_power
from mubtomo.inference.uncertainty.observable import linear_interval
from mubtomo.measurement.base import UndeterminedError
from mubtomo.support.errors import MubtomoError


def purity_interval(
    counts: Data,
    sites: Sequence[int] | None = None,
    *,
    confidence: float = 0.95,
    mitigate: bool = True,
) -> Interval:
    """tr ρ², unbiased, with its interval.

    The purity of any estimate includes that estimate's own noise. This is the U-statistic, which
    multiplies only distinct shots. With ŝ_u the linear estimate's spin coefficients, each from m_u
    shots, it is (1/d) Σ_u (m_u |ŝ_u|² − 1)/(m_u − 1). For calibrated counts and other measurements,
    the noise's share is found by resampling. The bounds are those of the tangent 2 tr(ρ̂ρ), and err
    on the wide side where the noise is as large as the state.

    Args:
        counts: data that determine the whole state, or `Records`.
        sites: for `Records`, the subsystem.
        confidence: the chance that the interval holds the truth.
        mitigate: whether to use the counts' calibration.

    Returns:
        An `Interval`, which is not clipped to 1.

    Raises:
        MubtomoError: if some coefficient was measured with fewer than two shots.

    Examples:
        Each of a qubit's bases gave 7 shots to 3, which is no evidence against white noise:

        >>> counts = mt.Counts(2, [[7, 3], [7, 3], [7, 3]])
        >>> round(mt.estimate(counts).purity, 2), round(mt.purity_interval(counts).value, 2)
        (0.74, 0.6)
        >>> 0.5 in mt.purity_interval(counts)
        True
    """
    data = require_data(counts, mitigate=mitigate)
    data.warn_of_calibration()
    return kind_named(data.kind).purity_interval(data, sites, confidence)


def state_purity_interval(
    counts: Counts, sites: Sequence[int] | None, confidence: float
) -> Interval:
    if sites is not None:
        raise MubtomoError(
            "sites choose a subsystem of Records; Counts give the whole state's purity"
        )
    if counts.missing_parameters:
        raise UndeterminedError(
            f"the data do not determine the purity: {counts.missing_parameters:,} of the state's "
            "parameters are missing; measure more settings"
        )
    counts.measurement.check_memory(matrices=6, tables=4)
    rho = counts.measurement.invert(counts.table)
    fitted = float(np.linalg.norm(rho) ** 2)
    tangent = linear_interval(counts, 2 * rho, confidence)
    if counts.exact:
        return Interval.around(fitted, 0, 0, confidence, 0)
    pooled = counts.scheme.coefficient_shots(counts.shots) if counts.calibration is None else None
    if (counts.shots[counts.shots > 0] if pooled is None else pooled).min() < 2:
        raise UndeterminedError("an unbiased purity needs at least two shots in every setting")
    noise, z = noise_power(counts, rho), normal_quantile(confidence)
    below, above = tangent.value - tangent.low, tangent.high - tangent.value

    # The variance grows in proportion to tr ρ² − 1/d, so a purer truth is harder to rule out. The
    # upper half-width solves a² = above² + z² (slope · a + what white noise alone would give).
    slope = tangent.standard_error**2 / max(fitted - 1 / counts.dim, noise / 10, 1e-300)
    half = z**2 * slope / 2
    above = half + np.sqrt(half**2 + above**2 + 2 * (z * noise) ** 2 / (counts.dim**2 - 1))
    return Interval.around(fitted - noise, below, above, confidence, tangent.standard_error)
