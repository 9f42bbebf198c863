"""Estimates the time left in a long run."""

from __future__ import annotations

from .text import tr

_FIRST_SECONDS = 10.0
_LONGEST_PAUSE_SECONDS = 120.0


class TimeLeft:
    """Steps differ in pace, so each estimate rests on the progress since the one before."""

    def __init__(self, now: float) -> None:
        self._time, self._fraction, self._pause = now, 0.0, _FIRST_SECONDS
        self._restarting = False

    def restart(self) -> None:
        """A step has begun, such as compiling, whose wait says nothing of the pace after it."""
        self._restarting = True

    def notice(self, now: float, fraction: float) -> str | None:
        """A line for the user when one is due. They grow rarer, since each stays in the log."""
        if self._restarting:
            self._time, self._fraction, self._restarting = now, fraction, False
        elapsed, gained = now - self._time, fraction - self._fraction
        if elapsed < self._pause or gained < 0.01 or fraction >= 1:
            return None
        self._time, self._fraction = now, fraction
        self._pause = min(1.5 * self._pause, _LONGEST_PAUSE_SECONDS)
        seconds = (1 - fraction) * elapsed / gained
        if seconds < 90:
            return tr("About {} s left.").format(max(5, 5 * round(seconds / 5)))
        if seconds < 2 * 3600:
            return tr("About {} min left.").format(round(seconds / 60))
        return tr("About {} h left.").format(round(seconds / 3600, 1))
