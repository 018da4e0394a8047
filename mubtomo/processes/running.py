"""The public functions that measure a process."""

from collections.abc import Sequence

from mubtomo.execution.backends.lookup import BackendLike
from mubtomo.execution.circuits.shots import DEFAULT_SHOTS
from mubtomo.execution.options import RunOptions
from mubtomo.execution.runs.hardware import measure, plan_run, run_on_backend
from mubtomo.execution.runs.planning import Preview
from mubtomo.execution.simulation.noise import NoiseModel
from mubtomo.measurement.scheme import SchemeLike
from mubtomo.processes.circuits import InputSet
from mubtomo.processes.counts import ProcessCounts
from mubtomo.processes.kind import ProcessTomography
from mubtomo.states.channels import Channel
from mubtomo.support.files import PathLike


def simulate_process(
    channel: Channel,
    scheme: SchemeLike | None = None,
    *,
    shots: int | None = DEFAULT_SHOTS,
    total_shots: int | None = None,
    seed: int | None = None,
    noise_model: NoiseModel | str | None = None,
    levels: int | None = None,
    qubits: Sequence[int] | None = None,
    calibrate: bool = False,
    calibration_shots: int | None = None,
    inputs: InputSet = "spanning",
) -> ProcessCounts:
    """Send a scheme's vectors through a channel, and measure each in every setting, on Aer.

    Args:
        channel: a circuit, a unitary, a list of Kraus operators, one of Qiskit's channels, or a
            name such as "cx" or "fourier:3". A circuit may have resets and measurements.
        scheme: for both inputs and settings; by default one complete set.
        shots: for each circuit. None gives exact probabilities.
        qubits: those under study; the first becomes qubit 0. The others start in |0⟩.
        inputs: "spanning" for the d² vectors that suffice, or "all".
        total_shots, seed, noise_model, levels, calibrate, calibration_shots: as in `simulate`. The
            calibration also covers the input circuits.

    Returns:
        `ProcessCounts`, for `estimate`.

    Raises:
        MubtomoError: if the channel gains trace, ends in measurements, or is too large.

    Examples:
        >>> mt.simulate_process("cx", shots=100, seed=1)
        <ProcessCounts of 16 inputs and scheme 4: 8,000 shots>
    """
    return measure(ProcessTomography(channel, scheme, inputs), RunOptions.among(locals()))


def preview_process(
    circuit: Channel,
    backend: BackendLike,
    scheme: SchemeLike | None = None,
    *,
    shots: int | None = DEFAULT_SHOTS,
    total_shots: int | None = None,
    seed: int | None = None,
    levels: int | None = None,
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
        A `Preview`, which `submit` sends without waiting.

    Examples:
        >>> len(mt.preview_process("cx", "aer").circuits)
        80
    """
    return plan_run(ProcessTomography(circuit, scheme, inputs), RunOptions.among(locals()))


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
    levels: int | None = None,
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
        `ProcessCounts`, for `estimate`. They remember the gate as their target.

    Examples:
        >>> counts = mt.run_process("sx", "aer", seed=1)
        >>> round(mt.estimate(counts).process_fidelity("sx"), 1)
        1.0
    """
    return run_on_backend(ProcessTomography(circuit, scheme, inputs), RunOptions.among(locals()))
