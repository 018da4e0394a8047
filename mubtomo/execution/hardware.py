"""`run`, `submit`, `fetch` and `preview`: tomography on a backend."""

import base64
import time
import warnings
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from numpy.typing import ArrayLike
from qiskit import ClassicalRegister, QuantumCircuit

from mubtomo.compiler.circuit_files import from_qpy, to_qpy
from mubtomo.compiler.qiskit_circuits import two_qubit_count
from mubtomo.data.counts import Counts
from mubtomo.data.run_file import Condition, RunRecord, required_bits
from mubtomo.execution.backends import BackendLike, as_service
from mubtomo.execution.device import Device
from mubtomo.execution.experiment import build_experiment, setting_shots, shots_by_row
from mubtomo.execution.jobs import Courier, split_into_jobs
from mubtomo.execution.placement import place
from mubtomo.execution.preparation import as_preparation, free_name, preparing_circuit
from mubtomo.execution.services import Service
from mubtomo.measurement.scheme import Scheme, SchemeLike
from mubtomo.measurement.states import State
from mubtomo.support.errors import MubtomoError, MubtomoWarning, positive, whole_number
from mubtomo.support.files import PathLike, parse_json, read_text, reading, writable
from mubtomo.support.memory import require_memory
from mubtomo.support.seeds import resolve_seed

MAX_EXECUTIONS = 10_000_000
_MOST_JOBS = 10_000
_MOST_CIRCUIT_BYTES = 2**30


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
        gates = self.two_qubit_gates
        return (
            f"Scheme {self.scheme.name} on {self.backend}, physical qubits {list(self.qubits)}\n"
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
    shots: ArrayLike = 4096,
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
        backend: a ``BackendV2``, a ``BaseSamplerV2``, or a name: "aer", a fake backend such as
            "fake_manila", or an IBM device of your saved account.
        layout: a physical qubit for each of the circuit's. By default connected qubits with low
            errors are chosen, and a transpiled circuit keeps its own.
        tailor: whether to move a scheme that has no frame to the best one for those qubits.
        max_executions: the most circuits × shots in one job.
    """
    service = as_service(backend)
    seed = resolve_seed(service.own_seed if seed is None else seed)
    max_executions = whole_number(max_executions, "max_executions")
    twirls = whole_number(twirls, "twirls", minimum=0, maximum=10_000)
    if shots is None:
        raise MubtomoError("a backend needs a number of shots; simulate gives exact probabilities")
    circuit, scheme = preparing_circuit(circuit, scheme)
    prepared, fitted = as_preparation(circuit, scheme, qubits)
    fitted.require_room(matrices=0, tables=3)
    setting_shots(shots, fitted)
    width = (
        prepared.circuit.num_qubits
        if layout is None
        else max(circuit.num_qubits, *(q + 1 for q in layout))
    )
    device = Device(service.target(width))
    prepared = place(prepared, fitted, device, layout)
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
    design, settings = experiment.design, fitted.shape[0]
    row_shots = shots_by_row(design, shots, calibration_shots).tolist()
    if sum(row_shots) > _MOST_JOBS * max_executions:
        raise MubtomoError(f"this would take more than {_MOST_JOBS:,} jobs; ask for fewer shots")
    require_memory(200 * len(prepared.circuit) * settings * max(twirls, 1), "the run's circuits")

    register = ClassicalRegister(design.width, free_name("mubtomo", prepared.circuit))
    circuits: list[QuantumCircuit] = []
    rows, amounts = [], []
    for row, variants in enumerate(experiment.circuits):
        name = design.scheme.settings[row] if row < settings else f"calibration-{row - settings}"
        for position, variant in enumerate(variants):
            whole = (
                prepared.circuit.copy(name)
                if row < settings
                else QuantumCircuit(device.size, name=name)
            )
            whole.metadata = {"mubtomo": name}
            whole.add_register(register)
            whole.barrier(experiment.qubits)
            whole.compose(variant, experiment.qubits, inplace=True)
            whole.barrier(experiment.qubits)
            whole.measure(design.qubits, register)
            # IBM's client no longer checks, and the service would fail the job after its queue.
            if problem := device.unsupported(whole):
                raise MubtomoError(f"{service.name} cannot run circuit {name}: it has no {problem}")
            share = row_shots[row] // len(variants) + (position < row_shots[row] % len(variants))
            amounts.append((len(circuits), share))
            circuits.append(whole)
            rows.append(row)
    amounts.sort(
        key=lambda amount: rows[amount[0]] < settings
    )  # Partial data can then be mitigated.
    jobs = split_into_jobs(amounts, max_executions, service.max_circuits)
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
        RunRecord(design, service.name, seed, rows, prepared.registers, required, jobs),
    )


def run(
    circuit: State,
    backend: BackendLike,
    scheme: SchemeLike | None = None,
    *,
    run_file: PathLike | None = None,
    timeout: float | None = None,
    **options: Any,
) -> Counts:
    """Measure the state that a circuit prepares on a backend, and wait for the counts.

    If some jobs fail or the time is up, the counts so far are returned with a warning.

    Args:
        run_file: where to record the jobs, so that `fetch` can finish the run in another process.
            A backend that is not a local simulator gets one in the current folder by default.
        timeout: the most seconds to wait for the jobs.
        options: ``shots``, ``seed``, ``qubits``, ``calibrate`` and the rest of `preview`'s.
    """
    service = as_service(backend)
    _check_timeout(timeout)
    planned = preview(circuit, service, scheme, **options)
    if run_file is None and not service.local:
        run_file = default_run_file()
    with _started(planned, service, run_file) as courier:
        courier.wait(timeout)
    return _counts(planned._record, None)


def submit(
    circuit: State,
    backend: BackendLike,
    scheme: SchemeLike | None = None,
    *,
    run_file: PathLike | None = None,
    **options: Any,
) -> Path:
    """Like `run`, but return the run file at once. `fetch` collects the counts."""
    service = as_service(backend)
    planned = preview(circuit, service, scheme, **options)
    path = Path(default_run_file() if run_file is None else run_file)
    with _started(planned, service, path):
        if not any(job.id for job in planned._record.jobs):
            raise MubtomoError(f"nothing was submitted: {planned._record.progress()}")
        return path


def fetch(
    run_file: PathLike,
    backend: BackendLike = None,
    *,
    resubmit: bool = False,
    timeout: float | None = None,
    condition: Condition | None = None,
) -> Counts:
    """Finish a run from its file, and return its counts, with a warning if they are partial.

    Args:
        backend: needed only if the name in the file does not find it.
        resubmit: send again the jobs that failed, were cancelled, were never sent, or ended with
            the process that ran them. Finished and pending jobs are never sent twice.
        timeout: the most seconds to wait; 0 looks once.
        condition: replaces the one given at submission. The file keeps every shot.
    """
    _check_timeout(timeout)
    with reading(run_file) as path:
        read_text(path)  # A missing file is reported before a lock is made beside it.
    with _locked(path):
        with reading(path):
            record = RunRecord.from_dict(parse_json(read_text(path)), path)
        states = {job.status for job in record.jobs}
        if states & {"submitting", "pending", "lost"} or (resubmit and not record.complete):
            if backend is None and not record.by_name:
                raise MubtomoError(
                    f"{path} ran on a {record.backend} object that its name cannot rebuild; "
                    "pass the same one as fetch(run_file, backend)"
                )
            service = as_service(record.backend if backend is None else backend)
            if service.name != record.backend:
                raise MubtomoError(f"{path} ran on {record.backend}, not on {service.name}")
            with reading(path):
                courier = Courier(record, service, _unpack(record.circuits))
            courier.reconnect()
            if resubmit:
                courier.send()
            courier.wait(timeout)
    return _counts(record, condition)


def default_run_file() -> Path:
    stem = time.strftime("mubtomo-run-%Y%m%d-%H%M%S")
    candidates = (Path(f"{stem}{f'-{i}' if i else ''}.json") for i in range(10**6))
    return next(path for path in candidates if not path.exists())


@contextmanager
def _started(planned: Preview, service: Service, run_file: PathLike | None) -> Iterator[Courier]:
    record = planned._record
    if run_file is not None:
        record.path = writable(run_file, (".json",))
        record.by_name = service.by_name
        record.circuits = base64.b64encode(zlib.compress(to_qpy(planned.circuits))).decode()
    with _locked(record.path):
        if record.path and record.path.exists():
            raise MubtomoError(
                f"{record.path} exists and may hold jobs; fetch it, or name a new file"
            )
        courier = Courier(record, service, planned.circuits)
        try:
            record.save()
            courier.send()
            yield courier
        except KeyboardInterrupt as interrupt:
            interrupt.add_note(f"{record.progress()}; {record.next_step()}")
            raise


@contextmanager
def _locked(path: Path | None) -> Iterator[None]:
    """Two processes on one run could each resubmit the same job. The lock ends with its holder."""
    if path is None:
        yield
        return
    lock = FileLock(path.with_name(f".{path.name}.lock"), timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise MubtomoError(
            f"another process is working on {path}; `fit` can read it meanwhile"
        ) from None
    except OSError as error:
        raise MubtomoError(
            f"cannot update {path}: {error.strerror}; `fit` can still read it"
        ) from error
    try:
        yield
    finally:
        lock.release()


def _unpack(text: str) -> list[QuantumCircuit]:
    try:
        data = zlib.decompressobj().decompress(base64.b64decode(text), _MOST_CIRCUIT_BYTES)
    except (ValueError, zlib.error) as error:
        raise MubtomoError(f"its circuits are damaged: {error}") from error
    return from_qpy(data)


def _check_timeout(timeout: float | None) -> None:
    if timeout not in (None, 0):
        positive(timeout, "timeout")


def _counts(record: RunRecord, condition: Condition | None) -> Counts:
    counts = record.counts(condition)
    for message in counts.warnings:
        warnings.warn(message, MubtomoWarning, stacklevel=3)
    return counts
