"""Draws polygons and grows regions into the current class."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from qgis.core import QgsCoordinateReferenceSystem, QgsGeometry, QgsPointXY
from qgis.PyQt.QtCore import QEvent, QLocale
from qgis.PyQt.QtGui import QKeySequence
from qgis.PyQt.QtWidgets import QDoubleSpinBox, QWidget

from ...algorithms.support.text import tr
from ...core.io.areas.features import Areas
from ...core.io.areas.legend import class_key
from ...core.runtime.progress import Progress
from ..support.map_tools import ClickTool, SketchTool
from ..support.places import from_map, from_wkb, map_crs, reprojected
from ..support.session import Session
from ..support.widgets import STRETCH, Connections, button, row
from .classes import Key, TrainingClass
from .layer import Training

if TYPE_CHECKING:
    from ...core.workflows.interactive.regions import Region


@dataclass(frozen=True)
class _Seed:
    """A click in the image's CRS. `grown` says that its region is the latest edit."""

    x: float
    y: float
    key: Key | None
    grown: bool = False


class _ToleranceBox(QDoubleSpinBox):
    """Degrees, or zero for automatic. From automatic it steps on from the angle last used."""

    def __init__(self) -> None:
        super().__init__()
        self.last_used = 3.0
        self.setRange(0, 45)
        self.setDecimals(1)
        self.setSuffix("°")
        self.setSpecialValueText(tr("Auto"))
        self.setKeyboardTracking(False)
        self.setAccessibleName(tr("Tolerance"))
        self.setToolTip(
            tr(
                "<p>Tolerance: the largest spectral angle to the pixel that you click next. "
                "Type 0 for automatic.</p>"
            )
        )

    def event(self, event: Any) -> bool:
        """Undo and redo are left to QGIS, where a text box would claim them for its digits."""
        keys = QKeySequence.StandardKey
        if event.type() == QEvent.Type.ShortcutOverride and (
            event.matches(keys.Undo) or event.matches(keys.Redo)
        ):
            event.ignore()
            return False
        return bool(super().event(event))

    def stepBy(self, steps: int) -> None:
        angle = self.value() or self.last_used
        self.setValue(angle + steps * max(round(angle / 8, 1), 0.1))

    def stepEnabled(self) -> Any:
        steps = QDoubleSpinBox.StepEnabledFlag
        return steps.StepUpEnabled | steps.StepDownEnabled


class DrawingBar(QWidget):
    def __init__(self, session: Session, require_training: Callable[[], Training | None]) -> None:
        super().__init__()
        self._session, self._require_training = session, require_training
        self._lane = session.lane()
        self._seed: _Seed | None = None
        self._waiting = False  # For the training areas, which are read again after each edit.
        self._to_stack = Connections()
        self.draw = button(tr("Draw"), tr("Draw a polygon"), icon="mActionCapturePolygon")
        self.grow = button(tr("Grow"), tr("Grow a region from a click"), icon="mActionSelectRadius")
        self.tolerance = _ToleranceBox()
        tip = tr("Grow the last region again, with this tolerance")
        self.regrow = button("", tip, self._grow, "mActionRefresh")
        self.undo = button("", tr("Undo"), lambda: self._step_history(-1), "mActionUndo")
        self.redo = button("", tr("Redo"), lambda: self._step_history(1), "mActionRedo")
        self.save = button("", tr("Save the training layer"), self._save, "mActionSaveEdits")
        tools = (self.draw, self.grow, self.tolerance, self.regrow)
        self.setLayout(row(*tools, STRETCH, self.undo, self.redo, self.save))
        self._sketch = SketchTool(session.canvas, self.draw)
        self._clicks = ClickTool(session.canvas, self.grow)
        self._sketch.drawn.connect(self._drawn)
        self._clicks.clicked.connect(self._clicked)
        self.draw.clicked.connect(lambda on: self._begin(self._drawing_hint(), on))
        self.grow.clicked.connect(partial(self._begin, tr("Click inside an even patch.")))
        session.training_changed.connect(self._follow_training)
        session.image_changed.connect(self._drop_seed)
        session.areas_changed.connect(lambda: self._grow() if self._waiting else None)
        session.selection_changed.connect(self._show_class)
        session.classes_changed.connect(self._show_class)
        session.connections.add(session.canvas.destinationCrsChanged, self._sketch.discard)
        self._follow_training()

    def put_down(self) -> None:
        """Leave the map tools, keeping a sketch that is under way."""
        self._sketch.finish()
        for tool in (self._sketch, self._clicks):
            tool.switch(False)

    def dispose(self) -> None:
        self._to_stack.clear()
        for tool in (self._sketch, self._clicks):
            tool.dispose()

    def _drawing_hint(self) -> str:
        if self._sketch.points:
            return tr("Click where you know the class.")
        return tr("Click the corners and right-click, or drag an outline.")

    def _begin(self, hint: str, on: bool) -> None:
        if not on:
            return
        if self._require_training() is None:
            self.put_down()
        else:
            self._session.said.emit(hint)
            self._session.canvas.setFocus()

    def _show_class(self) -> None:
        if (entry := self._session.current_class) is not None:
            self._sketch.set_colour(entry.colour)

    def _follow_training(self) -> None:
        self._to_stack.clear()
        if (training := self._session.training) is None:
            self.put_down()
        else:
            self._to_stack.add(training.layer.undoStack().indexChanged, self._history_changed)
        self._sketch.points = points = training is not None and training.has_points
        if points:
            self._sketch.discard()
            self._clicks.switch(False)
        self.grow.setEnabled(not points)
        self.tolerance.setEnabled(not points)
        self.draw.setToolTip(tr("Add points") if points else tr("Draw a polygon"))
        self._drop_seed()
        self._history_changed()

    def _history_changed(self) -> None:
        training = self._session.training
        stack = None if training is None else training.layer.undoStack()
        self.undo.setEnabled(stack is not None and stack.index() > 0)
        self.redo.setEnabled(stack is not None and stack.index() < stack.count())
        self.save.setEnabled(stack is not None and not stack.isClean())
        self._session.said.emit("")
        if self._seed is not None and self._seed.grown:
            self._drop_seed()

    def _drop_seed(self) -> None:
        self._seed = None
        self._lane.cancel()
        self.regrow.setEnabled(False)

    def _step_history(self, steps: int) -> None:
        if (training := self._session.training) is not None:
            stack = training.layer.undoStack()
            stack.setIndex(stack.index() + steps)
            training.layer.triggerRepaint()

    def _save(self) -> None:
        if (training := self._session.training) is not None:
            self._session.save(training, stop_editing=False)
            if not training.layer.isModified():
                self._session.said.emit(tr("Saved '{}'.").format(training.layer.name()))

    def _current_key(self) -> Key | None:
        entry = self._session.current_class
        return None if entry is None else entry.key

    def _drawn(self, geometry: QgsGeometry) -> None:
        if (training := self._session.training) is not None:
            with self._session.editing():
                entry = _add(training, geometry, map_crs(self._session.canvas), self._current_key())
                text = (
                    tr("Added a point to {}.")
                    if training.has_points
                    else tr("Added a polygon to {}.")
                )
                self._session.said.emit(text.format(entry.name))

    def _clicked(self, point: QgsPointXY) -> None:
        with self._session.reporting():
            x, y = from_map(self._session.canvas, point, self._session.crs)
            self._drop_seed()
            self._seed = _Seed(x, y, self._current_key())
            self._grow()

    def _grow(self) -> None:
        cube, areas, training = self._session.cube, self._session.areas, self._session.training
        seed, tolerance = self._seed, self.tolerance.value() or None
        self._waiting = areas is None
        if cube is None or areas is None or training is None or seed is None:
            return

        def work(_: Progress) -> Region:
            from ...core.workflows.interactive.picking import pixel_at
            from ...core.workflows.interactive.regions import grow_region

            others = tuple(
                area
                for area in areas.features
                if class_key(area.attributes[training.field]) not in (seed.key, None)
            )
            return grow_region(cube, *pixel_at(cube, seed.x, seed.y), tolerance, Areas(others))

        self._lane.submit(work, self._grown)

    def _grown(self, region: Region) -> None:
        training, seed, self._seed = self._session.training, self._seed, None
        if training is None or seed is None:
            return
        with self._session.editing():
            if seed.grown:
                self._step_history(-1)
            entry = _add(training, from_wkb(region.wkb), self._session.crs, seed.key)
            self._seed = replace(seed, key=entry.key, grown=True)
            self.regrow.setEnabled(True)
            self.tolerance.last_used = region.tolerance
            count, angle = QLocale().toString(region.pixels), QLocale().toString(region.tolerance)
            text = tr("{}: {} px within {}°.").format(entry.name, count, angle)
            self._session.said.emit(f"{text} {tr('Cut off at the limit.') * region.clipped}")


def _add(
    training: Training, geometry: QgsGeometry, crs: QgsCoordinateReferenceSystem, key: Key | None
) -> TrainingClass:
    return training.add_feature(reprojected(geometry, crs, training.layer.crs()), key)
