"""The one way out for files: nothing is replaced that the user did not name, nothing stale
remains, and all of a run's results arrive or none."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import TracebackType

from ...errors import Cancelled
from ...runtime.progress import SILENT, Progress
from ..gdal_access import FilePath
from .delivery import Delivery

_gathering: ContextVar[Delivery | None] = ContextVar("gathering", default=None)


class Staging:
    """Checks every destination on entry, before any work. `targets` of None are not wanted.

    Results are written in a hidden folder beside their destination, and moved into place with
    their sidecars on exit, or at the end of an enclosing `gathered`. `inputs`, and the files behind
    them, are never replaced, and a raster among them that has changed by then fails the run.
    """

    def __init__(self, targets: Iterable[FilePath | None], inputs: Iterable[FilePath] = ()) -> None:
        self._targets = [Path(target) for target in targets if target]
        self._inputs = list(inputs)
        self._delivery = Delivery()
        self._enclosing: Delivery | None = None

    def path(self, target: FilePath) -> Path:
        """Where to write what will become `target`."""
        return self._delivery.rooms[Path(target)] / Path(target).name

    def __enter__(self) -> Staging:
        self._enclosing = _gathering.get()
        self._delivery = self._enclosing or self._delivery
        try:
            self._delivery.protect(self._inputs)
            for target in self._targets:
                self._delivery.reserve(target)
        except BaseException:
            if self._enclosing is None:
                self._delivery.discard()
            raise
        _gathering.set(None)  # A step of this work may stage a file in order to read it.
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        _gathering.set(self._enclosing)
        if self._enclosing is not None:
            if error is not None:
                self._delivery.withdraw(self._targets)
            return
        try:
            if error is None or (isinstance(error, Exception) and not isinstance(error, Cancelled)):
                self._delivery.require_unchanged_inputs()  # The likeliest cause of any error.
            if isinstance(error, OSError):
                raise error
            if error is None:
                self._delivery.commit()
        except OSError as failure:
            raise self._delivery.explain(failure) from failure
        finally:
            self._delivery.discard()


@contextmanager
def gathered(
    targets: Iterable[FilePath | None],
    inputs: Iterable[FilePath],
    layers: Mapping[str, str] | None = None,
    progress: Progress = SILENT,
) -> Iterator[Staging]:
    """A staging that every other on this thread joins meanwhile, so that all end together.

    `layers` names the layer that has each file open, for when that prevents replacing it.
    """
    staging = Staging(targets, inputs)
    staging._delivery = Delivery(layers, progress)
    with staging:
        _gathering.set(staging._delivery)
        yield staging
