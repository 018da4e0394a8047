"""A state's counts from Aer.

The state is prepared once. Aer gives each circuit's exact probabilities, and the shots are drawn
here, from a stream of each setting's own. Aer's seeds for neighbouring circuits can overlap.
"""

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer.noise import NoiseModel

from mubtomo.compiler.compiled import compile_scheme
from mubtomo.data.counts import Counts
from mubtomo.data.design import Design
from mubtomo.data.manifest import as_design
from mubtomo.data.origin import AER, FAST_TRANSFORM, Origin
from mubtomo.data.run_file import required_bits
from mubtomo.execution.circuits.device import Device
from mubtomo.execution.circuits.experiment import Experiment, build_experiment
from mubtomo.execution.circuits.preparation import (
    Preparation,
    as_preparation,
    chosen_qubits,
    state_and_scheme,
)
from mubtomo.execution.options import RunOptions
from mubtomo.execution.simulation.aer import bit_probabilities
from mubtomo.execution.simulation.branches import prepared_state, reduced_state
from mubtomo.execution.simulation.noise import noise_target
from mubtomo.execution.simulation.noisy import in_noisy_gates, noisy_state, noisy_table, sample
from mubtomo.measurement.scheme import Scheme, SchemeLike
from mubtomo.state_tomography.circuits import sized_state
from mubtomo.states.arrays import State, as_state, density_matrix, pure_vector
from mubtomo.states.carriers import carrier_count, carry, within_levels
from mubtomo.support.arrays import Complexes, Reals
from mubtomo.support.errors import MubtomoError
from mubtomo.support.memory import require_memory
from mubtomo.support.progress import track

# Past about ten seconds of Aer, a noiseless run takes the same numbers from the fast transform.
_MOST_IDEAL_CIRCUITS = 2200
_MOST_IDEAL_AMPLITUDES = 2**23
_LARGEST_IDEAL_SITE = 128


def simulate_state(state: State, scheme: SchemeLike | None, options: RunOptions) -> Counts:
    """The work of `simulate`."""
    options.refuse_backend_options()
    budget, noise = options.budget, options.noise_model
    source, fitted, required = _source(state, scheme, options)
    fitted.check_memory(matrices=2, tables=4)
    if not budget.exact:
        budget.for_settings(fitted.shape[0])

    design: Design | None = None
    experiment: Experiment | None = None
    if noise is not None or options.calibrate:
        experiment, table, chance = _noisy(source, fitted, required, options)
        design = experiment.design
    else:
        carried, chance = _carried_state(source, fitted, required)
        if (inside := _for_the_transform(carried, fitted)) is None:
            design, table = _ideal(carried, fitted)
        else:
            table = fitted.forward(density_matrix(inside))

    notes = []
    if noise is not None and not isinstance(source, Preparation):
        notes.append(
            "the state was prepared perfectly, and only its measurement is noisy; "
            "give a circuit for the noise to act on the preparation too"
        )
    if required:
        notes.append(
            f"the condition holds with probability {chance:.4g}, and shots are counted after it: "
            f"a device would need {1 / chance:.3g} times as many"
        )
    if not budget.exact:
        by_row = budget.for_settings(len(table)) if experiment is None else experiment.shots(budget)
        table = sample(table, by_row, options.seed)
    origin = Origin(
        backend=FAST_TRANSFORM if design is None else AER,
        seed=options.seed,
        noisy=noise is not None and not noise.is_ideal(),
        condition_probability=chance if required else None,
    )
    if design is None:
        return Counts(fitted, table, exact=budget.exact).annotated(origin, notes)
    return design.counts(table, exact=budget.exact).annotated(origin, notes)


def ideal_state(state: State, scheme: SchemeLike | None, options: RunOptions) -> Complexes:
    """The state that `simulate` would measure with no noise, without any weight that leaks."""
    source, fitted, required = _source(state, scheme, options)
    carried, _ = _carried_state(source, fitted, required)
    inside, weight = within_levels(carried, fitted.sites)
    if weight < 1e-9:
        raise MubtomoError("the state lies wholly outside the sites' levels")
    return inside / (np.sqrt(weight) if inside.ndim == 1 else weight)


def _carried_state(
    source: Preparation | Complexes, scheme: Scheme, required: dict[int, int]
) -> tuple[Complexes, float]:
    """The noiseless state of the carrying qubits, and the chance of the required bits."""
    if isinstance(source, Preparation):
        small, _ = source.compact()
        carried, chance = prepared_state(small.circuit, small.measured, None, required)
    else:
        carried, chance = carry(source, scheme.sites), 1.0
    vector = pure_vector(carried)
    return (carried if vector is None else vector), chance


def _source(
    state: State, scheme: SchemeLike | None, options: RunOptions
) -> tuple[Preparation | Complexes, Scheme, dict[int, int]]:
    """The circuit or the array, its scheme, and the bits that the condition requires."""
    state, scheme = sized_state(state, scheme, options)
    qubits = options.qubits
    if isinstance(state, QuantumCircuit):
        prepared, fitted = as_preparation(state, scheme, qubits)
        return prepared, fitted, required_bits(options.condition, prepared.registers)
    if qubits is not None:
        whole = as_state(state)
        if len(whole).bit_count() != 1:
            raise MubtomoError(
                f"choosing qubits needs a state of qubits, not dimension {len(whole)}"
            )
        state = reduced_state(whole, chosen_qubits(qubits, len(whole).bit_length() - 1))
    return *state_and_scheme(state, scheme), required_bits(options.condition, {})


def _for_the_transform(carried: Complexes, scheme: Scheme) -> Complexes | None:
    """The sites' state, if Aer would be slow and no weight has leaked."""
    settings = scheme.shape[0]
    if (
        settings <= _MOST_IDEAL_CIRCUITS
        and settings * carried.size <= _MOST_IDEAL_AMPLITUDES
        and max(scheme.sites) <= _LARGEST_IDEAL_SITE
    ):
        return None
    inside, weight = within_levels(carried, scheme.sites)
    return inside if weight > 1 - 1e-12 else None


def _ideal(carried: Complexes, scheme: Scheme) -> tuple[Design, Reals]:
    compiled, read = compile_scheme(scheme, plain=True), range(carrier_count(scheme.sites))
    circuits = (item.circuit for item in track(compiled, "Simulating"))
    table = bit_probabilities(carried, circuits, read)
    return as_design(compiled), table


def _noisy(
    source: Preparation | Complexes, scheme: Scheme, required: dict[int, int], options: RunOptions
) -> tuple[Experiment, Reals, float]:
    """The experiment, each row's probabilities, and the chance of the required bits."""
    noise, qubits = options.noise_model or NoiseModel(), options.qubits
    if isinstance(source, Preparation):
        source, device = in_noisy_gates(source, scheme, noise)
        measured = source.measured
    else:
        measured = list(range(carrier_count(scheme.sites)) if qubits is None else map(int, qubits))
        device = Device(noise_target(noise, max(measured) + 1))
    require_memory(200 * 4 ** len(measured), f"a noisy simulation of {len(measured)} qubits")
    experiment = build_experiment(
        scheme,
        measured,
        device,
        calibrate=options.calibrate,
        twirls=options.twirls,
        seed=options.seed,
        tailored=False,
    )
    used = experiment.qubits
    if isinstance(source, Preparation):
        rho, chance = noisy_state(source, experiment, noise, required)
    else:
        chance = 1.0
        spare = [qubit for qubit in used if qubit not in measured]
        rho = np.zeros((2 ** len(used),) * 2, dtype=complex)
        rho[: 2 ** len(measured), : 2 ** len(measured)] = density_matrix(
            carry(source, scheme.sites)
        )
        rho = reduced_state(rho, [[*measured, *spare].index(qubit) for qubit in used])

    return experiment, noisy_table([rho], experiment, noise), chance
