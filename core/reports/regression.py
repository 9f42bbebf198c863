"""The report of a training run."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import ndtri

from ..arrays import Array
from ..methods.gllim.additions.stacking import HeldOut
from ..methods.gllim.additions.trials import Choice
from ..methods.gllim.fit import GLLiMFit
from ..methods.gllim.settings import GLLiMSettings
from .opening import open_report
from .page import Report, percent
from .plots import panels, plain

if TYPE_CHECKING:
    from ..workflows.regression.samples import RegressionSamples


_WEAK_NRMSE = 0.8  # Explains about a third of the variance.
_MOST_NAMED = 5  # More parameters do not make a sentence.
_MOST_POINTS = 1500  # More would hide each other.
_SPECTRA = ("plain", "first derivative", "second derivative")
_INSIDE, _OUTSIDE, _GUIDE = "#3b75c4", "#c8443c", "#5b6773"


def training_report(
    samples: RegressionSamples, trained: GLLiMFit, settings: GLLiMSettings, added_noise: Array
) -> Report:
    held, names, bands = trained.held_out, samples.names, samples.sensor.bands
    inputs = [
        ("Samples", f"{len(samples.targets):,}, from {samples.source}"),
        ("Bands", f"{len(bands)} ({bands.span})"),
        ("Parameters", ", ".join(names)),
        ("Method", f"{'hGLLiM as published' if settings.paper else 'GLLiM'}, seed {settings.seed}"),
    ]
    report = open_report(f"Regression on {samples.source}", _verdicts(held, names), None, inputs)
    report.heading("Held-out accuracy")
    report.paragraph(
        f"These figures come from {len(held.truth):,} samples that had no part in fitting, "
        f"choosing or calibrating the model that predicted them. "
        f"{trained.split.description} NRMSE "
        "is the root mean square error over the standard deviation: 0 is perfect, and 1 is no "
        "better than the mean."
    )
    columns = (held.nrmse, 1 - held.nrmse**2, held.rmse, (held.mean - held.truth).mean(axis=0))
    report.table(
        ["Parameter", "NRMSE", "R²", "RMSE", "Bias", "Mean SD", "Coverage of 95 % intervals"],
        [
            [name, f"{nrmse:.3f}", f"{explained:.3f}", rmse, bias, sd, percent(coverage)]
            for name, nrmse, explained, rmse, bias, sd, coverage in zip(
                names, *columns, held.sd.mean(axis=0), held.coverage()
            )
        ],
    )
    report.figure(
        _scatter(held, names),
        "Predicted against true values. Red points lie outside their 95 % interval.",
    )
    report.table(
        ["Training range", "Least", "Greatest"],
        zip(names, samples.targets.min(axis=0), samples.targets.max(axis=0)),
    )
    for name, transform in zip(names, trained.model.ensemble.transforms):
        report.paragraph(f"{name} is {transform.description}.")
    report.diagnostics()
    report.heading("Intervals")
    report.figure(
        _coverage(held, names),
        "Interval coverage. Above the diagonal the intervals are too wide; below, too narrow.",
    )
    _describe_model(report, samples, trained, settings, added_noise)
    return report


def _verdicts(held: HeldOut, names: Sequence[str]) -> list[tuple[str, bool]]:
    weak = held.nrmse > _WEAK_NRMSE
    errors = [f"{rmse:.2g} for {name}" for name, rmse in zip(names, held.rmse)]
    more = ", and as listed below for the rest" if len(names) > _MOST_NAMED else ""
    verdicts = [
        (
            f"On held-out samples the typical error (RMSE) is {', '.join(errors[:_MOST_NAMED])}"
            f"{more}. The 95 % intervals held {percent(held.coverage().mean())} of the true "
            "values. Expect that only for spectra like those of the training samples.",
            not weak.all(),
        )
    ]
    if weak.any():
        text = (
            f"The spectra say little about {', '.join(np.array(names)[weak])}: the error is close "
            "to that of always predicting the mean. More samples, or more varied ones, may help."
        )
        verdicts.append((text, False))
    return verdicts


def _describe_model(
    report: Report,
    samples: RegressionSamples,
    trained: GLLiMFit,
    settings: GLLiMSettings,
    added_noise: Array,
) -> None:
    report.heading("Model")
    report.facts(
        [
            ("Value of reflectance 1", f"{samples.sensor.divisor:g}"),
            ("Noise added (median SD)", float(np.sqrt(np.median(added_noise)))),
            ("Bands normalised", "yes" if settings.normalise else "no"),
            ("Learnt with the Potts field", "no" if samples.places is None else "yes"),
        ]
    )
    report.paragraph("Each prediction is a weighted mean over these mixtures.")
    header = ["Spectra", "Noise", "Components", "Latent dimensions", "Fits"]
    report.table(
        [*header, *(f"Weight for {name}" for name in samples.names)],
        map(_choice_row, trained.choices),
    )
    if trained.kernels:
        report.paragraph(
            "Gaussian-process means take these shares of the result, and the mixtures the rest. "
            "They are left out on an image that is noisier than the training spectra."
        )
        report.table(
            ["Spectra", "γ", "Ridge", *(f"Weight for {name}" for name in samples.names)],
            [
                [_SPECTRA[k.derivative], k.gamma, k.ridge, *(f"{w:.2f}" for w in k.weights)]
                for k in trained.kernels
            ],
        )


def _choice_row(choice: Choice) -> list[Any]:
    design = choice.design
    noise = "shared " * design.constraint.shared + design.constraint.shape
    noise += f", ridge {choice.ridge:.0e}" if choice.ridge else ""
    weights = [f"{weight:.2f}" for weight in choice.weights]
    return [
        _SPECTRA[design.derivative],
        noise,
        design.components,
        design.latent,
        design.fits,
        *weights,
    ]


def _scatter(held: HeldOut, names: Sequence[str]) -> bytes:
    shown = slice(None, None, len(held.truth) // _MOST_POINTS + 1)

    def draw(axes: Any, index: int) -> None:
        truth, mean, inside = (a[shown, index] for a in (held.truth, held.mean, held.inside()))
        colours = np.where(inside, _INSIDE, _OUTSIDE)
        axes.scatter(truth, mean, 5 if len(truth) > 400 else 12, colours, alpha=0.6, linewidths=0)
        ends = [truth.min(), truth.max()]
        axes.plot(ends, ends, color=_GUIDE, linewidth=0.8)
        axes.set(title=plain(names[index][:40]), xlabel="True", ylabel="Predicted")
        axes.locator_params(nbins=5)
        if len(names) < 3:
            axes.set_box_aspect(1)

    return panels(len(names), draw, height=2.8 if len(names) >= 3 else 4)


def _coverage(held: HeldOut, names: Sequence[str]) -> bytes:
    levels = np.linspace(0, 0.99, 34)
    coverages = np.array([held.coverage(ndtri((1 + level) / 2)) for level in levels])

    def draw(axes: Any, _: int) -> None:
        axes.plot([0, 100], [0, 100], color=_GUIDE, linewidth=0.8)
        for name, line in zip(names, coverages.T):
            axes.plot(100 * levels, 100 * line, label=plain(name[:40]), linewidth=1.2)
        axes.set(xlabel="Stated probability (%)", ylabel="True values inside (%)")
        if len(names) <= 10:
            axes.legend(fontsize="small", frameon=False, loc="lower right")

    return panels(1, draw, height=3.4)
