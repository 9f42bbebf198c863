"""The dock's plots. matplotlib draws them on a worker thread, into plain pixels."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...algorithms.support.text import tr
from ...core.arrays import Array

if TYPE_CHECKING:
    from ...core.io.cubes.bands import Bands

_MOST_SPREADS = 6


@dataclass(frozen=True)
class Look:
    """A chart's size and text height in logical pixels, the screen's ratio, and its text colour."""

    width: int
    height: int
    text: float
    ratio: float
    ink: str


@dataclass(frozen=True)
class Picture:
    """RGBA `pixels`, and the first plot's `frame` and data `limits` as left, top, right, bottom."""

    pixels: Array
    frame: tuple[float, float, float, float]
    limits: tuple[float, float, float, float]


Chart = Callable[[Any, Look], None]


def render(chart: Chart, look: Look) -> Picture:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    from ...core.reports.plots import drawing_lock

    with drawing_lock, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        # At 72 dots an inch, matplotlib's points are logical pixels.
        figure = Figure((look.width / 72, look.height / 72), 72 * look.ratio, facecolor="none")
        canvas = FigureCanvasAgg(figure)
        chart(figure, look)
        canvas.draw()
        axes = figure.axes[0]
        (left, bottom), (right, top) = axes.get_position().get_points() * (look.width, look.height)
        (low_x, high_x), (low_y, high_y) = axes.get_xlim(), axes.get_ylim()
        frame = (left, look.height - top, right, look.height - bottom)
        return Picture(np.array(canvas.buffer_rgba()), frame, (low_x, high_y, high_x, low_y))


def spectra_chart(
    bands: Bands,
    means: Array,
    deviations: Array,
    colours: Sequence[str],
    stressed: Sequence[int],
    reach: float,
    figure: Any,
    look: Look,
) -> None:
    """Mean spectra within one standard deviation, on an axis that goes up to `reach` at least."""
    from ...core.reports.plots import broken_at_gaps

    axes = spectrum_axes(figure, look, bands, 0, look.height)
    axis, (lines, spreads) = broken_at_gaps(bands, np.array([means, deviations]))
    for index, (line, spread, colour) in enumerate(zip(lines, spreads, colours)):
        strong, colour = index in stressed, _legible(colour, look.ink)
        axes.plot(axis, line, color=colour, linewidth=2 if strong else 1.1, zorder=2 + strong)
        if strong or len(lines) <= _MOST_SPREADS:
            shade = {"color": colour, "alpha": 0.3 if strong else 0.14, "linewidth": 0}
            axes.fill_between(axis, line - spread, line + spread, **shade)
    tops = np.fmax.reduce(lines + spreads, axis=0, initial=max(reach, 1e-6))
    # A spike in a noisy band or two must not flatten the rest.
    axes.set_ylim(
        np.nanmin(lines, initial=0), 1.08 * min(tops.max(), 1.3 * np.quantile(tops, 0.97))
    )


def _legible(colour: str, ink: str) -> str:
    """A colour too near the background, which is the opposite of `ink`, moves away from it."""
    channels, pen = (np.array(list(bytes.fromhex(text[1:7]))) for text in (colour, ink))
    far_end = 255 if pen.mean() > 127 else 0
    if abs(channels @ (0.3, 0.59, 0.11) - far_end) > (165 if far_end else 200):
        channels = channels + 0.3 * (far_end - channels)
    return f"#{bytes(channels.astype(np.uint8)).hex()}"


def spectrum_axes(figure: Any, look: Look, bands: Bands, top: float, bottom: float) -> Any:
    """Reflectance against wavelength, with its labels, between two heights of the figure."""
    axes = plain_axes(figure, look, 4.2 * look.text, top + 4, bottom - 2.9 * look.text)
    label = tr("Band") if bands.wavelengths is None else tr("Wavelength (nm)")
    axes.set_xlabel(label, color=look.ink, fontsize=look.text, labelpad=1)
    axes.set_ylabel(tr("Reflectance"), color=look.ink, fontsize=look.text, labelpad=2)
    axes.set_xlim(bands.axis.min(), max(bands.axis.max(), bands.axis.min() + 1))
    return axes


def plain_axes(figure: Any, look: Look, left: float, top: float, bottom: float) -> Any:
    """Axes at fixed margins, in pixels; a layout engine would double the time to draw."""
    width, height = max(look.width - left - 14, 1), max(bottom - top, 1)
    box = np.divide((left, look.height - bottom, width, height), (look.width, look.height) * 2)
    axes = figure.add_axes(box, facecolor="none")
    axes.tick_params(colors=look.ink, labelsize=look.text, length=2, pad=2)
    axes.locator_params(nbins=5)
    for side, spine in axes.spines.items():
        spine.set(visible=side in ("left", "bottom"), color=look.ink, linewidth=0.6)
    return axes
