"""The report of `classify`: what was chosen, and how it did on held-out pixels."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array
from ..io.areas.outliers import without_outliers
from ..io.cubes.cube import Cube
from ..methods.classification.additions.selection import Selection
from ..methods.classification.additions.smoothing import FieldTrial
from ..methods.classification.paper.field import PottsField
from ..methods.classification.settings import METROPOLIS
from ..runtime.progress import SILENT, Progress
from ..stats.metrics import expected_calibration_error
from . import plots
from .opening import image_facts, largest_shares, open_report
from .overview import MapOverview
from .page import Report, percent

if TYPE_CHECKING:
    from ..workflows.classification.layers import Classification
    from ..workflows.classification.training import ClassifierTraining


_WEAK_RECALL = 0.6  # A class that is right less often is named in the verdict.
_WEAK_ACCURACY = 0.8  # Below it, the verdict is a caution even if no class stands out.
_MUCH_NOVELTY = 0.02  # The share of the map from which the verdict names it.
_MOST_PLOTTED_CLASSES = 40  # More would not be legible.
_CONFIDENCE_BINS = 10  # Of the reliability plot.


def summary(training: ClassifierTraining) -> str:
    """One sentence for the log."""
    experts = training.model.classifier.ensemble.experts
    views = "; ".join(dict.fromkeys(str(expert.view) for expert in experts))
    return f"Chosen: {views}. Smoothing: {_describe_field(training.fit.selection.field)}."


def expected_accuracy(result: Classification) -> str:
    """One sentence, or none for a model whose probabilities are not calibrated."""
    novelty, interval = result.model.classifier.novelty, result.accuracy_interval
    if not (novelty and novelty.counted and interval):
        return ""
    right, low, high = (100 * share for share in (1 - result.uncertainty, *interval))
    return (
        f"Expected accuracy of the map: {min(right, 99):.0f} % (95 % interval "
        f"{math.floor(low)} to {math.ceil(high)} %)."
    )


def classification_report(
    training: ClassifierTraining,
    cube: Cube,
    areas: str,
    overview: MapOverview,
    result: Classification,
    progress: Progress,
) -> Report:
    selection, legend = training.fit.selection, training.model.legend
    trial = selection.trial
    trust, good = _trust(training, result)
    inputs = [
        *image_facts(cube),
        *_further_inputs(training, cube),
        ("Training areas", f"{areas}: {len(legend)} classes, {len(training.fit.sample):,} pixels"),
        ("Method", f"{training.model.method}, seed {selection.field.seed}"),
        ("Smoothing (Potts field)", _describe_field(selection.field)),
    ]
    verdict = f"{largest_shares(overview)} {trust}", good
    report = open_report(f"Classification of {cube.name}", [verdict], overview, inputs)
    progress.check()
    if trial:
        _validation(report, training, _held_out(training, trial))
    report.heading("Class spectra")
    pixels, bands = without_outliers(training.pixels, legend.names, SILENT), cube.bands
    means = [pixels.spectra[pixels.labels == label].mean(axis=0) for label in range(len(legend))]
    png = plots.spectra_plot(
        bands, np.array(means)[:, : len(bands)], legend.names, legend.colours, cube.value_label
    )
    report.figure(png, "The mean training spectrum of each class.")
    if trial:
        progress.check()
        report.diagnostics()
        _reliability(report, selection, trial)
        _choices(report, selection)
    return report


def _further_inputs(training: ClassifierTraining, cube: Cube) -> list[tuple[str, str]]:
    facts = []
    if len(training.images) > 1:
        read = (f"{name} ({count:,} labelled pixels read)" for name, count in training.images)
        facts.append(("Images learnt from", ", ".join(read)))
    if cube.layers:
        facts.append(("Extra layers", str(cube.layers.known)))
    return facts


def _describe_field(field: PottsField) -> str:
    solver = "Metropolis" if field.solver == METROPOLIS else "mean field"
    return f"{solver}, β = {field.beta:g}" if field.beta else "none (β = 0)"


def _held_out(training: ClassifierTraining, trial: FieldTrial) -> Array:
    """Held-out pixels by (training class, mapped class)."""
    counts = np.zeros((len(training.model.legend),) * 2, int)
    np.add.at(counts, (training.fit.selection.labels, trial.probabilities.argmax(axis=1)), 1)
    return counts


def _trust(training: ClassifierTraining, result: Classification) -> tuple[str, bool]:
    if (trial := training.fit.selection.trial) is None:
        return "Nothing could be validated: every class has just one pixel.", False
    counts, names = _held_out(training, trial), training.model.legend.names
    weak = [n for i, n in enumerate(names) if counts[i, i] < _WEAK_RECALL * counts[i].sum()]
    right, expected = np.trace(counts) / counts.sum(), expected_accuracy(result)
    sentences = [
        expected,
        f"Of {counts.sum():,} training pixels that were held out, {percent(right)} are right; "
        "the map's own accuracy needs independent reference data.",
    ]
    if weak:
        sentences.append(f"Often missed: {', '.join(weak)}. Check their areas, or draw more.")
    if novel := result.novel >= _MUCH_NOVELTY:
        sentences.append(
            f"{percent(result.novel)} of the map is unlike every class. The novelty layer shows "
            "where to draw."
        )
    accuracy = 1 - result.uncertainty if expected else right
    return " ".join(sentences).strip(), not (weak or novel) and accuracy >= _WEAK_ACCURACY


def _validation(report: Report, training: ClassifierTraining, counts: Array) -> None:
    names = training.model.legend.names
    report.heading("Accuracy on held-out training pixels")
    report.paragraph(
        f"{training.fit.sample.split.description} This is not the accuracy of the map, because the "
        "same pixels chose the model and are no random sample. For that, run 'Draw reference "
        "sample', label its points, and run 'Assess accuracy'."
    )
    header = ["Class", "Areas", "Pixels used", "Right when held out", "Most often taken for"]
    report.table(
        header, (_class_row(training, label, counts[label]) for label in range(len(names)))
    )
    if len(names) <= _MOST_PLOTTED_CLASSES:
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        png = plots.matrix_plot(shares, names, names, ("Training class", "Mapped as"))
        report.figure(png, "Where the held-out pixels of each class went.")


def _reliability(report: Report, selection: Selection, trial: FieldTrial) -> None:
    confidence = trial.probabilities.max(axis=1)
    right = trial.probabilities.argmax(axis=1) == selection.labels
    report.heading("Stated probabilities")
    report.figure(
        _reliability_plot(confidence, right),
        "Held-out pixels. Points on the line mean that their probabilities were right, and larger "
        "points hold more pixels. The map's probabilities also allow for how few and how pure the "
        f"areas are. Calibration error: {expected_calibration_error(confidence, right):.3f}.",
    )


def _class_row(training: ClassifierTraining, label: int, counts: Array) -> list[Any]:
    names, own = training.model.legend.names, training.fit.sample.labels == label
    errors = np.where(np.arange(len(names)) == label, 0, counts)
    return [
        names[label],
        len(np.unique(training.fit.sample.pixels.features[own])),
        int(own.sum()),
        percent(counts[label] / counts.sum()) if counts.any() else "not tested",
        names[errors.argmax()] if errors.any() else "",
    ]


def _choices(report: Report, selection: Selection) -> None:
    report.heading("What was chosen")
    report.paragraph(
        "The candidates with a weight make the map: their scores are brought to one scale and "
        "averaged with these weights. Kernel widths are in units of the mean squared distance "
        "between training pixels. A lower loss is better: it is the log loss, or for the paper's "
        "model the share of errors."
    )
    rows = sorted(
        zip(selection.candidates, selection.accuracies, selection.weights),
        key=lambda row: (-row[2], row[0].loss),
    )
    report.table(
        ["Features", "Model", "Kernel width", "Right", "Loss", "Weight"],
        (
            [
                *(str(c.recipe.view).capitalize(), c.recipe.model_name, c.recipe.kernel.width),
                *(percent(accuracy), f"{c.loss:.3f}"),
                f"{weight:.2f}" if weight else "",
            ]
            for c, accuracy, weight in rows
        ),
    )
    report.paragraph("The blend was then smoothed at each strength. A lower Brier score is better.")
    report.table(
        ["Smoothing strength (β)", "Temperature", "Right", "Brier score", ""],
        (
            [
                *(trial.field.beta, f"{1 / trial.field.sharpness:.3g}"),
                percent(np.mean(trial.probabilities.argmax(axis=1) == selection.labels)),
                *(f"{trial.brier:.3f}", "chosen" if trial is selection.trial else ""),
            ]
            for trial in selection.trials
        ),
    )


def _reliability_plot(confidence: Array, right: Array) -> bytes:
    bins = np.minimum((confidence * _CONFIDENCE_BINS).astype(int), _CONFIDENCE_BINS - 1)
    counts = np.bincount(bins)
    stated, found = (
        np.bincount(bins, v)[counts > 0] / counts[counts > 0] for v in (confidence, right)
    )

    def draw(axes: Any, _: int) -> None:
        axes.plot([0, 1], [0, 1], color="#9aa5b1", linewidth=1)
        axes.scatter(stated, found, 15 + 300 * counts[counts > 0] / len(bins), clip_on=False)
        axes.set(xlabel="Probability of the mapped class", ylabel="Share right")

    return plots.panels(1, draw, height=3.2)
