"""Lists suspect polygons, or places to draw next, and zooms to them."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from qgis.core import QgsGeometry, QgsPointXY, QgsRectangle, QgsWkbTypes
from qgis.gui import QgsRubberBand
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QWidget

from ...algorithms.support.text import tr
from ...core.io.areas.features import Areas
from ...core.io.areas.legend import class_key
from ...core.runtime.progress import Progress
from ..support.places import from_wkb, map_crs, reprojected
from ..support.previews import Previews
from ..support.session import Session
from ..support.widgets import STRETCH, Note, Table, button, page, row
from .classes import TrainingClass, drawn_classes

_PLACES = 10
_MOST_SUSPECTS = 200
_LEAST_DOUBT = 0.1  # Where the classifier is surer than this, there is nothing to look at.
_EXAMPLES = 25  # Of a class, enough to find it again after some are edited.
_ZOOM_PIXELS = 60  # The least width of a zoom, so that the surroundings show.


# A class, known by the outlines of some of its features. Its name and key may change while a list
# is shown, and saving renumbers new features.
Examples = tuple[bytes, ...]


@dataclass(frozen=True)
class Finding:
    """A row of the list, at `wkb` in the image's CRS: two classes and a figure.

    If it `is_feature`, they are the class that it has and the one that it looks like. A place
    that `is_novel` has no first class.
    """

    classes: tuple[Examples, Examples]
    figure: str
    wkb: bytes
    is_feature: bool
    is_novel: bool = False


# Findings, and a remark on what was left out.
Search = tuple[list[Finding], str]


def _examples(areas: Areas, field: str) -> dict[str, Examples]:
    """By the names that the workflows give the classes."""
    keys = list(map(class_key, areas.values(field)))
    outlines = defaultdict(list)
    for area, key in zip(areas.features, keys):
        outlines[key].append(area.wkb)
    return {e.name: tuple(outlines[e.key][:_EXAMPLES]) for e in drawn_classes(areas, field)}


def _suspects(previews: Previews, areas: Areas, field: str, progress: Progress) -> Search:
    space = previews.previewer(progress).space(progress)
    from ...core.workflows.classification import label_check
    from ...core.workflows.mapping import Run

    checks = label_check.check_areas(previews.cube, areas, field, 0, Run(progress), space)
    examples = _examples(areas, field)
    findings = [
        Finding(
            ((area.wkb,), examples[str(check.looks_like)]),
            tr("{:.0f} %").format(100 * (check.agreement or 0)),
            area.wkb,
            is_feature=True,
        )
        for check, area in sorted(zip(checks, areas.features), key=lambda pair: pair[0].rank or 0)
        if check.verdict == label_check.SUSPECT
    ]
    unusual = sum(check.verdict in (label_check.DOUBTFUL, label_check.MIXED) for check in checks)
    remark = tr("{} others are unusual, but probably right.").format(unusual) if unusual else ""
    return findings[:_MOST_SUSPECTS], remark


def _places(previews: Previews, areas: Areas, field: str, progress: Progress) -> Search:
    model = previews.previewer(progress).model(areas, field, progress.part(0, 0.3))
    from ...core.methods.classification.model import NOVEL
    from ...core.workflows.classification.suggestions import suggest_training
    from ...core.workflows.interactive.memory import forgetful
    from ...core.workflows.mapping import Run

    cube, run = forgetful(previews.cube), Run(progress.part(0.3, 1))
    examples = _examples(areas, field)
    return [
        Finding(
            ((), examples[place.likely])
            if place.novelty > NOVEL
            else (examples[place.likely], examples[place.runner_up]),
            tr("{:.0f} %").format(100 * place.doubt),
            bytes(QgsGeometry.fromPointXY(QgsPointXY(place.x, place.y)).asWkb()),
            is_feature=False,
            is_novel=place.novelty > NOVEL,
        )
        for place in suggest_training(cube, model, count=_PLACES, run=run)
        if place.doubt >= _LEAST_DOUBT
    ], ""


class ReviewPanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._lane = session.lane(tr("Reviewing the training areas"))
        self.findings: list[Finding] = []
        self._former_view: QgsRectangle | None = None
        tip = tr("List the features that are probably in the wrong class")
        self.suspects = button(tr("Suspect areas"), tip, self._find_suspects)
        tip = tr("List the places where a new area would help most")
        self.places = button(tr("Where to draw next"), tip, self._find_places)
        tip = tr("Give the feature the class that it looks like")
        self.relabel = button("", tip, self._relabel, "mActionToggleEditing")
        self.delete = button("", tr("Delete the feature"), self._delete, "mActionDeleteSelected")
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
        session.areas_changed.connect(self._fill)
        session.connections.add(session.canvas.destinationCrsChanged, self.put_down)
        self._clear()

    def dispose(self) -> None:
        self._session.canvas.scene().removeItem(self._mark)

    def hideEvent(self, event: object) -> None:
        self.put_down()

    def put_down(self) -> None:
        self._former_view = None
        self.table.clearSelection()
        self._mark.reset()

    @property
    def _current(self) -> Finding | None:
        return next((self.findings[index] for index in self.table.selected_rows()), None)

    def _enable(self) -> None:
        training, current = self._session.training, self._current
        for search in (self.suspects, self.places):
            search.setEnabled(training is not None and len(training.drawn) > 1)
        ready = current is not None and current.is_feature and self._session.areas is not None
        self.delete.setEnabled(ready)
        own, other = self._classes([current])[0] if current and ready else (None, None)
        self.relabel.setEnabled(other is not None and other != own)

    def _classes(self, findings: list[Finding]) -> list[list[TrainingClass | None]]:
        """The classes that each finding's examples have now; None where they are all gone."""
        areas, training = self._session.areas, self._session.training
        if areas is None or training is None or not findings:
            return [[None, None] for _ in findings]
        keys = {area.wkb: class_key(area.attributes[training.field]) for area in areas.features}
        entries: dict[object, TrainingClass] = {entry.key: entry for entry in self._session.classes}

        def now(examples: Examples) -> TrainingClass | None:
            votes = Counter(keys[wkb] for wkb in examples if wkb in keys)
            return entries.get(votes.most_common(1)[0][0]) if votes else None

        return [[now(examples) for examples in finding.classes] for finding in findings]

    def _clear(self) -> None:
        self._lane.cancel()
        self._list([])
        self.note.say(tr("Both searches need areas of two classes or more."))

    def _find_suspects(self) -> None:
        titles = [tr("Drawn as"), tr("Looks like"), tr("Pixels as drawn")]
        self._find(_suspects, titles, tr("No area looks wrong."))

    def _find_places(self) -> None:
        titles = [tr("Probably"), tr("Or else"), tr("Uncertainty")]
        self._find(_places, titles, tr("The classifier is sure everywhere."))

    def _find(self, search: Callable[..., Search], titles: list[str], if_none: str) -> None:
        def found(result: Search) -> None:
            findings, remark = result
            self.table.setHeaderLabels(titles)
            self._list(findings)
            self.note.say(f"{tr('Click a row to go there.') if findings else if_none} {remark}")

        session = self._session
        previews, areas, training = session.previews, session.areas, session.training
        if previews is not None and areas is not None and training is not None:
            self._lane.submit(partial(search, previews, areas, training.field), found)

    def _list(self, findings: list[Finding]) -> None:
        """The map goes to the first suspect feature. Places are all marked, and it stays."""
        self.table.clearSelection()
        self.findings = findings
        self._fill()
        self.table.setHeaderHidden(not findings)
        self._mark.reset(QgsWkbTypes.GeometryType.PointGeometry)
        if findings and findings[0].is_feature:
            self.table.setCurrentItem(self.table.topLevelItem(0))
            return
        with self._session.reporting():
            for finding in findings:
                place = from_wkb(finding.wkb)
                crs = map_crs(self._session.canvas)
                self._mark.addPoint(reprojected(place, self._session.crs, crs).asPoint())

    def _fill(self) -> None:
        names = ([e.name if e else "" for e in pair] for pair in self._classes(self.findings))
        self.table.fill(
            [
                (tr("A new class") if found.is_novel else first, second, found.figure)
                for (first, second), found in zip(names, self.findings)
            ]
        )
        self._enable()

    def _visit(self) -> None:
        session, finding = self._session, self._current
        self._enable()
        self._mark.reset()
        if finding is None or session.cube is None:
            return
        self._former_view = self._former_view or session.canvas.extent()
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
        if finding and training and (looks_like := self._classes([finding])[0][1]):
            self._mend(finding, lambda feature: training.move_feature(feature, looks_like.key))

    def _delete(self) -> None:
        if (finding := self._current) is not None and (training := self._session.training):
            self._mend(finding, training.delete_feature)

    def _mend(self, finding: Finding, edit: Callable[[int], None]) -> None:
        """Saving renumbers new features, so the feature is found again by its outline.

        After the last suspect, the map goes back to where it was before the review.
        """
        if self._session.areas is None:
            return
        matches = [area.id for area in self._session.areas.features if area.wkb == finding.wkb]
        with self._session.editing():
            if matches:
                edit(matches[-1])
            self._list([other for other in self.findings if other is not finding])
            self.note.say("" if matches else tr("That feature has changed since. Search again."))
            if not self.findings and self._former_view is not None:
                self._session.canvas.setExtent(self._former_view)
                self._session.canvas.refresh()
                self._former_view = None
