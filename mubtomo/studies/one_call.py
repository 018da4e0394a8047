"""`tomography`: from a state to an estimate in one call."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from mubtomo.data.keeping import kept_on_error
from mubtomo.data.run_file import Condition
from mubtomo.execution.backends.lookup import BackendLike
from mubtomo.execution.circuits.preparation import preparing_circuit
from mubtomo.execution.circuits.shots import DEFAULT_SHOTS
from mubtomo.execution.runs.hardware import run
from mubtomo.execution.simulation.noise import NoiseModel
from mubtomo.inference.estimators.choice import Method, as_estimator, estimate, is_guided
from mubtomo.inference.estimators.guided import Guided
from mubtomo.inference.estimators.lowrank import Criterion
from mubtomo.inference.result import Estimate
from mubtomo.measurement.scheme import SchemeLike
from mubtomo.state_tomography.simulation import simulate
from mubtomo.states.arrays import State
from mubtomo.support.errors import MubtomoError
from mubtomo.support.files import COUNTS_SUFFIXES, PathLike, writable
from mubtomo.support.limits import MAX_EXECUTIONS


def tomography(
    state: State,
    scheme: SchemeLike | None = None,
    *,
    shots: ArrayLike | None = DEFAULT_SHOTS,
    total_shots: int | None = None,
    seed: int | None = None,
    method: Method = None,
    backend: BackendLike | None = None,
    target: State | None = None,
    mitigate: bool = True,
    save: PathLike | None = None,
    qubits: Sequence[int] | None = None,
    calibrate: bool = False,
    calibration_shots: int | None = None,
    condition: Condition | None = None,
    twirls: int = 0,
    noise_model: NoiseModel | None = None,
    layout: Sequence[int] | None = None,
    tailor: bool = True,
    max_executions: int = MAX_EXECUTIONS,
    run_file: PathLike | None = None,
    timeout: float | None = None,
    rank: int | None = None,
    criterion: Criterion | None = None,
    tolerance: float | None = None,
    max_iterations: int | None = None,
    draws: int | None = None,
    warmup: int | None = None,
    chains: int | None = None,
) -> Estimate:
    """`simulate`, or with a backend `run`, and then `estimate`.

    Args:
        state, scheme, shots, seed: as in `simulate`.
        method, mitigate: as in `estimate`.
        backend: as in `run`; by default the state is simulated.
        target: a state for the summary to compare with. If omitted, it shows no fidelity.
        save: a file for the counts, which is written before they are analysed. If it holds
            anything but simulated counts, that is kept under a backup name.
        total_shots, qubits, calibrate, calibration_shots, condition, twirls: as in `simulate` and
            `run`.
        noise_model: as in `simulate`, and only without a backend.
        layout, tailor, max_executions, run_file, timeout: as in `run`, and only with a backend.
        rank, criterion, tolerance, max_iterations, draws, warmup, chains: settings of a named
            method. A rank with no method means "lowrank".

    Returns:
        An `Estimate`, whose ``counts`` are the data.

    Raises:
        MubtomoError: for bad input. If only the analysis fails, its ``counts`` holds the data.

    Examples:
        >>> round(mt.tomography("w:3", seed=1).fidelity("w:3"), 1)
        1.0
    """
    offered = {
        "rank": rank,
        "criterion": criterion,
        "tolerance": tolerance,
        "max_iterations": max_iterations,
        "draws": draws,
        "warmup": warmup,
        "chains": chains,
    }
    options = {name: value for name, value in offered.items() if value is not None}
    if is_guided(method):  # Some of a circuit's qubits have no circuit but the target's.
        guide, _ = preparing_circuit(state if qubits is None or target is None else target, scheme)
        method = Guided(guide)
    as_estimator(method, 2, options)  # A mistake should show before the shots are spent.
    if save is not None:
        writable(save, COUNTS_SUFFIXES)
    if backend is None:
        given = layout is not None or run_file is not None or timeout is not None
        if given or max_executions != MAX_EXECUTIONS:
            raise MubtomoError("layout, max_executions, run_file and timeout need a backend")
        counts = simulate(
            state,
            scheme,
            shots=shots,
            total_shots=total_shots,
            seed=seed,
            noise_model=noise_model,
            qubits=qubits,
            calibrate=calibrate,
            calibration_shots=calibration_shots,
            condition=condition,
            twirls=twirls,
        )
    elif noise_model is not None:
        raise MubtomoError("a backend brings its own noise; give noise_model or backend, not both")
    else:
        counts = run(
            state,
            backend,
            scheme,
            run_file=run_file,
            timeout=timeout,
            shots=shots,
            total_shots=total_shots,
            seed=seed,
            qubits=qubits,
            calibrate=calibrate,
            calibration_shots=calibration_shots,
            condition=condition,
            twirls=twirls,
            layout=layout,
            tailor=tailor,
            max_executions=max_executions,
        )
    with kept_on_error(counts, save):
        estimator = as_estimator(method, counts.dim, options)
        return estimate(counts, estimator, mitigate=mitigate, target=target)
