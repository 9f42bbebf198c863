"""What QGIS loads: registers the Processing provider, and the button that opens the dock."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qgis.gui import QgisInterface
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QAction

from .algorithms.provider import HyperBayesProvider
from .algorithms.support.compat import close_processing_dialog, processing_dialogs
from .algorithms.support.icons import icon
from .algorithms.support.text import tr
from .core.runtime.dependencies import missing_libraries
from .ui.dock.dependencies import offer_packages
from .ui.dock.importer import DockImporter
from .ui.dock.stored_state import read_state

if TYPE_CHECKING:
    from .ui.dock.panel import TrainingDock

_MENU = "HyperBayes"
_TURN_MS = 5  # Lets the events that have queued up go first.


class HyperBayesPlugin:
    """`qgis_process` calls `initProcessing` alone, so the constructor does no GUI work.

    The dock is built when it is first opened, which keeps QGIS quick to start.
    """

    def __init__(self, iface: QgisInterface) -> None:
        self.iface = iface
        self.provider: HyperBayesProvider | None = None
        self.action: QAction | None = None
        self.about: QAction | None = None
        self.dock: TrainingDock | None = None
        self._importer: DockImporter | None = None
        self._placed = False

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = HyperBayesProvider()
            self.provider.register()

    def initGui(self) -> None:
        self.initProcessing()
        self.action = QAction(icon("hyperbayes"), tr("HyperBayes Panel"), self.iface.mainWindow())
        self.action.setObjectName("HyperBayesPanelAction")
        self.action.setCheckable(True)
        self.action.triggered.connect(self._toggled)
        self.iface.addPluginToRasterMenu(_MENU, self.action)
        self.iface.addToolBarIcon(self.action)
        self.about = QAction(tr("About and diagnostics…"), self.iface.mainWindow())
        self.about.setMenuRole(QAction.MenuRole.NoRole)  # macOS would take it for QGIS's own.
        self.about.triggered.connect(self._show_diagnostics)
        self.iface.addPluginToRasterMenu(_MENU, self.about)
        self.iface.projectRead.connect(self._follow_project)
        self._follow_project()

    def unload(self) -> None:
        if self._importer is not None:
            self._importer.wait()
        if self.dock is not None:
            self.dock.dispose()
            self.iface.removeDockWidget(self.dock)
            self.dock.deleteLater()
            self.dock, self._placed = None, False
        if self.about is not None:
            self.iface.removePluginRasterMenu(_MENU, self.about)
            self.about.deleteLater()
            self.about = None
        if self.action is not None and self.provider is not None:
            _close_processing_dialogs(self.provider)
            self.iface.projectRead.disconnect(self._follow_project)
            self.iface.removeToolBarIcon(self.action)
            self.iface.removePluginRasterMenu(_MENU, self.action)
            self.action.deleteLater()
            self.action = None
        if self.provider is not None:
            self.provider.retire()
            self.provider = None

    def show_dock(self, visible: bool = True) -> None:
        if self.dock is None and missing_libraries():
            offer_packages(self.iface, self._open_once_installed)
            self._tick_action()
            return
        dock = self._built_dock()
        if not self._placed:
            self._placed = True
            dock.place()
            dock.visibilityChanged.connect(self._tick_action)
        dock.setUserVisible(visible)
        self._tick_action()

    def _built_dock(self) -> TrainingDock:
        if self.dock is None:
            from .ui.dock.panel import TrainingDock

            self.dock = TrainingDock(self.iface)
        return self.dock

    def _toggled(self, checked: bool) -> None:
        """The first time, QGIS gets a turn between importing, building and showing the dock."""
        if self.dock is not None or missing_libraries():
            self.show_dock(checked)
        elif checked:
            self._importer = self._importer or DockImporter(self._imported)
            self._importer.start()

    def _imported(self) -> None:
        if self._is_wanted():
            self._built_dock()
            QTimer.singleShot(_TURN_MS, self._built)

    def _built(self) -> None:
        if self._is_wanted():
            self.show_dock()

    def _is_wanted(self) -> bool:
        """The user may have clicked again meanwhile, or unloaded the plugin."""
        return self.action is not None and self.action.isChecked()

    def _open_once_installed(self) -> None:
        if self.action is not None:  # The plugin may have been unloaded meanwhile.
            self.show_dock()

    def _show_diagnostics(self) -> None:
        from .ui.diagnostics import DiagnosticsDialog

        DiagnosticsDialog(self.iface.mainWindow()).show()

    def _tick_action(self) -> None:
        if self.action is not None:
            self.action.setChecked(self.dock is not None and self.dock.isUserVisible())

    def _follow_project(self) -> None:
        if self.dock is not None:
            self.dock.restore()
        if read_state().get("open"):
            self.show_dock()


def _close_processing_dialogs(provider: HyperBayesProvider) -> None:
    """Run would crash QGIS once the provider has gone."""
    # By name: an id would ask the dialog's provider, and another plugin's may have gone already.
    own = {(algorithm.name(), algorithm.displayName()) for algorithm in provider.algorithms()}
    for dialog in processing_dialogs():
        algorithm = dialog.algorithm()
        if algorithm is not None and (algorithm.name(), algorithm.displayName()) in own:
            close_processing_dialog(dialog)
