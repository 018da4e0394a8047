"""The counts that a fit with loss works on."""

from dataclasses import replace

import numpy as np

from mubtomo.inference.uncertainty.interval import Interval
from mubtomo.processes.counts import ProcessCounts
from mubtomo.processes.sent import least_mean
from mubtomo.states.channels import trace_output, without_loss_level
from mubtomo.support.arrays import Complexes
from mubtomo.support.errors import warn

_POISSON_NOTE = (
    "the shots sent are taken as the mean of a Poisson source; if every circuit was sent exactly "
    "that many, give the lost shots instead, in a column named lost or as leakage=, for narrower "
    "intervals"
)


def with_known_losses(counts: ProcessCounts) -> ProcessCounts:
    """If rates differ and nothing says what was sent, the best-kept state is taken as whole."""
    if counts.mean_sent is not None:
        return counts.annotated(notes=[_POISSON_NOTE])
    exposure = counts._exposures()
    rates = counts.values.sum(axis=2)[exposure > 0] / exposure[exposure > 0]
    if counts.losses_known or counts.exact or np.ptp(rates) <= 1e-9 * rates.max():
        return counts
    untimed = counts.replace(exposure=None)
    best = np.linalg.eigvalsh(survival_matrix(untimed.replace(shots=rates.max() * exposure)))[-1]
    sent = rates.max() * best * exposure
    # Counts that drift can hold a circuit far above the best state's rate.
    sent *= max(1, (least_mean(counts.values.sum(axis=2))[sent > 0] / sent[sent > 0]).max())
    amount = "every circuit" if counts.exposure is None else "the longest circuit"
    warning = (
        f"the shots sent are not known, so {amount} is taken to have had {sent.max():,.0f} on "
        "average, and survival is relative to the state that survives best; give shots=, or --shots"
    )
    warn(warning)
    return untimed.replace(shots=sent).annotated(warnings=[warning])


def survival_matrix(counts: ProcessCounts) -> Complexes:
    """The linear estimate of (Σ K†K)ᵀ. Its largest eigenvalue is the best state's survival."""
    lossy, dim = counts.as_counts(lossy=True), counts.dim
    return trace_output(dim * without_loss_level(lossy.measurement.invert(lossy.table), dim), dim)


def for_any_best_state(survival: Interval, dim: int) -> Interval:
    """The counts chose the best state, so the upper bound must hold for every choice (Scheffé)."""
    from scipy.special import chdtri

    reach = np.sqrt(chdtri(dim**2 - 1, 1 - survival.confidence)) * survival.standard_error
    return replace(survival, high=float(max(survival.high, min(survival.value + reach, 1))))
