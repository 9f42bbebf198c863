"""A release's own tutorial in the real QGIS window, and the time for which its user waits."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from hyperbayes.tests.support.desktop import Desktop, run_in_qgis

# Each step, and the methods, pictures or buttons that it begins with in the tours of both releases.
STEPS = {
    "Open the dock, load the sample scene": ("start",),
    "Draw and grow": ("train",),
    "Find a mistake": ("review",),
    "Inspect a pixel, unmix": ("unmix",),
    "Classify": ("classify", "finish"),
    "Clean the map, label reference points": ("groups",),
    "Assess the map": ("accuracy_dialog", "Assess…"),
}
_BEAT_MS = 10
_BLOCKED_SECONDS = 0.05  # A longer gap between beats is the GUI thread at work.


class Meter:
    """Adds up, by step, the time in which the map, a task, the dock or the GUI thread works."""

    def __init__(self, desk: Desktop) -> None:
        from qgis.PyQt.QtCore import Qt, QTimer

        self.desk, self.step, self.waits = desk, next(iter(STEPS)), Counter()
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

    begun = set()

    async def begin(name: str) -> None:
        for step, marks in STEPS.items():
            if name in marks and step not in begun:
                begun.add(step)
                await desk.settle()
                meter.step, end = step, time.perf_counter() + pause
                await desk.until(lambda end=end: time.perf_counter() > end)

    def marked(method: Callable[..., Any]) -> Callable[..., Any]:
        async def run(tour: Any, *arguments: Any, **options: Any) -> Any:
            subject = arguments[0] if arguments else method.__name__
            await begin(subject if isinstance(subject, str) else subject.text())
            return await method(tour, *arguments, **options)

        return run

    for name in ("start", "train", "review", "unmix", "classify", "finish", "picture", "run"):
        if method := getattr(screenshots.Tour, name, None):
            setattr(screenshots.Tour, name, marked(method))
    desk.screenshot, desk.collects_garbage = lambda *_: None, False
    await desk.settle()
    meter = Meter(desk)
    await screenshots.follow_the_tutorial(desk)
    return meter.waits


def follow(folder: str, pause: float) -> dict[str, float]:
    return run_in_qgis(scenario, Path(folder), pause=pause)
