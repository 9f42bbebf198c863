"""The worker pool.

Work always runs on pool threads while the caller polls for cancellation. So Cancel answers at
once even while numba compiles or BLAS works: the workers are left to stop at their next check.
"""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import lru_cache
from typing import TypeVar

from .blas import single_threaded_blas
from .machine import free_memory, usable_cores
from .progress import SILENT, Progress

Item = TypeVar("Item")
Result = TypeVar("Result")

_POLL_SECONDS = 0.05  # How soon Cancel answers.
_USUAL_BYTES = 250_000_000  # What a worker holds for a tile of 200 bands.
_MEMORY_SHARE = 0.5  # Of what is free. The rest is for QGIS, the file cache and other programs.
_ASSUMED_FREE_BYTES = 2_000_000_000  # Where the system does not say.
_thread = threading.local()


def current_progress() -> Progress:
    """That of the work on this thread, for code that cannot be handed one."""
    return getattr(_thread, "progress", SILENT)


def default_workers(bytes_each: int = _USUAL_BYTES) -> int:
    """One a core, or as many as fit in the free memory if each holds `bytes_each`."""
    cores, free = _machine(int(time.monotonic()))
    budget = _MEMORY_SHARE * (_ASSUMED_FREE_BYTES if free is None else free)
    return max(1, min(cores, int(budget // bytes_each)))


@lru_cache(maxsize=1)
def _machine(_second: int) -> tuple[int, int | None]:
    """Asked once a second at most, since a chain starts a pool for each sweep."""
    return usable_cores(), free_memory()


class _Job:
    """The listener of one item. It reads as cancelled once the caller has left."""

    def __init__(self, parent: Progress) -> None:
        self.parent = parent
        self.fraction = 0.0
        self.abandoned = False

    def set_fraction(self, fraction: float) -> None:
        self.fraction = fraction

    def is_cancelled(self) -> bool:
        return self.abandoned

    def info(self, message: str) -> None:
        if not self.abandoned:
            self.parent.info(message)

    def warn(self, message: str) -> None:
        if not self.abandoned:
            self.parent.warn(message)


def _work_on(work: Callable[[Item, Progress], Result], item: Item, job: _Job) -> Result:
    _thread.progress = Progress(job)
    return work(item, _thread.progress)


def parallel_map(
    work: Callable[[Item, Progress], Result],
    items: Sequence[Item],
    progress: Progress,
    workers: int | None = None,
) -> Generator[Result, None, None]:
    """Yield `work(item, progress)` in the order of `items`, holding few results at a time."""
    workers = workers or default_workers()
    pool = ThreadPoolExecutor(workers, thread_name_prefix="hyperbayes")
    pending: deque[tuple[Future[Result], _Job]] = deque()
    try:
        with single_threaded_blas():
            for done in range(len(items)):
                progress.check()
                for index in range(done + len(pending), min(done + 2 * workers, len(items))):
                    job = _Job(progress)
                    pending.append((pool.submit(_work_on, work, items[index], job), job))
                while not wait([pending[0][0]], _POLL_SECONDS).done:
                    progress.update((done + sum(job.fraction for _, job in pending)) / len(items))
                result = pending.popleft()[0].result()
                progress.update((done + 1 + sum(job.fraction for _, job in pending)) / len(items))
                yield result
    finally:
        for _, job in pending:
            job.abandoned = True
        pool.shutdown(wait=False, cancel_futures=True)


def interruptible(work: Callable[[Progress], Result], progress: Progress) -> Result:
    """Run one long computation so that Cancel need not wait for it. It must write no file."""
    [result] = parallel_map(lambda _, inner: work(inner), [None], progress, workers=1)
    return result
