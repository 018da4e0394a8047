"""`estimate`: choose an estimator, run it, and check what it returns."""

from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from typing import Any, TypeAlias, TypedDict, Unpack, overload

from mubtomo.data.counts import Counts, require_counts
from mubtomo.inference.estimators.bayes import Bayes
from mubtomo.inference.estimators.constrained import MLE, Weighted
from mubtomo.inference.estimators.guided import Guided
from mubtomo.inference.estimators.linear import Linear, Projected
from mubtomo.inference.estimators.lowrank import Criterion, LowRank
from mubtomo.inference.estimators.shrunk import Shrunk
from mubtomo.inference.result import Estimate
from mubtomo.processes.counts import ProcessCounts
from mubtomo.processes.losses import with_known_losses
from mubtomo.processes.result import ProcessEstimate
from mubtomo.processes.summary import data_warnings
from mubtomo.states.arrays import TOLERANCE, State, require_hermitian
from mubtomo.states.channels import Channel, as_choi
from mubtomo.states.target import as_target
from mubtomo.support.arrays import Complexes, numeric
from mubtomo.support.errors import MubtomoError, brief, warn

Estimator: TypeAlias = Callable[[Counts], Estimate | Complexes]
Method: TypeAlias = str | Estimator | None

ESTIMATORS: dict[str, Any] = {
    kind.name: kind for kind in (Linear, Projected, Weighted, MLE, LowRank, Bayes, Shrunk)
}
LARGEST_DEFAULT_MLE = 256
_LARGEST_PROCESS_MLE = 8


class MethodOptions(TypedDict, total=False):
    """The settings that a named method can take. Its class says which, and what they mean."""

    rank: int | None
    criterion: Criterion
    tolerance: float
    max_iterations: int
    draws: int
    warmup: int
    chains: int
    seed: int | None


@overload
def estimate(
    counts: Counts,
    method: Method = None,
    *,
    mitigate: bool = True,
    target: State | None = None,
    **options: Unpack[MethodOptions],
) -> Estimate: ...
@overload
def estimate(
    counts: ProcessCounts,
    method: Method = None,
    *,
    mitigate: bool = True,
    target: Channel | None = None,
    trace_preserving: bool = True,
    **options: Unpack[MethodOptions],
) -> ProcessEstimate: ...
def estimate(
    counts: Counts | ProcessCounts,
    method: Method = None,
    *,
    mitigate: bool = True,
    target: State | Channel | None = None,
    trace_preserving: bool = True,
    **options: Unpack[MethodOptions],
) -> Estimate | ProcessEstimate:
    """Reconstruct ρ from `Counts`, or a channel from `ProcessCounts`.

    Args:
        counts: the data.
        method: "linear", "projected", "weighted", "mle", "lowrank", "bayes" or "shrunk";
            "guided", if the target is a circuit; an object such as ``LowRank(rank=1)`` or
            ``Guided(circuit)``; or your own function from `Counts` to a matrix. The default is
            "mle" up to d = 256, and "projected" above. Expectation values and corrected counts,
            which have no likelihood, get "weighted". A process takes the first four, with "mle" as
            the default up to d = 8.
        mitigate: whether to undo the measurement's noise, when the counts carry a calibration.
        target: a state or channel for the summary to compare with.
        trace_preserving: False fits a process that loses some of its shots.
        options: settings of a named method, such as ``rank=2``.

    Returns:
        An `Estimate`, or for a process a `ProcessEstimate`. Printing either gives a summary.

    Raises:
        MubtomoError: if the method is unknown, or cannot fit these counts.

    Examples:
        >>> counts = mt.simulate("w:2", seed=1)
        >>> result = mt.estimate(counts, "lowrank")
        >>> result.rank, round(result.fidelity("w:2"), 2)
        (1, 1.0)
    """
    if isinstance(counts, ProcessCounts):
        data = counts if mitigate else counts.without_calibration()
        return _estimate_process(data, method, target, trace_preserving, options)
    counts = require_counts(counts, mitigate=mitigate)
    if not trace_preserving:
        raise MubtomoError("trace_preserving is for processes, and these are a state's counts")
    if method is None and "rank" not in options:
        method = counts.measurement.default_method
    estimator = as_estimator(method, counts.dim, options, guide=target)
    compared = None if target is None else as_target(target, counts.scheme.sites)
    result = run_estimator(estimator, counts)
    if not result.converged:
        warn(f"the {result.method} fit has not converged: {result.diagnostics}")
    if compared is None:
        return result
    for doubt in compared.warnings:
        warn(doubt)
    return replace(result, target=compared.rho, _target=compared)


def _estimate_process(
    counts: ProcessCounts,
    method: Method,
    target: Channel | None,
    trace_preserving: bool,
    options: Mapping[str, object],
) -> ProcessEstimate:
    estimator = process_estimator(method, counts.dim, options)
    if target is not None:
        as_choi(target, counts.measurement.sites)
    if not trace_preserving:
        counts = with_known_losses(counts)
    state = run_estimator(
        estimator, counts._as_state if trace_preserving else counts._as_lossy_state
    )
    result = ProcessEstimate(counts, trace_preserving, state, target)
    if not result.converged:
        warn(f"the {result.method} fit has not converged: {result.diagnostics}")
    for doubt in data_warnings(result):
        warn(doubt)
    return result


def process_estimator(
    method: Method, dim: int, options: Mapping[str, object] | None = None
) -> Estimator:
    """The estimators that fit over a feasible set serve for channels as they are."""
    if method is None:
        method = "mle" if dim <= _LARGEST_PROCESS_MLE else "projected"
    estimator = None if is_guided(method) else as_estimator(method, dim, options)
    if not isinstance(estimator, Linear | Projected | Weighted | MLE):
        raise MubtomoError(
            f"a process takes linear, projected, weighted or mle, not {brief(method)}"
        )
    return estimator


def as_estimator(
    method: Method,
    dim: int,
    options: Mapping[str, object] | None = None,
    *,
    guide: State | None = None,
) -> Estimator:
    """``guide`` is the circuit for the method "guided"."""
    options = options or {}
    if is_guided(method):
        if guide is None:
            raise MubtomoError(
                "guided needs the preparing circuit: give Guided(circuit), or it as target"
            )
        method = Guided(guide)
    if method is None and "rank" in options:
        method = "lowrank"
    elif method is None:
        method = "mle" if dim <= LARGEST_DEFAULT_MLE else "projected"
    if callable(method) and not isinstance(method, type):
        if options:
            raise MubtomoError(f"options ({', '.join(options)}) go with a method's name only")
        return method
    kind = ESTIMATORS.get(method.strip().lower()) if isinstance(method, str) else method
    if kind not in ESTIMATORS.values():
        raise MubtomoError(
            f"unknown method {brief(method)}; choose from {', '.join(ESTIMATORS)}, guided"
        )
    known = [field.name for field in fields(kind)]  # type: ignore[arg-type]
    if unknown := [option for option in options if option not in known]:
        raise MubtomoError(
            f"{method} has no option {unknown[0]}; it takes {', '.join(known) or 'none'}"
        )
    return kind(**options)  # type: ignore[misc]


def is_guided(method: object) -> bool:
    return isinstance(method, str) and method.strip().lower() == Guided.name


def estimator_name(estimator: Estimator) -> str:
    return str(getattr(estimator, "name", getattr(estimator, "__name__", type(estimator).__name__)))


def run_estimator(estimator: Estimator, counts: Counts) -> Estimate:
    result = estimator(counts)
    if isinstance(result, Estimate):
        return result
    name = estimator_name(estimator)
    rho = numeric(result, f"the result of {name}").astype(complex)
    if rho.shape != (counts.dim, counts.dim) or abs(rho.trace() - 1) > TOLERANCE:
        raise MubtomoError(f"{name} must return a {counts.dim} × {counts.dim} matrix of trace 1")
    require_hermitian(rho, f"the result of {name}")
    return Estimate(rho, name, counts)
