"""The report of nonlinear unmixing."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ..io.libraries import Library
from ..methods.gamma_rca.fit import GammaRCAFit
from ..methods.gamma_rca.settings import GammaRCASettings
from .page import Report, percent
from .plots import spectra_plot
from .trace_plots import trace_plot

if TYPE_CHECKING:
    from ..workflows.mapping import SceneTotals


def settling_sentence(fitted: GammaRCAFit, settings: GammaRCASettings) -> str:
    if settings.fast:
        return fitted.verdict.sentence("The fast engine", "Check its result with the Markov chain.")
    if fitted.verdict.settled and not fitted.settled:
        return (
            "The chain has not settled: its two halves disagree on "
            f"{percent(fitted.unsettled_share)} of the abundances. Run more iterations."
        )
    return fitted.verdict.sentence()


def build_report(
    image: str,
    library: Library,
    fitted: GammaRCAFit,
    settings: GammaRCASettings,
    options: Mapping[str, object],
    totals: SceneTotals,
) -> Report:
    report = Report(f"Nonlinear unmixing of {image}")
    report.verdict(settling_sentence(fitted, settings), fitted.settled)
    source = "chosen from the image" if settings.smoothness is None else "as set"
    report.facts(
        [
            ("Method", options["model"]),
            ("Engine", options["inference"]),
            ("Pixels", f"{totals.pixels:,}; parameters learnt on {len(fitted.posterior.level):,}"),
            ("Bands", len(library.bands)),
            ("Smoothness (α3)", f"{fitted.model.mixing.smoothness:.3g}, {source}"),
            ("Detection", f"η = {settings.threshold:g}, cost ratio {options['cost_ratio']:g}"),
            ("Detected as nonlinear", f"{percent(totals.mean('detection'))} of the pixels"),
            ("Mean residual (RMS reflectance)", f"{totals.mean('residual'):.3g}"),
        ]
    )
    report.heading("Abundances, rescaled to sum to one" if options["rescale"] else "Abundances")
    rows = zip(library.names, totals.mean("abundance"), totals.mean("abundance_sd"))
    report.table(
        ["Endmember", "Mean", "Area, in pixels", "Mean standard deviation"],
        [(name, f"{a:.3f}", f"{a * totals.pixels:,.1f}", f"{sd:.4f}") for name, a, sd in rows],
    )
    report.figure(spectra_plot(library.bands, library.spectra, library.names), "The endmembers.")
    _add_traces(report, fitted, settings)
    report.heading("Noise")
    noise = np.sqrt(fitted.model.mixing.noise_variance)[None]
    report.figure(
        spectra_plot(library.bands, noise, ["Noise"], quantity="Standard deviation"),
        "Each band's noise. It includes whatever the endmembers and their products cannot fit.",
    )
    return report


def _add_traces(report: Report, fitted: GammaRCAFit, settings: GammaRCASettings) -> None:
    report.heading("Convergence")
    if settings.fast:
        caption = "The scene-wide parameters after each round. The unshaded rounds are judged."
    else:
        caption = (
            "The shaded burn-in is discarded. α3 is tuned in it, and judged on its later half."
        )
        report.paragraph(
            f"The chain ran {settings.iterations:,} iterations with seed {settings.seed}. Its two "
            f"halves disagree on {percent(fitted.unsettled_share)} of the single abundances."
        )
    report.figure(trace_plot(fitted.traces, fitted.burn_in), caption)
    report.paragraph(
        "A mean over many pixels scatters very little. A trace therefore counts as settled, "
        "whatever its shape, when its drift is small beside its mean."
    )
    report.table(*fitted.verdict.table(drawn=not settings.fast))
