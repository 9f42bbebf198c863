"""The report of nonlinear unmixing."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...io.libraries import Library
from ...io.plots import spectra_plot
from ...io.report import Report, percent
from ...io.trace_plots import trace_plot
from ...methods.gamma_rca import Fit, Settings
from ..mapping import Mapped


class SceneTotals:
    """Sums each layer over the scene, as an observer of `write_layers`."""

    def __init__(self) -> None:
        self.pixels = 0
        self._sums: dict[str, Any] = {}

    def __call__(self, mapped: Mapped) -> None:
        self.pixels += int(mapped.valid.sum())
        for key in ("abundance", "abundance_sd", "detection", "residual"):
            total = np.nansum(mapped.arrays[key][mapped.valid], axis=0, dtype=float)
            self._sums[key] = self._sums.get(key, 0) + total

    def mean(self, key: str) -> Any:
        return self._sums[key] / self.pixels


def settling_sentence(fitted: Fit, settings: Settings) -> str:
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
    fitted: Fit,
    settings: Settings,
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
            ("Smoothness (α3)", f"{fitted.model.smoothness:.3g}, {source}"),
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
    noise = np.sqrt(fitted.model.noise_variance)[None]
    report.figure(
        spectra_plot(library.bands, noise, ["Noise"], quantity="Standard deviation"),
        "Each band's noise. It includes whatever the endmembers and their products cannot fit.",
    )
    return report


def _add_traces(report: Report, fitted: Fit, settings: Settings) -> None:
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
