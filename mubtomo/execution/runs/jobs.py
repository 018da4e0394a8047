"""Sending a run's jobs and collecting them, with the run file updated at every step."""

import re
import secrets
import time
from collections import Counter
from collections.abc import Sequence

from qiskit import QuantumCircuit

from mubtomo.data.design import Tally
from mubtomo.data.run_file import DEAD, Job, RunRecord
from mubtomo.execution.backends.results import Handle
from mubtomo.execution.backends.services import Service
from mubtomo.support.arrays import even_shares
from mubtomo.support.errors import MubtomoError
from mubtomo.support.progress import track
from mubtomo.support.seeds import child_seed
from mubtomo.support.tasks import describe_failure

_FIRST_PAUSE = 0.02
_LONGEST_PAUSE = 10.0
_LONGEST_BACKOFF = 60.0
_PATIENCE = 600.0  # The seconds of pauses after which a service that does not answer is left.
_EMPTY_RESULTS = 6


def split_into_jobs(
    shots: Sequence[tuple[int, int]],
    max_executions: int,
    max_circuits: int | None,
    max_shots: int | None = None,
) -> list[Job]:
    """Pack (circuit, shots) pairs into jobs whose circuits have equal shots, within the limits."""
    jobs: list[Job] = []
    filling: dict[int, Job] = {}
    most = min(max_executions, max_shots or max_executions)
    for circuit, total in shots:
        pieces = (total + most - 1) // most
        for each in even_shares(total, pieces):
            room = min(max_executions // each, max_circuits or max_executions)
            if each not in filling or len(filling[each].circuits) >= room:
                filling[each] = Job([], each)
                jobs.append(filling[each])
            filling[each].circuits.append(circuit)
    return jobs


def is_open(job: Job) -> bool:
    """Whether the service may know more about the job than the run file does."""
    return job.status in ("submitting", "pending", "lost") or job.problem == "no result"


class JobManager:
    """Moves a record's jobs towards "done". An interruption anywhere leaves the file true."""

    def __init__(
        self, record: RunRecord, service: Service, circuits: Sequence[QuantumCircuit]
    ) -> None:
        self.record, self._service, self._circuits = record, service, circuits
        self._handles: dict[int, Handle] = {}
        self._empty_results: Counter[int] = Counter()

    def reconnect(self, *, assume_lost: bool = False) -> None:
        """Find the jobs that an earlier process left in flight.

        One that is not found is lost only if it ran in that process, or if it never got an id and
        the account that sent it has no job with its tag.
        """
        jobs, service = self.record.jobs, self._service
        open_slots = [slot for slot, job in enumerate(jobs) if is_open(job)]
        found = {slot: self._find(jobs[slot]) for slot in open_slots}
        same_account = service.account == self.record.account or any(found.values())
        for slot, handle in found.items():
            job = jobs[slot]
            if handle is not None:
                job.status, job.id, self._handles[slot] = "pending", handle.id, handle
                job.set_problem(None)
            elif (
                service.local
                or assume_lost
                or (job.id is None and service.account and same_account)
            ):
                job.status = "lost"
                if job.problem == "not found":
                    job.set_problem(None)
            else:
                job.status = "submitting" if job.id is None else "pending"
                job.set_problem("not found")
        self.record.save()

    def send(self) -> None:
        """Submit every job that was never sent, or is known to be dead."""
        jobs = self.record.jobs
        slots = [slot for slot, job in enumerate(jobs) if job.status in DEAD]
        if not slots:
            return
        with self._service.batch():
            for slot in slots if len(slots) == 1 else track(slots, "Sending jobs"):
                self._submit(slot, jobs[slot])

    def wait(self, timeout: float | None) -> None:
        """Collect pending jobs until none is left, the time is up, or the service stays silent."""
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        pause, silence, total = _FIRST_PAUSE, 0.0, len(self.record.jobs)
        for ended in track(range(1, total + 1), "Waiting for jobs"):
            while total - len(self._handles) < ended:
                answered = [self._collect(slot) for slot in list(self._handles)]
                if total - len(self._handles) >= ended:
                    break
                silence = 0 if any(answered) else silence + pause
                if silence > _PATIENCE or time.monotonic() >= deadline:
                    return
                time.sleep(max(0, min(pause, deadline - time.monotonic())))
                pause = min(2 * pause, _LONGEST_PAUSE if all(answered) else _LONGEST_BACKOFF)

    def _find(self, job: Job) -> Handle | None:
        pause = waited = 1.0
        while True:
            try:
                return self._service.find(job.id, job.tag)
            except Exception as error:  # A job that cannot be asked about is not thereby lost.
                is_busy = re.search(r"\b429\b|too many requests", str(error), re.IGNORECASE)
                if not is_busy or waited > _PATIENCE:
                    raise MubtomoError(
                        f"cannot look up job {job.id or job.tag} ({describe_failure(error)}); "
                        "the run file is unchanged, so try again"
                    ) from error
            time.sleep(pause)
            pause, waited = min(2 * pause, _LONGEST_BACKOFF), waited + pause

    def _submit(self, slot: int, job: Job) -> None:
        if job.id:
            job.earlier_ids.append(job.id)
        # The tag is on disk first, so a job is found even if the process dies before its id is.
        job.status, job.id = "submitting", None
        job.set_problem(None)
        job.tag = f"mubtomo-{secrets.token_hex(8)}"
        self.record.save()
        circuits = [self._circuits[i] for i in job.circuits]
        seed = child_seed(self.record.seed, "job", slot)
        try:
            self._handles[slot] = self._service.submit(circuits, job.shots, seed, job.tag)
        except Exception as error:
            job.error = describe_failure(error)
            if self._service.local:  # Any other service may have taken it all the same.
                job.status = "lost"
        else:
            job.status, job.id = "pending", self._handles[slot].id
        self.record.save()
        if self._service.local and slot in self._handles:
            self._collect(slot)

    def _collect(self, slot: int) -> bool:
        """Record the job's end, if it has ended. False means that the service did not answer."""
        job, handle = self.record.jobs[slot], self._handles[slot]
        try:
            status, job.error = handle.status(), None
            if status == "pending":
                return True
            if status != "done":
                job.error = handle.reason()
            elif (tallies := handle.tallies([self._circuits[i] for i in job.circuits])) is not None:
                job.counts = self._keyed(tallies, job)
            else:
                self._empty_results[slot] += 1
                if self._empty_results[slot] < _EMPTY_RESULTS:  # A result can trail its status.
                    return True
                status = "failed"
                job.set_problem("no result")
        except Exception as error:
            job.error = describe_failure(error)
            # Our own errors are about a result that has arrived, and asking again would not help.
            if not self._service.local and not isinstance(error, MubtomoError):
                return False
            status = "failed"
        job.status = status
        del self._handles[slot]
        self.record.save()
        return True

    def _keyed(self, tallies: list[Tally], job: Job) -> list[dict[str, int]]:
        """The run file's keys: our register, which each circuit adds last, goes to the low bits."""
        width, keyed = self.record.design.width, []
        for circuit, tally in zip(job.circuits, tallies, strict=True):
            own = self._circuits[circuit].num_clbits - width
            keys = (((key % 2**own) << width) | (key >> own) for key in tally)
            keyed.append(
                {f"{key:x}": n for key, n in sorted(zip(keys, tally.values(), strict=True))}
            )
        return keyed
