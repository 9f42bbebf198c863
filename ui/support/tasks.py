"""Background work in which only the newest request counts."""

from __future__ import annotations

import sys
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

from qgis.core import Qgis, QgsApplication, QgsMessageLog, QgsTask
from qgis.PyQt.QtCore import QObject, Qt, pyqtSignal

from ...algorithms.support.lifetime import keep_alive
from ...algorithms.support.text import tr
from ...core.errors import Cancelled, HyperBayesError
from ...core.runtime.pool import interruptible
from ...core.runtime.progress import Progress
from .preload import load_scipy

_PATIENCE_SECONDS = 0.6  # Of a lane that gives way. A first preview compiles for far longer.


@dataclass
class _Job:
    """One request, and the listener of its progress."""

    work: Callable[[Progress], Any]
    done: Callable[[Any], None]
    task: QgsTask | None = None
    cancelled: bool = False
    warnings: list[str] = field(default_factory=list)

    def set_fraction(self, fraction: float) -> None:
        if (task := self.task) is not None:
            task.setProgress(100 * fraction)

    def is_cancelled(self) -> bool:
        return self.cancelled

    def info(self, message: str) -> None:
        pass

    def warn(self, message: str) -> None:
        self.warnings.append(message)


class _QuickTurns:
    """Shortens Python's turns between threads while work runs.

    Each call into QGIS gives up the interpreter lock. Beside a worker, the GUI thread would
    wait 5 ms to get it back, and one edit makes hundreds of such calls.
    """

    _SECONDS = 0.0003

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders, self._former = 0, 0.0

    def __enter__(self) -> None:
        with self._lock:
            self._holders += 1
            if self._holders == 1:
                self._former = sys.getswitchinterval()
                sys.setswitchinterval(self._SECONDS)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                sys.setswitchinterval(self._former)


_quick_turns = _QuickTurns()


class _Task(QgsTask):
    def __init__(self, description: str, job: _Job, perform: Callable[[_Job], None]) -> None:
        flags = QgsTask.Flag.CanCancel | QgsTask.Flag.CancelWithoutPrompt
        if hasattr(QgsTask.Flag, "Silent"):  # From QGIS 3.26.
            flags |= QgsTask.Flag.Silent
        super().__init__(description, flags)
        self._job, self._perform = job, perform
        keep_alive(self)

    def run(self) -> bool:
        self._job.task = self
        self._perform(self._job)
        return True

    def cancel(self) -> None:
        self._job.cancelled = True
        super().cancel()

    def finished(self, result: bool) -> None:
        if self._job.task is None:  # Cancelled while it waited; its lane must still hear of it.
            self._perform(self._job)
        self._job.task = None


class Lane(QObject):
    """Runs work off the GUI thread, and hands the result back on it. New work cancels the old.

    With a `description` the work is a QgsTask, which the user sees and can cancel. Small and
    frequent work goes without, and has a thread of its own. Work must touch no layer or widget.
    It waits a moment for that of the lane `ahead`, since Python runs one thread at a time.
    """

    busy_changed = pyqtSignal(bool)
    failed = pyqtSignal(object)
    _ended = pyqtSignal(object, object, object)

    def __init__(self, description: str = "") -> None:
        # No parent: work that outlives the dock still holds the lane and signals through it.
        super().__init__()
        self.warnings: list[str] = []
        self.description = description
        self.ahead: Lane | None = None
        self._job: _Job | None = None
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="hyperbayes-dock")
        self._ended.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    @property
    def busy(self) -> bool:
        return self._job is not None

    def submit(self, work: Callable[[Progress], Any], done: Callable[[Any], None]) -> None:
        self._abandon()
        self._job = job = _Job(work, done)
        if self.description:
            QgsApplication.taskManager().addTask(_Task(self.description, job, self._perform))
        else:
            self._thread.submit(self._perform, job)
        self.busy_changed.emit(True)

    def cancel(self) -> None:
        if self.busy:
            self._abandon()
            self.busy_changed.emit(False)

    def close(self) -> None:
        self._abandon()
        self._thread.shutdown(wait=False)

    def _abandon(self) -> None:
        job, self._job = self._job, None
        if job is not None:
            job.cancelled = True
            if job.task is not None:
                job.task.cancel()

    def _perform(self, job: _Job) -> None:
        result, error, progress = None, None, Progress(job)
        try:
            self._give_way(job)
            progress.check()
            with _quick_turns:
                load_scipy()
                # A cancelled task must leave QGIS's thread pool at once: the map is drawn there.
                result = interruptible(job.work, progress) if job.task else job.work(progress)
        except HyperBayesError as raised:
            error = raised
        except Exception as raised:
            QgsMessageLog.logMessage(
                traceback.format_exc(), "HyperBayes", Qgis.MessageLevel.Warning
            )
            message = tr("Unexpected failure: {}. The log panel has the details.")
            error = HyperBayesError(message.format(repr(raised)))
        self._ended.emit(job, result, error)

    def _give_way(self, job: _Job) -> None:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while self.ahead and self.ahead.busy and not job.cancelled and time.monotonic() < deadline:
            time.sleep(0.01)

    def _deliver(self, job: _Job, result: Any, error: Exception | None) -> None:
        if job is not self._job:
            return
        self._job, self.warnings = None, job.warnings
        self.busy_changed.emit(False)
        if error is None:
            job.done(result)
        elif not isinstance(error, Cancelled):
            self.failed.emit(error)
