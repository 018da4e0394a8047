"""`survey`: some settings of many sites, on Aer or a backend."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from mubtomo.algebra.modular import prime_factors
from mubtomo.compiler.graphs import Graph
from mubtomo.compiler.named_circuits import device_state, named_circuit
from mubtomo.execution.backends.lookup import BackendLike, as_service
from mubtomo.execution.backends.services import Service
from mubtomo.execution.circuits.device import Device
from mubtomo.execution.circuits.experiment import build_experiment
from mubtomo.execution.circuits.placement import gather
from mubtomo.execution.circuits.preparation import (
    Preparation,
    as_preparation,
    chosen_qubits,
    preparing_circuit,
)
from mubtomo.execution.circuits.shots import DEFAULT_SHOTS, Budget
from mubtomo.execution.runs.hardware import execute
from mubtomo.execution.runs.planning import Preview, on_service, plan_jobs
from mubtomo.execution.simulation.noise import as_noise_model
from mubtomo.states.arrays import State
from mubtomo.states.carriers import carrier_width
from mubtomo.states.foreign import logical_qubits
from mubtomo.states.named import named_state
from mubtomo.support.errors import MubtomoError, brief, collected_warnings, warn, whole_number
from mubtomo.support.files import PathLike
from mubtomo.support.seeds import resolve_seed, stream
from mubtomo.surveys.plans import Plan
from mubtomo.surveys.records import Records
from mubtomo.surveys.shots import check_shot_memory

_CALIBRATION_SHARE = 0.1
_FEWEST_TO_CALIBRATE = 4000


def survey(
    circuit: State,
    plan: Plan,
    *,
    shots: int = DEFAULT_SHOTS,
    total_shots: int | None = None,
    seed: int | None = None,
    backend: BackendLike | None = None,
    noise_model: NoiseModel | None = None,
    calibrate: bool = False,
    calibration_shots: int | None = None,
    levels: int = 2,
    qubits: Sequence[int] | None = None,
    layout: Sequence[int] | None = None,
    run_file: PathLike | None = None,
    timeout: float | None = None,
) -> Records:
    """Measure the settings that a plan chooses. Time and memory grow as shots × sites.

    A simulation uses stabilisers for a Clifford circuit, and a matrix-product state for any other
    wide one. It warns if it has to replace noise by its Pauli twirl.

    Args:
        circuit: the preparation, or a name such as "ghz:50". On a device, "graph" is the graph
            state of all its coupled pairs, and "dimers" that of disjoint ones.
        plan: `Marginals`, `Stabilisers` or `Shadows`.
        shots: for each setting.
        calibration_shots: for each calibration circuit; by default a tenth of all the settings'
            shots, and at least 4000.
        levels: of each site, a prime. Qudits are carried on qubits, in binary.
        total_shots, seed, noise_model, calibrate, qubits: as in `simulate`.
        backend, layout, run_file, timeout: as in `run`. `fetch` finishes a run from its file.

    Returns:
        `Records` of every shot.

    Examples:
        >>> records = mt.survey("cluster:16", mt.Shadows(100), shots=10, seed=1)
        >>> records.expectations(["Z0 X1 Z2"])
        array([1.])
    """
    service = survey_service(backend, noise_model)
    planned = preview_survey(
        circuit,
        plan,
        service,
        shots=shots,
        total_shots=total_shots,
        seed=seed,
        calibrate=calibrate,
        calibration_shots=calibration_shots,
        levels=levels,
        qubits=qubits,
        layout=layout,
    )
    records = run_survey(planned, service, run_file, timeout)
    if backend is not None:
        return records
    simulated = {"backend": "aer", "noisy": noise_model is not None}
    return replace(records, metadata={**records.metadata, **simulated})


def preview_survey(
    circuit: State,
    plan: Plan,
    backend: BackendLike,
    *,
    shots: int = DEFAULT_SHOTS,
    total_shots: int | None = None,
    seed: int | None = None,
    calibrate: bool = False,
    calibration_shots: int | None = None,
    levels: int = 2,
    qubits: Sequence[int] | None = None,
    layout: Sequence[int] | None = None,
) -> Preview:
    """Compile a `survey` and count its cost, without submitting anything.

    Args:
        circuit, plan, backend: as in `survey`, like the other arguments.

    Returns:
        A `Preview`.

    Examples:
        >>> len(mt.preview_survey("ghz:40", mt.Marginals("neighbours"), "aer").circuits)
        9
    """
    if not isinstance(plan, Plan):
        raise MubtomoError(f"a plan is Marginals, Stabilisers or Shadows, got {brief(plan)}")
    if shots is None:
        raise MubtomoError("a survey records single shots, so it needs a number of them")
    service, budget = as_service(backend), Budget(shots, calibration_shots, total_shots)
    seed = resolve_seed(service.own_seed if seed is None else seed)
    source = survey_circuit(circuit, service, levels, seed)
    width = len(chosen_qubits(qubits, len(logical_qubits(source))))
    sites, rest = divmod(width, carrier_width(levels))
    if rest or not sites:
        raise MubtomoError(f"{width} qubits do not carry whole sites of {levels} levels")
    prepared, scheme = as_preparation(source, plan.scheme(sites, levels), qubits)
    if layout is None and source.layout is None and _keeps_numbers(circuit, service):
        layout = range(source.num_qubits)
    prepared, device = on_service(prepared.without_idle_bits(), scheme, service, layout, level=1)
    if gather(prepared.measured, scheme, device)[0]:
        raise MubtomoError(
            "a block's qubits must be coupled on the device; give a layout or qubits along a "
            "line, or use block=1"
        )

    graph = _neighbours(prepared, device.graph, sites)
    classes, details = plan.choose(scheme, graph, stream(seed, "settings"))
    data = int(budget.for_settings(len(classes)).sum())
    check_shot_memory(data, width)
    if calibration_shots is None:
        share = int(_CALIBRATION_SHARE * data)
        if total_shots is None:
            budget = replace(budget, calibration_shots=max(share, _FEWEST_TO_CALIBRATE))
        else:
            circuits = 2 + max(block.dim for block in scheme.blocks)
            budget = replace(budget, calibration_shots=max(3 * share // circuits, 1))
    experiment = build_experiment(
        scheme,
        prepared.measured,
        device,
        calibrate=calibrate,
        tailored=True,
        settings=classes.tolist(),
    )
    if device.graph is not None:  # Broken couplers are drawn too, or the chip would lose its shape.
        graph = _neighbours(
            prepared, Graph.of(device.size, device.target.build_coupling_map()), sites
        )
    details["edges"] = [list(edge) for edge in graph.edges]
    experiment = replace(
        experiment, design=replace(experiment.design, kind="survey", details=details)
    )
    return plan_jobs(prepared, experiment, budget, service, device, seed)


def survey_service(backend: BackendLike | None, noise_model: NoiseModel | None) -> Service:
    if backend is None:
        noise = None if noise_model is None else as_noise_model(noise_model)
        return as_service(AerSimulator(noise_model=noise))
    if noise_model is not None:
        raise MubtomoError("a backend brings its own noise; give noise_model or backend, not both")
    return as_service(backend)


def run_survey(
    planned: Preview, service: Service, run_file: PathLike | None, timeout: float | None
) -> Records:
    """The records keep what the simulator had to say."""
    with collected_warnings() as doubts:
        records = cast(Records, execute(planned, service, run_file, timeout))
    for doubt in dict.fromkeys(doubts):
        warn(doubt)
    return replace(records, warnings=tuple(dict.fromkeys([*records.warnings, *doubts])))


def survey_circuit(state: State, service: Service, levels: int, seed: int) -> QuantumCircuit:
    if prime_factors(whole_number(levels, "levels", minimum=2)) != [(levels, 1)]:
        raise MubtomoError(f"a survey's sites have a prime number of levels, got {levels}")
    if is_device_state(state):
        graph = Device(service.target(1)).graph
        if graph is None or levels != 2:
            raise MubtomoError(
                f"{state!s} needs the qubits of a device; give a backend, or cluster:N"
            )
        return device_state(str(state).strip().lower(), graph)
    if isinstance(state, str) and levels == 2 and (circuit := named_circuit(state)) is not None:
        return circuit
    if isinstance(state, str):
        state = named_state(state, levels=levels, seed=seed)
    return preparing_circuit(state, "pauli")[0]


def is_device_state(state: State) -> bool:
    return isinstance(state, str) and state.strip().lower() in ("graph", "dimers")


def _keeps_numbers(state: State, service: Service) -> bool:
    """A device's own state must stay on its qubits, and so must a circuit under a noise model."""
    return is_device_state(state) or service.free_noise_model is not None


def _neighbours(prepared: Preparation, coupled: Graph | None, sites: int) -> Graph:
    """Of the sites: the device's coupled pairs, or else those that gates join, or else a line."""
    if coupled is not None:
        pairs = list(coupled.edges)
    else:
        circuit = prepared.circuit
        steps = (s for s in circuit.data if len(s.qubits) == 2 and not s.is_directive())
        pairs = [
            (circuit.find_bit(s.qubits[0]).index, circuit.find_bit(s.qubits[1]).index)
            for s in steps
        ]
    carriers = len(prepared.measured) // sites
    site_of = {qubit: place // carriers for place, qubit in enumerate(prepared.measured)}
    graph = Graph.of(
        sites, ((site_of[a], site_of[b]) for a, b in pairs if {a, b} <= site_of.keys())
    )
    if graph.edges or coupled is not None:
        return graph
    return Graph.of(sites, ((site - 1, site) for site in range(1, sites)))
