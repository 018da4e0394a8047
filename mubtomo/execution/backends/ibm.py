"""IBM devices, through qiskit-ibm-runtime and the account that the user saved with it.

No credential passes through this package.
"""

import copy
import hashlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import ModuleType
from typing import Any

from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from mubtomo.execution.backends.results import Handle, read_sampler
from mubtomo.execution.backends.services import Service, shot_cap
from mubtomo.support.errors import MubtomoError, brief, missing_extra


def runtime(purpose: str) -> ModuleType:
    try:
        import qiskit_ibm_runtime.fake_provider
    except ImportError:
        raise missing_extra("ibm", purpose) from None
    return qiskit_ibm_runtime


def fake_backend(name: str) -> Any:
    """``fake_manila``, ``FakeManilaV2`` and the like, in any letter case."""
    provider = runtime(f"the backend {name}").fake_provider
    wanted = name.lower().replace("_", "").removesuffix("v2")
    for known, kind in vars(provider).items():
        if known.lower().removesuffix("v2") == wanted and hasattr(kind, "backend_name"):
            return kind()
    raise MubtomoError(f"there is no fake backend {brief(name)}; try fake_manila or fake_torino")


def account_backend(name: str) -> Any:
    library = runtime(f"the backend {name}")
    try:
        return library.QiskitRuntimeService().backend(name)
    except Exception as error:
        # The library's own message can quote account details, so only its kind is passed on.
        raise MubtomoError(
            f"cannot reach the backend {brief(name)} ({type(error).__name__}); use aer, a fake "
            "backend such as fake_manila, or a device of an account saved with "
            "QiskitRuntimeService.save_account"
        ) from None


def _fingerprint(value: object) -> str:
    """Enough to tell two values apart, and nothing of what they say."""
    return hashlib.blake2b(repr(value).encode(), digest_size=8).hexdigest()


class IBMService(Service):
    """A device's jobs outlive this process, and are found again by id or by tag."""

    def __init__(self, backend: Any, sampler: Any = None) -> None:
        self._library = runtime("an IBM device")
        self._backend, self._sampler = backend, sampler
        self._mode = getattr(sampler, "mode", None) or backend
        self.name, self.max_shots = backend.name, shot_cap(backend)
        self.account = _fingerprint(getattr(backend, "_instance", None))
        self.by_name = sampler is None
        self.options = "" if sampler is None else _fingerprint(sampler.options)

    def target(self, width: int) -> Target:
        return self._backend.target

    @contextmanager
    def batch(self) -> Iterator[None]:
        opened = None
        if self._mode is self._backend:
            with suppress(self._library.exceptions.IBMError):  # Not every account may open one.
                self._mode = opened = self._library.Batch(backend=self._backend)
        try:
            yield
        finally:
            if opened is not None:
                self._mode = self._backend
                with suppress(self._library.exceptions.IBMError):
                    opened.close()  # Jobs already in a closed batch still run.

    def submit(self, circuits: list[QuantumCircuit], shots: int, seed: int, tag: str) -> Handle:
        kind = self._library.SamplerV2 if self._sampler is None else type(self._sampler)
        sampler = kind(
            mode=self._mode, options=copy.deepcopy(getattr(self._sampler, "options", None))
        )
        environment = sampler.options.environment
        environment.job_tags = [*(environment.job_tags or ()), tag]
        return Handle(sampler.run(circuits, shots=shots), read_sampler)

    def find(self, job_id: str | None, tag: str | None) -> Handle | None:
        service = self._backend.service
        if job_id is None:
            jobs = service.jobs(job_tags=[tag], limit=1)
            return Handle(jobs[0], read_sampler) if jobs else None
        try:
            return Handle(service.job(job_id), read_sampler)
        except self._library.exceptions.RuntimeJobNotFound:
            return None
