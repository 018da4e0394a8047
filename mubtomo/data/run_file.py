"""The run file: every job's id, contents and counts, written as soon as each is known."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from mubtomo.data.counts import Counts
from mubtomo.data.counts_file import to_json
from mubtomo.data.design import Design
from mubtomo.support.errors import MubtomoError, brief, listing, whole_number
from mubtomo.support.files import check_format, well_formed, write_text

FORMAT = "mubtomo-run"
VERSION = 1

Condition: TypeAlias = Mapping[str | int, int]
"""Values that the preparation's bits must have: by register name, or by a bit's index."""

Status = Literal["unsent", "submitting", "pending", "done", "failed", "cancelled", "lost"]


@dataclass
class Job:
    """Some circuits, each run ``shots`` times. A resubmission takes over its job's one slot.

    ``counts`` has a mapping for each circuit. Its keys are in hexadecimal: the preparation's bits,
    and below them the measured qubits' bits.
    """

    circuits: list[int]
    shots: int
    status: Status = "unsent"
    id: str | None = None
    tag: str | None = None
    error: str | None = None
    earlier_ids: list[str] = field(default_factory=list)
    counts: list[dict[str, int]] | None = None

    def __post_init__(self) -> None:
        if self.status not in get_args(Status):
            raise MubtomoError(f"a job has the unknown status {brief(self.status)}")


@dataclass
class RunRecord:
    """``rows[c]`` is the design's row for circuit c. ``required`` holds the condition's bits."""

    design: Design
    backend: str
    seed: int
    rows: list[int]
    registers: dict[str, list[int]]
    required: dict[int, int]
    jobs: list[Job]
    by_name: bool = False
    circuits: str = ""
    path: Path | None = None

    @property
    def complete(self) -> bool:
        return all(job.status == "done" for job in self.jobs)

    def progress(self) -> str:
        tally = Counter(job.status for job in self.jobs)
        text = f"{tally.pop('done', 0)} of {len(self.jobs)} jobs are done"
        text += "".join(f", {number} {status}" for status, number in tally.items())
        errors = list(dict.fromkeys(job.error for job in self.jobs if job.error))
        return text + (f" ({listing(errors, 2)})" if errors else "")

    def next_step(self) -> str:
        if self.path is None:
            return "give run_file= to make a run resumable"
        stuck = any(job.status not in ("done", "pending") for job in self.jobs)
        return f"finish with: mubtomo fetch {self.path}{' --resubmit' * stuck}"

    def counts(self, condition: Condition | None = None) -> Counts:
        """The counts so far. ``condition`` replaces the one given at submission."""
        required = self.required if condition is None else required_bits(condition, self.registers)
        width, settings = self.design.width, self.design.scheme.shape[0]
        by_bits = np.zeros((self.design.rows, 2**width), dtype=np.int64)
        done = [job for job in self.jobs if job.status == "done"]
        if not done:
            raise MubtomoError(f"there are no counts yet: {self.progress()}; {self.next_step()}")
        dropped = 0
        with well_formed("the run file"):
            for job in done:
                for circuit, tally in zip(job.circuits, job.counts or (), strict=True):
                    row = self.rows[circuit]
                    for key, number in tally.items():
                        prepared, bits = divmod(int(key, 16), 2**width)
                        if row < settings and any(
                            prepared >> b & 1 != v for b, v in required.items()
                        ):
                            dropped += number
                        else:
                            by_bits[row, bits] += whole_number(number, "a count", minimum=0)
        kept = int(by_bits[:settings].sum())
        if not kept:
            if dropped:
                raise MubtomoError(f"no shot met the condition: {self.progress()}")
            raise MubtomoError(f"no setting has finished: {self.progress()}; {self.next_step()}")
        metadata = {
            "backend": self.backend,
            "qubits": list(self.design.qubits),
            "seed": self.seed,
            "complete": self.complete,
        }
        return self.design.counts(
            by_bits,
            metadata=metadata,
            notes=[f"the condition kept {kept:,} of {kept + dropped:,} shots"] * bool(required),
            warnings=[f"partial data: {self.progress()}; {self.next_step()}"] * (not self.complete),
        )

    def save(self) -> None:
        if self.path is None:
            return
        document = {
            "format": FORMAT,
            "version": VERSION,
            "backend": self.backend,
            "by_name": self.by_name,
            "seed": self.seed,
            "jobs": [asdict(job) for job in self.jobs],
            "registers": self.registers,
            "required": sorted(self.required.items()),
            "rows": self.rows,
            "design": self.design.to_dict(),
            "circuits": self.circuits,
        }
        write_text(self.path, to_json(document))

    @classmethod
    def from_dict(cls, document: Any, path: Path | None) -> "RunRecord":
        check_format(document, FORMAT, VERSION)
        with well_formed("the run file"):
            return cls(
                Design.from_dict(document["design"]),
                str(document["backend"]),
                int(document["seed"]),
                [whole_number(row, "a row", minimum=0) for row in document["rows"]],
                dict(document["registers"]),
                dict(document["required"]),
                [Job(**job) for job in document["jobs"]],
                bool(document["by_name"]),
                str(document["circuits"]),
                path,
            )


def required_bits(
    condition: Condition | None, registers: Mapping[str, list[int]]
) -> dict[int, int]:
    """The value that a condition asks of each bit. A register lists its bits low first."""
    if not isinstance(condition, Mapping | None):
        raise MubtomoError(f'a condition is a mapping such as {{"c": 1}}, got {brief(condition)}')
    required: dict[int, int] = {}
    known = {bit for bits in registers.values() for bit in bits}
    for key, value in (condition or {}).items():
        bits = (
            [key]
            if isinstance(key, int) and key in known
            else registers.get(getattr(key, "name", str(key)))
        )
        if bits is None:
            raise MubtomoError(
                f"the preparation has no classical register or bit {brief(key)}; "
                f"its registers are: {listing(registers) or 'none'}"
            )
        largest = 2 ** len(bits) - 1
        number = whole_number(value, f"the condition on {key}", minimum=0, maximum=largest)
        for place, bit in enumerate(bits):
            if required.setdefault(bit, number >> place & 1) != number >> place & 1:
                raise MubtomoError(f"the condition asks for both values of bit {bit}")
    return required
