"""Work on other cores. Threads will do, since Arrow, hashing and the drivers let go of Python's lock."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

Batch = TypeVar("Batch")


def ahead(batches: Iterator[Batch]) -> Iterator[Batch]:
    """Makes each batch on another core, while the database takes the one before."""
    with _pool(1) as thread:
        coming = thread.submit(lambda: next(batches, None))
        while (batch := coming.result()) is not None:
            coming = thread.submit(lambda: next(batches, None))
            yield batch


def on_all_cores(work: Callable[[Batch], Any], batches: Sequence[Batch]) -> list[Any]:
    with _pool(os.cpu_count()) as threads:
        return list((threads.map if len(batches) > 1 else map)(work, batches))


@contextmanager
def _pool(size: int | None) -> Iterator[ThreadPoolExecutor]:
    pool = ThreadPoolExecutor(size)
    try:
        yield pool
    except BaseException:
        pool.shutdown(wait=False)  # Ctrl-C can leave a thread stuck on a lock, and the ledger must not wait for it.
        raise
    pool.shutdown()  # A close may fork its workers next, which is safe only once the threads have ended.
