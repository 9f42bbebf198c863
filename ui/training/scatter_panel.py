"""Two bands or components against each other: the classes' pixels over those of the scene."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from qgis.PyQt.QtWidgets import QComboBox, QLabel, QWidget

from ...algorithms.support.text import tr
from ...core.arrays import Array
from ...core.runtime.progress import Progress
from ..charts.drawing import Look, legible, plain_axes
from ..charts.view import ChartView
from ..support.session import Session
from ..support.widgets import narrow, page, row
from .spectra_panel import SpectraPanel

if TYPE_CHECKING:
    from ...core.io.cubes.cube import Cube
    from ...core.workflows.interactive.scatter import SceneSample

_BINS = 80  # A few screen pixels each.
_TAILS = (0.1, 99.9)  # Percentiles of the scene in view, so that a stray pixel does not shrink it.


def _sample(cube: Cube, progress: Progress) -> SceneSample:
    from ...core.workflows.interactive.scatter import sample_scene

    return sample_scene(cube, progress)


def scatter_chart(
    sample: SceneSample,
    pair: Sequence[int],
    classes: Sequence[tuple[Array, str, bool]],
    figure: Any,
    look: Look,
) -> None:
    """Each class is its spectra, its colour, and whether it is selected."""
    from matplotlib.colors import LinearSegmentedColormap, to_rgba

    def placed(spectra: Array) -> Array:
        return np.array([sample.coordinate(spectra, axis) for axis in pair])

    axes = plain_axes(figure, look, 3.2 * look.text, 4, look.height - 1.8 * look.text)
    scene, dots = placed(sample.spectra), [placed(spectra) for spectra, _, _ in classes]
    shown = np.hstack([np.percentile(points, _TAILS, axis=1).T for points in (scene, *dots)])
    margins = 0.04 * np.ptp(shown, axis=1) + 1e-6
    limits = np.column_stack([shown.min(axis=1) - margins, shown.max(axis=1) + margins])
    counts = np.histogram2d(scene[0], scene[1], _BINS, limits)[0].T
    shades = LinearSegmentedColormap.from_list("", [to_rgba(look.ink, a) for a in (0, 0.55)])
    layout = {"origin": "lower", "aspect": "auto", "interpolation": "nearest"}
    axes.imshow(np.log1p(counts), shades, extent=limits.ravel(), **layout)
    for points, (_, colour, strong) in zip(dots, classes):
        style = {"markersize": 3.5 if strong else 2.2, "markeredgewidth": 0, "zorder": 2 + strong}
        axes.plot(*points, "o", color=legible(colour, look.ink), **style)
    axes.set(xlim=limits[0], ylim=limits[1])


class ScatterPanel(QWidget):
    """The scene is sampled only once the panel is in view."""

    def __init__(self, session: Session, classes: SpectraPanel) -> None:
        super().__init__()
        self._session, self._classes = session, classes
        self._lane = session.lane()
        self.sample: SceneSample | None = None
        self.across, self.up = narrow(QComboBox()), narrow(QComboBox())
        self.view = ChartView(session)
        self.view.setToolTip(tr("Grey is the scene. Components are its minimum noise fractions."))
        page(row(QLabel(tr("X")), self.across, QLabel(tr("Y")), self.up), self.view, into=self)
        for box, name in ((self.across, tr("X axis")), (self.up, tr("Y axis"))):
            box.setAccessibleName(name)
            box.activated.connect(self._plot)
        session.image_changed.connect(self._forget)
        session.selection_changed.connect(self._plot)
        classes.counted.connect(self._plot)

    def showEvent(self, event: object) -> None:
        if self.sample is None and self._session.cube is not None and not self._lane.busy:
            self._lane.submit(partial(_sample, self._session.cube), self._sampled)

    def _forget(self) -> None:
        self._lane.cancel()
        self.sample = None
        self.view.show_chart(None)
        if self.isVisible():
            self.showEvent(None)

    def _sampled(self, sample: SceneSample) -> None:
        if self._session.cube is None:
            return
        self.sample, bands = sample, self._session.cube.bands
        titles = [tr("Component {}").format(n + 1) for n in range(len(sample.components))]
        for number, place in zip(bands.numbers, bands.axis):
            title = tr("Band {}").format(number)
            titles.append(title if bands.wavelengths is None else f"{place:.0f} nm ({title})")
        for first, box in enumerate((self.across, self.up)):
            former = box.currentText()
            box.clear()
            box.addItems(titles)
            box.setCurrentIndex(titles.index(former) if former in titles else first)
        self._plot()

    def _plot(self) -> None:
        if self.sample is None:
            return
        statistics, selection = self._classes.statistics, self._session.selection
        classes = [
            (spectra, entry.colour, entry.key in selection)
            for entry, spectra in zip(
                self._classes.measured, statistics.samples if statistics else []
            )
        ]
        pair = [box.currentIndex() for box in (self.across, self.up)]
        self.view.show_chart(partial(scatter_chart, self.sample, pair, classes))
