"""How progress, messages and cancellation travel between a caller and the core."""

from __future__ import annotations

import logging
from dataclasses import dataclass, field, replace
from typing import Protocol

from ..errors import Cancelled

_log = logging.getLogger("hyperbayes")
_log.addHandler(logging.NullHandler())  # The fallback handler writes to stderr, which can be None.


class Listener(Protocol):
    """What a caller implements to follow or stop a run. Any thread may call it."""

    def set_fraction(self, fraction: float) -> None: ...

    def is_cancelled(self) -> bool: ...

    def info(self, message: str) -> None: ...

    def warn(self, message: str) -> None: ...


class LogListener:
    """Sends messages to the `hyperbayes` logger and never cancels."""

    def set_fraction(self, fraction: float) -> None:
        pass

    def is_cancelled(self) -> bool:
        return False

    def info(self, message: str) -> None:
        _log.info(message)

    def warn(self, message: str) -> None:
        _log.warning(message)


@dataclass(frozen=True)
class Progress:
    """One step's share, `start` to `stop`, of a listener's progress bar."""

    listener: Listener = field(default_factory=LogListener)
    start: float = 0.0
    stop: float = 1.0

    def part(self, start: float, stop: float) -> Progress:
        """The share for a sub-step that covers `start` to `stop` of this step."""
        span = self.stop - self.start
        return replace(self, start=self.start + start * span, stop=self.start + stop * span)

    def update(self, fraction: float) -> None:
        """Report how much of this step is done; raises `Cancelled` like `check`."""
        self.listener.set_fraction(self.start + fraction * (self.stop - self.start))
        self.check()

    def check(self) -> None:
        if self.listener.is_cancelled():
            raise Cancelled("The run was cancelled.")

    def info(self, message: str) -> None:
        self.listener.info(message)

    def warn(self, message: str) -> None:
        self.listener.warn(message)


SILENT = Progress()
