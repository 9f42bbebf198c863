"""A release's own tutorial in the real QGIS window, and the time for which its user waits."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from hyperbayes.tests.support.desktop import Desktop, run_in_qgis

_BEAT_MS = 10
_BLOCKED_SECONDS = 0.05  # A longer gap between beats is the GUI thread at work.


class Meter:
    """Adds up, by step, the time in which the map draws, a task or the dock works, or QGIS hangs."""

    def __init__(self, desk: Desktop) -> None:
        from qgis.PyQt.QtCore import Qt, QTimer

        self.desk, self.step, self.waits = desk, "start", Counter()
        self._last, self._was_busy = time.perf_counter(), False
        self._timer = QTimer(interval=_BEAT_MS, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._beat)
        self._timer.start()

    def _beat(self) -> None:
        gap = time.perf_counter() - self._last
        if self._was_busy or gap > _BLOCKED_SECONDS:
            self.waits[self.step] += gap
        self._last, self._was_busy = self._last + gap, not self.desk._idle()


async def scenario(desk: Desktop, pause: float) -> dict[str, float]:
    from hyperbayes.scripts import screenshots

    def after_a_pause(name: str, step: Callable[..., Any]) -> Callable[..., Any]:
        async def paused(tour: Any) -> Any:
            meter.step, end = name, time.perf_counter() + pause
            await desk.until(lambda: time.perf_counter() > end)
            return await step(tour)

        return paused

    for name in ("start", "train", "review", "unmix", "classify", "finish"):
        if step := getattr(screenshots.Tour, name, None):
            setattr(screenshots.Tour, name, after_a_pause(name, step))
    desk.screenshot, desk.collects_garbage = lambda *_: None, False
    await desk.settle()
    meter = Meter(desk)
    await screenshots.follow_the_tutorial(desk)
    return meter.waits


def follow(folder: str, pause: float) -> dict[str, float]:
    return run_in_qgis(scenario, Path(folder), pause=pause)
