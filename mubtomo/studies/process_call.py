"""`process_tomography`: from a channel to its estimate in one call."""

from collections.abc import Sequence
from typing import Any

from mubtomo.data.keeping import kept_on_error
from mubtomo.execution.backends.lookup import BackendLike
from mubtomo.execution.circuits.shots import DEFAULT_SHOTS
from mubtomo.execution.simulation.noise import NoiseModel
from mubtomo.inference.estimators.choice import Method, estimate, process_estimator
from mubtomo.measurement.scheme import SchemeLike
from mubtomo.processes.circuits import InputSet
from mubtomo.processes.result import ProcessEstimate
from mubtomo.processes.running import run_process
from mubtomo.processes.simulation import simulate_process
from mubtomo.states.channels import Channel
from mubtomo.support.errors import MubtomoError
from mubtomo.support.files import COUNTS_SUFFIXES, PathLike, writable


def process_tomography(
    channel: Channel,
    scheme: SchemeLike | None = None,
    *,
    shots: int | None = DEFAULT_SHOTS,
    total_shots: int | None = None,
    seed: int | None = None,
    method: Method = None,
    backend: BackendLike | None = None,
    noise_model: NoiseModel | None = None,
    calibrate: bool = False,
    calibration_shots: int | None = None,
    qubits: Sequence[int] | None = None,
    inputs: InputSet = "spanning",
    target: Channel | None = None,
    trace_preserving: bool = True,
    mitigate: bool = True,
    save: PathLike | None = None,
    layout: Sequence[int] | None = None,
    run_file: PathLike | None = None,
    timeout: float | None = None,
) -> ProcessEstimate:
    """`simulate_process`, or with a backend `run_process`, and then `estimate`.

    Args:
        method, target, trace_preserving, mitigate: as in `estimate`.
        save: a file for the counts, which is written before they are analysed.
        noise_model: only without a backend.
        layout, run_file, timeout: only with a backend.

    Returns:
        A `ProcessEstimate`, whose ``counts`` are the data.

    Examples:
        >>> result = mt.process_tomography("iswap", seed=1)
        >>> result.choi.shape, 1.0 in result.fidelity_interval("iswap")
        ((16, 16), True)
    """
    process_estimator(method, 2)  # A mistake should show before the shots are spent.
    if save is not None:
        writable(save, COUNTS_SUFFIXES)
    common: dict[str, Any] = {
        "shots": shots,
        "total_shots": total_shots,
        "seed": seed,
        "qubits": qubits,
        "calibrate": calibrate,
        "calibration_shots": calibration_shots,
        "inputs": inputs,
    }
    if backend is None:
        if layout is not None or run_file is not None or timeout is not None:
            raise MubtomoError("layout, run_file and timeout need a backend")
        counts = simulate_process(channel, scheme, noise_model=noise_model, **common)
    elif noise_model is not None:
        raise MubtomoError("a backend brings its own noise; give noise_model or backend, not both")
    else:
        counts = run_process(
            channel, backend, scheme, layout=layout, run_file=run_file, timeout=timeout, **common
        )
    with kept_on_error(counts, save):
        return estimate(
            counts, method, mitigate=mitigate, target=target, trace_preserving=trace_preserving
        )
