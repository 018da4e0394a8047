"""The counts that a fit with loss works on."""

import numpy as np

from mubtomo.processes.counts import ProcessCounts
from mubtomo.states.channels import trace_output, without_loss_level
from mubtomo.support.errors import warn


def with_known_losses(counts: ProcessCounts) -> ProcessCounts:
    """If rates differ and nothing says what was sent, the best-kept state is taken as whole."""
    exposure = counts._exposures()
    rates = counts.values.sum(axis=2)[exposure > 0] / exposure[exposure > 0]
    if counts.losses_known or counts.exact or np.ptp(rates) <= 1e-9 * rates.max():
        return counts
    lossy = counts.replace(shots=rates.max() * exposure).as_counts(lossy=True)
    choi = counts.dim * without_loss_level(lossy.measurement.invert(lossy.table), counts.dim)
    best = np.linalg.eigvalsh(trace_output(choi, counts.dim))[-1]
    sent = np.ceil(rates.max() * max(best, 1) * exposure)
    amount = "every circuit" if counts.exposure is None else "the longest circuit"
    warning = (
        f"the shots sent are not known, so {amount} is taken to have had {sent.max():,.0f}, and "
        "survival is relative to the state that survives best; give shots=, or --shots"
    )
    warn(warning)
    return counts.replace(shots=sent).annotated(warnings=[warning])
