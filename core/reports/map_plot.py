"""The picture of a map in a report, placed as QGIS shows it, with a scale bar."""

from __future__ import annotations

import io
import math
from typing import Any

import numpy as np

from ..arrays import Array
from ..io.cubes.grid import Grid
from ..io.cubes.ground import metres_per_unit
from ..runtime.windows import Window
from .overview import MapOverview
from .plots import drawing_lock

_SIDE, _DPI = 4.6, 220  # The longer side of the map, in inches: half of a printed page's width.
_FOOT = 0.45  # Inches below the map, for the scale bar.
_LEAST_WIDTH = 2.4  # Inches that the scale bar needs under a narrow flight line.
_INK = "#1d2630"


def map_plot(overview: MapOverview) -> bytes:
    """The thumbnail as PNG. Ground without data stays white."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from matplotlib.transforms import Affine2D

    frame, valid, colours = overview.thumbnail.assemble(3)
    to_ground, in_metres = _to_ground(overview.grid, frame, overview.thumbnail.step)
    height, width = frame.shape
    corners = np.array([(0, 0), (width, 0), (width, height), (0, height)]) @ to_ground.T
    (left, bottom), extent = corners.min(axis=0), np.ptp(corners, axis=0)
    per_inch = extent.max() / _SIDE
    size = max(extent[0] / per_inch, _LEAST_WIDTH), extent[1] / per_inch + _FOOT
    with drawing_lock:
        figure = Figure(figsize=size, dpi=_DPI)
        canvas = FigureCanvasAgg(figure)
        axes = figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        placed = Affine2D.from_values(*to_ground.T.ravel(), -left, -bottom).scale(1 / per_inch)
        axes.imshow(
            np.dstack([colours, 255 * valid]).astype(np.uint8),
            extent=(0, width, height, 0),
            interpolation="nearest",
            transform=placed + axes.transData,
        )
        axes.set(xlim=(0, size[0]), ylim=(-_FOOT, size[1] - _FOOT))  # In inches.
        _scale_bar(axes, size[0], per_inch, in_metres)
        png = io.BytesIO()
        canvas.print_png(png)
    return png.getvalue()


def scale_length(longest: float, in_metres: bool) -> tuple[float, str]:
    """The longest length of 1, 2 or 5 times a power of ten within `longest`, and its label."""
    power = 10.0 ** math.floor(math.log10(longest))
    length = power * max(factor for factor in (1, 2, 5) if factor == 1 or factor * power <= longest)
    if not in_metres:
        length = max(length, 1)
        return length, f"{length:,g} pixel{'s' if length > 1 else ''}"
    return length, f"{length / 1000:,g} km" if length >= 1000 else f"{length:g} m"


def _to_ground(grid: Grid, frame: Window, step: int) -> tuple[Array, bool]:
    """The matrix from a thumbnail's column and row to x and y in metres, or else in pixels."""
    _, x_col, x_row, _, y_col, y_row = grid.placement
    matrix = np.array([[x_col, x_row], [y_col, y_row]], float)
    centre = step * (np.array(frame.origin) + np.array(frame.shape) / 2)
    if metres := metres_per_unit(grid, *centre):
        return step * np.array(metres)[:, None] * matrix, True
    return step * matrix / math.hypot(x_col, y_col), False


def _scale_bar(axes: Any, width: float, per_inch: float, in_metres: bool) -> None:
    length, label = scale_length(0.45 * width * per_inch, in_metres)
    start, stop, level = 0.02, 0.02 + length / per_inch, -0.6 * _FOOT
    ticks = [level + 0.07, level, level, level + 0.07]
    axes.plot([start, start, stop, stop], ticks, color=_INK, linewidth=1.4)
    axes.text(stop + 0.08, level, label, color=_INK, fontsize=11, va="baseline")
