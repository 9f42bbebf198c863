"""The one way out for files: nothing is replaced that the user did not name, nothing stale
remains, and all of a run's results arrive or none."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import TracebackType
from typing import NamedTuple

from ...errors import Cancelled, InputError
from ...runtime.progress import SILENT, Progress
from ..gdal_access import FilePath
from ..sidecars import same_file
from .delivery import Delivery


class _Gathering(NamedTuple):
    delivery: Delivery
    results: Callable[[], Iterable[FilePath]]

    def takes(self, target: Path) -> bool:
        return any(same_file(target, Path(result)) for result in self.results())


_gathering: ContextVar[_Gathering | None] = ContextVar("gathering", default=None)


class Staging:
    """Checks every destination on entry, before any work. `targets` of None are not wanted.

    Results are written in a hidden folder beside their destination, and moved into place with
    their sidecars on exit, or at the end of an enclosing `gathered`. `inputs`, and the files behind
    them, are never replaced, and a raster among them that has changed by then fails the run.
    """

    def __init__(self, targets: Iterable[FilePath | None], inputs: Iterable[FilePath] = ()) -> None:
        self._targets = [Path(target) for target in targets if target]
        self._inputs = list(inputs)
        self._own = Delivery()
        self._deliveries: dict[Path, Delivery] = {}

    def path(self, target: FilePath) -> Path:
        """Where to write what will become `target`."""
        return self._deliveries[Path(target)].rooms[Path(target)] / Path(target).name

    def __enter__(self) -> Staging:
        gathering = _gathering.get()
        try:
            self._own.protect(self._inputs)
            if gathering:
                gathering.delivery.protect(self._inputs)
            for target in self._targets:
                delivery = (
                    gathering.delivery if gathering and gathering.takes(target) else self._own
                )
                delivery.reserve(target)
                self._deliveries[target] = delivery
        except BaseException:
            self._own.discard()
            raise
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if error is not None:
            for target, delivery in self._deliveries.items():
                delivery.withdraw(target)
        try:
            if error is None or (isinstance(error, Exception) and not isinstance(error, Cancelled)):
                self._own.require_unchanged_inputs()  # The likeliest cause of any error.
            if isinstance(error, OSError):
                raise error
            if error is None:
                self._own.commit()
        except OSError as failure:
            deliveries = [self._own, *self._deliveries.values()]
            blamed = next((each for each in deliveries if each.is_at_fault(failure)), None)
            raise blamed.cannot_write(failure) if blamed else _cannot_use(failure) from failure
        finally:
            self._own.discard()


@contextmanager
def gathered(
    results: Callable[[], Iterable[FilePath]],
    inputs: Iterable[FilePath] = (),
    layers: Mapping[str, str] | None = None,
    progress: Progress = SILENT,
) -> Iterator[None]:
    """Meanwhile, what this thread stages under a name in `results()` waits, to arrive together.

    Other files are steps of the work, and arrive as usual. `layers` names the layer that has each
    file open, for when that prevents replacing it.
    """
    staging = Staging([], inputs)
    staging._own = Delivery(layers, progress)
    with staging:
        token = _gathering.set(_Gathering(staging._own, results))
        try:
            yield
        finally:
            _gathering.reset(token)


def _cannot_use(error: OSError) -> InputError:
    file = f"'{error.filename}'" if error.filename else "a file"
    return InputError(f"Cannot use {file} ({error.strerror or error}). Check it and its drive.")
