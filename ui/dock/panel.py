"""The training dock: lays the panels out, and keeps their state in the project."""

from __future__ import annotations

from typing import Any

from qgis.core import Qgis, QgsMapLayer, QgsMessageLog, QgsRasterLayer, QgsVectorLayer
from qgis.gui import QgisInterface, QgsDockWidget
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QDockWidget, QSplitter, QStackedWidget, QWidget

from ...algorithms.support.text import tr
from ...core.workflows.warm_up.launcher import compile_ahead
from ..charts.pins import Pins
from ..library.library_panel import LibraryPanel
from ..results.dialogs import Dialogs
from ..results.flow import Results
from ..results.results_tab import ResultsTab
from ..support.preload import load_the_rest
from ..support.session import Session
from ..support.tasks import Lane
from ..support.widgets import STRETCH, Note, Scroller, page, row, tabs
from ..training.class_list import ClassList
from ..training.default_class import DefaultClass
from ..training.drawing_bar import DrawingBar
from ..training.preview_bar import PreviewBar
from ..training.review_panel import ReviewPanel
from ..training.scatter_panel import ScatterPanel
from ..training.spectra_panel import SpectraPanel
from ..training.training_bar import TrainingBar
from ..unmixing.endmember_panel import EndmemberPanel
from ..unmixing.inspector import Inspector
from .dependencies import offer_packages
from .image_bar import ImageBar
from .stored_state import read_state, write_state
from .welcome import Welcome

_TRAIN, _UNMIX, _LIBRARY = 0, 1, 2  # Tabs. Projects store these numbers.


class TrainingDock(QgsDockWidget):
    def __init__(self, iface: QgisInterface) -> None:
        super().__init__(tr("HyperBayes"), iface.mainWindow())
        self.setObjectName("HyperBayesDock")
        self.session = session = Session(iface, self)
        self.results = Results(session)
        self.dialogs = Dialogs(session, self.results)
        self._default_class = DefaultClass(session)
        self.image_bar = ImageBar(session, self.dialogs)
        self.welcome = Welcome(session, self.dialogs)
        self.training_bar = TrainingBar(session)
        self.drawing = DrawingBar(session, self.training_bar.require_training)
        self.classes = ClassList(session, self.training_bar.require_training)
        self.preview = PreviewBar(session)
        self.pins = Pins(session)
        self.spectra = SpectraPanel(session, self.pins)
        self.scatter = ScatterPanel(session, self.spectra)
        self.review = ReviewPanel(session)
        self.endmembers = EndmemberPanel(session, self.spectra, self.pins)
        self.inspector = Inspector(session, self.endmembers)
        self.library = LibraryPanel(session, self.pins)
        self.results_tab = ResultsTab(session, self.results, self.dialogs)
        self.classify = self.dialogs.button("classify", tr("Classify…"))
        self.unmix = self.dialogs.button("unmix", tr("Unmix…"))
        self.cover = self.dialogs.button("unmixcover", tr("Cover…"))
        self.cover.setToolTip(tr("Map the share of each pixel that each class covers"))
        self.more = self.dialogs.menu_button()
        self.status = Note()
        self._keys = self.classes.number_keys(session.canvas) + self.classes.number_keys(self)
        self._newcomers: list[str] = []
        self._was_shown = False
        self._preloading = Lane()  # Not the session's, since nobody waits for it.
        self._adoption = session.delayed(self._adopt)
        self._lay_out()
        self._connect()
        self.restore()
        session.delayed(self._prepare).start()

    def restore(self) -> None:
        """Take up the project's state. What it leaves open is guessed from its layers."""
        state, session = read_state(), self.session
        image, areas = (session.project.mapLayer(str(state.get(key))) for key in ("image", "areas"))
        session.set_image(image if isinstance(image, QgsRasterLayer) else None)
        # Projects of 1.0.0 do not say whether the user chose their layer.
        field, guessed = str(state.get("field")), not state.get("areas_chosen")
        session.set_training(areas if isinstance(areas, QgsVectorLayer) else None, field, guessed)
        try:
            session.select(list(state.get("classes", [])))
            self.drawing.tolerance.setValue(state.get("tolerance", 0))
            self.preview.restore(state.get("preview", {}))
            self.results.files = dict(state.get("results", {}))
            self.tabs.setCurrentIndex(state.get("tab", 0))
            self.endmembers.restore(state.get("library"))
            self.pins.restore(state.get("pins", []))
            self.library.restore(state.get("catalogue", {}))
            self.results_tab.restore(state.get("results_tab", {}))
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            message = tr("Part of the panel's saved state cannot be read: {}").format(repr(error))
            QgsMessageLog.logMessage(message, "HyperBayes", Qgis.MessageLevel.Warning)
        self._layers_added(list(session.project.mapLayers().values()))
        self._update_activity()

    def store(self) -> None:
        image, training = self.session.image, self.session.training
        write_state(
            {
                "open": not self.isHidden(),
                "image": None if image is None else image.id(),
                "areas": None if training is None else training.layer.id(),
                "areas_chosen": training is not None and training.ask_first is None,
                "field": None if training is None else training.field,
                "classes": self.session.selection,
                "tolerance": self.drawing.tolerance.value(),
                "preview": self.preview.state(),
                "results": self.results.files,
                "tab": self.tabs.currentIndex(),
                "library": self.endmembers.state(),
                "pins": self.pins.places,
                "catalogue": self.library.state(),
                "results_tab": self.results_tab.state(),
            }
        )

    def dispose(self) -> None:
        """Keep the work, stop the tasks, and take back all that was put on the map."""
        self.visibilityChanged.disconnect(self._update_activity)
        self.drawing.put_down()
        if self.session.project.count() or self.endmembers.library is not None:
            self.store()
        self._default_class.set_active(False)
        self._preloading.close()
        self.session.close()
        for panel in (self.drawing, self.preview, self.review, self.endmembers, self.inspector):
            panel.dispose()
        for part in (self.spectra.plot, self.library, self.results_tab):
            part.dispose()
        for shortcut in self._keys:
            shortcut.setEnabled(False)
            shortcut.deleteLater()

    def place(self) -> None:
        """On the right, as a tab of a panel there: a small screen has no room for two.

        With none in view it joins Processing's results, which open after the first report.
        """
        window, right = self.session.iface.mainWindow(), Qt.DockWidgetArea.RightDockWidgetArea
        direct = Qt.FindChildOption.FindDirectChildrenOnly
        others = [
            other
            for other in window.findChildren(QDockWidget, options=direct)
            if window.dockWidgetArea(other) == right and not other.isFloating()
        ]
        hosts = [other for other in others if other.isVisible()]
        hosts += [other for other in others if other.objectName() == "ResultsViewer"]
        self.session.iface.addDockWidget(right, self)
        if hosts:
            window.tabifyDockWidget(hosts[0], self)

    def _prepare(self) -> None:
        compile_ahead()
        self._preloading.submit(load_the_rest, lambda _: None)

    def _check_numba(self) -> None:
        offer_packages(self.session.iface, self._numba_installed)

    def _numba_installed(self) -> None:
        if not sip.isdeleted(self):  # The plugin may have been unloaded meanwhile.
            compile_ahead()
            self.session.areas_changed.emit()

    def _lay_out(self) -> None:
        self.train_views = tabs(
            {
                tr("Spectra"): self.spectra,
                tr("Separability"): self.spectra.pairs,
                tr("Review"): self.review,
                tr("Scatter"): self.scatter,
            }
        )
        self.unmix_views = tabs(
            {tr("Spectra"): page(self.endmembers.plot), tr("Pixel inspector"): self.inspector}
        )
        upper = page(self.training_bar, self.drawing, self.classes, self.preview)
        train = _split(upper, self.train_views)
        unmix = _split(page(self.endmembers), self.unmix_views)
        unmix.setSizes([1000, 2200])
        library = _split(page(self.library), page(self.library.plot))
        pages = {tr("Train"): train, tr("Unmix"): unmix, tr("Library"): library}
        self.tabs = tabs({**pages, tr("Results"): self.results_tab})
        self.pages = QStackedWidget()
        self.pages.addWidget(Scroller(self.welcome))
        runs = row(self.classify, self.unmix, self.cover, STRETCH, self.more)
        self.pages.addWidget(page(Scroller(self.tabs), self.status, runs))
        self.pages.widget(1).layout().setContentsMargins(0, 0, 0, 0)
        self.setWidget(page(self.image_bar, self.pages))

    def _connect(self) -> None:
        session, project = self.session, self.session.project
        self.dialogs.library_file = self.endmembers.library_file
        self.dialogs.catalogue = self.library.file_and_field
        self.dialogs.groups = self.results_tab.group_matrix
        self.endmembers.asked.connect(self._identify)
        self.endmembers.too_large.connect(self._browse)
        self.library.taken.connect(self.endmembers.add)
        self.results.mapped.connect(self.preview.switch_off)
        self.results.image_made.connect(self.image_bar.expect)
        self.results.library_made.connect(self.endmembers.receive)
        self.endmembers.received.connect(self._show_endmembers)
        self.spectra.counted.connect(self.classes.show_pixel_counts)
        self.visibilityChanged.connect(self._update_activity)
        self.tabs.currentChanged.connect(self._update_activity)
        session.image_changed.connect(self._update_activity)
        session.said.connect(self.status.say)
        session.numba_missed.connect(self._check_numba)
        self._preloading.failed.connect(self._check_numba)
        session.connections.add(project.layersAdded, self._layers_added)
        session.connections.add(project.cleared, self.restore)
        session.connections.add(project.writeProject, self._project_written)

    def _show_endmembers(self) -> None:
        self.tabs.setCurrentIndex(_UNMIX)
        self._update_activity()

    def _identify(self, spectrum: Any) -> None:
        self.tabs.setCurrentIndex(_LIBRARY)
        self.library.identify_spectrum(spectrum)

    def _browse(self, file: str) -> None:
        self.tabs.setCurrentIndex(_LIBRARY)
        self.library.open(file)
        self.status.say(tr("That library is long. Choose the endmembers from it."))

    def _project_written(self) -> None:
        self.session.keep_work(stop_editing=False)
        self.store()

    def _layers_added(self, layers: list[QgsMapLayer]) -> None:
        """They are looked at later, when a project that is loading has had its say."""
        self._newcomers += [layer.id() for layer in layers]
        self._adoption.start()

    def _adopt(self) -> None:
        layers = [self.session.project.mapLayer(name) for name in self._newcomers]
        self._newcomers = []
        self.image_bar.adopt(layers)
        self.training_bar.adopt(list(filter(self.results.may_train, layers)))

    def _update_activity(self) -> None:
        """Tools, keys and the preview belong to the tab in view."""
        ready = self.session.cube is not None
        self.pages.setCurrentIndex(int(ready))
        tab = self.tabs.currentIndex() if ready and not self.isHidden() else None
        # Behind another panel's tab the dock is not hidden, but nothing on screen explains a tint.
        self.preview.set_active(tab == _TRAIN and self.isUserVisible())
        self._default_class.set_active(tab == _TRAIN)
        for shortcut in self._keys:
            shortcut.setEnabled(tab == _TRAIN)
        if tab != _TRAIN:
            self.drawing.put_down()
        if not self.isUserVisible():
            self.review.put_down()
        if tab != _UNMIX:
            self.endmembers.put_down()
            self.inspector.put_down()
        if self.isHidden() and self._was_shown:
            self.session.keep_work(stop_editing=True)
        self._was_shown = not self.isHidden()
        empty = tab == _UNMIX and self.endmembers.library is None
        self.status.say(tr("Add one pure spectrum for each material.") if empty else "")


def _split(upper: QWidget, lower: QWidget) -> Any:
    splitter = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
    splitter.addWidget(upper)
    splitter.addWidget(lower)
    return splitter
