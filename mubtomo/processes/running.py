"""`preview_process` and `run_process`: process tomography on a backend."""

from collections.abc import Sequence
from typing import cast

from mubtomo.execution.backends.lookup import BackendLike, as_service
from mubtomo.execution.circuits.shots import DEFAULT_SHOTS, Budget
from mubtomo.execution.runs.hardware import execute
from mubtomo.execution.runs.planning import Preview, on_service, plan_jobs
from mubtomo.measurement.scheme import SchemeLike
from mubtomo.processes.circuits import (
    InputSet,
    as_gate,
    channel_and_scheme,
    process_experiment,
)
from mubtomo.processes.counts import ProcessCounts
from mubtomo.states.channels import Channel
from mubtomo.support.errors import MubtomoError
from mubtomo.support.files import PathLike
from mubtomo.support.seeds import resolve_seed


def preview_process(
    circuit: Channel,
    backend: BackendLike,
    scheme: SchemeLike | None = None,
    *,
    shots: int | None = DEFAULT_SHOTS,
    total_shots: int | None = None,
    seed: int | None = None,
    qubits: Sequence[int] | None = None,
    calibrate: bool = False,
    calibration_shots: int | None = None,
    inputs: InputSet = "spanning",
    layout: Sequence[int] | None = None,
) -> Preview:
    """Compile a process's circuits and count their cost, without submitting anything.

    The gate is translated once, with no optimisation, and barriers fence it off. If it has to be
    routed, the swaps back are part of it. The result's ``preparation`` is that gate.

    Args:
        circuit: a circuit, a unitary or a gate's name.
        backend, layout: as in `preview`. The other arguments are `simulate_process`'s.

    Returns:
        A `Preview`.

    Examples:
        >>> len(mt.preview_process("cx", "aer").circuits)
        80
    """
    service = as_service(backend)
    seed = resolve_seed(service.own_seed if seed is None else seed)
    if shots is None:
        raise MubtomoError("a backend needs a number of shots; simulate_process can be exact")
    budget = Budget(shots, calibration_shots, total_shots)
    source, fitted = channel_and_scheme(circuit, scheme, qubits)
    gate = as_gate(source, fitted, unitary=True).without_idle_bits()
    gate, device = on_service(gate, fitted, service, layout, level=0, in_place=True)
    preparations, experiment = process_experiment(
        gate, fitted, device, inputs, calibrate=calibrate, tailored=True
    )
    return plan_jobs(gate, experiment, budget, service, device, seed, preparations=preparations)


def run_process(
    circuit: Channel,
    backend: BackendLike,
    scheme: SchemeLike | None = None,
    *,
    run_file: PathLike | None = None,
    timeout: float | None = None,
    shots: int | None = DEFAULT_SHOTS,
    total_shots: int | None = None,
    seed: int | None = None,
    qubits: Sequence[int] | None = None,
    calibrate: bool = False,
    calibration_shots: int | None = None,
    inputs: InputSet = "spanning",
    layout: Sequence[int] | None = None,
) -> ProcessCounts:
    """Measure a gate on a backend, and wait for the counts.

    Args:
        run_file, timeout: as in `run`; `fetch` finishes the run from its file. The other
            arguments are `preview_process`'s.

    Returns:
        `ProcessCounts`, for `estimate`.

    Examples:
        >>> counts = mt.run_process("sx", "aer", seed=1)
        >>> round(mt.estimate(counts).process_fidelity("sx"), 1)
        1.0
    """
    service = as_service(backend)
    planned = preview_process(
        circuit,
        service,
        scheme,
        shots=shots,
        total_shots=total_shots,
        seed=seed,
        qubits=qubits,
        calibrate=calibrate,
        calibration_shots=calibration_shots,
        inputs=inputs,
        layout=layout,
    )
    return cast(ProcessCounts, execute(planned, service, run_file, timeout))
