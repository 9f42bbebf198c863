"""The Results tab: choose a result, then view it, clean it or check it."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtWidgets import QComboBox, QLabel, QWidget

from ...algorithms.support.class_maps import PROBABILITY
from ...algorithms.support.sources import layers_on_file
from ...algorithms.support.styling import RUN
from ...algorithms.support.text import tr
from ..support.session import Session
from ..support.widgets import narrow, page, row, tabs
from .checker import Checker
from .dialogs import Dialogs
from .flow import CLASS_MAP, REFERENCE, Results
from .groups import GroupList
from .layers import NO_CLASSES, Result, results_in
from .viewer import Viewer


class ResultsTab(QWidget):
    """Cleaning and checking work on the class map that was last made or chosen."""

    def __init__(self, session: Session, flow: Results, dialogs: Dialogs) -> None:
        super().__init__()
        self._session, self._flow = session, flow
        self._results: list[Result] = []
        self._chosen, self._expected, self._reference = "", "", ""
        self.chooser = narrow(QComboBox())
        self.viewer = Viewer(session)
        self.groups = GroupList(session, dialogs.button("cleanmap", tr("Clean…")))
        sample = dialogs.button("samplereference", tr("Sample…"))
        self.checker = Checker(session, sample, dialogs.button("accuracy", tr("Assess…")))
        views = {tr("View"): self.viewer, tr("Clean"): self.groups, tr("Check"): self.checker}
        self.views = tabs(views)
        page(row(QLabel(tr("Result")), self.chooser), self.views, into=self)
        self._stale = session.delayed(self._refresh)
        self.views.currentChanged.connect(self._outdated)  # The map may have been restyled.
        self.chooser.activated.connect(self._choose)
        self.checker.layers.activated.connect(self._choose_reference)
        flow.result_made.connect(self._expect)
        root = session.project.layerTreeRoot()
        for signal in (root.addedChildren, root.removedChildren, root.nameChanged):
            session.connections.add(signal, self._outdated)
        session.connections.add(session.project.layersWillBeRemoved, self._forget)

    def state(self) -> dict[str, Any]:
        return {"result": self._chosen, "groups": self.groups.groups}

    def restore(self, state: dict[str, Any]) -> None:
        self._chosen, self._expected, self._reference = str(state.get("result", "")), "", ""
        self.groups.restore(state.get("groups", {}))
        self._outdated()

    def group_matrix(self) -> list[str]:
        self._refresh()  # The tab may be out of view.
        return self.groups.matrix()

    def showEvent(self, event: object) -> None:
        self._outdated()

    def dispose(self) -> None:
        self.viewer.dispose()
        self.checker.dispose()

    def _outdated(self, *_: object) -> None:
        if self.isVisible():
            self._stale.start()

    def _expect(self, file: str) -> None:
        """A run has made this, and Processing is about to load it."""
        self._expected = file
        self._outdated()

    def _forget(self, removed: list[str]) -> None:
        self._results = [result for result in self._results if result.layer.id() not in removed]
        self._show()

    def _refresh(self) -> None:
        project = self._session.project
        self._results = results_in(project)
        if made := self._on_file(self._expected):
            self._chosen, self._expected = made.layer.id(), ""
        if (reference := self._flow.files.get(REFERENCE, "")) != self._reference:
            for layer in filter(None, [self._flow.reference_points()]):
                self._reference = reference
                self.checker.layers.setLayer(layer)
        self._show()

    def _on_file(self, file: str) -> Result | None:
        layers = layers_on_file(self._session.project, file)
        return next((result for result in self._results if result.layer in layers), None)

    def _show(self) -> None:
        listed = [result for result in self._results if result.stands_alone]
        self.chooser.clear()
        for result in listed:
            self.chooser.addItem(self._title(result), result.layer.id())
        self.chooser.setCurrentIndex(max(self.chooser.findData(self._chosen), 0))
        current = listed[self.chooser.currentIndex()] if listed else None
        self.viewer.show_result(current, current and current.uncertainty(self._results))
        maps = [self._on_file(self._flow.files.get(CLASS_MAP, "")), current, *listed]
        class_map = next((m for m in maps if m is not None and m.file.classes is not None), None)
        if class_map is not None and class_map is not maps[0] and not self._expected:
            self._take_map(class_map)
        self.groups.show_classes(class_map.classes if class_map else NO_CLASSES)
        self.checker.show_map(class_map)

    def _title(self, result: Result) -> str:
        node = self._session.project.layerTreeRoot().findLayer(result.layer)
        in_group = node is not None and node.parent().customProperty(RUN)
        return f"{node.parent().name()}: {node.name()}" if in_group else str(result.layer.name())

    def _choose(self) -> None:
        self._chosen, self._expected = self.chooser.currentData(), ""
        for result in self._results:
            if result.layer.id() == self._chosen and result.file.classes is not None:
                self._take_map(result)
        self._show()

    def _take_map(self, result: Result) -> None:
        probability = result.sibling([PROBABILITY], self._results)
        self._flow.take_class_map(result.file.path, probability.file.path if probability else "")

    def _choose_reference(self) -> None:
        layer = self.checker.layers.currentLayer()
        self._flow.files[REFERENCE] = self._reference = "" if layer is None else layer.id()
