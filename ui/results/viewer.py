"""Steps through the bands of a result, each beside its uncertainty, and lists a pixel's figures."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

from qgis.core import QgsPointXY, QgsRasterLayer
from qgis.PyQt.QtGui import QColor, QIcon
from qgis.PyQt.QtWidgets import QWidget

from ...algorithms.support.blends import add_blend, blend_of
from ...algorithms.support.text import tr
from ...core.arrays import Array
from ...core.io.outputs.results import ResultFile
from ...core.io.outputs.styles import RAMPS
from ...core.runtime.progress import Progress
from ..support.map_tools import PixelTool
from ..support.places import from_map
from ..support.session import Session
from ..support.widgets import Note, Table, button, page, row, swatch
from .layers import Result, results_in, show_band, uncover
from .thumbnail import Thumbnail

_ALL = -1  # In place of a band: the blend.
_PALE = 215  # The grey level past which a colour's ramp starts from black, rather than from white.


def _figures(files: list[ResultFile], x: float, y: float, _: Progress) -> list[Array]:
    from ...core.workflows.interactive.figures import pixel_figures

    return [pixel_figures(file, x, y) for file in files]


def _ranges(files: list[ResultFile], band: int, _: Progress) -> list[tuple[float, float]]:
    from ...core.workflows.interactive.figures import band_range

    return [band_range(file, band) for file in files]


def _text(result: Result, value: float) -> str:
    file, legend = result.file, result.classes
    if math.isnan(value):
        return tr("no data")
    if file.classes is not None:
        return dict(zip(legend.values, legend.names)).get(int(value), f"{value:g}")
    return f"{value:.3f}" if file.shares is not None else f"{value:#.3g}".rstrip(".")


def _ramp(file: ResultFile, band: int) -> tuple[str, ...]:
    if file.shares is None:
        return RAMPS["amount"]
    colour = file.shares.colours[band]
    return ("#000000" if QColor(colour).lightness() > _PALE else "#ffffff", colour)


class Viewer(QWidget):
    """The map changes only when the user picks a row or one of the two small maps."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._stepping, self._reading = session.lane(), session.lane()
        self._result: Result | None = None
        self._doubt: Result | None = None
        self._bands: list[int] = []
        self.table = Table(["", tr("Value"), ""], wide=(0,), numbers=(1, 2))
        self.value, self.doubt = Thumbnail(session), Thumbnail(session)
        tip = tr("List the figures of the pixel that you click")
        self.pick, self.note = button(tr("Pixel"), tip, icon="mActionIdentify"), Note()
        maps = row(self.value, self.doubt)
        maps.setSpacing(14)  # Keeps the ends of the two scales apart.
        page(self.table, maps, row(self.pick, self.note), into=self)
        self._tool = PixelTool(session.canvas, self.pick)
        self._tool.clicked.connect(self._clicked)
        self.table.itemSelectionChanged.connect(self._step)
        self.table.itemClicked.connect(self._step)  # Also the row that is selected already.
        self.value.clicked.connect(partial(self._put_on_map, self.value))
        self.doubt.clicked.connect(partial(self._put_on_map, self.doubt))

    def show_result(self, result: Result | None, doubt: Result | None) -> None:
        if (result, doubt) == (self._result, self._doubt) and result is not None:
            return
        self._result, self._doubt = result, doubt
        self._stepping.cancel()
        self._reading.cancel()
        self._tool.put_down()
        self.pick.setEnabled(result is not None)
        self._bands = [] if result is None else list(range(len(result.file.band_names)))
        if result is not None and result.file.blends:
            self._bands.insert(0, _ALL)
        self.table.setColumnHidden(2, doubt is None)
        if doubt is not None:
            self.table.headerItem().setText(
                2, tr("SD") if doubt.is_deviation else doubt.layer.name()
            )
        self._fill(None)
        self.table.blockSignals(True)
        self.table.setCurrentItem(self.table.topLevelItem(0))
        self.table.blockSignals(False)
        self._show_thumbnails()
        self.value.setChecked(False)
        self.doubt.setChecked(False)
        self.note.say(
            tr("Pick a row to see it on the map.") if result else tr("Run a method first.")
        )

    def hideEvent(self, event: object) -> None:
        self._tool.put_down()

    def dispose(self) -> None:
        self.hide()
        self._tool.dispose()
        for thumbnail in (self.value, self.doubt):
            thumbnail.show_layer(None, "")

    @property
    def _band(self) -> int:
        return next((self._bands[index] for index in self.table.selected_rows()), 0)

    def _fill(self, figures: list[Array] | None) -> None:
        if self._result is None:
            self.table.fill([])
            return
        file, doubt, rows = self._result.file, self._doubt, []
        for band in self._bands:
            texts = [tr("All, in their colours") if band == _ALL else file.band_names[band], "", ""]
            if figures is not None and band != _ALL:
                texts[1] = _text(self._result, figures[0][band])
            if figures is not None and doubt is not None:
                if len(figures[1]) == 1 and band == self._bands[0]:
                    texts[2] = _text(doubt, figures[1][0])
                elif len(figures[1]) > 1 and band != _ALL:
                    texts[2] = _text(doubt, figures[1][band])
            rows.append(texts)
        for item, band in zip(self.table.fill(rows), self._bands):
            shares = None if band == _ALL else file.shares
            item.setIcon(0, QIcon() if shares is None else swatch(shares.colours[band]))

    def _clicked(self, point: QgsPointXY) -> None:
        if self._result is not None:
            with self._session.reporting():
                place = from_map(self._session.canvas, point, self._result.layer.crs())
                files = [result.file for result in (self._result, self._doubt) if result]
                self._reading.submit(partial(_figures, files, *place), self._fill)

    def _step(self) -> None:
        """A layer of one band keeps its style."""
        result, band = self._result, self._band
        self._stepping.cancel()
        if result is None:
            return
        project = self._session.project
        if band == _ALL and blend_of(result.layer, project) is None:
            group = project.layerTreeRoot().findLayer(result.layer).parent()
            with self._session.reporting():
                add_blend(result.layer, result.file, project, group)
        stepped = [r for r in (result, self._doubt) if r and len(r.file.band_names) > 1]
        stepped = [] if band == _ALL else stepped
        work = partial(_ranges, [r.file for r in stepped], band)
        self._stepping.submit(work, partial(self._stepped, stepped, band))

    def _stepped(self, results: list[Result], band: int, ranges: list[Any]) -> None:
        for result, limits in zip(results, ranges):
            colours = RAMPS["doubt"] if result is self._doubt else _ramp(result.file, band)
            show_band(result.layer, band, colours, limits)
        self._show_thumbnails()
        on_map = self.doubt.isChecked() and self.doubt.layer is not None
        self._put_on_map(self.doubt if on_map else self.value)

    def _show_thumbnails(self) -> None:
        result, doubt = self._result, self._doubt
        if result is None:
            self.value.show_layer(None, "")
            self.doubt.show_layer(None, "")
            return
        if self._band == _ALL:
            self.value.show_layer(
                blend_of(result.layer, self._session.project), result.layer.name()
            )
        else:
            self.value.show_layer(result.layer, _shown_name(result))
        if doubt is None:
            self.doubt.show_layer(None, tr("No uncertainty"))
        elif doubt.is_deviation:
            name = _shown_name(doubt).removesuffix(" (SD)")
            self.doubt.show_layer(doubt.layer, tr("SD of {}").format(name))
        else:
            self.doubt.show_layer(doubt.layer, doubt.layer.name())

    def _put_on_map(self, chosen: Thumbnail) -> None:
        for thumbnail in (self.value, self.doubt):
            thumbnail.setChecked(thumbnail is chosen)
        if chosen.layer is not None:
            uncover(chosen.layer, results_in(self._session.project), self._session.project)
            self.note.say(tr("On the map: {}").format(chosen.text()))


def _shown_name(result: Result) -> str:
    layer: QgsRasterLayer = result.layer
    bands = [] if layer.renderer() is None else layer.renderer().usesBands()
    return result.file.band_names[bands[0] - 1] if len(bands) == 1 else str(layer.name())
