"""The result of an accuracy assessment, and its report."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..stats.area_estimates import Z_95, Estimate
from .page import Report
from .plots import matrix_plot

if TYPE_CHECKING:
    from ..workflows.assessment.result import Assessment


_MAX_CLASSES_DRAWN = 60  # More would not be legible.


def assessment_report(result: Assessment, map_name: str, reference_name: str) -> Report:
    report = Report(f"Accuracy of {map_name}")
    report.facts(
        [
            ("Reference", reference_name),
            ("Pixels compared", f"{result.confusion.sum():,}"),
            ("Overall accuracy", f"{_percent(result.overall_accuracy)} %"),
            ("Kappa", f"{result.kappa:.4f}"),
        ]
    )
    for caution in result.cautions():
        report.verdict(caution, good=False)
    _add_classes(report, result)
    _add_confusion(report, result)
    _add_areas(report, result)
    return report


def _add_classes(report: Report, result: Assessment) -> None:
    report.heading("Classes")
    report.paragraph(
        f"Classes are paired by {result.paired_by}. User's accuracy is the share of a mapped class "
        "that is right; producer's accuracy is the share of a reference class that was found."
    )
    scores = zip(result.users_accuracy, result.producers_accuracy, result.f1)
    report.table(
        ["In the map", "In the reference", "User's, %", "Producer's, %", "F1, %"],
        [
            [
                _side(pair.map_value, pair.map_name),
                _side(pair.reference_value, pair.reference_name),
                *map(_percent, score),
            ]
            for pair, score in zip(result.classes, scores)
        ],
    )


def _add_confusion(report: Report, result: Assessment) -> None:
    names, confusion = [pair.name for pair in result.classes], result.confusion
    report.heading("Confusion matrix")
    rows = [[name, *row, sum(row)] for name, row in zip(names, confusion.tolist())]
    totals = ["Total", *confusion.sum(axis=0).tolist(), int(confusion.sum())]
    report.table(["Map (rows) by reference (columns)", *names, "Total"], [*rows, totals])
    if len(names) <= _MAX_CLASSES_DRAWN:
        shares = confusion / np.maximum(confusion.sum(axis=0), 1)
        plot = matrix_plot(shares, names, names, ("Map", "Reference"))
        report.figure(plot, "How each reference class was mapped; each column sums to 1.")


def _add_areas(report: Report, result: Assessment) -> None:
    estimates, unit = result.estimates, result.area_unit
    report.heading("Area estimates, with 95 % confidence intervals")
    report.paragraph(
        "These follow Olofsson et al. (2014), and assume that the reference is a probability "
        "sample: pixels drawn at random, over the map or within its classes. Polygons drawn by "
        "eye are not one, and give biased estimates with intervals that are too narrow."
    )
    unsampled = (result.confusion.sum(axis=1) == 0) & (result.mapped_areas > 0)
    if unsampled.any():
        names = ", ".join(result.classes[index].name for index in np.flatnonzero(unsampled))
        report.verdict(f"The area mapped as {names} holds no sample and is left out.", good=False)
    report.facts([("Overall accuracy weighted by area, %", _intervals(estimates.overall, 100)[0])])
    report.table(
        ["Class", f"Mapped, {unit}", f"Estimated, {unit}", "User's, %", "Producer's, %"],
        zip(
            [pair.name for pair in result.classes],
            [f"{area:,.{_decimals(result)}f}" for area in result.mapped_areas],
            _intervals(estimates.areas, 1, _decimals(result)),
            _intervals(estimates.users, 100),
            _intervals(estimates.producers, 100),
        ),
    )


def _decimals(result: Assessment) -> int:
    """Enough to give the total area five digits."""
    return max(0, 4 - int(np.floor(np.log10(result.mapped_areas.sum()))))


def _intervals(estimate: Estimate, factor: float, decimals: int = 1) -> list[str]:
    return [
        "–" if np.isnan(v) else f"{factor * v:,.{decimals}f} ± {factor * Z_95 * e:,.{decimals}f}"
        for v, e in zip(np.atleast_1d(estimate.value), np.atleast_1d(estimate.error))
    ]


def _side(value: int | None, name: str) -> str:
    if value is None:
        return "none"
    return name if name == str(value) else f"{name} ({value})"


def _percent(share: float) -> str:
    return "–" if np.isnan(share) else f"{100 * share:.2f}"
