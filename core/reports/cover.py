"""The report of cover unmixing."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..methods.cover.fit import CoverFit
from ..methods.cover.settings import CoverSettings
from .opening import image_facts, largest_shares, open_report
from .overview import MapOverview
from .page import Report, percent
from .plots import matrix_plot, spectra_plot

if TYPE_CHECKING:
    from ..workflows.cover.mapping import Cover
    from ..workflows.cover.sources import ClassSpectra
    from ..workflows.cover.training import Validation

NOTABLE_SHARE = 0.1  # Of pixels that no mixture explains, past which the user is warned.
_WEAK_NRMSE = 0.8  # Explains about a third of a fraction's variance.
_LOW_COVERAGE = 0.85  # Of 95 % intervals: three times as many misses as stated.


def unexplained(applicable: float) -> str:
    """What the log and the report say of the share of `applicable` pixels."""
    if 1 - applicable <= NOTABLE_SHARE:
        return f"Mixtures of the classes explain {percent(applicable)} of the pixels."
    return (
        f"No mixture of the classes explains {percent(1 - applicable)} of the pixels. Do not use "
        "the fractions where the applicability layer is 0. Add spectra of what lies there, or "
        "check that the spectra and the image are in the same units."
    )


def cover_report(
    known: ClassSpectra,
    fitted: CoverFit,
    settings: CoverSettings,
    validation: Validation | None,
    result: Cover,
    overview: MapOverview,
) -> Report:
    cube, legend, bundles = known.cube, known.legend, known.bundles
    explained = 1 - result.applicable <= NOTABLE_SHARE
    found = (
        f"{largest_shares(overview)} A pixel's fraction of a class has a standard deviation of "
        f"{result.sd.mean():.2f} on average."
    )
    verdicts = [(unexplained(result.applicable), explained), (found, explained)]
    verdicts += [(text, False) for text in _cautions(known, validation)]
    inputs = [
        *image_facts(cube),
        ("Spectra", f"{len(bundles.spectra):,} in {len(legend)} classes, from {known.origin}"),
        ("Method", f"GLLiM on synthetic mixtures, seed {settings.seed}"),
        ("Class shares", "learnt from the image" if settings.adapt else "from the spectra alone"),
    ]
    columns = {"Mean SD": [f"{sd:.3f}" for sd in result.sd]}
    report = open_report(f"Cover fractions of {cube.name}", verdicts, overview, inputs, columns)
    report.paragraph(
        "The areas add up estimated fractions. Errors that pixels share do not average out, so "
        "check an area that matters against reference data."
    )
    if validation:
        _add_validation(report, known, validation)
    report.diagnostics()
    report.heading("Spectra")
    means = np.array(
        [bundles.spectra[bundles.labels == c].mean(axis=0) for c in range(len(legend))]
    )
    plot = spectra_plot(cube.bands, means, legend.names, legend.colours, cube.value_label)
    report.figure(plot, "Each class's mean spectrum.")
    report.paragraph(
        f"The best combination of the spectra misses a typical pixel by {percent(fitted.misfit)} "
        "of its brightness. The synthetic mixtures carry such misfit too, which widens the error "
        "bars."
    )
    report.table(
        ["Class", f"Independent {known.units}", "Share of the synthetic mixtures"],
        zip(legend.names, bundles.source_counts, map(percent, fitted.mixer.shares)),
    )
    return report


def _cautions(known: ClassSpectra, validation: Validation | None) -> list[str]:
    names, cautions = np.array(known.legend.names), []
    if (single := known.bundles.source_counts == 1).any():
        cautions.append(
            f"The variation of {', '.join(names[single])} is known from one source only, so those "
            f"error bars may be too narrow. Add more {known.units}."
        )
    if validation:
        held, tested = validation.held_out, validation.tested
        if (weak := tested & (held.nrmse > _WEAK_NRMSE)).any():
            cautions.append(
                f"In mixtures, {', '.join(names[weak])} can hardly be told from the other classes. "
                "Merge classes that are alike, or add their bands together."
            )
        if (narrow := tested & (held.coverage() < _LOW_COVERAGE)).any():
            cautions.append(
                f"The error bars of {', '.join(names[narrow])} were too narrow for held-out "
                f"{known.units}. Add more, to show how each class varies."
            )
    return cautions


def _add_validation(report: Report, known: ClassSpectra, validation: Validation) -> None:
    held, names = validation.held_out, known.legend.names
    report.heading("How well the classes can be told apart")
    report.paragraph(
        f"Each class's {known.units} were held out in three turns, and {len(held.truth):,} "
        "synthetic mixtures of those were unmixed by models of the rest. This is no test on the "
        "ground. NRMSE is the root mean square error over the fraction's standard deviation: 0 is "
        "perfect, and 1 is no better than the mean."
    )
    figures = zip(names, validation.tested, held.rmse, held.nrmse, held.coverage())
    report.table(
        ["Class", "RMSE", "NRMSE", "Coverage of 95 % intervals"],
        [
            [name, f"{rmse:.3f}", f"{nrmse:.2f}", percent(coverage)]
            if tested
            else [name, "not tested", "", ""]
            for name, tested, rmse, nrmse, coverage in figures
        ],
    )
    responses = np.linalg.lstsq(held.truth, held.mean, rcond=None)[0].clip(0, 1)
    report.figure(
        matrix_plot(responses, names, names, ("True class", "Mapped as")),
        "Where each class's area ends up, by a linear fit to those mixtures.",
    )
