"""`ProcessEstimate`: a fitted channel that can summarise itself."""

from mubtomo.inference.drawable import Drawable
from mubtomo.inference.summary.sheet import Sheet
from mubtomo.processes.budget import ErrorBudget, error_budget
from mubtomo.processes.fitted import FittedProcess
from mubtomo.processes.summary import process_warnings, summarise
from mubtomo.states.channels import Channel


class ProcessEstimate(FittedProcess, Drawable):
    """What `estimate` returns for `ProcessCounts`. Printing it gives a summary.

    Its matrices follow Qiskit's conventions, so ``Choi(result.choi)``, ``PTM(result.ptm)``,
    ``Chi(result.chi)``, ``Kraus(result.kraus)`` and ``SuperOp(result)`` are all the same channel.

    Attributes:
        counts: the data that it was fitted to.
        trace_preserving: False if the fit allowed loss.
        target: the channel that the summary compares with, if one was given.

    Examples:
        >>> result = mt.process_tomography("h", shots=None)
        >>> result.labels, result.ptm.round(6).diagonal() + 0.0
        (['I', 'X', 'Y', 'Z'], array([ 1.,  0., -1.,  0.]))
    """

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons for doubt. The summary adds the fit test's."""
        return tuple(process_warnings(self))

    def error_budget(self, target: Channel) -> ErrorBudget:
        """The error from a unitary target, as a coherent and an incoherent part, with their terms.

        Examples:
            >>> turned = np.diag([1, np.exp(0.1j)])
            >>> budget = mt.process_tomography(turned, shots=None).error_budget("identity")
            >>> [(term.operator, round(term.value, 3)) for term in budget.rotations]
            [('Z', 0.1)]
        """
        return error_budget(self, target)

    def summary(
        self, target: Channel | None = None, *, confidence: float = 0.95, name: str | None = None
    ) -> Sheet:
        """The figures worth reading, as text, HTML or a dictionary. ``name`` is the target's."""
        target = self.target if target is None else target
        if name is None:
            name = target if isinstance(target, str) else "the given channel"
        return summarise(self, target, name, confidence)

    def __str__(self) -> str:
        return str(self.summary())

    def __repr__(self) -> str:
        return f"<ProcessEstimate by {self.method}: dimension {self.dim}>"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
