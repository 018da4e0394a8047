"""Saving counts under a name that may already hold something irreplaceable."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from zipfile import BadZipFile, is_zipfile

import numpy as np

from mubtomo.data.base import Data
from mubtomo.data.counts_file import HEADER
from mubtomo.data.origin import Origin
from mubtomo.support import files
from mubtomo.support.errors import MubtomoError, warn


def save_with_backup(counts: Data, path: files.PathLike) -> None:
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
def kept_on_error(counts: Data, path: files.PathLike | None) -> Iterator[None]:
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
    with suppress(OSError, LookupError, AttributeError, TypeError, ValueError, BadZipFile):
        if is_zipfile(path):
            with np.load(path) as archive:
                text = archive[HEADER].tobytes().decode()
        else:
            text = files.read_text(path)
        document = files.parse_json(text)
        return document["format"].startswith("mubtomo-") and Origin.of_file(document).simulated
    return False
