"""Collects endmembers from pixels, polygons, class means and files into a library."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np
from qgis.core import QgsGeometry, QgsPointXY, QgsProcessingUtils
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QFileDialog, QLabel, QTreeWidgetItem, QWidget

from ...algorithms.support.text import tr
from ...core.errors import InputError
from ...core.io.areas.colours import colour_when_renamed, colours_for
from ...core.io.areas.legend import Legend
from ...core.runtime.progress import Progress
from ..charts.pins import Pins
from ..charts.spectra_plot import SpectraPlot
from ..support.map_tools import ClickTool, SketchTool
from ..support.places import from_map, map_crs, reprojected
from ..support.session import Session
from ..support.widgets import STRETCH, NameTable, button, column, row
from ..training.spectra_panel import SpectraPanel

if TYPE_CHECKING:
    from ...core.io.cubes.cube import Cube
    from ...core.io.libraries import Library

_MOST_LISTED = 50  # As many as can be extracted. A larger library is an archive to choose from.


def _picking() -> Any:
    """The session has imported it, off the GUI thread, by the time an image is open."""
    from ...core.workflows.interactive import picking

    return picking


class EndmemberPanel(QWidget):
    """The `library` is kept in the project. `plot` is for the dock to place.

    `asked` hands over an endmember to identify, and `too_large` a file that is too long to list.
    """

    library_changed = pyqtSignal()
    received = pyqtSignal()
    asked = pyqtSignal(object)
    too_large = pyqtSignal(str)

    def __init__(self, session: Session, classes: SpectraPanel, pins: Pins) -> None:
        super().__init__()
        self._session, self._classes = session, classes
        self._lane, self._saving = session.lane(), session.lane()
        self._receiving = session.lane()
        self._latest_file, self._awaited = "", False
        self._as_received: Library | None = None
        self._file_with_fields = ""  # A copy would lack them.
        self.library: Library | None = None
        self.colours: list[str] = []
        self.pixel = button(
            tr("Pixel"), tr("Add the pixel that you click"), icon="mIconColorPicker"
        )
        self.polygon = button(
            tr("Polygon"), tr("Add the mean under a polygon"), icon="mActionCapturePolygon"
        )
        self.means = button(
            tr("Class means"), tr("Add the mean of each class"), self._add_means, "mActionSum"
        )
        self.table = NameTable(["", tr("Endmember")])
        self.remove = button("", tr("Remove the endmember"), self._remove, "symbologyRemove")
        self.load = button(
            "", tr("Add the spectra of a library file"), self._load, "mActionFileOpen"
        )
        self.save = button("", tr("Save as a library file"), self._save, "mActionFileSave")
        tip = tr("Identify the endmember in a spectral library")
        self.identify = button("", tip, self._identify, "mActionIdentify")
        self.plot = SpectraPlot(session, pins)
        sources = row(
            QLabel(tr("Add")), self.pixel, self.polygon, self.means, STRETCH, self.identify
        )
        files = column(self.remove, self.load, self.save, STRETCH)
        self.setLayout(column(sources, row(self.table, files)))
        self._clicks = ClickTool(session.canvas, self.pixel)
        self._polygons = SketchTool(session.canvas, self.polygon)
        self._clicks.clicked.connect(self._add_pixel)
        self._polygons.drawn.connect(self._add_polygon)
        self.table.itemChanged.connect(self._renamed)
        self.table.itemSelectionChanged.connect(self._plot)
        session.image_changed.connect(self._read_latest)
        self._show(None, [])

    def put_down(self) -> None:
        self._polygons.discard()
        for tool in (self._clicks, self._polygons):
            tool.switch(False)

    def dispose(self) -> None:
        for tool in (self._clicks, self._polygons):
            tool.dispose()
        self.plot.dispose()

    def state(self) -> dict[str, Any] | None:
        if self.library is None:
            return None
        return {**_picking().library_to_json(self.library), "colours": self.colours}

    def restore(self, state: dict[str, Any] | None) -> None:
        self._lane.cancel()
        self._receiving.cancel()
        self._session.withdraw("library")
        self._latest_file, self._awaited = "", False
        if state:
            self._show(_picking().library_from_json(state), list(state["colours"]))
        else:
            self._show(None, [])

    def library_file(self) -> str:
        """A temporary copy for an algorithm to read; with none listed, the latest run's library."""
        if self.library is None:
            return self._latest_file
        if self.library is self._as_received and self._file_with_fields:
            return self._file_with_fields
        file = str(QgsProcessingUtils.generateTempFilename("endmembers.csv"))
        from ...core.io.libraries.colours import write_colours

        _picking().save_library(file, self.library)
        write_colours(file, Legend.numbered(self.library.names, self.colours))
        return file

    def receive(self, file: str) -> None:
        """Take up the library that a run has written, as soon as an image is open."""
        self._latest_file, self._awaited = file, True
        self._read_latest()

    def add(self, spectra: Library) -> None:
        self._join(spectra, [])
        self.received.emit()

    def _read_latest(self) -> None:
        if self._awaited and (cube := self._session.whole_cube) is not None:
            self._awaited = False
            work = partial(_picking().load_library, self._latest_file, cube, most=_MOST_LISTED)
            self._receiving.submit(work, self._latest_read)

    def _latest_read(self, library: Library) -> None:
        """It replaces an earlier run's endmembers, but never unasked those that the user made."""
        if len(library) > _MOST_LISTED:
            self.too_large.emit(self._latest_file)
            return
        if self.library is None or self.library is self._as_received:
            self._replace_with(library)
            return
        choices = {
            tr("Replace mine"): partial(self._replace_with, library),
            tr("Add to mine"): partial(self._join, library, []),
        }
        text = tr("The run made {} spectra. Use them as endmembers?").format(len(library))
        self._session.offer("library", text, choices)

    def _replace_with(self, library: Library) -> None:
        self._show(None, [])
        self._join(library, [])
        self._file_with_fields = self._latest_file if library.attributes else ""
        self._as_received, self._latest_file = self.library, ""
        self.received.emit()

    def _add_pixel(self, point: QgsPointXY) -> None:
        def work(cube: Cube, _: Progress) -> Library:
            row, col = _picking().pixel_at(cube, x, y)
            spectrum = _picking().pixel_spectrum(cube, row, col)
            return _picking().picked(cube, [name.format(row, col)], spectrum)

        with self._session.reporting():
            name = tr("Pixel at row {} column {}")
            x, y = from_map(self._session.canvas, point, self._session.crs)
            self._pick(work)

    def _add_polygon(self, geometry: QgsGeometry) -> None:
        def work(cube: Cube, progress: Progress) -> Library:
            return _picking().picked(cube, [name], _picking().polygon_spectrum(cube, wkb, progress))

        with self._session.reporting():
            name, session = tr("Polygon mean"), self._session
            wkb = bytes(reprojected(geometry, map_crs(session.canvas), session.crs).asWkb())
            self._pick(work)

    def _add_means(self) -> None:
        statistics, classes = self._classes.statistics, self._classes.measured
        if statistics is None or self._session.cube is None:
            self._session.said.emit(tr("Draw some classes on the Train tab first."))
            return
        names, colours = [entry.name for entry in classes], [entry.colour for entry in classes]
        self._join(_picking().picked(self._session.cube, names, statistics.means), colours)

    def _load(self) -> None:
        file, _ = QFileDialog.getOpenFileName(self, tr("Library"), self._session.folder)
        if file:
            self._pick(partial(_picking().load_library, file, most=_MOST_LISTED))

    def _save(self) -> None:
        kinds = tr("CSV files (*.csv);;ENVI spectral libraries (*.sli)")
        home, library = self._session.folder, self.library
        file, kind = QFileDialog.getSaveFileName(self, tr("Save library"), home, kinds)
        if file:
            if not file.lower().endswith((".csv", ".sli")):
                file += ".sli" if ".sli" in kind else ".csv"
            self._saving.submit(
                lambda _: _picking().save_library(file, library),
                lambda _: self._session.said.emit(tr("Saved '{}'.").format(file)),
            )

    def _pick(self, work: Callable[[Cube, Progress], Library]) -> None:
        """On all bands, so that those which are excluded now can be used again."""
        if self._session.whole_cube is not None:
            self._lane.submit(partial(work, self._session.whole_cube), self._picked)

    def _picked(self, added: Library) -> None:
        if len(added) > _MOST_LISTED:
            self.too_large.emit(added.files[0])
            return
        self._join(added, [])
        self._session.said.emit(" ".join(self._lane.warnings))

    def _join(self, added: Library, colours: list[str]) -> None:
        if (cube := self._session.whole_cube) is None:
            return
        with self._session.reporting():
            library = _picking().joined(self.library, _picking().on_bands(added, cube.bands))
            library = replace(library, names=_distinct(library.names), attributes={})
            self._change(library, list(colours_for(library.names, self.colours + colours)))

    def _renamed(self, item: QTreeWidgetItem) -> None:
        if self.library is None:
            return
        names, colours = list(self.library.names), list(self.colours)
        if (name := item.text(1).strip()) and name not in names:
            index = self.table.indexOfTopLevelItem(item)
            colours[index], names[index] = colour_when_renamed(names, colours, index, name), name
        else:
            self._session.report(InputError(tr("Each endmember needs a name of its own.")))
        self._change(replace(self.library, names=tuple(names)), colours)

    def _remove(self) -> None:
        if self.library is None:
            return
        kept = sorted(set(range(len(self.library))) - set(self.table.selected_rows()))
        names = tuple(self.library.names[index] for index in kept)
        library = replace(self.library, names=names, spectra=self.library.spectra[kept])
        self.table.clearSelection()
        self._change(library if kept else None, [self.colours[index] for index in kept])

    def _change(self, library: Library | None, colours: list[str]) -> None:
        self._show(library, colours)
        self._session.project.setDirty(True)

    def _show(self, library: Library | None, colours: list[str]) -> None:
        self.library, self.colours = library, colours
        names = () if library is None else library.names
        self.table.fill_coloured([("", name) for name in names], colours)
        self.save.setEnabled(library is not None)
        self._plot()
        self.library_changed.emit()

    def _plot(self) -> None:
        selected = self.table.selected_rows()
        self.remove.setEnabled(bool(selected))
        self.identify.setEnabled(len(selected) == 1)
        self.plot.show_spectra(self.library, self.colours, selected)

    def _identify(self) -> None:
        if self.library is not None:
            self.asked.emit(self.library.subset(np.array(self.table.selected_rows())))


def _distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    """Repeated names get a number."""
    taken: dict[str, None] = {}
    for name in names:
        options = (name if number == 1 else f"{name} {number}" for number in count(1))
        taken[next(option for option in options if option not in taken)] = None
    return tuple(taken)
