"""One interface over backends, samplers and IBM's service: submit a job, and find it again."""

import copy
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, StatevectorSampler
from qiskit.providers import BackendV2
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from mubtomo.data.design import Tally
from mubtomo.execution.backends.local import LocalSimulator
from mubtomo.execution.backends.results import Handle, read_backend, read_sampler
from mubtomo.execution.circuits.preparation import Preparation
from mubtomo.execution.simulation.branches import stays_pure
from mubtomo.execution.simulation.noise import noise_target
from mubtomo.support.errors import MubtomoError
from mubtomo.support.progress import track
from mubtomo.support.seeds import child_seed

CALIBRATED = "mubtomo_calibrated"
"""The metadata key of circuits that must run as they are, since a calibration describes them."""


class Service(ABC):
    name: str
    local = False
    """Whether its jobs run in this process, and so end with it."""
    by_name = False
    """Whether its name alone gives the same service again. An object may carry its own noise."""
    own_seed: int | None = None
    max_circuits: int | None = None
    max_shots: int | None = None
    account = ""
    """A fingerprint of the account whose jobs `find` can search by tag; empty if it cannot."""
    options = ""
    """A fingerprint of the user's own options, which every job of a run must share."""

    @abstractmethod
    def target(self, width: int) -> Target:
        """What it can run. A simulator without a size of its own gets ``width`` qubits."""

    @abstractmethod
    def submit(self, circuits: list[QuantumCircuit], shots: int, seed: int, tag: str) -> Handle: ...

    def find(self, job_id: str | None, tag: str | None) -> Handle | None:
        """A job that an earlier process submitted, or None if it cannot be seen from here."""
        return None

    @contextmanager
    def batch(self) -> Iterator[None]:
        yield

    @property
    def noisy(self) -> bool:
        return True

    @property
    def free_noise_model(self) -> NoiseModel | None:
        """The noise of a simulator that has no device's gates, and so can run any channel."""
        return None

    @property
    def mirror_warning(self) -> str | None:
        """Why its provider may cancel a mirror circuit's halves, if that is known."""
        return None


class BackendService(Service):
    """Any ``BackendV2``, through its own ``run``."""

    def __init__(self, backend: BackendV2) -> None:
        self._backend = backend
        self.name, self.max_circuits = backend.name, backend.max_circuits
        self.local = hasattr(backend.options, "seed_simulator") or _is_generic(backend)
        self.own_seed = getattr(backend.options, "seed_simulator", None)
        self.max_shots = shot_cap(backend)
        self._simulator = LocalSimulator(backend)

    def target(self, width: int) -> Target:
        return backend_target(self._backend, width)

    @property
    def noisy(self) -> bool:
        if not isinstance(self._backend, AerSimulator):
            return True
        noise = self._backend.options.noise_model
        return noise is not None and not noise.is_ideal()

    def submit(self, circuits: list[QuantumCircuit], shots: int, seed: int, tag: str) -> Handle:
        if not self.local:
            options = {"verbatim": True} if self._needs_verbatim(circuits[0]) else {}
            return Handle(self._backend.run(circuits, shots=shots, **options), read_backend)
        return one_by_one(lambda c, s: self._simulator.run(c, shots, s), circuits, seed, tag)

    def find(self, job_id: str | None, tag: str | None) -> Handle | None:
        if job_id is None or not hasattr(self._backend, "retrieve_job"):
            return None
        return Handle(self._backend.retrieve_job(job_id), read_backend)

    @property
    def free_noise_model(self) -> NoiseModel | None:
        return _free_noise_model(self._backend)

    @property
    def mirror_warning(self) -> str | None:
        if not hasattr(self._backend, "gateset") or self._backend.gateset() != "qis":
            return None
        return (
            f"{self.name} drops barriers and optimises, so the mirror circuits may cancel and "
            "leave "
            'gate noise unmitigated; get the backend with gateset="native"'
        )

    def _needs_verbatim(self, circuit: QuantumCircuit) -> bool:
        """Braket's devices drop barriers, and recompile any circuit that is not sent verbatim."""
        kind = getattr(getattr(self._backend, "_device", None), "type", "")
        offered = "verbatim" in inspect.signature(self._backend.run).parameters
        return offered and circuit.metadata.get(CALIBRATED, False) and "SIMULATOR" not in str(kind)


class SamplerService(Service):
    """Any ``BaseSamplerV2``."""

    def __init__(self, sampler: BaseSamplerV2) -> None:
        self._sampler = sampler
        backend = getattr(sampler, "backend", getattr(sampler, "_backend", None))
        backend = backend() if callable(backend) else backend
        self._backend = backend if isinstance(backend, BackendV2) else None
        self.name = getattr(self._backend, "name", type(sampler).__name__)
        self.local = _seed_slot(sampler) is not None
        self.max_shots = shot_cap(self._backend)
        if slot := _seed_slot(sampler):
            seed = getattr(*slot)
            self.own_seed = (
                int(seed.integers(2**52)) if isinstance(seed, np.random.Generator) else seed
            )

    @property
    def noisy(self) -> bool:
        if (noise := self.free_noise_model) is not None:
            return not noise.is_ideal()
        if self._backend is not None:
            return BackendService(self._backend).noisy
        return not self.local

    @property
    def free_noise_model(self) -> NoiseModel | None:
        options = getattr(self._sampler, "options", None)
        for group in ("backend_options", "run_options"):
            if noise := (getattr(options, group, None) or {}).get("noise_model"):
                return noise
        return _free_noise_model(self._backend)

    def target(self, width: int) -> Target:
        if self.free_noise_model is not None or self._backend is None:
            return noise_target(self.free_noise_model or NoiseModel(), width)
        return backend_target(self._backend, width)

    def submit(self, circuits: list[QuantumCircuit], shots: int, seed: int, tag: str) -> Handle:
        if not self.local:
            return Handle(self._sampler.run(circuits, shots=shots), read_sampler)
        return one_by_one(lambda c, s: self._simulate(c, shots, s), circuits, seed, tag)

    def _simulate(self, circuit: QuantumCircuit, shots: int, seed: int) -> Tally:
        if isinstance(self._sampler, StatevectorSampler):
            circuit = Preparation(circuit, []).compact()[0].circuit  # It keeps idle qubits.
            if not stays_pure(circuit.remove_final_measurements(inplace=False)):
                # It would follow one branch of a reset for all the shots, and not say so.
                raise MubtomoError('StatevectorSampler cannot reset, measure or branch; use "aer"')
        sampler = copy.copy(self._sampler)
        for name in ("_options", "options"):
            if name in vars(sampler) and not hasattr(sampler, "_seed"):
                setattr(sampler, name, copy.deepcopy(vars(sampler)[name]))
        if slot := _seed_slot(sampler):
            setattr(*slot, seed)
        return read_sampler(sampler.run([circuit], shots=shots).result(), [circuit])[0]


def backend_target(backend: BackendV2, width: int) -> Target:
    if isinstance(backend, AerSimulator) and backend.coupling_map is None:
        return noise_target(backend.options.noise_model or NoiseModel(), width)
    if backend.target.num_qubits:
        return backend.target
    sized = Target(num_qubits=width)
    for name in sorted(backend.target.operation_names):
        operation = backend.target.operation_from_name(name)
        if isinstance(operation, type) or operation.num_qubits <= width:
            sized.add_instruction(operation, name=name)
    return sized


def one_by_one(
    simulate: Callable[[QuantumCircuit, int], Tally],
    circuits: list[QuantumCircuit],
    seed: int,
    tag: str,
) -> Handle:
    """A local job in which every circuit has a seed of its own.

    Given one seed for many circuits, simulators reuse it or step it by less than the shots.
    """

    class Job:
        def job_id(self) -> str:
            return tag

        def status(self) -> str:
            return "DONE"

        def result(self) -> list[Tally]:
            numbered = enumerate(track(circuits, "Simulating"))
            return [simulate(circuit, child_seed(seed, i)) for i, circuit in numbered]

    return Handle(Job(), lambda result, _: result)


def shot_cap(backend: Any) -> int | None:
    """The most shots of one circuit, from wherever its provider states that."""
    if backend is None or isinstance(backend, AerSimulator):
        return None
    configuration = backend.configuration() if hasattr(backend, "configuration") else None
    braket = getattr(
        getattr(getattr(backend, "_device", None), "properties", None), "service", None
    )
    ranges = (getattr(braket, "shotsRange", None), backend.options.validator.get("shots"))
    stated = [
        getattr(backend, "max_shots", None),
        getattr(backend, "_max_shots", None),
        getattr(configuration, "max_shots", None),
        *(bounds[-1] for bounds in ranges if isinstance(bounds, tuple)),
    ]
    # IonQ's simulator states 1, meaning that it needs no more.
    return min(
        (int(cap) for cap in stated if isinstance(cap, int | float) and 1 < cap < 2**62),
        default=None,
    )


def _free_noise_model(backend: BackendV2 | None) -> NoiseModel | None:
    is_free = isinstance(backend, AerSimulator) and backend.coupling_map is None
    return backend.options.noise_model if backend is not None and is_free else None


def _seed_slot(sampler: BaseSamplerV2) -> tuple[Any, str] | None:
    """Where a simulating sampler keeps its seed."""
    if hasattr(sampler, "_seed"):
        return sampler, "_seed"
    options = getattr(sampler, "options", None)
    if isinstance(sampler, BackendSamplerV2):
        return (options, "seed_simulator") if BackendService(sampler.backend).local else None
    simulator = getattr(options, "simulator", None)
    return (simulator, "seed_simulator") if hasattr(simulator, "seed_simulator") else None


def _is_generic(backend: BackendV2) -> bool:
    return any(kind.__name__ == "GenericBackendV2" for kind in type(backend).__mro__)
