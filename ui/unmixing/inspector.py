"""The pixel inspector: one pixel's fit by the nonlinear mixing model, with error bars."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from qgis.core import QgsPointXY
from qgis.PyQt.QtWidgets import QWidget

from ...algorithms.support.text import tr
from ...core.runtime.dependencies import require_numba
from ...core.runtime.progress import Progress
from ..charts.drawing import Look, plain_axes, spectrum_axes
from ..charts.view import ChartView
from ..support.map_tools import PixelTool
from ..support.places import from_map
from ..support.session import Session
from ..support.widgets import Note, button, page, row
from .endmember_panel import EndmemberPanel

if TYPE_CHECKING:
    from ...core.io.cubes.cube import Cube
    from ...core.io.libraries import Library
    from ...core.workflows.nonlinear.inspection import Inspection

_SDS_IN_95_PERCENT = 1.96
_LONGEST_NAME = 22


def _inspect(cube: Cube, library: Library, x: float, y: float, progress: Progress) -> Inspection:
    require_numba(progress)
    from ...core.workflows.interactive.picking import pixel_at
    from ...core.workflows.nonlinear.inspection import inspect_pixel

    return inspect_pixel(cube, library, *pixel_at(cube, x, y), progress)


def inspection_chart(
    found: Inspection, colours: list[str], quantity: str, figure: Any, look: Look
) -> None:
    """The spectra above, and below them the abundances with their 95 % intervals."""
    from ...core.reports.plots import broken_at_gaps, plain

    bars = min((1.3 * len(colours) + 3) * look.text, look.height / 2)
    axes = spectrum_axes(figure, look, found.bands, quantity, 1.5 * look.text, look.height - bars)
    parts = [found.observed, found.fitted, found.linear, found.nonlinear]
    axis, (observed, fitted, linear, nonlinear) = broken_at_gaps(found.bands, np.array(parts))
    axes.plot(axis, observed, ".", color=look.ink, markersize=3, label=tr("observed"))
    axes.plot(axis, fitted, color="#e4572e", linewidth=1.3, label=tr("fitted"))
    axes.plot(axis, linear, "--", color="#3f8fe0", linewidth=1.1, label=tr("linear"))
    axes.plot(axis, nonlinear, color="#b36ae2", linewidth=1.3, label=tr("nonlinear"))
    spacing = {"borderaxespad": 0, "borderpad": 0, "handlelength": 1.2, "handletextpad": 0.4}
    place = {"loc": "lower right", "bbox_to_anchor": (1, 1), "ncol": 4, "columnspacing": 1}
    axes.legend(frameon=False, fontsize=look.text, labelcolor=look.ink, **place, **spacing)

    names = [n if len(n) <= _LONGEST_NAME else f"{n[: _LONGEST_NAME - 1]}…" for n in found.names]
    left = (0.58 * max(map(len, names)) + 1) * look.text
    axes = plain_axes(figure, look, left, look.height - bars + 2, look.height - 2.9 * look.text)
    errors = _SDS_IN_95_PERCENT * found.abundance_sd
    lines = {"ecolor": look.ink, "elinewidth": 1, "capsize": 2}
    axes.barh(range(len(names)), found.abundances, 0.75, xerr=errors, color=colours, error_kw=lines)
    axes.set_yticks(range(len(names)), [plain(name) for name in names])
    axes.set(
        xlim=(0, max(1, 1.02 * (found.abundances + errors).max())), ylim=(len(names) - 0.5, -0.5)
    )
    label = tr("Abundance, with its 95 % interval")
    axes.set_xlabel(label, color=look.ink, fontsize=look.text, labelpad=1)


class Inspector(QWidget):
    def __init__(self, session: Session, endmembers: EndmemberPanel) -> None:
        super().__init__()
        self._session, self._endmembers = session, endmembers
        self._lane = session.lane(tr("Inspecting a pixel"), quiet=True)
        self._place: tuple[float, float] | None = None
        self.inspection: Inspection | None = None
        tip = tr("Unmix the pixel that you click")
        self.pick = button(tr("Inspect"), tip, icon="mActionIdentify")
        self.note, self.view = Note(), ChartView(session)
        page(row(self.pick, self.note), self.view, into=self)
        self._tool = PixelTool(session.canvas, self.pick)
        self._tool.clicked.connect(self._clicked)
        self._lane.failed.connect(self._failed)
        endmembers.library_changed.connect(self._refresh)
        session.image_changed.connect(self._forget)
        self._forget()

    def put_down(self) -> None:
        self._tool.put_down()

    def dispose(self) -> None:
        self._tool.dispose()

    def _forget(self) -> None:
        self._place = None
        self._tool.mark.hide()
        self._refresh()

    def _clicked(self, point: QgsPointXY) -> None:
        with self._session.reporting():
            self._place = from_map(self._session.canvas, point, self._session.crs)
            self._refresh()

    def _refresh(self) -> None:
        cube, library = self._session.cube, self._endmembers.library
        self._lane.cancel()
        if cube is None or library is None or len(library) < 2:
            self._blank(tr("Add two endmembers or more first."))
        elif self._place is None:
            self._blank(tr("Press Inspect, then click on the image."))
        else:
            self.note.say(tr("Fitting…"))
            self._lane.submit(partial(_inspect, cube, library, *self._place), self._show)

    def _show(self, found: Inspection) -> None:
        self.inspection = found
        self.view.show_chart(
            partial(inspection_chart, found, self._endmembers.colours, self._session.quantity)
        )
        shares = zip(found.names, found.abundances, _SDS_IN_95_PERCENT * found.abundance_sd)
        figures = "; ".join(f"{name} {share:.3f} ± {error:.3f}" for name, share, error in shares)
        text = tr("Chance of nonlinear mixing: {:.0f} %").format(100 * found.probability)
        self.note.say(text, figures)

    def _blank(self, reason: str) -> None:
        self.inspection = None
        self.view.show_chart(None)
        self.note.say(reason)

    def _failed(self, error: Exception) -> None:
        self._blank(str(error))
        self._session.report(error)
