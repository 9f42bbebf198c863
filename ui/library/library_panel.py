"""Searches and groups a spectral library, and ranks its matches for a pixel or an endmember."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import QgsPointXY
from qgis.gui import QgsFilterLineEdit
from qgis.PyQt.QtCore import QLocale, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QComboBox, QFileDialog, QTreeWidgetItem, QWidget

from ...algorithms.support.text import tr
from ...core.runtime.dependencies import require_numba
from ...core.runtime.progress import Progress
from ..charts.pins import Pins
from ..charts.spectra_plot import SpectraPlot
from ..support.map_tools import PixelTool
from ..support.places import from_map
from ..support.session import Session
from ..support.widgets import STRETCH, Note, Table, button, column, narrow, row

if TYPE_CHECKING:
    from ...core.io.cubes.cube import Cube
    from ...core.io.libraries import Library
    from ...core.workflows.interactive.catalogue import Catalogue
    from ...core.workflows.matching import Match

_MATCHES = 50  # Listed after Identify.
_MOST_PLOTTED = 30
_INDICES = Qt.ItemDataRole.UserRole  # Of a row: its spectrum, or those of its group.
_ASKED_COLOUR = "#d81b8c"  # No land cover suggests it.


def _open(file: str, cube: Cube, progress: Progress) -> Catalogue:
    from ...core.workflows.interactive.catalogue import open_catalogue

    return open_catalogue(file, cube, progress)


def _pixel(x: float, y: float, name: str, cube: Cube) -> Library:
    from ...core.workflows.interactive.picking import picked, pixel_at, pixel_spectrum

    row, col = pixel_at(cube, x, y)
    return picked(cube, [name.format(row, col)], pixel_spectrum(cube, row, col))


class LibraryPanel(QWidget):
    """`asked` is the spectrum that was last identified. `plot` is for the dock to place."""

    taken = pyqtSignal(object)

    def __init__(self, session: Session, pins: Pins) -> None:
        super().__init__()
        self._session = session
        self._opening = session.lane(tr("Reading the library"))
        self._matching = session.lane(tr("Identifying a spectrum"))
        self._plotting, self._taking = session.lane(quiet=True), session.lane()
        self._wanted, self._grouping = "", ""
        self.file = ""
        self.catalogue: Catalogue | None = None
        self.asked: Library | None = None
        self.matches: list[Match] = []
        self.load = button("", tr("Open a spectral library"), self._choose, "mActionFileOpen")
        self.search = QgsFilterLineEdit()
        self.search.setShowSearchIcon(True)
        self.search.setAccessibleName(tr("Search the library"))
        self.group = narrow(QComboBox())
        self.group.setToolTip(tr("The field to group the spectra by"))
        self.table = Table([tr("Spectrum"), tr("Score")], wide=(0,), numbers=(1,))
        self.table.setSelectionMode(Table.SelectionMode.ExtendedSelection)
        tip = tr("Rank the library's matches for the pixel that you click")
        self.identify = button(tr("Identify"), tip, icon="mActionIdentify")
        self.everything = button(tr("Show all"), tr("List the whole library"), self._forget_matches)
        tip = tr("Add the selected spectra to the Unmix tab")
        self.take = button(tr("Use as endmembers"), tip, self._take, "symbologyAdd")
        self.note, self.plot = Note(), SpectraPlot(session, pins)
        top = row(self.load, self.search, self.group)
        top.setStretchFactor(self.search, 3)
        top.setStretchFactor(self.group, 2)
        actions = row(self.identify, self.everything, STRETCH, self.take)
        self.setLayout(column(top, self.table, self.note, actions))
        self._tool = PixelTool(session.canvas, self.identify)
        self._tool.clicked.connect(self._clicked)
        self._typed = session.delayed(self._list, 150)
        self.search.textChanged.connect(lambda: self._typed.start())
        self.group.activated.connect(self._group_chosen)
        self.table.itemSelectionChanged.connect(self._plot)
        self._opening.failed.connect(self._list)
        self._plotting.failed.connect(lambda error: self.note.say(str(error)))
        session.image_changed.connect(self._follow_image)
        self._list()

    def state(self) -> dict[str, Any]:
        file = self._wanted or self.file
        return {"file": file and self._session.project.writePath(file), "group": self._grouping}

    def restore(self, state: dict[str, Any]) -> None:
        self._opening.cancel()
        self.file, self.catalogue, self._grouping = "", None, str(state.get("group", ""))
        self.search.clear()
        self._forget_matches()
        self.open(state.get("file", "") and self._session.project.readPath(state["file"]))

    def open(self, file: str) -> None:
        """It is read once the tab is in view, on an open image."""
        self._wanted = file
        if file and self.isVisible() and self._session.cube is not None:
            self._wanted = ""
            self.note.say(tr("Reading…"))
            self._opening.submit(
                partial(_open, file, self._session.cube), partial(self._opened, file)
            )

    def file_and_field(self) -> tuple[str, str]:
        """The library, and the field of it that the list is grouped by."""
        own = self.catalogue is not None and self._grouping in self.catalogue.library.attributes
        return self._wanted or self.file, self._grouping if own else ""

    def identify_spectrum(self, spectrum: Library) -> None:
        self._rank(lambda _: spectrum)

    def showEvent(self, event: object) -> None:
        self.open(self._wanted)

    def hideEvent(self, event: object) -> None:
        self._tool.put_down()

    def dispose(self) -> None:
        self.hide()
        self._tool.dispose()
        self.plot.dispose()

    def _choose(self) -> None:
        file, _ = QFileDialog.getOpenFileName(self, tr("Library"), self._session.folder)
        if file:
            self.open(file)

    def _follow_image(self) -> None:
        self._forget_matches()
        self.open(self._wanted)

    def _opened(self, file: str, catalogue: Catalogue) -> None:
        self.file, self.catalogue, self.matches = file, catalogue, []
        self.group.clear()
        self.group.addItem(tr("No groups"), "")
        for field in catalogue.fields:
            self.group.addItem(tr("By {}").format(field), field)
        self.group.setCurrentIndex(max(self.group.findData(self._grouping), 0))
        self._list()
        if self.asked is not None:
            self.identify_spectrum(self.asked)

    def _group_chosen(self) -> None:
        self._grouping = self.group.currentData()
        self._list()

    def _clicked(self, point: QgsPointXY) -> None:
        with self._session.reporting():
            x, y = from_map(self._session.canvas, point, self._session.crs)
            self._rank(partial(_pixel, x, y, tr("Pixel at row {} column {}")))

    def _rank(self, spectrum_on: Callable[[Cube], Library]) -> None:
        cube, catalogue = self._session.cube, self.catalogue
        if cube is None:
            return

        def work(progress: Progress) -> tuple[Library, list[Match]]:
            require_numba(progress)
            from ...core.workflows.interactive.picking import on_bands
            from ...core.workflows.matching import identify

            asked = on_bands(spectrum_on(cube), cube.bands)
            if catalogue is None:
                return asked, []
            return asked, identify(asked, catalogue.library, count=_MATCHES, progress=progress)[0]

        self._matching.submit(work, self._ranked)

    def _ranked(self, found: tuple[Library, list[Match]]) -> None:
        self.asked, self.matches = found
        if self.catalogue is not None and not self.matches:  # It was opened meanwhile.
            self.identify_spectrum(self.asked)
            return
        self.search.clear()
        self._list()
        self.table.setCurrentItem(self.table.topLevelItem(0))

    def _forget_matches(self) -> None:
        self._matching.cancel()
        self.asked, self.matches = None, []
        self._list()

    def _list(self) -> None:
        self._typed.stop()
        self.table.clear()
        catalogue, field = self.catalogue, self.group.currentData()
        for control in (self.search, self.group, self.identify):
            control.setEnabled(catalogue is not None)
        self.everything.setVisible(bool(self.matches))
        self.table.setColumnHidden(1, not self.matches)
        self.table.setRootIsDecorated(bool(field))
        self._plot()
        if catalogue is None:
            self.note.say(tr("Open a library with the folder button."))
            return
        scores = {match.index: f"{match.score:.2f}" for match in self.matches}
        found = catalogue.search(self.search.text())
        if scores:
            found = list(filter(set(found).__contains__, scores))

        def item(title: str, indices: list[int]) -> QTreeWidgetItem:
            made = QTreeWidgetItem([title, scores.get(indices[0], "")])
            made.setData(0, _INDICES, indices)
            return made

        def items(indices: list[int]) -> list[QTreeWidgetItem]:
            return [item(catalogue.library.names[index], [index]) for index in indices]

        rows = [] if field else items(found)
        groups = list(catalogue.grouped(found, field).items()) if field else []
        for name, members in groups if scores else sorted(groups):
            rows.append(item(f"{name or tr('(none)')} ({len(members)})", members))
            rows[-1].addChildren(items(members))
        self.table.addTopLevelItems(rows)
        self.note.say(self._summary(len(found), len(catalogue.library)), self.file)

    def _summary(self, listed: int, total: int) -> str:
        if self.matches and self.asked is not None:
            text = (
                tr("Best matches for {}")
                if self.matches[0].accepted
                else tr("No good match for {}")
            )
            return text.format(self.asked.names[0])
        counts = (QLocale().toString(listed), QLocale().toString(total), Path(self.file).name)
        return tr("{} of {} spectra in {}").format(*counts)

    def _selected(self) -> list[int]:
        rows = (item.data(0, _INDICES) for item in self.table.selectedItems())
        return list(dict.fromkeys(index for indices in rows for index in indices))

    def _plot(self) -> None:
        cube, catalogue, asked = self._session.cube, self.catalogue, self.asked
        chosen = self._selected()[:_MOST_PLOTTED]
        self.take.setEnabled(bool(chosen))
        self._plotting.cancel()
        marks = ([], []) if asked is None else ([_ASKED_COLOUR], [0])
        if cube is None or catalogue is None or not chosen:
            self.plot.show_spectra(asked, *marks)
            return

        def work(progress: Progress) -> Library:
            from ...core.workflows.interactive.picking import joined

            return joined(asked, catalogue.on_bands(chosen, cube, progress))

        self._plotting.submit(work, lambda library: self.plot.show_spectra(library, *marks))

    def _take(self) -> None:
        if self.catalogue is not None and (cube := self._session.whole_cube) is not None:
            self._taking.submit(
                partial(self.catalogue.on_bands, self._selected(), cube), self.taken.emit
            )
