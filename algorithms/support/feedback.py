"""Carries the core's progress to Processing's feedback."""

from __future__ import annotations

import threading
import time
from typing import ClassVar

from qgis.core import QgsProcessingFeedback

from .time_left import TimeLeft


class FeedbackListener:
    """Lives for one run. Workers may outlast it, and must then leave the feedback alone."""

    running: ClassVar[set[FeedbackListener]] = set()

    def __init__(self, feedback: QgsProcessingFeedback) -> None:
        self._feedback: QgsProcessingFeedback | None = feedback
        self._lock = threading.RLock()
        self._fraction = 0.0
        self._time_left = TimeLeft(time.monotonic())
        self._said: set[str] = set()

    def __enter__(self) -> FeedbackListener:
        self.running.add(self)
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._feedback = None
        self.running.discard(self)

    def cancel(self) -> None:
        with self._lock:
            if self._feedback is not None:
                self._feedback.cancel()

    def set_fraction(self, fraction: float) -> None:
        with self._lock:
            if self._feedback is not None and fraction > self._fraction:
                self._fraction = fraction
                self._feedback.setProgress(100 * fraction)
                if notice := self._time_left.notice(time.monotonic(), fraction):
                    self._feedback.setProgressText(notice)

    def is_cancelled(self) -> bool:
        with self._lock:
            return self._feedback is None or bool(self._feedback.isCanceled())

    def info(self, message: str) -> None:
        with self._lock:
            self._time_left.restart()
            if self._feedback is not None and message not in self._said:
                self._said.add(message)
                self._feedback.pushInfo(message)

    def warn(self, message: str) -> None:
        with self._lock:
            if self._feedback is not None:
                self._feedback.pushWarning(message)
