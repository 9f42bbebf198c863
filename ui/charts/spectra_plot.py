"""The plot of spectra that each tab has, with its buttons to pin pixels and to exclude bands."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from qgis.core import QgsPointXY
from qgis.PyQt.QtWidgets import QInputDialog, QMenu, QToolButton, QWidget

from ...algorithms.support.text import tr
from ...core.arrays import Array
from ...core.errors import InputError
from ...core.io.areas.colours import colours_for
from ...core.runtime.progress import Progress
from ..support.map_tools import ClickTool
from ..support.places import from_map
from ..support.session import Session
from ..support.widgets import STRETCH, button, column, row
from .drawing import Lines, Span
from .pins import Pins
from .spectra_view import SpectraView

if TYPE_CHECKING:
    from ...core.io.cubes.bands import Bands
    from ...core.io.cubes.cube import Cube
    from ...core.io.libraries import Library


def _cursor_line(cube: Cube, x: float, y: float, _: Progress) -> tuple[Array, Array]:
    from ...core.reports.plots import broken_at_gaps
    from ...core.workflows.interactive.picking import pixel_at, pixel_spectrum

    return broken_at_gaps(cube.bands, pixel_spectrum(cube, *pixel_at(cube, x, y)))


def _runs(bands: Bands, marked: Array) -> list[Array]:
    """The indices of each run of neighbouring `marked` bands, along the axis."""
    order = np.argsort(bands.axis, kind="stable")
    places = np.flatnonzero(marked[order])
    runs = np.split(places, np.flatnonzero(np.diff(places) > 1) + 1)
    return [order[run] for run in runs if len(run)]


def _covered_span(bands: Bands, run: Array) -> Span:
    half = float(np.median(np.diff(np.sort(bands.axis)))) / 2
    return float(bands.axis[run].min()) - half, float(bands.axis[run].max()) + half


class SpectraPlot(QWidget):
    """Also shows the pins, and the spectrum under the cursor."""

    def __init__(self, session: Session, pins: Pins) -> None:
        super().__init__()
        self._session, self._pins = session, pins
        self._shown: tuple[Library | None, Sequence[str], Sequence[int], Array | None]
        self._shown = (None, (), (), None)
        self._cursor = session.lane(quiet=True)
        self.view = SpectraView(session)
        self.pin = button("", tr("Pin the spectrum of a pixel"), icon="mActionPinLabels")
        tip = tr("Exclude bands: drag over them in the plot")
        self.exclude = button("", tip, icon="mActionEditCut")
        self.exclude.setCheckable(True)
        self.more = button("", tr("Zoom, pins and bands"), icon="mActionOptions")
        self.more.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self.more.setMenu(menu := QMenu(self.more))
        menu.addAction(tr("Zoom out (drag or scroll to zoom in)"), lambda: self.view.zoom_to(None))
        menu.addAction(tr("Remove the pins"), pins.clear)
        menu.addAction(tr("Type the bands to exclude…"), self._type_bands)
        menu.addAction(tr("Use all bands again"), lambda: session.exclude_bands(np.array([], int)))
        tools = column(self.pin, self.exclude, self.more, STRETCH)
        tools.setSpacing(0)
        self.setLayout(row(self.view, tools))
        self._tool = ClickTool(session.canvas, self.pin)
        self._tool.clicked.connect(pins.add)
        self.exclude.toggled.connect(self._set_marking)
        self.view.dragged.connect(self._exclude_span)
        self.view.clicked.connect(self._include_run)
        self._cursor.failed.connect(lambda _: self.view.show_cursor(None))
        pins.changed.connect(self._plot)  # Also after each change of the image.
        session.image_changed.connect(lambda: self.view.show_cursor(None))
        session.connections.add(session.canvas.xyCoordinates, self._cursor_moved)

    def show_spectra(
        self,
        library: Library | None,
        colours: Sequence[str] = (),
        stressed: Sequence[int] = (),
        deviations: Array | None = None,
    ) -> None:
        self._shown = (library, colours, stressed, deviations)
        self._plot()

    def hideEvent(self, event: object) -> None:
        self._tool.switch(False)
        self.exclude.setChecked(False)

    def dispose(self) -> None:
        self.hide()
        self._tool.dispose()

    def _plot(self) -> None:
        cube, whole = self._session.cube, self._session.whole_cube
        if cube is None or whole is None:
            self.view.show_lines(None)
            return
        from ...core.workflows.interactive.picking import on_bands

        library, colours, stressed, deviations = self._shown
        none = np.empty((0, len(cube.bands)))
        means = none if library is None else on_bands(library, cube.bands).spectra
        if deviations is None or deviations.shape != means.shape:
            deviations = np.zeros_like(means)
        pinned = none if self._pins.spectra is None else self._pins.spectra
        names = [] if library is None else list(library.names)
        names += [tr("Pin {}").format(number + 1) for number in range(len(pinned))]
        excluded = _runs(whole.bands, np.isin(whole.bands.numbers, self._session.excluded))
        first, last = float(whole.bands.axis.min()), float(whole.bands.axis.max())
        lines = Lines(
            bands=cube.bands,
            means=np.vstack([means, pinned]),
            deviations=np.vstack([deviations, 0 * pinned]),
            names=names,
            colours=colours_for(names, colours),
            stressed=stressed,
            pins=len(pinned),
            span=(first, max(last, first + 1)),
            excluded=[_covered_span(whole.bands, run) for run in excluded],
            reach=cube.brightness,
            quantity=self._session.quantity,
        )
        self.view.show_lines(lines)

    def _cursor_moved(self, point: QgsPointXY) -> None:
        session = self._session
        if session.cube is not None and self.view.isVisible():
            try:
                place = from_map(session.canvas, point, session.crs)
            except InputError:
                self.view.show_cursor(None)
            else:
                work = partial(_cursor_line, session.cube, *place)
                self._cursor.submit(work, self.view.show_cursor)

    def _set_marking(self, on: bool) -> None:
        self.view.marking = on
        if on:
            self._session.said.emit(tr("Drag over bands to exclude them; click to undo."))

    def _exclude_span(self, low: float, high: float) -> None:
        if (cube := self._session.cube) is not None:
            inside = (low <= cube.bands.axis) & (cube.bands.axis <= high)
            self._session.exclude_bands(
                np.append(self._session.excluded, cube.bands.numbers[inside])
            )

    def _include_run(self, place: float) -> None:
        if (whole := self._session.whole_cube) is None:
            return
        bands, excluded = whole.bands, self._session.excluded
        for run in _runs(bands, np.isin(bands.numbers, excluded)):
            low, high = _covered_span(bands, run)
            if low <= place <= high:
                self._session.exclude_bands(np.setdiff1d(excluded, bands.numbers[run]))

    def _type_bands(self) -> None:
        from ...core.io.cubes.bands import describe_numbers, parse_selection

        excluded = self._session.excluded
        label = tr("Numbers, as in 1-4, 120, or wavelengths, as in 1900-1980nm:")
        text, accepted = QInputDialog.getText(
            self,
            tr("Bands to exclude"),
            label,
            text=describe_numbers(excluded) if len(excluded) else "",
        )
        if accepted and (whole := self._session.whole_cube) is not None:
            with self._session.reporting():
                self._session.exclude_bands(whole.bands.numbers[parse_selection(text, whole.bands)])
