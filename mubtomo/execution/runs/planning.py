"""`preview`: the circuits and jobs of a run on a backend, before any is submitted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from numpy.typing import ArrayLike
from qiskit import ClassicalRegister, QuantumCircuit

from mubtomo.compiler.qiskit_circuits import two_qubit_count
from mubtomo.data.run_file import Condition, RunRecord, required_bits
from mubtomo.execution.backends.local import SURVEY
from mubtomo.execution.backends.lookup import BackendLike, as_service
from mubtomo.execution.backends.services import CALIBRATED, Service
from mubtomo.execution.circuits.device import Device
from mubtomo.execution.circuits.experiment import (
    Experiment,
    build_experiment,
    twirl_count,
)
from mubtomo.execution.circuits.placement import place
from mubtomo.execution.circuits.preparation import (
    Preparation,
    as_preparation,
    free_name,
    preparing_circuit,
)
from mubtomo.execution.circuits.shots import DEFAULT_SHOTS, Budget
from mubtomo.execution.runs.jobs import split_into_jobs
from mubtomo.execution.simulation.explicit_noise import with_named_errors
from mubtomo.measurement.scheme import Scheme, SchemeLike
from mubtomo.states.arrays import State
from mubtomo.support.arrays import even_shares, integers
from mubtomo.support.errors import MubtomoError, listing, warn, whole_number
from mubtomo.support.limits import MAX_EXECUTIONS
from mubtomo.support.memory import require_memory
from mubtomo.support.seeds import resolve_seed

_MOST_JOBS = 10_000


@dataclass(frozen=True, eq=False)
class Preview:
    """What a run would submit.

    Attributes:
        scheme: in the frame that suits the qubits.
        qubits: the physical qubits that are read, the estimate's qubit 0 first.
        preparation: the transpiled circuit that every setting starts with.
        prepared_qubits: where that circuit leaves the qubits under study.
        circuits: the settings' circuits, then the calibration's.
        two_qubit_gates: the number in each setting's measurement circuit, routing included.

    Examples:
        >>> planned = mt.preview("ghz:3", "aer", shots=100)
        >>> len(planned.circuits), planned.total_shots
        (9, 900)
    """

    backend: str
    scheme: Scheme
    qubits: tuple[int, ...]
    prepared_qubits: tuple[int, ...]
    two_qubit_gates: tuple[int, ...]
    total_shots: int
    calibration_shots: int
    jobs: int
    preparation: QuantumCircuit = field(repr=False)
    circuits: list[QuantumCircuit] = field(repr=False)
    _record: RunRecord = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """What ``--preview --json`` prints."""
        return {
            "backend": self.backend,
            "scheme": self.scheme.name,
            "qubits": list(self.qubits),
            "circuits": len(self.circuits),
            "preparation_two_qubit_gates": two_qubit_count(self.preparation),
            "two_qubit_gates": list(self.two_qubit_gates),
            "total_shots": self.total_shots,
            "calibration_shots": self.calibration_shots,
            "jobs": self.jobs,
        }

    def __str__(self) -> str:
        gates, sites = self.two_qubit_gates, len(self.scheme.sites)
        what = f"Scheme {self.scheme.name}" if sites <= 16 else f"{sites} sites"
        return (
            f"{what} on {self.backend}, physical qubits [{listing(self.qubits, 16)}]\n"
            f"  circuits         {len(self.circuits):,}, for {len(gates):,} settings\n"
            f"  two-qubit gates  {two_qubit_count(self.preparation)} to prepare; to measure, "
            f"{sum(gates) / len(gates):.1f} on average and {max(gates)} at most\n"
            f"  shots            {self.total_shots:,}, {self.calibration_shots:,} to calibrate\n"
            f"  jobs             {self.jobs}"
        )


def preview(
    circuit: State,
    backend: BackendLike,
    scheme: SchemeLike | None = None,
    *,
    shots: ArrayLike | None = DEFAULT_SHOTS,
    total_shots: int | None = None,
    seed: int | None = None,
    qubits: Sequence[int] | None = None,
    calibrate: bool = False,
    calibration_shots: int | None = None,
    condition: Condition | None = None,
    twirls: int = 0,
    layout: Sequence[int] | None = None,
    tailor: bool = True,
    max_executions: int = MAX_EXECUTIONS,
) -> Preview:
    """Compile a run and count its cost, without submitting anything.

    The arguments up to ``twirls`` are `simulate`'s. ``seed`` acts on simulators and twirls.

    Args:
        circuit: the preparation, or any pure state.
        backend: a ``BackendV2``, a ``BaseSamplerV2``, or a name: "aer", a fake backend such as
            "fake_manila", or an IBM device of your saved account.
        layout: a physical qubit for each of the circuit's. By default connected qubits with low
            errors are chosen, and a transpiled circuit keeps its own.
        tailor: whether to move a scheme that has no frame to the best one for those qubits.
        max_executions: the most circuits × shots in one job.

    Returns:
        A `Preview`, which holds the circuits and prints their cost.

    Raises:
        MubtomoError: if the backend cannot run the circuits.

    Examples:
        >>> mt.preview("ghz:3", "aer", "pauli", total_shots=2700).to_dict()["circuits"]
        27
    """
    service = as_service(backend)
    seed = resolve_seed(service.own_seed if seed is None else seed)
    max_executions = whole_number(max_executions, "max_executions")
    twirls = twirl_count(twirls)
    if shots is None:
        raise MubtomoError("a backend needs a number of shots; simulate gives exact probabilities")
    prepared, fitted = as_preparation(*preparing_circuit(circuit, scheme), qubits)
    fitted.check_memory(matrices=0, tables=3)
    budget = Budget(shots, calibration_shots, total_shots)
    budget.for_settings(fitted.shape[0])
    if condition is None:
        prepared = prepared.without_idle_bits()
    prepared, device = on_service(prepared, fitted, service, layout)
    required = required_bits(condition, prepared.registers)
    experiment = build_experiment(
        fitted,
        prepared.measured,
        device,
        calibrate=calibrate,
        tailored=tailor,
        twirls=twirls,
        seed=seed,
    )
    return plan_jobs(
        prepared,
        experiment,
        budget,
        service,
        device,
        seed,
        required=required,
        max_executions=max_executions,
    )


def on_service(
    prepared: Preparation,
    scheme: Scheme,
    service: Service,
    layout: Sequence[int] | None,
    *,
    level: int = 2,
    in_place: bool = False,
) -> tuple[Preparation, Device]:
    """`place` on the service's device."""
    places = [] if layout is None else integers(layout, "layout").ravel().tolist()
    width = max([prepared.circuit.num_qubits, *(qubit + 1 for qubit in places)])
    device = Device(service.target(width))
    if (noise := service.free_noise_model) is not None:
        prepared = replace(prepared, circuit=with_named_errors(prepared.circuit, noise))
    prepared = place(prepared, scheme, device, layout, level=level, in_place=in_place)
    return replace(prepared, circuit=device.folded(prepared.circuit)), device


def plan_jobs(
    prepared: Preparation,
    experiment: Experiment,
    budget: Budget,
    service: Service,
    device: Device,
    seed: int,
    *,
    preparations: Mapping[int, Preparation] | None = None,
    required: dict[int, int] | None = None,
    max_executions: int = MAX_EXECUTIONS,
) -> Preview:
    """Join each row's preparation to its measurement, check the circuits, and pack the jobs.

    Args:
        preparations: by their numbers in the design, if the rows do not all start with
            ``prepared``.
    """
    design, row_shots = experiment.design, experiment.shots(budget).tolist()
    preparations = preparations or {0: prepared}
    settings = len(design.rows)
    if sum(row_shots) > _MOST_JOBS * min(
        max_executions, 100 * (service.max_shots or max_executions)
    ):
        raise MubtomoError(f"this would take more than {_MOST_JOBS:,} jobs; ask for fewer shots")
    count = sum(map(len, experiment.circuits))
    require_memory(200 * len(prepared.circuit) * count, "the run's circuits")

    circuits: list[QuantumCircuit] = []
    rows, amounts = [], []
    for row, variants in enumerate(experiment.circuits):
        for variant, shots in zip(
            variants, even_shares(row_shots[row], len(variants)), strict=True
        ):
            amounts.append((len(circuits), shots))
            circuits.append(_whole_circuit(preparations, device.folded(variant), experiment, row))
            rows.append(row)
    for whole in circuits:
        # IBM's client no longer checks, and the service would fail the job after its queue.
        if problem := device.unsupported(whole, angles=True):
            raise MubtomoError(f"{service.name} cannot run {whole.name}: it has no {problem}")
    # The calibration goes first, so that partial data can be mitigated.
    amounts.sort(key=lambda amount: rows[amount[0]] < settings)
    jobs = split_into_jobs(amounts, max_executions, service.max_circuits, service.max_shots)
    if design.mirror_errors and service.mirror_warning:
        warn(service.mirror_warning)
    return Preview(
        service.name,
        design.scheme,
        design.qubits,
        tuple(prepared.measured),
        tuple(two_qubit_count(variants[0]) for variants in experiment.circuits[:settings]),
        sum(row_shots),
        sum(row_shots[settings:]),
        len(jobs),
        prepared.circuit,
        circuits,
        RunRecord(design, service.name, seed, rows, prepared.registers, required or {}, jobs),
    )


def _whole_circuit(
    preparations: Mapping[int, Preparation],
    variant: QuantumCircuit,
    experiment: Experiment,
    row: int,
) -> QuantumCircuit:
    design = experiment.design
    if row < len(design.rows):
        preparation, setting, _ = design.rows[row]
        name = design.scheme.label(setting)
        if design.kind == "process":
            name = f"input-{preparation}-{name}"
        whole = preparations[preparation].circuit.copy(name)
    else:
        name = f"calibration-{row - len(design.rows)}"
        whole = QuantumCircuit(next(iter(preparations.values())).circuit.num_qubits, name=name)
    whole.metadata = {"mubtomo": whole.name, CALIBRATED: design.mirror_of is not None}
    if design.kind == "survey":
        whole.metadata[SURVEY] = True
    whole.add_register(register := ClassicalRegister(design.width, free_name("mubtomo", whole)))
    whole.barrier(experiment.qubits)
    whole.compose(variant, experiment.qubits, inplace=True)
    whole.barrier(experiment.qubits)
    whole.measure(design.qubits, register)
    return whole
