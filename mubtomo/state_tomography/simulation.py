"""`simulate`: counts from Aer.

The state is prepared once. Aer gives each circuit's exact probabilities, and the shots are drawn
here, from a stream of each setting's own. Aer's seeds for neighbouring circuits can overlap.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit_aer.noise import NoiseModel

from mubtomo.compiler.compiled import compile_scheme
from mubtomo.data.counts import Counts
from mubtomo.data.design import Design
from mubtomo.data.manifest import as_design
from mubtomo.data.run_file import Condition, required_bits
from mubtomo.execution.circuits.device import Device
from mubtomo.execution.circuits.experiment import (
    Experiment,
    build_experiment,
    twirl_count,
)
from mubtomo.execution.circuits.preparation import (
    Preparation,
    as_preparation,
    chosen_qubits,
    state_and_scheme,
)
from mubtomo.execution.circuits.shots import DEFAULT_SHOTS, Budget
from mubtomo.execution.simulation.aer import bit_probabilities
from mubtomo.execution.simulation.branches import prepared_state, reduced_state
from mubtomo.execution.simulation.noise import (
    as_noise_model,
    noise_target,
)
from mubtomo.execution.simulation.noisy import (
    in_noisy_gates,
    noisy_state,
    row_probabilities,
    sample,
)
from mubtomo.measurement.scheme import Scheme, SchemeLike, as_scheme, is_unsized
from mubtomo.states.arrays import State, as_state, density_matrix, pure_vector
from mubtomo.states.carriers import carrier_count, carry, within_levels
from mubtomo.states.named import RANDOM_NAMES, named_state, split_name
from mubtomo.support.arrays import Complexes, Reals
from mubtomo.support.errors import MubtomoError
from mubtomo.support.memory import require_memory
from mubtomo.support.progress import track
from mubtomo.support.seeds import resolve_seed

# Past about ten seconds of Aer, a noiseless run takes the same numbers from the fast transform.
_MOST_IDEAL_CIRCUITS = 2200
_MOST_IDEAL_AMPLITUDES = 2**23
_LARGEST_IDEAL_SITE = 128


def simulate(
    state: State,
    scheme: SchemeLike | None = None,
    *,
    shots: ArrayLike | None = DEFAULT_SHOTS,
    total_shots: int | None = None,
    seed: int | None = None,
    noise_model: NoiseModel | None = None,
    qubits: Sequence[int] | None = None,
    calibrate: bool = False,
    calibration_shots: int | None = None,
    condition: Condition | None = None,
    twirls: int = 0,
) -> Counts:
    """Measure a state in every setting of a scheme, on Aer.

    Args:
        seed: the same seed gives the same counts.
        state: a circuit, a vector, a density matrix, a Qiskit state, or a name such as "ghz:3".
        scheme: by default one complete set for the whole state; "pauli" measures site by site.
        shots: for each setting, as one number or a list. None gives exact probabilities.
        total_shots: in place of ``shots``, the sum over all circuits, calibration included.
        noise_model: acts on a preparing circuit, on the measurement circuits and on readout.
        qubits: the qubits under study; the first becomes qubit 0.
        calibrate: also run the circuits that let estimators undo the measurement's noise.
        calibration_shots: for each calibration circuit. By default they are chosen to make the
            estimate's variance least, which takes about a fifth of all the shots.
        condition: keep only the runs in which the circuit's classical registers have these values.
            ``shots`` counts the runs that are kept.
        twirls: average each circuit over this many random Pauli frames.

    Returns:
        `Counts`, with the calibration if one was asked for.

    Raises:
        MubtomoError: if the state and the scheme differ in size, or the work would not fit in
            memory.

    Examples:
        >>> mt.simulate("ghz:2", "3x3", shots=100, seed=1)
        <Counts of scheme 3x3: 1,600 shots>
    """
    seed = resolve_seed(seed)
    twirls = twirl_count(twirls)
    source, fitted = _source(state, scheme, qubits, seed)
    fitted.check_memory(matrices=2, tables=4)
    budget = Budget(shots, calibration_shots, total_shots)
    if not budget.exact:
        budget.for_settings(fitted.shape[0])
    required = required_bits(condition, source.registers if isinstance(source, Preparation) else {})
    metadata: dict[str, Any] = {"backend": "aer", "seed": seed, "noisy": noise_model is not None}

    design: Design | None = None
    experiment: Experiment | None = None
    if noise_model is not None or calibrate:
        noise = as_noise_model(NoiseModel() if noise_model is None else noise_model)
        experiment, table, chance = _noisy(
            source, fitted, noise, qubits, required, calibrate, twirls, seed
        )
        design = experiment.design
    else:
        carried, chance = _carried_state(source, fitted, required)
        if (inside := _for_the_transform(carried, fitted)) is None:
            design, table = _ideal(carried, fitted)
        else:
            table = fitted.forward(density_matrix(inside))
            metadata["backend"] = "fast transform"

    notes = []
    if noise_model is not None and not isinstance(source, Preparation):
        notes.append(
            "the state was prepared perfectly, and only its measurement is noisy; "
            "give a circuit for the noise to act on the preparation too"
        )
    if required:
        metadata["condition_probability"] = chance
        notes.append(
            f"the condition holds with probability {chance:.4g}, and shots are counted after it: "
            f"a device would need {1 / chance:.3g} times as many"
        )
    if not budget.exact:
        by_row = budget.for_settings(len(table)) if experiment is None else experiment.shots(budget)
        table = sample(table, by_row, seed)
    if design is None:
        return Counts(fitted, table, exact=budget.exact, metadata=metadata, notes=notes)
    return design.counts(table, exact=budget.exact, metadata=metadata, notes=notes)


def ideal_state(
    state: State,
    scheme: SchemeLike | None = None,
    *,
    qubits: Sequence[int] | None = None,
    condition: Condition | None = None,
    seed: int | None = None,
) -> Complexes:
    """The state that `simulate` would measure with no noise, without any weight that leaks."""
    source, fitted = _source(state, scheme, qubits, resolve_seed(seed))
    required = required_bits(condition, source.registers if isinstance(source, Preparation) else {})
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
    state: State, scheme: SchemeLike | None, qubits: Sequence[int] | None, seed: int
) -> tuple[Preparation | Complexes, Scheme]:
    if isinstance(state, QuantumCircuit):
        return as_preparation(state, scheme, qubits)
    if isinstance(state, str) and (parts := split_name(state)) and parts[0] in RANDOM_NAMES:
        sites = () if is_unsized(scheme) or qubits is not None else as_scheme(scheme).sites
        state = named_state(state, sites, seed=seed)
    if qubits is not None:
        whole = as_state(state)
        if len(whole).bit_count() != 1:
            raise MubtomoError(
                f"choosing qubits needs a state of qubits, not dimension {len(whole)}"
            )
        state = reduced_state(whole, chosen_qubits(qubits, len(whole).bit_length() - 1))
    return state_and_scheme(state, scheme)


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
    source: Preparation | Complexes,
    scheme: Scheme,
    noise: NoiseModel,
    qubits: Sequence[int] | None,
    required: dict[int, int],
    calibrate: bool,
    twirls: int,
    seed: int,
) -> tuple[Experiment, Reals, float]:
    """The experiment, each row's probabilities, and the chance of the required bits."""
    if isinstance(source, Preparation):
        source, device = in_noisy_gates(source, scheme, noise)
        measured = source.measured
    else:
        measured = list(range(carrier_count(scheme.sites)) if qubits is None else map(int, qubits))
        device = Device(noise_target(noise, max(measured) + 1))
    require_memory(200 * 4 ** len(measured), f"a noisy simulation of {len(measured)} qubits")
    experiment = build_experiment(
        scheme, measured, device, calibrate=calibrate, tailored=False, twirls=twirls, seed=seed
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

    settings = len(experiment.design.rows)
    probabilities = row_probabilities(rho, experiment.circuits[:settings], experiment, noise)
    probabilities += row_probabilities(None, experiment.circuits[settings:], experiment, noise)
    return experiment, np.array(probabilities), chance
