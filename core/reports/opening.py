"""The opening that all reports share, for a reader who was not there when the map was made.

A workflow gathers a `MapOverview` while it writes its layers:

    overview = MapOverview(cube.grid, Legend.numbered(library.names), "abundance")
    write_layers(cube, step, layers, metadata, staging, run, halo, totals, overview.observe)

Its report starts with `open_report`, goes on with results, and ends with diagnostics:

    inputs = [*image_facts(cube), ("Endmembers", names), ("Method", method)]
    report = open_report(title, [(f"{largest_shares(overview)} {trust}", good)], overview, inputs)
    report.heading("Abundances") ...
    report.diagnostics()
    report.heading("Convergence") ...
"""

from __future__ import annotations

import datetime
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..io.cubes.cube import Cube
from ..io.cubes.grid import Grid, spatial_reference
from ..io.cubes.ground import area_unit, metres_per_unit
from .map_plot import map_plot
from .overview import MapOverview
from .page import Report, percent

_NAMED_SHARES = 3  # More do not make a sentence.


def open_report(
    title: str,
    verdicts: Iterable[tuple[str, bool]],
    overview: MapOverview | None,
    inputs: Iterable[tuple[str, Any]],
    columns: Mapping[str, Sequence[str]] | None = None,
) -> Report:
    """A report with its verdict, the map with its scale, legend and areas, the inputs and the date.

    Args:
        title: What was done, to which image.
        verdicts: Sentences in plain words, each with whether it is good news: first what was
            found and how far to trust it, then any caution.
        overview: The map. None for a report that has none, such as that of a trained model.
        inputs: Labels and values. Today's date is added.
        columns: Further columns of the legend, by heading, with a text for each class.
    """
    report = Report(title)
    for text, good in verdicts:
        report.verdict(text, good)
    if overview is not None:
        _add_map(report, overview, columns or {})
    report.heading("Inputs")
    report.facts([*inputs, ("Date", datetime.date.today().isoformat())])
    return report


def image_facts(cube: Cube) -> list[tuple[str, str]]:
    """The first rows of `inputs`, for a report on an image."""
    masked = ", within a mask" if cube.mask else ""
    return [("Image", f"{cube.name}, {len(cube.bands)} bands used{masked}"), grid_fact(cube.grid)]


def grid_fact(grid: Grid) -> tuple[str, str]:
    size = f"{grid.width:,} × {grid.height:,} pixels"
    if not (metres := metres_per_unit(grid, grid.height / 2, grid.width / 2)):
        return "Grid", f"{size}, without a coordinate system"
    _, x_col, x_row, _, y_col, y_row = grid.placement
    sides = (math.hypot(x * metres[0], y * metres[1]) for x, y in ((x_col, y_col), (x_row, y_row)))
    lengths = " × ".join(dict.fromkeys(f"{float(f'{side:.3g}'):,g}" for side in sides))
    return "Grid", f"{size} of {lengths} m, {spatial_reference(grid.crs).GetName()}"


def largest_shares(overview: MapOverview) -> str:
    """A sentence for the verdict: the area mapped, and what covers most of it."""
    order = np.argsort(-overview.areas, kind="stable")[:_NAMED_SHARES]
    names = [f"class {name}" if name.isdecimal() else name for name in overview.legend.names]
    parts = [
        f"{names[index]} ({percent(overview.areas[index] / overview.total)})"
        for index in order
        if overview.areas[index] > 0
    ]
    listed = " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
    unit = area_unit(overview.grid)
    covers = f"The map covers {area_text(overview.total, overview.total, unit)} {unit}"
    return f"{covers}, led by {listed}." if parts else f"{covers}."


def area_text(area: float, total: float, unit: str) -> str:
    """With the decimals that give `total` four digits, so that a column of areas lines up."""
    decimals = 0 if unit == "pixels" or not total > 0 else 3 - math.floor(math.log10(total))
    return f"{area:,.{max(decimals, 0)}f}"


def _add_map(report: Report, overview: MapOverview, columns: Mapping[str, Sequence[str]]) -> None:
    unit, total = area_unit(overview.grid), overview.total or math.nan
    header = ["Class", f"Mapped, {unit}", "Share, %", *columns]
    if overview.of_fractions:
        header[:3] = "Material", f"Area, {unit}", "Mean, %"
    rows = [
        [name, area_text(area, total, unit), f"{100 * area / total:.1f}", *more]
        for name, area, *more in zip(overview.legend.names, overview.areas, *columns.values())
    ]
    caption = "Each pixel blends the colours of its materials. " if overview.of_fractions else ""
    if not overview.thumbnail.assemble(3)[1].all():
        caption += "White has no data. "
    if (step := overview.thumbnail.step) > 1:
        caption += f"The picture shows one row and column in {step}; the areas count every pixel."
    with report.side_by_side():
        report.figure(map_plot(overview), caption.strip() or "The map.")
        report.table(header, rows, overview.legend.colours)
