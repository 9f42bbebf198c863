"""The report of nonlinear unmixing."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ..io.cubes.cube import Cube
from ..io.libraries import Library
from ..io.libraries.colours import library_colours
from ..methods.gamma_rca.fit import GammaRCAFit
from ..methods.gamma_rca.settings import GammaRCASettings
from .opening import image_facts, largest_shares, open_report
from .overview import MapOverview
from .page import Report, percent
from .plots import spectra_plot
from .trace_plots import trace_plot

if TYPE_CHECKING:
    from ..workflows.totals import SceneTotals

_SLIGHT = 0.003  # A τ that leaves a half-and-half mixture within about ± 0.02.


def settling_sentence(fitted: GammaRCAFit) -> str:
    if fitted.model.settings.fast:
        return fitted.verdict.sentence("The fast engine", "Check its result with the Markov chain.")
    if fitted.verdict.settled and not fitted.settled:
        return (
            "The chain has not settled: its two halves disagree on "
            f"{percent(fitted.unsettled_share)} of the abundances. Run more iterations."
        )
    return fitted.verdict.sentence()


def library_verdict(fitted: GammaRCAFit) -> tuple[str, bool]:
    """Whether the library explains the scene, and what follows for the maps."""
    variation, exact = fitted.variation, fitted.model.settings.exact
    library = "The library, with its bundles," if variation.bundles.any() else "The library"
    if not variation.measured:
        taken = "to be exact" if exact else f"to stray from it by {percent(variation.size)}"
        return (
            "The bands are too few to tell whether the library explains the scene. The materials "
            f"are taken {taken}."
        ), False
    if variation.size < _SLIGHT:
        return f"{library} explains the scene: little or nothing but noise is left.", True
    if exact:
        effect = "The endmembers are taken to be exact, so this shows as nonlinearity, and the "
        effect += "standard deviations are too small."
    else:
        effect = "The standard deviations allow for this, and only strong nonlinearity can show."
    return (
        f"{library} explains the scene only in part: the materials' spectra stray from it by about "
        f"{percent(variation.size)} in shape, or a material is missing. {effect}"
    ), False


def build_report(
    cube: Cube,
    library: Library,
    fitted: GammaRCAFit,
    options: Mapping[str, object],
    totals: SceneTotals,
    overview: MapOverview,
) -> Report:
    settings, (sentence, explained) = fitted.model.settings, library_verdict(fitted)
    found = (
        f"{largest_shares(overview)} An abundance has a standard deviation of "
        f"{totals.mean('abundance_sd').mean():.2g} on average, and "
        f"{percent(totals.mean('detection'))} of the pixels are detected as nonlinear."
    )
    verdicts = [(f"{sentence} {found}", explained)]
    if not fitted.settled:
        verdicts.append((settling_sentence(fitted), False))
    bundles = f", in bundles by '{options['field']}'" if "field" in options else ""
    inputs = [
        *image_facts(cube),
        ("Endmembers", f"{len(library)} from {library.label}{bundles}"),
        ("Method", f"{options['model']}{', with exact endmembers' if settings.exact else ''}"),
        ("Abundances", "Rescaled to sum to one" if settings.rescale else "Not rescaled"),
        ("Detection", f"η = {settings.threshold:g}, cost ratio {settings.cost_ratio:g}"),
    ]
    deviations = {"Standard deviation": [f"{sd:.4f}" for sd in totals.mean("abundance_sd")]}
    title = f"Nonlinear unmixing of {cube.name}"
    report = open_report(title, verdicts, overview, inputs, deviations)
    report.heading("Endmembers")
    colours = library_colours(library)
    plot = spectra_plot(library.bands, library.spectra, library.names, colours, cube.value_label)
    report.figure(plot, "The endmembers.")
    if not explained:
        report.paragraph(
            "For narrower error bars, take the spectra from the image itself, give several for "
            "each material with a class field, and add any material that stands out in the "
            "residual layer."
        )
    report.diagnostics()
    source = "chosen from the image" if settings.smoothness is None else "as set"
    report.facts(
        [
            ("Engine", options["inference"]),
            ("Pixels", f"{totals.pixels:,}; parameters learnt on {len(fitted.posterior.level):,}"),
            ("Variation within the bundles", percent(fitted.variation.bundle_size)),
            ("Further variation in shape (τ)", percent(fitted.variation.size)),
            ("Smoothness (α3)", f"{fitted.model.mixing.smoothness:.3g}, {source}"),
            ("Mean residual (RMS reflectance)", f"{totals.mean('residual'):.3g}"),
        ]
    )
    _add_traces(report, fitted, settings)
    report.heading("Noise")
    noise = np.sqrt(fitted.model.mixing.noise_variance)[None]
    report.figure(
        spectra_plot(library.bands, noise, ["Noise"], quantity="Standard deviation"),
        "Each band's noise: the misfit that is not put down to the materials' variation.",
    )
    return report


def _add_traces(report: Report, fitted: GammaRCAFit, settings: GammaRCASettings) -> None:
    report.heading("Convergence")
    if fitted.settled:
        report.paragraph(settling_sentence(fitted))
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
