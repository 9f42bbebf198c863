"""The dialog "About and diagnostics"."""

from __future__ import annotations

from qgis.core import Qgis
from qgis.PyQt.QtCore import PYQT_VERSION_STR, Qt, qVersion
from qgis.PyQt.QtWidgets import QApplication, QDialog, QDialogButtonBox, QPlainTextEdit, QWidget

from ..algorithms.support.lifetime import keep_alive
from ..algorithms.support.text import tr
from ..core.workflows.diagnostics import Finding, describe_system, self_test
from .support.tasks import Lane
from .support.widgets import page, paragraph


class DiagnosticsDialog(QDialog):
    """Shows versions at once, and the self-test's findings when it ends."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        keep_alive(self)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle(tr("About HyperBayes"))
        self.resize(680, 400)
        self.text = QPlainTextEdit(readOnly=True)
        self.status = paragraph(tr("The self-test is running. The first takes about 20 seconds."))
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        self.copy = buttons.addButton(tr("Copy"), QDialogButtonBox.ButtonRole.ActionRole)
        self.copy.clicked.connect(self._copy)
        buttons.rejected.connect(self.reject)
        about = tr("Bayesian analysis of hyperspectral images. Free software under the GPL.")
        page(paragraph(about), self.text, self.status, buttons, into=self)

        first, *others = describe_system()
        qgis = f"{Qgis.version()}, Qt {qVersion()}, PyQt {PYQT_VERSION_STR}"
        self._add([first, ("QGIS", qgis), *others])
        self._lane = Lane(tr("Testing HyperBayes"))
        self._lane.busy_changed.connect(self._follow)
        self._lane.submit(lambda progress: list(self_test(progress)), self._add)
        self.finished.connect(self._lane.close)

    def _add(self, findings: list[Finding]) -> None:
        for subject, found in findings:
            self.text.appendPlainText(f"{subject}: {found}")

    def _follow(self, busy: bool) -> None:
        if not busy:
            self.status.setText(tr("Copy this into a bug report. Nothing is sent by itself."))

    def _copy(self) -> None:
        QApplication.clipboard().setText(self.text.toPlainText())
