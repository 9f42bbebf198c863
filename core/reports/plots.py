"""Plots for reports, as PNG. No pyplot and no global setting, since QGIS shares matplotlib."""

from __future__ import annotations

import io
import math
import threading
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..io.areas.colours import colours_for
from ..io.cubes.bands import Bands
from ..io.outputs.xml_text import xml_text
from .fonts import choose_fonts
from .right_to_left import as_drawn

drawing_lock = threading.Lock()  # matplotlib is not thread-safe.
_MOST_NUMBERED_CELLS = 16  # Along either side of a matrix.


def plain(text: str) -> str:
    """A user's text as matplotlib must get it: dollars start formulas, `_` hides a legend entry."""
    import matplotlib

    text = xml_text(text).replace("\t", " ").replace("\r", "")
    if matplotlib.__version_info__ < (3, 11):  # Which joins and orders letters itself.
        text = as_drawn(text)
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def panels(
    count: int, draw: Callable[[Any, int], None], columns: int = 3, height: float = 2.8
) -> bytes:
    """A grid of `count` panels, each `height` inches high and filled by `draw(axes, index)`."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    columns = min(columns, count)
    rows = math.ceil(count / columns)
    with drawing_lock, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure(figsize=(9, rows * height), dpi=100, constrained_layout=True)
        canvas = FigureCanvasAgg(figure)
        for index in range(count):
            axes = figure.add_subplot(rows, columns, index + 1)
            for side in ("top", "right"):
                axes.spines[side].set_visible(False)
            draw(axes, index)
        choose_fonts(figure)
        png = io.BytesIO()
        canvas.print_png(png)
    return png.getvalue()


def broken_at_gaps(bands: Bands, spectra: Array) -> tuple[Array, Array]:
    """The sorted axis and `spectra` (..., bands), with NaN where left-out bands break the line."""
    order = np.argsort(bands.axis, kind="stable")
    axis = bands.axis[order].astype(float)
    steps = np.diff(axis)
    gaps = np.flatnonzero(steps > 3 * np.median(steps)) + 1 if len(steps) else np.array([], int)
    ordered = np.asarray(spectra, float)[..., order]
    return np.insert(axis, gaps, np.nan), np.insert(ordered, gaps, np.nan, axis=-1)


def spectra_plot(
    bands: Bands,
    spectra: Array,
    names: Sequence[str],
    colours: Sequence[str] = (),
    quantity: str = "Reflectance",
) -> bytes:
    def draw(axes: Any, _: int) -> None:
        axis, lines = broken_at_gaps(bands, spectra)
        for name, line, colour in zip(names, lines, colours_for(names, colours)):
            axes.plot(axis, line, color=colour, label=plain(name), linewidth=1.2)
        axes.set(xlabel=bands.axis_label, ylabel=quantity)
        axes.update_datalim([(axis[0], 0)])  # Or a level line would look like a wild one.
        if 1 < len(names) <= 32:
            place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "ncol": 1 + len(names) // 17}
            axes.legend(fontsize="small", frameon=False, **place)

    return panels(1, draw, height=3.8)


def matrix_plot(
    shares: Array, row_names: Sequence[str], col_names: Sequence[str], labels: tuple[str, str]
) -> bytes:
    """`shares` between 0 and 1 as shaded cells. `labels` name the rows and the columns."""

    def draw(axes: Any, _: int) -> None:
        image = axes.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
        axes.set_yticks(range(len(row_names)), [plain(name) for name in row_names])
        axes.set_xticks(range(len(col_names)), [plain(name) for name in col_names])
        if len(col_names) * max(map(len, col_names)) > 60:
            for label in axes.get_xticklabels():
                label.set(rotation=45, horizontalalignment="right", rotation_mode="anchor")
        if max(shares.shape) <= _MOST_NUMBERED_CELLS:
            for row, col in np.argwhere(shares >= 0.005):
                ink = "white" if shares[row, col] > 0.55 else "black"
                place = {"ha": "center", "va": "center", "fontsize": "small"}
                axes.text(col, row, f"{shares[row, col]:.2f}", color=ink, **place)
        axes.set(ylabel=labels[0], xlabel=labels[1])
        axes.figure.colorbar(image, ax=axes)

    return panels(1, draw, height=min(2.4 + 0.22 * len(row_names), 14))
