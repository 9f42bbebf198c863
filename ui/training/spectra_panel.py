"""Class spectra, the pixel under the cursor, and how well the classes stand apart."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QWidget

from ...algorithms.support.text import tr
from ...core.runtime.progress import Progress
from ..charts.pins import Pins
from ..charts.spectra_plot import SpectraPlot
from ..support.session import Session
from ..support.widgets import Note, Table, page, swatch
from .classes import TrainingClass

if TYPE_CHECKING:
    from ...core.workflows.interactive.class_statistics import ClassStatistics
    from ...core.workflows.interactive.separability import Pair

_MOST_PAIRS = 50
_GOOD, _FAIR = 0.95, 0.8  # Shares of held-out pixels.


def _verdict(pair: Pair) -> str:
    if pair.told_apart < _FAIR:
        return tr("poor")
    if not pair.on_new_areas:
        return tr("draw more")
    return tr("good") if pair.told_apart >= _GOOD else tr("fair")


def _percent(pair: Pair) -> str:
    return tr("{} %").format(int(100 * pair.told_apart + 1e-6))


class SpectraPanel(QWidget):
    """`pairs` is a table of its own, for the dock to place. `counted` gives pixels by class key."""

    counted = pyqtSignal(object)

    def __init__(self, session: Session, pins: Pins) -> None:
        super().__init__()
        self._session = session
        self._lane = session.lane(quiet=True)
        self._lane.ahead = session.preview_lane
        self.statistics: ClassStatistics | None = None
        self.measured: list[TrainingClass] = []
        self._warned: list[str] = []
        self.plot, self.worst = SpectraPlot(session, pins), Note()
        self.view = self.plot.view
        page(self.plot, self.worst, into=self)
        self.pairs = Table([tr("Class"), tr("From"), tr("Told"), tr("Verdict")], (0, 1), (2,))
        self._explanation = tr(
            "The share of the first class's pixels that are told from the second, in areas that "
            "the test has not seen. A class needs two areas for that."
        )
        self.pairs.setToolTip(self._explanation)
        self.pairs.itemSelectionChanged.connect(self._pair_selected)
        self._lane.failed.connect(self._failed)
        session.image_changed.connect(self._clear)
        session.training_changed.connect(self._clear)
        session.areas_changed.connect(self._measure)
        session.selection_changed.connect(self._plot)

    def _clear(self) -> None:
        self._lane.cancel()
        self._show(None)

    def _failed(self, error: Exception) -> None:
        self._show(None)
        self.worst.say(str(error))

    def _measure(self) -> None:
        cube, areas, training = self._session.cube, self._session.areas, self._session.training
        self._lane.cancel()
        if cube is None or areas is None or training is None:
            return
        if not training.drawn:
            self._show(None)
            return

        def work(progress: Progress) -> ClassStatistics:
            from ...core.workflows.interactive.class_statistics import class_statistics

            return class_statistics(cube, areas, training.field, progress)

        self._lane.submit(work, self._measured)

    def _measured(self, statistics: ClassStatistics) -> None:
        self._show(statistics)
        if news := [warning for warning in self._lane.warnings if warning not in self._warned]:
            self._session.said.emit(" ".join(news))
        self._warned = self._lane.warnings

    def _show(self, statistics: ClassStatistics | None) -> None:
        self.statistics, self.measured = statistics, []
        counts: list[int] = []
        if statistics is not None:
            by_value = {entry.value: entry for entry in self._session.classes}
            self.measured = [by_value[value] for value in statistics.legend.values]
            counts = statistics.pixel_counts.tolist()
        self.counted.emit({entry.key: count for entry, count in zip(self.measured, counts)})
        self._list_pairs()
        self._plot()

    def _list_pairs(self) -> None:
        found = [] if self.statistics is None else self.statistics.pairs[:_MOST_PAIRS]
        pairs = [(self.measured[p.first], self.measured[p.second], p) for p in found]
        rows = [(a.name, b.name, _percent(pair), _verdict(pair)) for a, b, pair in pairs]
        for item, (first, second, _) in zip(self.pairs.fill(rows), pairs):
            item.setIcon(0, swatch(first.colour))
            item.setIcon(1, swatch(second.colour))
        if rows:
            self.worst.say(
                tr("Worst pair: {} from {}, {} ({})").format(*rows[0]), self._explanation
            )
        else:
            self.worst.say("")

    def _pair_selected(self) -> None:
        if self.statistics is not None and (rows := self.pairs.selected_rows()):
            pair = self.statistics.pairs[rows[0]]
            self._session.select([self.measured[index].key for index in (pair.first, pair.second)])

    def _plot(self) -> None:
        cube, statistics, current = self._session.cube, self.statistics, self._session.current_class
        if cube is None or statistics is None:
            self.plot.show_spectra(None)
            return
        from ...core.workflows.interactive.picking import picked

        chosen = [*self._session.selection, None if current is None else current.key]
        stressed = [index for index, entry in enumerate(self.measured) if entry.key in chosen]
        means = picked(cube, [entry.name for entry in self.measured], statistics.means)
        colours = [entry.colour for entry in self.measured]
        self.plot.show_spectra(means, colours, stressed, statistics.deviations)
