"""The report of `segment`."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Array
from ..io.areas.legend import Legend
from ..io.cubes.cube import Cube
from ..methods.segmentation.fit import SegmentationFit
from ..methods.segmentation.model import SegmentationModel
from ..stats.convergence import Verdict, assess
from ..stats.metrics import spectral_angles
from .opening import image_facts, largest_shares, open_report
from .overview import MapOverview
from .page import Report
from .plots import panels, spectra_plot
from .trace_plots import trace_plot

_ESTIMATOR_NAMES = {"mean_field": "Mean field", "joint_map": "Joint MAP", "gibbs": "Gibbs sampling"}
_DRIFT = 0.03  # A drift of this share does not show in the map.


def settling(fit: SegmentationFit) -> tuple[Verdict, str]:
    """Whether the second half of the fit still drifts, and that in words."""
    verdict = assess(fit.traces, fit.model.settings.iterations // 2, _DRIFT)
    return verdict, verdict.sentence("The fit")


def segmentation_report(
    cube: Cube, fit: SegmentationFit, overview: MapOverview, pixels: Array
) -> Report:
    """`pixels` counts each class in the map."""
    model, legend = fit.model, overview.legend
    settings, (verdict, sentence) = model.settings, settling(fit)
    found = (
        f"{largest_shares(overview)} The classes group like spectra and were found without "
        "training areas, so what each one is on the ground remains to be checked."
    )
    inputs = [
        *image_facts(cube),
        ("Classes", f"{len(legend)}, {_origin(settings.classes or None)}"),
        ("Estimator", f"{_ESTIMATOR_NAMES[settings.estimator]}, seed {settings.seed}"),
        ("Smoothing strength (β)", f"{model.beta:.2f}, {_origin(settings.beta)}"),
    ]
    verdicts = [(found, True)] if verdict.settled else [(found, True), (sentence, False)]
    report = open_report(f"Segmentation of {cube.name}", verdicts, overview, inputs)
    report.heading("Classes")
    header = ["Class", "Pixels", "Brightness spread, %", "Most like", "Angle to it, °"]
    report.table(header, _class_rows(model, legend, pixels))
    plot = spectra_plot(cube.bands, model.spectra, legend.names, legend.colours, cube.value_label)
    report.figure(plot, "Each class's mean spectrum, in its colour on the map.")
    report.diagnostics()
    report.heading("How many classes")
    report.figure(
        _criterion_plot(fit.criterion, len(legend)),
        "The Bayesian information criterion (BIC); lower is better. The line marks the count "
        "used. Where the curve is flat, choose the count that suits your purpose.",
    )
    report.heading("Convergence")
    noise = (
        "diagonal, on the bands" if settings.paper else f"full, in {len(model.basis)} dimensions"
    )
    report.paragraph(f"{sentence} The noise covariance is {noise}.")
    caption = "The second half, which is not shaded, should be level."
    report.figure(trace_plot(fit.traces, settings.iterations // 2), caption)
    return report


def _origin(setting: float | None) -> str:
    return "chosen from the image" if setting is None else "as set"


def _class_rows(model: SegmentationModel, legend: Legend, pixels: Array) -> list[list[str]]:
    angles = spectral_angles(model.spectra, model.spectra)
    np.fill_diagonal(angles, np.inf)
    rows = []
    for k, nearest in enumerate(angles.argmin(axis=1)):
        spread = np.sqrt(model.sources.variances[k])
        likeness = [legend.names[nearest], f"{angles[k, nearest]:.1f}"]
        figures = [f"{pixels[k]:,}", f"{100 * spread:.1f}"]
        rows.append([legend.names[k], *figures, *(likeness if nearest != k else ["", ""])])
    return rows


def _criterion_plot(criterion: Array, used: int) -> bytes:
    def draw(axes: Any, _: int) -> None:
        axes.plot(np.arange(1, len(criterion) + 1), criterion, "o-", color="#3b75c4", markersize=3)
        axes.axvline(used, color="#d9822b", linewidth=1)
        axes.set_yscale("symlog", linthresh=1000)
        axes.set_ylim(-50, 2 * max(np.nanmax(criterion), 500))
        axes.xaxis.get_major_locator().set_params(integer=True)
        axes.set(xlabel="Classes", ylabel="BIC above its minimum")

    return panels(1, draw)
