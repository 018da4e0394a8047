"""`simulate_process`: a channel's counts from Aer."""

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer.noise import NoiseModel

from mubtomo.execution.circuits.preparation import Preparation
from mubtomo.execution.circuits.shots import DEFAULT_SHOTS, Budget
from mubtomo.execution.simulation.branches import prepared_state
from mubtomo.execution.simulation.noise import as_noise_model
from mubtomo.execution.simulation.noisy import (
    in_noisy_gates,
    noisy_state,
    row_probabilities,
    sample,
)
from mubtomo.measurement.choi import ChoiMeasurement
from mubtomo.measurement.scheme import Scheme, SchemeLike
from mubtomo.processes.circuits import (
    InputSet,
    as_gate,
    channel_and_scheme,
    chosen_inputs,
    process_experiment,
)
from mubtomo.processes.counts import ProcessCounts
from mubtomo.processes.decoding import process_counts
from mubtomo.states.arrays import density_matrix
from mubtomo.states.carriers import within_levels
from mubtomo.states.channels import Channel, with_loss_level
from mubtomo.support.arrays import Complexes
from mubtomo.support.progress import track
from mubtomo.support.seeds import resolve_seed


def simulate_process(
    channel: Channel,
    scheme: SchemeLike | None = None,
    *,
    shots: int | None = DEFAULT_SHOTS,
    total_shots: int | None = None,
    seed: int | None = None,
    noise_model: NoiseModel | None = None,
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
        total_shots, seed, noise_model, calibrate, calibration_shots: as in `simulate`. The
            calibration also covers the input circuits.

    Returns:
        `ProcessCounts`, for `estimate`.

    Raises:
        MubtomoError: if the channel gains trace, ends in measurements, or is too large.

    Examples:
        >>> mt.simulate_process("cx", shots=100, seed=1)
        <ProcessCounts of 16 inputs and scheme 4: 8,000 shots>
    """
    seed, budget = resolve_seed(seed), Budget(shots, calibration_shots, total_shots)
    source, fitted = channel_and_scheme(channel, scheme, qubits)
    used = chosen_inputs(fitted, inputs)
    if not budget.exact:
        budget.for_settings(len(used) * fitted.shape[0])
    metadata = {"backend": "aer", "seed": seed, "noisy": noise_model is not None}
    if noise_model is None and not calibrate:
        lossy = ChoiMeasurement(fitted, used, fitted, lossy=True)
        table = lossy.forward(with_loss_level(_ideal_choi(source, fitted)) / fitted.dim)
        table[table < 1e-14] = 0
        if not budget.exact:
            table = sample(table, budget.for_settings(len(table)), seed)
        values = np.zeros(
            (fitted.shape[0] * fitted.dim, fitted.shape[0], fitted.dim + 1), table.dtype
        )
        values[used] = table.reshape(len(used), *values.shape[1:])
        return ProcessCounts(fitted, fitted, values, exact=budget.exact, metadata=metadata)

    noise = as_noise_model(NoiseModel() if noise_model is None else noise_model)
    gate, device = in_noisy_gates(as_gate(source, fitted), fitted, noise, in_place=True)
    preparations, experiment = process_experiment(
        gate, fitted, device, inputs, calibrate=calibrate, tailored=False
    )
    rows, settings = [], experiment.circuits[: fitted.shape[0]]
    for preparation in track(preparations.values(), "Simulating"):
        rho, _ = noisy_state(preparation, experiment, noise, {})
        rows += row_probabilities(rho, settings, experiment, noise)
    rows += row_probabilities(None, experiment.circuits[len(rows) :], experiment, noise)
    table = np.array(rows)
    if not budget.exact:
        table = sample(table, experiment.shots(budget), seed)
    notes = []
    if noise_model is not None and not isinstance(source, Preparation):
        notes.append(
            "the channel acted perfectly, and only its inputs and measurement are noisy; give a "
            "circuit for the noise to act on it too"
        )
    design = experiment.design
    return process_counts(design, table, exact=budget.exact, metadata=metadata, notes=notes)


def ideal_choi(
    channel: Channel, scheme: SchemeLike | None = None, qubits: Sequence[int] | None = None
) -> Complexes:
    """The Choi matrix that `simulate_process` would measure with no noise."""
    return _ideal_choi(*channel_and_scheme(channel, scheme, qubits))


def _ideal_choi(source: Preparation | Complexes, scheme: Scheme) -> Complexes:
    """A circuit's is the state that it leaves when each qubit starts entangled with a spare one."""
    if not isinstance(source, Preparation):
        return source
    small, _ = source.compact()
    width, count = small.circuit.num_qubits, len(small.measured)
    spare = list(range(width, width + count))
    gate = small.moved({qubit: qubit for qubit in range(width)}, width + count).circuit
    pairs = QuantumCircuit(width + count)
    pairs.h(spare)
    pairs.cx(spare, small.measured)
    state, _ = prepared_state(gate.compose(pairs, front=True), [*small.measured, *spare], None, {})
    return within_levels(density_matrix(state), scheme.sites * 2)[0] * 2**count
