"""Lists suspect polygons, or places to draw next, and zooms to them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from qgis.core import QgsGeometry, QgsPointXY, QgsRectangle, QgsWkbTypes
from qgis.gui import QgsRubberBand
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QWidget

from ..algorithms.support.text import tr
from ..core.dependencies import require_numba
from ..core.io.areas import Areas
from ..core.progress import Progress
from .places import from_wkb, map_crs, reprojected
from .session import Session
from .widgets import STRETCH, Note, Table, button, page, row

if TYPE_CHECKING:
    from ..core.io.cube import Cube

_PLACES = 10
_MOST_SUSPECTS = 200
_ZOOM_PIXELS = 60  # The least width of a zoom, so that the surroundings show.


@dataclass(frozen=True)
class Finding:
    """A row of the list, at `wkb` in the image's CRS. `looks_like` is set for a polygon."""

    texts: tuple[str, str, str]
    wkb: bytes
    looks_like: str | None = None


def _suspects(cube: Cube, areas: Areas, field: str, progress: Progress) -> list[Finding]:
    require_numba(progress)
    from ..core.workflows.classification import label_check
    from ..core.workflows.mapping import Run

    words = {
        label_check.SUSPECT: tr("suspect"),
        label_check.DOUBTFUL: tr("doubtful"),
        label_check.MIXED: tr("mixed"),
    }
    checks = label_check.check_labels(cube, areas, field, run=Run(progress))
    flagged = [pair for pair in zip(checks, areas.features) if pair[0].verdict in words]
    return [
        Finding(
            (
                str(check.class_name),
                str(check.looks_like),
                tr("{}, {:.0f} % agree").format(words[check.verdict], 100 * (check.agreement or 0)),
            ),
            area.wkb,
            check.looks_like,
        )
        for check, area in sorted(flagged, key=lambda pair: pair[0].rank or 0)[:_MOST_SUSPECTS]
    ]


def _places(cube: Cube, areas: Areas, field: str, progress: Progress) -> list[Finding]:
    require_numba(progress)
    from ..core.workflows.classification.fit import Settings, fit_classifier
    from ..core.workflows.classification.suggestions import suggest_training
    from ..core.workflows.interactive.memory import forgetful
    from ..core.workflows.mapping import Run

    run = Run(progress)
    model = fit_classifier(cube, areas, field, Settings("quick"), run=run.part(0, 0.3)).model
    return [
        Finding(
            (place.likely, place.runner_up, tr("{:.0f} %").format(100 * place.doubt)),
            bytes(QgsGeometry.fromPointXY(QgsPointXY(place.x, place.y)).asWkb()),
        )
        for place in suggest_training(forgetful(cube), model, count=_PLACES, run=run.part(0.3, 1))
    ]


class ReviewPanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._lane = session.lane(tr("Reviewing the training areas"))
        self.findings: list[Finding] = []
        tip = tr("List the polygons that look like another class")
        self.suspects = button(tr("Suspect polygons"), tip, self._find_suspects)
        tip = tr("List the places where a new polygon would help most")
        self.places = button(tr("Where to draw next"), tip, self._find_places)
        tip = tr("Give the polygon the class that it looks like")
        self.relabel = button("", tip, self._relabel, "mActionToggleEditing")
        self.delete = button("", tr("Delete the polygon"), self._delete, "mActionDeleteSelected")
        self.table, self.note = Table(["", "", ""], wide=(0, 1), numbers=(2,)), Note()
        actions = row(self.suspects, self.places, STRETCH, self.relabel, self.delete)
        page(actions, self.table, self.note, into=self)
        self._mark = QgsRubberBand(session.canvas, QgsWkbTypes.GeometryType.PointGeometry)
        self._mark.setStrokeColor(QColor("yellow"))
        self._mark.setSecondaryStrokeColor(QColor("black"))
        self._mark.setFillColor(QColor(0, 0, 0, 0))
        self._mark.setWidth(2)
        self._mark.setIconSize(26)
        self.table.itemSelectionChanged.connect(self._visit)
        self._lane.busy_changed.connect(lambda busy: self.note.say(tr("Looking…") if busy else ""))
        session.image_changed.connect(self._clear)
        session.training_changed.connect(self._clear)
        session.areas_changed.connect(self._enable)
        session.connections.add(session.canvas.destinationCrsChanged, self.table.clearSelection)
        self._clear()

    def dispose(self) -> None:
        self._session.canvas.scene().removeItem(self._mark)

    def hideEvent(self, event: object) -> None:
        self.table.clearSelection()

    @property
    def _current(self) -> Finding | None:
        return next((self.findings[index] for index in self.table.selected_rows()), None)

    def _enable(self) -> None:
        training, current = self._session.training, self._current
        for search in (self.suspects, self.places):
            search.setEnabled(training is not None and len(training.drawn) > 1)
        polygon = current is not None and current.looks_like is not None
        self.delete.setEnabled(polygon)
        self.relabel.setEnabled(polygon and current is not None and len({*current.texts[:2]}) > 1)

    def _clear(self) -> None:
        self._lane.cancel()
        self._list([])
        self.note.say(tr("Both searches need polygons of two classes or more."))

    def _find_suspects(self) -> None:
        titles = [tr("Drawn as"), tr("Looks like"), tr("Verdict")]
        self._find(_suspects, titles, tr("Every polygon agrees with the others."))

    def _find_places(self) -> None:
        titles = [tr("Probably"), tr("Or else"), tr("Uncertainty")]
        self._find(_places, titles, tr("The classifier is sure everywhere."))

    def _find(self, search: Callable[..., list[Finding]], titles: list[str], if_none: str) -> None:
        def found(findings: list[Finding]) -> None:
            self.table.setHeaderLabels(titles)
            self._list(findings)
            self.note.say(tr("Click a row to go there.") if findings else if_none)

        cube, areas, training = self._session.cube, self._session.areas, self._session.training
        if cube is not None and areas is not None and training is not None:
            self._lane.submit(partial(search, cube, areas, training.field), found)

    def _list(self, findings: list[Finding]) -> None:
        self.table.clearSelection()
        self.findings = findings
        items = self.table.fill([finding.texts for finding in findings])
        self.table.setHeaderHidden(not items)
        if items:
            self.table.setCurrentItem(items[0])
        self._enable()

    def _visit(self) -> None:
        session, finding = self._session, self._current
        self._enable()
        self._mark.reset()
        if finding is None or session.cube is None:
            return
        geometry, crs = from_wkb(finding.wkb), map_crs(session.canvas)
        box, pixel = geometry.boundingBox(), max(map(abs, session.cube.grid.placement[1:3]))
        side = max(2 * box.width(), 2 * box.height(), _ZOOM_PIXELS * pixel)
        frame = QgsGeometry.fromRect(QgsRectangle.fromCenterAndSize(box.center(), side, side))
        with session.reporting():
            self._mark.setToGeometry(reprojected(geometry, session.crs, crs), None)
            session.canvas.setExtent(reprojected(frame, session.crs, crs).boundingBox())
            session.canvas.refresh()

    def _relabel(self) -> None:
        finding, training = self._current, self._session.training
        if finding is not None and training is not None:
            keys = [entry.key for entry in training.classes if entry.name == finding.looks_like]
            if keys:
                self._mend(finding, lambda feature: training.move_polygon(feature, keys[0]))

    def _delete(self) -> None:
        if (finding := self._current) is not None and (training := self._session.training):
            self._mend(finding, training.delete_polygon)

    def _mend(self, finding: Finding, edit: Callable[[int], None]) -> None:
        """Saving renumbers new features, so the polygon is found again by its outline."""
        if self._session.areas is None:
            return
        matches = [area.id for area in self._session.areas.features if area.wkb == finding.wkb]
        with self._session.editing():
            if matches:
                edit(matches[-1])
            self._list([other for other in self.findings if other is not finding])
            self.note.say("" if matches else tr("That polygon has changed since. Search again."))
