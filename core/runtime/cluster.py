"""Runs the map step on the workers of a Dask scheduler, in place of the local pool."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from ..errors import ClusterError, MissingDependency
from ..version import VERSION
from .blas import single_threaded_blas
from .pool import Item, Result, interruptible
from .progress import SILENT, Progress

_CONNECT_SECONDS = 5  # A wrong address should fail while the user still watches.
_POLL_SECONDS = 0.05  # How soon Cancel answers.
_CENSUS_SECONDS = 2  # Between two counts of the workers.
_IDLE_SECONDS = 30  # How long a cluster may be without workers, as when they restart.


def check_cluster(address: str, progress: Progress) -> None:
    """Fail now, before a long fit, if the cluster cannot do the map step."""
    with _connection(address, progress) as client:
        progress.info(f"Tiles will run on {len(client.nthreads())} worker(s) of {address}.")


def cluster_map(
    work: Callable[[Item, Progress], Result],
    items: Sequence[Item],
    progress: Progress,
    address: str,
) -> Generator[Result, None, None]:
    """`pool.parallel_map` on a cluster. The scheduler gives a lost worker's items to others."""
    with _connection(address, progress) as client:
        # A task, not scattered data, so that the scheduler can make it again after a loss.
        shared = client.submit(_Shared(work), pure=False)
        ahead = 2 * sum(client.nthreads().values())
        pending: deque[Any] = deque()
        for done in range(len(items)):
            for index in range(done + len(pending), min(done + ahead, len(items))):
                pending.append(client.submit(_run_item, shared, items[index], VERSION, pure=False))
            yield _result(client, pending.popleft(), address, progress)
            progress.update((done + 1) / len(items))


class _Shared:
    """Hides the work from Dask, which would otherwise take its arguments apart."""

    def __init__(self, work: Callable[..., Any]) -> None:
        self.work = work

    def __call__(self) -> _Shared:
        return self


def _run_item(shared: _Shared, item: Any, version: str) -> Any:
    if version != VERSION:  # A worker may join after the check.
        raise ClusterError(_version_problem("A worker", VERSION, version))
    with single_threaded_blas():
        return shared.work(item, SILENT)


def _result(client: Any, future: Any, address: str, progress: Progress) -> Any:
    counted = staffed = time.monotonic()
    while not future.done():
        progress.check()
        time.sleep(_POLL_SECONDS)
        if time.monotonic() - counted > _CENSUS_SECONDS:
            counted = time.monotonic()
            staffed = counted if _has_workers(client, progress) else staffed
            if counted - staffed > _IDLE_SECONDS:
                raise ClusterError(f"Every worker of {address} has gone. Start some and run again.")
    return interruptible(lambda _: future.result(), progress.part(0, 0))


def _has_workers(client: Any, progress: Progress) -> bool:
    return bool(interruptible(lambda _: client.nthreads(), progress.part(0, 0)))


@contextmanager
def _connection(address: str, progress: Progress) -> Iterator[Any]:
    try:
        import distributed
    except ImportError as error:
        raise MissingDependency(
            "Running on a cluster needs the Python package 'distributed' (Dask). Install it, or "
            "clear the scheduler's address."
        ) from error

    def connect(_: Progress) -> Any:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)

    try:
        client = interruptible(connect, progress.part(0, 0))
    except (OSError, ValueError) as error:
        raise ClusterError(
            f"Cannot reach a Dask scheduler at '{address}' ({error}). Check that it runs, or "
            "clear the address to work on this machine."
        ) from error
    try:
        interruptible(lambda _: _require_same_plugin(client, address), progress.part(0, 0))
        yield client
    except distributed.KilledWorker as error:
        raise ClusterError(
            f"Workers of {address} keep dying on one tile. Give them more memory, or set a "
            "smaller tile size."
        ) from error
    except (distributed.comm.CommClosedError, CancelledError) as error:
        raise ClusterError(f"Lost the Dask scheduler at '{address}'. Run again.") from error
    finally:
        client.close(timeout=_CONNECT_SECONDS)


def _require_same_plugin(client: Any, address: str) -> None:
    module = f"{str(__package__).rpartition('.')[0]}.version"

    def installed() -> str | None:  # Nested, so that it travels as code and needs no plugin.
        try:
            return str(__import__(module, fromlist=["VERSION"]).VERSION)
        except ImportError:
            return None

    versions = {f"Worker {name}": version for name, version in client.run(installed).items()}
    if not versions:
        raise ClusterError(f"The Dask scheduler at '{address}' has no workers. Start some.")
    for name, version in {**versions, "The scheduler": client.run_on_scheduler(installed)}.items():
        if version != VERSION:
            raise ClusterError(_version_problem(name, version, VERSION))


def _version_problem(who: str, theirs: str | None, ours: str) -> str:
    package = str(__package__).partition(".")[0]
    state = f"has HyperBayes {theirs}" if theirs else f"cannot import the package '{package}'"
    return f"{who} {state}, but this machine runs {ours}. Install that version on the cluster."
