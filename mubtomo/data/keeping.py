"""Saving counts under a name that may already hold something irreplaceable."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from mubtomo.data import counts_file
from mubtomo.data.measured import Measured
from mubtomo.readers.sources.array_files import binary_kind, read_variables
from mubtomo.support import files
from mubtomo.support.errors import MubtomoError, warn


def save_with_backup(counts: Measured, path: files.PathLike) -> None:
    """Save the counts. A file that is there and cannot be simulated again is first copied aside."""
    target = files.writable(path, files.COUNTS_SUFFIXES)
    if target.is_file() and target.stat().st_size and not _holds_simulated_counts(target):
        names = (target.with_stem(f"{target.stem}.backup-{number}") for number in count(1))
        backup = next(name for name in names if not name.exists())
        with files.atomic_writer(backup) as stream, target.open("rb") as old:
            shutil.copyfileobj(old, stream)
        warn(f"{target} held something other than simulated counts, which is kept as {backup}")
    counts.save(target)


@contextmanager
def kept_on_error(counts: Measured, path: files.PathLike | None) -> Iterator[None]:
    """Save the counts, if there is a path, and attach them to any error in analysing them."""
    try:
        if path is not None:
            save_with_backup(counts, path)
        yield
    except MubtomoError as error:
        error.counts = counts  # type: ignore[attr-defined]
        error.add_note("The measured counts are kept as this error's attribute `counts`.")
        raise


def _holds_simulated_counts(path: Path) -> bool:
    with suppress(MubtomoError, OSError, LookupError, AttributeError, TypeError, ValueError):
        if binary_kind(path) is None:
            text = files.read_text(path)
        else:
            text = read_variables(path)[counts_file.HEADER].read().tobytes().decode()
        document = files.parse_json(text)
        metadata = document["metadata"]
        is_ours = document["format"].startswith("mubtomo-")
        return is_ours and "noisy" in metadata and metadata["backend"] in ("aer", "fast transform")
    return False
