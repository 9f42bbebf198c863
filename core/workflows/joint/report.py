"""What a run of the joint model found: its summary, its log and its report."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...io.legend import Legend
from ...io.libraries import Library
from ...io.plots import matrix_plot, spectra_plot
from ...io.report import Report, percent
from ...io.trace_plots import trace_plot
from ...methods.joint.fitting import Fit, Settings
from ...methods.joint.selection import best_by_space
from ...progress import Progress
from ...stats.convergence import Verdict, assess
from ..mapping import Mapped

REVIEW_BANDS = (
    "Probability that the label is wrong",
    "Differs from the label (1) or not (0)",
    "Posterior class",
    "Labelled class",
)

_DRIFT_TOLERANCE = 0.02


@dataclass(frozen=True)
class JointSummary:
    """Classes are in the order of their values, and cluster k is k + 1 in its layer.

    `interaction` is Q, (clusters, classes). `cluster_abundances` (clusters, endmembers) and
    `cluster_pixels` describe the whole map. `relabelled` counts training pixels by (labelled
    class, posterior class). `confidence` is that of the labels which state none.
    """

    latent_space: str
    beta: float
    confidence: float
    endmembers: Library
    interaction: Array
    cluster_abundances: Array
    cluster_pixels: Array
    relabelled: Array

    def review_sentence(self) -> str:
        total = int(self.relabelled.sum())
        changed = total - int(np.trace(self.relabelled))
        return (
            f"The posterior class differs from the label on {changed:,} of {total:,} training "
            f"pixels ({percent(changed / max(total, 1))})."
        )


class Tally:
    """Adds up the map, tile by tile."""

    def __init__(self, classes: int, clusters: int, endmembers: int) -> None:
        self._relabelled = np.zeros((classes, classes), np.int64)
        self._pixels = np.zeros(clusters, np.int64)
        self._abundances = np.zeros((clusters, endmembers))

    def add(self, mapped: Mapped) -> None:
        given, classes, clusters, abundances = (
            mapped.arrays[key][mapped.valid] for key in ("given", "class", "cluster", "abundance")
        )
        np.add.at(self._relabelled, (given[given >= 0], classes[given >= 0]), 1)
        self._pixels += np.bincount(clusters, minlength=len(self._pixels))
        for total, shares in zip(self._abundances.T, abundances.T):
            total += np.bincount(clusters, shares, len(total))

    def summary(self, fit: Fit, endmembers: Library) -> JointSummary:
        parameters = fit.model.parameters
        means = self._abundances / np.where(self._pixels, self._pixels, np.nan)[:, None]
        return JointSummary(
            fit.chosen.space,
            fit.model.smoothing,
            parameters.confidence,
            endmembers,
            parameters.interaction,
            means,
            self._pixels,
            self._relabelled,
        )


def log_fit(fit: Fit, settings: Settings, progress: Progress) -> None:
    progress.info(
        f"Fitted {len(fit.model.parameters.means)} cluster(s) on {fit.chosen.space}, with "
        f"smoothing β = {fit.model.smoothing:g}."
    )
    if not (verdict := _verdict(fit, settings)).settled:
        progress.warn(verdict.sentence())


def build_report(
    summary: JointSummary,
    fit: Fit,
    settings: Settings,
    classes: Legend | None,
    clusters: Legend,
    progress: Progress,
) -> Report:
    report = Report("Unmixing and classification" if classes else "Unmixing and clustering")
    verdict = _verdict(fit, settings)
    report.verdict(verdict.sentence(), verdict.settled)
    facts = [
        ("Latent space", summary.latent_space),
        ("Endmembers", len(summary.endmembers)),
        ("Clusters", len(clusters)),
        ("Smoothing strength (β)", f"{summary.beta:g}"),
        ("Iterations", f"{settings.iterations}, of which {settings.burn_in} are burn-in"),
    ]
    report.facts(facts)
    if classes:
        _add_review(report, summary, classes)
        report.heading("Clusters of each class")
        report.figure(
            matrix_plot(summary.interaction, clusters.names, classes.names, ("Cluster", "Class")),
            "The interaction matrix Q. A column shows how one class is shared among the clusters. "
            "Classes that draw on the same cluster are hard to tell apart.",
        )
    progress.update(0.4)
    _add_abundances(report, summary, clusters)
    progress.update(0.8)
    if fit.trials:
        _add_trials(report, fit)
    report.heading("Convergence")
    report.figure(trace_plot(fit.traces, settings.burn_in), "Traces; the burn-in is shaded.")
    report.table(*verdict.table())
    return report


def _verdict(fit: Fit, settings: Settings) -> Verdict:
    return assess(fit.traces, settings.burn_in, _DRIFT_TOLERANCE)


def _add_review(report: Report, summary: JointSummary, classes: Legend) -> None:
    report.heading("Label review")
    report.paragraph(f"{summary.review_sentence()} The label review layer shows each pixel.")
    rows = []
    for index, (name, counts) in enumerate(zip(classes.names, summary.relabelled)):
        moved = np.where(np.arange(len(counts)) == index, 0, counts)
        share = f"{100 * moved.sum() / max(counts.sum(), 1):.1f}"
        target = classes.names[moved.argmax()] if moved.any() else ""
        rows.append([name, f"{counts.sum():,}", f"{moved.sum():,}", share, target])
    report.table(["Labelled as", "Pixels", "Changed", "Changed, %", "Most often to"], rows)


def _add_abundances(report: Report, summary: JointSummary, clusters: Legend) -> None:
    library = summary.endmembers
    report.heading("Abundances of each cluster")
    report.figure(
        matrix_plot(
            summary.cluster_abundances, clusters.names, library.names, ("Cluster", "Endmember")
        ),
        "Mean abundances over each cluster's pixels in the map.",
    )
    rows = (
        [number, f"{pixels:,}", *(f"{share:.2f}" if pixels else "" for share in shares)]
        for number, pixels, shares in zip(
            clusters.values, summary.cluster_pixels, summary.cluster_abundances
        )
    )
    report.table(["Cluster", "Pixels", *library.names], rows)
    report.figure(spectra_plot(library.bands, library.spectra, library.names), "The endmembers.")


def _add_trials(report: Report, fit: Fit) -> None:
    report.heading("Choice of settings")
    report.paragraph(
        "Training labels were held out by region, and each latent space is shown at its best "
        "smoothing. Wrong labels count as misses, so this is not the accuracy of the map."
    )
    rows = []
    for trial in best_by_space(fit.trials):
        used = "yes" if trial == fit.chosen else "no"
        rows.append([trial.space, f"{trial.smoothing:g}", f"{100 * trial.accuracy:.1f}", used])
    report.table(["Latent space", "Smoothing (β)", "Held-out labels matched, %", "Used"], rows)
