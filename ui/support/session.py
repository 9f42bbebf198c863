"""What the dock works on, and what it has found out about it. The panels follow its signals."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from html import escape
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.gui import QgisInterface
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, Qt, QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import QMessageBox, QPushButton

from ...algorithms.support.lifetime import keep_alive
from ...algorithms.support.sources import (
    Snapshot,
    layer_files,
    layer_scene,
    read_source,
    shown_legends,
)
from ...algorithms.support.styling import LAYER_BANDS
from ...algorithms.support.text import tr
from ...core.arrays import Array
from ...core.errors import Cancelled, HyperBayesError, InputError, MissingDependency
from ...core.io.areas.features import Areas
from ...core.io.cubes.scene import Scene
from ...core.runtime.progress import Progress
from ..training.classes import Key, TrainingClass, drawn_classes
from ..training.layer import Training
from .previews import Previews
from .tasks import Lane
from .widgets import Connections

if TYPE_CHECKING:
    from ...core.io.cubes.cube import Cube

_HINT_SECONDS = 10
_UNSAVED = "unsaved edits"


def _open_cube(scene: Scene, progress: Progress) -> Cube:
    from ...core.io.cubes.cube import open_cube
    from ...core.workflows.interactive import picking  # noqa: F401  Else the GUI thread would.
    from ...core.workflows.interactive.memory import remembering

    return remembering(open_cube(scene, progress))


class Session(QObject):
    """`cube` is the open `image`: its `whole_cube` without the band numbers that are `excluded`.

    `areas` is a copy of the training features in the image's CRS. The cubes and the areas
    are None while they are being read, and safe to hand to background work.
    """

    image_changed = pyqtSignal()
    training_changed = pyqtSignal()
    classes_changed = pyqtSignal()
    selection_changed = pyqtSignal()
    areas_changed = pyqtSignal()
    said = pyqtSignal(str)
    numba_missed = pyqtSignal()

    def __init__(self, iface: QgisInterface, parent: QObject) -> None:
        super().__init__(parent)
        self.iface, self.canvas, self.project = iface, iface.mapCanvas(), QgsProject.instance()
        self.connections = Connections()
        self.image: QgsRasterLayer | None = None
        self.image_problem = ""
        self._scene: Scene | None = None
        self.cube: Cube | None = None
        self.whole_cube: Cube | None = None
        self.previews: Previews | None = None
        self.excluded = np.array([], int)
        self.training: Training | None = None
        self.areas: Areas | None = None
        self.classes: list[TrainingClass] = []
        self.selection: list[Key] = []
        self._lanes: list[Lane] = []
        self._delays: list[QTimer] = []
        self._offers: dict[str, Any] = {}
        self._to_image, self._to_training = Connections(), Connections()
        self._opening, self._reading = self.lane(quiet=True), self.lane()
        self.preview_lane = self.lane(tr("HyperBayes preview"), quiet=True)
        self._opening.failed.connect(self._opening_failed)
        self._stale = self.delayed(self._read_areas)
        self.connections.add(self.project.layersWillBeRemoved, self._forget)

    def lane(self, description: str = "", quiet: bool = False) -> Lane:
        """A lane that closes with the session. Unless `quiet`, its failures are reported."""
        lane = Lane(description)
        self._lanes.append(lane)
        if not quiet:
            lane.failed.connect(self.report)
        return lane

    def delayed(self, action: Callable[[], None], milliseconds: int = 0) -> QTimer:
        """A timer that calls `action` once after its last `start`, and never after `close`."""
        timer = QTimer(self, singleShot=True, interval=milliseconds, timeout=action)
        self._delays.append(timer)
        return timer

    def report(self, error: Exception) -> None:
        if isinstance(error, MissingDependency):
            self.numba_missed.emit()
        elif not isinstance(error, Cancelled):
            seconds = _HINT_SECONDS if isinstance(error, InputError) else 0  # 0 stays until closed.
            text, level = escape(str(error), quote=False), Qgis.MessageLevel.Warning
            self.iface.messageBar().pushMessage("HyperBayes", text, level, seconds)

    def offer(self, topic: str, text: str, choices: Mapping[str, Callable[[], None]]) -> None:
        """Put a question with buttons on the message bar, in place of the last on its `topic`."""
        self.withdraw(topic)
        bar = self.iface.messageBar()
        item = keep_alive(bar.createMessage("HyperBayes", escape(text, quote=False)))
        for label, action in choices.items():
            choice = QPushButton(label, item)
            choice.clicked.connect(lambda: self.withdraw(topic))
            choice.clicked.connect(lambda _, action=action: action())
            item.layout().addWidget(choice)
        self._offers[topic] = item
        bar.pushWidget(item, Qgis.MessageLevel.Info, 0)

    def withdraw(self, topic: str) -> None:
        item, bar = self._offers.pop(topic, None), self.iface.messageBar()
        if item is not None and not sip.isdeleted(item) and item in bar.items():
            bar.popWidget(item)

    @contextmanager
    def reporting(self) -> Iterator[None]:
        try:
            yield
        except HyperBayesError as error:
            self.report(error)

    @contextmanager
    def editing(self) -> Iterator[None]:
        """Around an edit. QGIS's undo acts on the active layer, so that is set first."""
        if self.training is not None:
            self.iface.setActiveLayer(self.training.layer)
        with self.reporting():
            yield

    @property
    def busy(self) -> bool:
        """Whether any work is under way, or about to start."""
        waiting = any(timer.isActive() for timer in self._delays)
        return waiting or any(lane.busy for lane in self._lanes)

    @property
    def runs_a_task(self) -> bool:
        return any(lane.busy and lane.description for lane in self._lanes)

    @property
    def crs(self) -> QgsCoordinateReferenceSystem:
        return QgsCoordinateReferenceSystem() if self.image is None else self.image.crs()

    @property
    def folder(self) -> str:
        """Where file dialogs start: beside the image, or else with the project."""
        beside = [str(Path(file).parent) for file in layer_files(self.image)]
        return next(filter(None, [*beside, self.project.homePath()]), str(Path.home()))

    @property
    def current_class(self) -> TrainingClass | None:
        """The class that new polygons get: the first one selected, or else the first of all."""
        classes = {entry.key: entry for entry in self.classes}
        return next((classes[key] for key in [*self.selection, *classes] if key in classes), None)

    @property
    def quantity(self) -> str:
        """What the cube's values measure, for the axis of a plot."""
        return "" if self.cube is None else self.cube.value_label

    @property
    def band_selection(self) -> str:
        """The bands that runs on the image use, as their parameter takes them; empty for all."""
        return "" if self.image is None else str(self.image.customProperty(LAYER_BANDS, ""))

    def exclude_bands(self, numbers: Array) -> None:
        """In place of those excluded so far. The image's layer keeps them, in the project."""
        from ...core.io.cubes.bands import describe_numbers

        if (whole := self.whole_cube) is None or self.image is None:
            return
        keep = ~np.isin(whole.bands.numbers, numbers)
        if keep.sum() < min(2, len(keep)):
            self.report(InputError(tr("That would exclude nearly all bands. Leave two or more.")))
            return
        others = np.setdiff1d(np.arange(1, whole.bands.total + 1), numbers)
        self.image.setCustomProperty(LAYER_BANDS, "" if keep.all() else describe_numbers(others))
        self.project.setDirty(True)
        self._use_bands(whole, keep)
        text = tr("All bands are used.") if keep.all() else tr("Runs leave out bands {}.")
        self.said.emit(text.format(len(self.excluded) and describe_numbers(self.excluded)))

    def free_file(self, purpose: str, suffix: str) -> str:
        """A new name with the project, or else beside the image. Empty if that is read-only."""
        folder = Path(self.project.homePath() or self.folder)
        stem = Path(next(iter(layer_files(self.image)), "scene")).stem
        endings = (purpose if number == 1 else f"{purpose}_{number}" for number in count(1))
        files = (folder / f"{stem}_{ending}{suffix}" for ending in endings)
        return str(next(f for f in files if not f.exists())) if os.access(folder, os.W_OK) else ""

    def select(self, keys: list[Key]) -> None:
        if keys != self.selection:
            self.selection = keys
            self.selection_changed.emit()

    def set_image(self, layer: QgsRasterLayer | None) -> None:
        if layer is self.image:
            return
        self._to_image.clear()
        self.image = layer
        if layer is not None:
            self._to_image.add(layer.dataSourceChanged, self._open_image)
            self._to_image.add(layer.crsChanged, self._edited)
            # QGIS has no signal for a change of nodata, but redraws the layer after one.
            self._to_image.add(layer.repaintRequested, self._check_nodata)
        self._open_image()

    def set_training(self, layer: QgsVectorLayer | None, field: str, guessed: bool = False) -> None:
        """A layer that is `guessed`, and not the user's choice, is edited only after asking."""
        former = self.training
        same_layer = former is not None and former.layer is layer
        if former is not None and same_layer and former.field == field:
            return
        if not same_layer:
            self.keep_work(stop_editing=True)
        self._to_training.clear()
        self.training, self.classes, self.selection = None, [], []
        if layer is not None and layer.fields().indexOf(field) >= 0:
            self.training = Training(layer, field)
            self.training.owns_edits = former is not None and same_layer and former.owns_edits
            self.training.ask_first = partial(self._ask_to_edit, layer) if guessed else None
            self._watch(layer)
        self.training_changed.emit()
        self._restyled()

    def keep_work(self, stop_editing: bool) -> None:
        """Save the edits of an editing session that the dock began. The user's own are theirs.

        Edits that delete or change stored features wait for consent. They stay in the layer,
        where they can be undone and where QGIS asks before it drops them.
        """
        training = self.training
        if training is None or not training.owns_edits:
            return
        if not training.endangered:
            self.save(training, stop_editing)
            return
        text = tr("'{}' is not saved: that would delete or change {} of its stored features.")
        text = text.format(training.layer.name(), training.endangered)
        self.offer(_UNSAVED, text, {tr("Save anyway"): partial(self.save, training, stop_editing)})

    def save(self, training: Training, stop_editing: bool) -> None:
        self.withdraw(_UNSAVED)
        if not sip.isdeleted(training.layer):
            with self.reporting():
                training.save(stop_editing)

    def close(self) -> None:
        self.keep_work(stop_editing=True)
        for connections in (self.connections, self._to_image, self._to_training):
            connections.clear()
        for topic in set(self._offers) - {_UNSAVED}:
            self.withdraw(topic)
        for timer in self._delays:
            timer.blockSignals(True)
        for lane in self._lanes:
            lane.close()
        self.cube = self.whole_cube = self.previews = None

    def _ask_to_edit(self, layer: QgsVectorLayer) -> bool:
        text = tr(
            "HyperBayes took '{}' for your training areas. May it edit this layer?\n\n"
            "To leave it as it is, choose or create another layer beside Areas."
        )
        box = QMessageBox(QMessageBox.Icon.Question, "HyperBayes", text.format(layer.name()))
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setParent(self.parent(), box.windowFlags())
        edit = box.addButton(tr("Edit this layer"), QMessageBox.ButtonRole.AcceptRole)
        box.setDefaultButton(box.addButton(QMessageBox.StandardButton.Cancel))
        box.exec()
        box.deleteLater()
        return box.clickedButton() is edit

    def _watch(self, layer: QgsVectorLayer) -> None:
        changes = (layer.layerModified, layer.dataChanged, layer.crsChanged, layer.afterRollBack)
        for signal in (*changes, layer.subsetStringChanged, layer.afterCommitChanges):
            self._to_training.add(signal, self._edited)
        for signal in (layer.rendererChanged, layer.styleChanged):
            self._to_training.add(signal, self._restyled)
        self._to_training.add(layer.updatedFields, self._check_field)
        self._to_training.add(layer.editingStopped, self._disown)

    def _disown(self) -> None:
        self.withdraw(_UNSAVED)
        if self.training is not None:
            self.training.owns_edits = False

    def _check_field(self) -> None:
        if self.training and self.training.layer.fields().indexOf(self.training.field) < 0:
            self.set_training(self.training.layer, "")

    def _forget(self, removed: list[str]) -> None:
        if self.training is not None and self.training.layer.id() in removed:
            self.set_training(None, "")
        if self.image is not None and self.image.id() in removed:
            self.set_image(None)

    def _check_nodata(self) -> None:
        if self._scene is not None and layer_scene(self.image) != self._scene:
            self._open_image()

    def _open_image(self) -> None:
        self._opening.cancel()
        self._scene = self.previews = None
        self.cube, self.whole_cube, self.image_problem = None, None, ""
        if self.image is not None:
            try:
                self._scene = layer_scene(self.image)
                self._opening.submit(partial(_open_cube, self._scene), self._opened)
            except HyperBayesError as error:
                self.image_problem = str(error)
        self.image_changed.emit()
        self._edited()

    def _opened(self, cube: Cube) -> None:
        from ...core.io.cubes.bands import parse_selection

        self.whole_cube, keep = cube, np.ones(len(cube.bands), bool)
        with suppress(InputError):  # The layer's file may have other bands by now.
            keep = parse_selection(self.band_selection, cube.bands)
        self._use_bands(cube, keep if keep.any() else ~keep)

    def _use_bands(self, whole: Cube, keep: Array) -> None:
        self.cube = whole if keep.all() else whole.subset(keep)
        self.previews = Previews(self.cube)
        self.excluded = whole.bands.numbers[~keep]
        self.image_changed.emit()
        self.areas_changed.emit()

    def _opening_failed(self, error: Exception) -> None:
        self.image_problem = str(error)
        self.image_changed.emit()

    def _restyled(self) -> None:
        self._edited()
        self._list_classes()

    def _list_classes(self) -> None:
        self.classes = [] if self.training is None else self.training.classes
        self.classes_changed.emit()

    def _edited(self) -> None:
        """One action sends several signals, so the layer is read once they have all come."""
        self._reading.cancel()
        self._stale.start()
        if self.areas is not None or self.training is None:
            self.areas = None
            self.areas_changed.emit()

    def _read_areas(self) -> None:
        if self.training is None:
            return
        layer, field = self.training.layer, self.training.field
        source, legends = Snapshot(layer), shown_legends(layer)
        arguments = (source, self.crs, self.project.transformContext(), layer.name())

        def read(_: Progress) -> tuple[Areas, list[TrainingClass]]:
            areas = replace(read_source(*arguments), legends=legends)
            return areas, drawn_classes(areas, field)

        self._reading.submit(read, self._areas_read)

    def _areas_read(self, result: Any) -> None:
        if self.training is not None:
            self.areas, self.training.drawn = result
            self._list_classes()
            self.areas_changed.emit()
