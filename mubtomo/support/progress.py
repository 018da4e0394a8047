"""A progress bar for long loops, which stays silent unless the command line turns it on."""

import sys
import time
from collections.abc import Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

_QUIET_SECONDS = 0.5
_shown: ContextVar[bool] = ContextVar("progress shown", default=False)


@contextmanager
def progress_bars(shown: bool = True) -> Iterator[None]:
    """Inside this block, long loops draw a bar if standard error is a terminal."""
    previous = _shown.get()
    _shown.set(shown and sys.stderr.isatty())
    try:
        yield
    finally:
        _shown.set(previous)


def track(items: Iterable[T], label: str, total: int | None = None) -> Iterator[T]:
    """Yield ``items``, with a bar once they have taken a noticeable time."""
    if not _shown.get():
        yield from items
        return
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task(label, total=len(items) if isinstance(items, Sized) else total)
    start = time.monotonic()
    with progress_bars(False):  # Loops inside this one stay quiet.
        try:
            for item in items:
                yield item
                bar.advance(task)
                if time.monotonic() - start > _QUIET_SECONDS:
                    bar.start()
        finally:
            if bar.live.is_started:
                bar.stop()
