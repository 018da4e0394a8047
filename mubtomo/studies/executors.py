"""Executors for the command line: none, local processes, or a Dask cluster."""

import multiprocessing
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager

from threadpoolctl import threadpool_limits

from mubtomo.support.errors import MubtomoError, missing_extra, whole_number

_CONNECT_SECONDS = 10


@contextmanager
def open_executor(workers: int = 1, scheduler: str | None = None) -> Iterator[Executor | None]:
    if scheduler is not None:
        try:
            from distributed import Client
        except ImportError:
            raise missing_extra("cluster", "a Dask scheduler") from None
        try:
            client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise MubtomoError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from error
        with client:
            yield client.get_executor(pure=False)
    elif whole_number(workers, "workers", maximum=1024) == 1:
        yield None
    else:
        # A forked copy of a process that has run Aer's threads can hang.
        context = multiprocessing.get_context("spawn")
        with ProcessPoolExecutor(workers, context, initializer=_one_thread) as pool:
            yield pool


def _one_thread() -> None:
    import numpy as np  # noqa: F401  Its BLAS must be loaded before it can be limited.

    threadpool_limits(1)
