"""Opens Processing dialogs, filled in from the dock."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtWidgets import QMenu, QToolButton

from ...algorithms.support import parameters as p
from ...algorithms.support.class_maps import PROBABILITY
from ...algorithms.support.compat import show_processing_dialog
from ...algorithms.support.icons import icon
from ...algorithms.support.lifetime import keep_alive
from ...algorithms.support.text import tr
from ..support.session import Session
from ..support.widgets import button
from .flow import CLASS_PROBABILITY, Results

_MODEL_FROM = {
    "applyclassifier": "classify",
    "suggesttraining": "classify",
    "applyregression": "trainregression",
    "applycover": "unmixcover",
}


class Dialogs:
    def __init__(self, session: Session, results: Results) -> None:
        self._session, self._results = session, results
        # The dock sets these: the endmembers' file, the library's file and field, and the groups.
        self.library_file: Callable[[], str] = str
        self.catalogue: Callable[[], tuple[str, str]] = lambda: ("", "")
        self.groups: Callable[[], list[str]] = list

    def button(self, name: str, text: str) -> QToolButton:
        tip = tr("Open the Processing dialog, filled in from this panel")
        return button(text, tip, partial(self.open, name), icon(name))

    def menu_button(self) -> QToolButton:
        made = button(tr("More"), tr("Every HyperBayes method, filled in from this panel"))
        menu = QMenu(made)
        menu.aboutToShow.connect(partial(self._fill, menu))
        made.setMenu(menu)
        made.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        return made

    def open(self, name: str) -> None:
        algorithm = QgsApplication.processingRegistry().algorithmById(f"hyperbayes:{name}")
        if not hasattr(processing := _processing(), "createAlgorithmDialog") or algorithm is None:
            self._session.said.emit(tr("Switch on the Processing plugin to run methods."))
            return
        with self._session.reporting():
            inputs = {d.name() for d in algorithm.parameterDefinitions() if not d.isDestination()}
            values = {key: value for key, value in self._values(name).items() if key in inputs}
            if p.ENDMEMBERS in inputs and name != "unmixcover":
                values[p.ENDMEMBERS] = self.library_file()
            if name == "samplereference":  # A scratch layer would lose the labels.
                values[p.OUTPUT] = self._session.free_file("reference", ".gpkg")
            dialog = processing.createAlgorithmDialog(
                algorithm, {key: value for key, value in values.items() if value}
            )
            show_processing_dialog(keep_alive(dialog))

    def _fill(self, menu: QMenu) -> None:
        menu.clear()
        algorithms = QgsApplication.processingRegistry().providerById("hyperbayes").algorithms()
        for group in ("classification", "unmixing", "regression", "data"):
            members = [algorithm for algorithm in algorithms if algorithm.groupId() == group]
            menu.addSeparator()
            for algorithm in sorted(members, key=lambda algorithm: algorithm.displayName()):
                text, name = f"{algorithm.displayName()}…", algorithm.name()
                menu.addAction(algorithm.icon(), text, partial(self.open, name))

    def _values(self, name: str) -> dict[str, Any]:
        image, training = self._session.image, self._session.training
        if name == "accuracy":
            # Left empty, the dialog would offer its first layer, whatever that holds.
            reference = self._results.likely_reference() or tr("Choose the reference")
            return {p.INPUT: self._results.class_map(), "REFERENCE": reference}
        if name == "samplereference":
            return {p.INPUT: self._results.class_map()}
        if name == "cleanmap":
            probability = self._results.files.get(CLASS_PROBABILITY)
            return {
                p.INPUT: self._results.class_map(),
                "GROUPS": self.groups(),
                PROBABILITY: probability,
            }
        if name == "importlibrary":
            return {"REFERENCE": image}
        if name == "prepareimage":
            return {p.INPUT: image}
        if name == "importproduct":
            return {}
        values = {p.INPUT: image, p.MODEL: self._results.files.get(_MODEL_FROM.get(name, ""))}
        if training is not None and name != "trainregression":
            values.update({p.TRAINING: training.layer, p.CLASS_FIELD: training.field})
        file, field = self.catalogue()
        if name == "matchlibrary":
            values.update({p.LIBRARY: file or self.library_file(), p.LIBRARY_FIELD: field})
        elif name == "extractendmembers":
            values.update({p.LIBRARY: file, p.LIBRARY_FIELD: field})
        elif name == "unmixcover" and training is None:
            values.update({p.ENDMEMBERS: file, p.LIBRARY_FIELD: field})
        return {**values, p.BANDS: self._session.band_selection}


def _processing() -> Any:
    try:
        import processing
    except ImportError:
        return None
    return processing
