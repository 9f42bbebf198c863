"""The report of an accuracy assessment."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..io.areas.legend import Legend
from ..io.cubes.class_maps import ClassMap
from ..stats.area_estimates import Z_95, Estimate
from .opening import area_text, grid_fact, open_report
from .overview import MapOverview, Thumbnail, colour_values
from .page import Report, percent
from .plots import matrix_plot

if TYPE_CHECKING:
    from ..workflows.assessment.result import Assessment

_MAX_CLASSES_DRAWN = 60  # More would not be legible.
_WEAK_ACCURACY = 0.8  # Below it, the verdict is shown as a caution.
_WEAK_CLASS = 0.6  # A class that is right or found less often is named in the verdict.
_MOST_HEADER_LETTERS = 70  # With more, the matrix's columns are numbered so that it fits a page.


def headline(result: Assessment) -> str:
    """One sentence, for the log and the verdict."""
    low, high = result.estimates.overall.interval
    interval = f" (95 % interval: {100 * low:.1f} to {percent(float(high))})" if low < high else ""
    return (
        f"{percent(result.weighted_accuracy)} of the map's area is right{interval}, judging by "
        f"{result.confusion.sum():,} reference pixels."
    )


def assessment_report(
    result: Assessment, mapped: ClassMap, reference_name: str, picture: Thumbnail
) -> Report:
    """`picture` holds the map's values."""
    verdicts = [_verdict(result), *((caution, False) for caution in result.cautions())]
    sampled, pixels = result.confusion.sum(), result.strata and result.strata.pixels.sum()
    if not (result.features and result.features.points) and sampled != pixels:
        doubt = (
            "The intervals hold only if the reference is a probability sample. Areas drawn by eye "
            "are none: they give biased figures, and intervals that are too narrow."
        )
        verdicts.append((doubt, False))
    features = f", {result.features.total:,} features" if result.features else ""
    inputs = [
        ("Map", mapped.name + (", within a mask" if mapped.mask else "")),
        grid_fact(mapped.grid),
        ("Reference", f"{reference_name}{features}"),
        ("Pixels compared", f"{sampled:,}"),
    ]
    areas, area = result.estimates.areas, _area_format(result)
    columns = {
        f"Estimated, {result.area_unit}": list(map(area, areas.value)),
        "95 % interval": _intervals(areas, area),
    }
    overview = _overview(result, mapped, picture)
    report = open_report(f"Accuracy of {mapped.name}", verdicts, overview, inputs, columns)
    _add_classes(report, result)
    _add_confusion(report, result)
    report.diagnostics()
    _add_pairing(report, result)
    _add_unweighted(report, result)
    _add_errors(report, result)
    return report


def _verdict(result: Assessment) -> tuple[str, bool]:
    text, estimates = headline(result), result.estimates
    good = result.weighted_accuracy >= _WEAK_ACCURACY
    for label, estimate in (
        ("wrong where mapped", estimates.users),
        ("missed", estimates.producers),
    ):
        if weak := [
            pair.name for pair, v in zip(result.classes, estimate.value) if v < _WEAK_CLASS
        ]:
            text, good = f"{text} Often {label}: {', '.join(weak)}.", False
    return text, good


def _overview(result: Assessment, mapped: ClassMap, picture: Thumbnail) -> MapOverview:
    """The map in the classes that were assessed."""
    index = {value: i for i, pair in enumerate(result.classes) for value, _ in pair.in_map}
    colours = [mapped.colours.get(p.in_map[0][0], "") if p.in_map else "" for p in result.classes]
    overview = MapOverview(mapped.grid, Legend.numbered([p.name for p in result.classes], colours))
    values = np.array(sorted(index))
    painted = colour_values(overview.legend)[[index[value] for value in values]]

    def paint(kept: Array) -> tuple[Array, Array]:
        places = np.searchsorted(values, kept[..., 0]).clip(max=len(values) - 1)
        return values[places] == kept[..., 0], painted[places]

    picture.repaint(paint)
    overview.thumbnail, overview.areas = picture, result.mapped_areas
    overview.total = float(result.mapped_areas.sum())
    return overview


def _add_classes(report: Report, result: Assessment) -> None:
    users, producers = result.estimates.users, result.estimates.producers
    report.heading("Accuracy of each class")
    report.paragraph(
        "User's accuracy is the share of a mapped class that is right; producer's accuracy is the "
        "share of a true class that was found. Both are weighted by area as in Olofsson et al. "
        "(2014), and assume a probability sample: pixels drawn at random, over the map or within "
        "its classes."
    )
    report.table(
        ["Class", "Sampled", "User's, %", "95 % interval", "Producer's, %", "95 % interval"],
        zip(
            [pair.name for pair in result.classes],
            [f"{count:,}" for count in result.confusion.sum(axis=1)],
            map(_percentage, users.value),
            _intervals(users, _percentage),
            map(_percentage, producers.value),
            _intervals(producers, _percentage),
        ),
    )


def _add_confusion(report: Report, result: Assessment) -> None:
    names, confusion = [pair.name for pair in result.classes], result.confusion
    labels = header = names
    if sum(map(len, names)) > _MOST_HEADER_LETTERS:
        header = [f"({number})" for number in range(1, len(names) + 1)]
        labels = [f"{number} {name}" for number, name in zip(header, names)]
    report.heading("Confusion matrix")
    rows = [[label, *row, sum(row)] for label, row in zip(labels, confusion.tolist())]
    totals = ["Total", *confusion.sum(axis=0).tolist(), int(confusion.sum())]
    report.table(["Map (rows) by reference (columns)", *header, "Total"], [*rows, totals])
    if len(names) <= _MAX_CLASSES_DRAWN:
        shares = confusion / np.maximum(confusion.sum(axis=1, keepdims=True), 1)
        plot = matrix_plot(shares, names, names, ("Map", "Reference"))
        report.figure(plot, "What each mapped class turned out to be; each row sums to 1.")


def _add_pairing(report: Report, result: Assessment) -> None:
    report.heading("How the classes were paired")
    rows = ([*pair.sides(), pair.rule] for pair in result.classes)
    report.table(["In the map", "In the reference", "Paired by"], rows)


def _add_unweighted(report: Report, result: Assessment) -> None:
    report.heading("Pixel counts, unweighted")
    report.paragraph(
        "These figures describe the reference pixels and not the map, since a stratified sample "
        "holds more of the rare classes than the ground does."
    )
    overall = f"{100 * result.overall_accuracy:.2f} %"
    report.facts([("Overall accuracy", overall), ("Kappa", f"{result.kappa:.4f}")])
    scores = zip(result.classes, result.users_accuracy, result.producers_accuracy, result.f1)
    report.table(
        ["Class", "User's, %", "Producer's, %", "F1, %"],
        ([pair.name, *map(_percentage, figures)] for pair, *figures in scores),
    )


def _add_errors(report: Report, result: Assessment) -> None:
    estimates = result.estimates
    report.heading("Estimates ± 1.96 standard errors")
    report.paragraph(
        "For comparison with studies that print this form. It is too narrow for rare classes and "
        "for maps with few errors, so the intervals above are score intervals. Overall accuracy: "
        f"{_with_errors(estimates.overall, _percentage)[0]} %."
    )
    report.table(
        ["Class", f"Area, {result.area_unit}", "User's, %", "Producer's, %"],
        zip(
            [pair.name for pair in result.classes],
            _with_errors(estimates.areas, _area_format(result)),
            _with_errors(estimates.users, _percentage),
            _with_errors(estimates.producers, _percentage),
        ),
    )


def _area_format(result: Assessment) -> Callable[[float], str]:
    return partial(area_text, total=result.mapped_areas.sum(), unit=result.area_unit)


def _intervals(estimate: Estimate, text: Callable[[float], str]) -> list[str]:
    limits = zip(*estimate.interval)
    return ["–" if np.isnan(low) else f"{text(low)} to {text(high)}" for low, high in limits]


def _with_errors(estimate: Estimate, text: Callable[[float], str]) -> list[str]:
    return [
        "–" if np.isnan(value) else f"{text(value)} ± {text(Z_95 * error)}"
        for value, error in zip(np.atleast_1d(estimate.value), np.atleast_1d(estimate.error))
    ]


def _percentage(share: float) -> str:
    return "–" if np.isnan(share) else f"{100 * share:.1f}"
