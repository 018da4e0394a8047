"""The counts that a fit with loss works on."""

import numpy as np

from mubtomo.processes.counts import ProcessCounts
from mubtomo.states.channels import trace_output, without_loss_level
from mubtomo.support.errors import warn


def with_known_losses(counts: ProcessCounts) -> ProcessCounts:
    """If totals differ and nothing says what was sent, the best-kept state is taken as whole."""
    totals = counts._as_state.shots
    if counts.leakage.any() or np.ptp(totals[totals > 0]) <= 1e-6 or counts.exact:
        return counts
    if counts.metadata.get("backend"):  # A run records every shot.
        return counts
    lossy = counts.replace(leakage=None, shots=totals.max())._as_lossy_state
    choi = counts.dim * without_loss_level(lossy.measurement.invert(lossy.table), counts.dim)
    best = np.linalg.eigvalsh(trace_output(choi, counts.dim))[-1]
    sent = np.ceil(totals.max() * max(best, 1))
    doubt = (
        f"the shots sent are not known, so every circuit is taken to have had {sent:,.0f}, and "
        "survival is relative to the state that survives best; give shots=, or --shots"
    )
    warn(doubt)
    return counts.replace(leakage=None, shots=sent, warnings=[*counts.warnings, doubt])
