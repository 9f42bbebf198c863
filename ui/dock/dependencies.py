"""Offers to install numba where it is missing or broken, and with it scipy or matplotlib."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from qgis.core import Qgis, QgsApplication, QgsTask
from qgis.gui import QgisInterface
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QMessageBox

from ...algorithms.support.lifetime import keep_alive
from ...algorithms.support.text import tr
from ...core.errors import Cancelled, MissingDependency
from ...core.runtime import dependencies
from ...core.runtime.progress import LogListener, Progress

_running: set[_DependencyTask] = set()


class _CancelListener(LogListener):
    def __init__(self, task: QgsTask) -> None:
        self.task = task

    def is_cancelled(self) -> bool:
        return bool(self.task.isCanceled())


class _DependencyTask(QgsTask):
    """Runs `work`, then calls `done` on the GUI thread with the problem, or with None."""

    def __init__(
        self, title: str, work: Callable[[Progress], None], done: Callable[[str | None], None]
    ) -> None:
        super().__init__(title)
        self._work, self._done = work, done
        self._problem: str | None = None
        _running.add(keep_alive(self))

    def run(self) -> bool:
        try:
            self._work(Progress(_CancelListener(self)))
        except MissingDependency as error:
            self._problem = str(error)
        except Cancelled:
            return False
        return True

    def finished(self, completed: bool) -> None:
        _running.discard(self)
        if completed:
            self._done(self._problem)


def offer_packages(iface: QgisInterface, on_installed: Callable[[], None] | None = None) -> None:
    """Check them in the background, and ask the user only if one does not work."""

    def checked(problem: str | None) -> None:
        if problem:
            _ask(iface, problem, on_installed)

    direct = Qt.FindChildOption.FindDirectChildrenOnly
    if (
        not _running
        and iface.mainWindow().findChild(QMessageBox, "HyperBayesNumba", direct) is None
    ):
        task = _DependencyTask(tr("Checking packages"), dependencies.require_numba, checked)
        QgsApplication.taskManager().addTask(task)


def _ask(iface: QgisInterface, problem: str, on_installed: Callable[[], None] | None) -> None:
    question = tr(
        "HyperBayes needs Python packages that do not all work in this QGIS: {packages}.\n\n"
        "Download from the Python Package Index now? All goes into\n{folder}\n"
        "and nothing of QGIS's own is changed."
    ).format(
        packages=", ".join(dependencies.wanted_packages()), folder=dependencies.private_folder()
    )
    box = _message_box(iface, question, problem)
    box.setIcon(QMessageBox.Icon.Question)
    install = box.addButton(tr("Install"), QMessageBox.ButtonRole.AcceptRole)
    box.addButton(tr("Not now"), QMessageBox.ButtonRole.RejectRole)
    install.clicked.connect(lambda: _install(iface, on_installed))
    box.open()


def _install(iface: QgisInterface, on_installed: Callable[[], None] | None) -> None:
    iface.messageBar().pushMessage("HyperBayes", tr("Installing in the background."))
    done = partial(_report, iface, on_installed)
    task = _DependencyTask(tr("Installing packages"), dependencies.install_packages, done)
    QgsApplication.taskManager().addTask(task)


def _report(
    iface: QgisInterface, on_installed: Callable[[], None] | None, problem: str | None
) -> None:
    if problem:
        box = _message_box(iface, problem)
        box.setIcon(QMessageBox.Icon.Warning)
        box.open()
        return
    iface.messageBar().pushMessage(
        "HyperBayes", tr("The packages are ready."), Qgis.MessageLevel.Success
    )
    if on_installed:
        on_installed()


def _message_box(iface: QgisInterface, text: str, details: str = "") -> QMessageBox:
    box = keep_alive(QMessageBox(iface.mainWindow()))
    box.setObjectName("HyperBayesNumba")
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    box.setWindowTitle("HyperBayes")
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    box.setText(text)
    box.setDetailedText(details)
    return box
