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

Span = tuple[float, float]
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

    def to_screen(self, x: Any, y: Any) -> tuple[Any, Any]:
        return _between(x, y, self.limits, self.frame)

    def to_data(self, x: float, y: float) -> tuple[float, float]:
        return _between(x, y, self.frame, self.limits)


def _between(x: Any, y: Any, source: Sequence[float], target: Sequence[float]) -> tuple[Any, Any]:
    across, down = (
        (x - source[0]) / (source[2] - source[0]),
        (y - source[1]) / (source[3] - source[1]),
    )
    return target[0] + across * (target[2] - target[0]), target[1] + down * (target[3] - target[1])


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


@dataclass(frozen=True)
class Lines:
    """Spectra: `means` within `deviations`, both (lines, bands). The last `pins` are pinned pixels.

    `span` is all of the axis, `excluded` the parts of it to shade. The values, which measure
    `quantity`, are shown up to `reach` at least.
    """

    bands: Bands
    means: Array
    deviations: Array
    names: Sequence[str]
    colours: Sequence[str]
    stressed: Sequence[int]
    pins: int
    span: Span
    excluded: Sequence[Span]
    reach: float
    quantity: str


def spectra_chart(shown: Lines, zoom: Span | None, figure: Any, look: Look) -> None:
    """The top line of the figure is left free, for the read-out."""
    from ...core.reports.plots import broken_at_gaps

    axes = spectrum_axes(figure, look, shown.bands, shown.quantity, look.text, look.height)
    axis, (lines, spreads) = broken_at_gaps(shown.bands, np.array([shown.means, shown.deviations]))
    for start, stop in shown.excluded:
        axes.axvspan(start, stop, color=look.ink, alpha=0.12, linewidth=0)
        place = np.argmax(axis > start)  # No line may cross it.
        axis, lines, spreads = (np.insert(a, place, np.nan, -1) for a in (axis, lines, spreads))
    low, high = zoom or shown.span
    in_view, first_pin = (low <= axis) & (axis <= high), len(lines) - shown.pins
    for index, (line, spread, colour) in enumerate(zip(lines, spreads, shown.colours)):
        strong, colour = index in shown.stressed, legible(colour, look.ink)
        dashes = "--" if index >= first_pin else "-"
        axes.plot(
            axis, line, dashes, color=colour, linewidth=2 if strong else 1.1, zorder=2 + strong
        )
        if strong or first_pin <= _MOST_SPREADS:
            shade = {"color": colour, "alpha": 0.3 if strong else 0.14, "linewidth": 0}
            axes.fill_between(axis, line - spread, line + spread, **shade)
        if index >= first_pin and (known := np.flatnonzero(in_view & ~np.isnan(line))).size:
            label = {"color": colour, "fontsize": look.text, "va": "center"}
            axes.text(high, line[known[-1]], f" {index - first_pin + 1}", **label)
    axes.set_xlim(low, high)
    edges = np.array([lines - spreads, lines + spreads])[:, :, in_view]
    if zoom is not None and np.isfinite(edges).any():
        least, most = np.nanmin(edges), np.nanmax(edges)
        margin = 0.06 * (most - least) + 1e-6
        axes.set_ylim(least - margin, most + margin)
        return
    tops = np.fmax.reduce(lines + spreads, axis=0, initial=max(shown.reach, 1e-6))
    # A spike in a noisy band or two must not flatten the rest.
    axes.set_ylim(
        np.nanmin(lines, initial=0), 1.08 * min(tops.max(), 1.3 * np.quantile(tops, 0.97))
    )


def legible(colour: str, ink: str) -> str:
    """A colour too near the background, which is the opposite of `ink`, moves away from it."""
    channels, pen = (np.array(list(bytes.fromhex(text[1:7]))) for text in (colour, ink))
    far_end = 255 if pen.mean() > 127 else 0
    if abs(channels @ (0.3, 0.59, 0.11) - far_end) > (165 if far_end else 200):
        channels = channels + 0.3 * (far_end - channels)
    return f"#{bytes(channels.astype(np.uint8)).hex()}"


def spectrum_axes(
    figure: Any, look: Look, bands: Bands, quantity: str, top: float, bottom: float
) -> Any:
    """A quantity against wavelength, with its labels, between two heights of the figure."""
    axes = plain_axes(figure, look, 4.2 * look.text, top + 4, bottom - 2.9 * look.text)
    label = tr("Band") if bands.wavelengths is None else tr("Wavelength (nm)")
    axes.set_xlabel(label, color=look.ink, fontsize=look.text, labelpad=1)
    axes.set_ylabel(quantity, color=look.ink, fontsize=look.text, labelpad=2)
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
