"""The log and the report of the joint model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..io.areas.legend import Legend
from ..io.cubes.cube import Cube
from ..io.libraries.colours import library_colours
from ..methods.joint.additions.selection import best_by_space
from ..methods.joint.fit import JointFit
from ..methods.joint.settings import JointSettings
from ..runtime.progress import Progress
from ..stats.convergence import Verdict
from .opening import image_facts, largest_shares, open_report
from .overview import MapOverview
from .page import Report, percent
from .plots import matrix_plot, spectra_plot
from .trace_plots import trace_plot

if TYPE_CHECKING:
    from ..workflows.joint.summary import JointSummary


_MANY_CHANGED = 0.2  # With a larger share of the labels overruled, the verdict is a caution.


@dataclass(frozen=True)
class JointMap:
    """What was mapped. Without `training`, that layer's name, `overview` shows the clusters."""

    cube: Cube
    training: str | None
    overview: MapOverview
    clusters: Legend


def log_fit(fit: JointFit, progress: Progress) -> None:
    progress.info(
        f"Fitted {len(fit.model.parameters.means)} cluster(s) on {fit.chosen.space}, with "
        f"smoothing β = {fit.model.smoothing:g}."
    )
    if not (verdict := fit.history.verdict).settled:
        progress.warn(verdict.sentence())


def build_report(
    summary: JointSummary,
    fit: JointFit,
    settings: JointSettings,
    shown: JointMap,
    progress: Progress,
) -> Report:
    classes = None if shown.training is None else shown.overview.legend
    clusters, history, verdict = shown.clusters, fit.history, fit.history.verdict
    report = _opening(summary, shown, verdict)
    _add_materials(report, summary, shown.cube.value_label)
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
    report.diagnostics()
    report.facts(
        [
            ("Latent space", summary.latent_space),
            ("Smoothing strength (β)", f"{summary.beta:g}"),
            ("Iterations", f"{history.iterations}, of which {history.burn_in} are burn-in"),
            ("Seed", settings.seed),
        ]
    )
    if fit.trials:
        _add_trials(report, fit)
    report.heading("Convergence")
    report.paragraph(verdict.sentence())
    report.figure(trace_plot(history.traces, history.burn_in), "Traces; the burn-in is shaded.")
    report.table(*verdict.table())
    return report


def _opening(summary: JointSummary, shown: JointMap, settling: Verdict) -> Report:
    found, inputs = largest_shares(shown.overview), image_facts(shown.cube)
    if shown.training is None:
        kind, trust, good = "clustering", "The clusters were found without training areas.", True
    else:
        total = max(int(summary.relabelled.sum()), 1)
        changed = 1 - np.trace(summary.relabelled) / total
        kind, good = "classification", changed <= _MANY_CHANGED
        trust = (
            f"It overrules {percent(changed)} of the {total:,} training pixels; its own accuracy "
            "needs independent reference data."
        )
        inputs.append(("Training areas", f"{shown.training}: {len(shown.overview.legend)} classes"))
    inputs.append(
        ("Model", f"{len(summary.endmembers)} endmembers, {len(shown.clusters)} clusters")
    )
    verdicts = [(f"{found} {trust}", good)]
    if not settling.settled:
        verdicts.append((settling.sentence(), False))
    return open_report(
        f"Unmixing and {kind} of {shown.cube.name}", verdicts, shown.overview, inputs
    )


def _add_materials(report: Report, summary: JointSummary, quantity: str) -> None:
    library, pixels = summary.endmembers, summary.cluster_pixels
    legend = Legend.numbered(library.names, library_colours(library))
    means = pixels @ np.nan_to_num(summary.cluster_abundances) / pixels.sum()
    report.heading("Materials")
    rows = ([name, f"{100 * mean:.1f}"] for name, mean in zip(library.names, means))
    report.table(["Endmember", "Mean abundance, %"], rows, legend.colours)
    plot = spectra_plot(library.bands, library.spectra, library.names, legend.colours, quantity)
    report.figure(plot, "The endmembers.")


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


def _add_trials(report: Report, fit: JointFit) -> None:
    report.heading("Choice of settings")
    report.paragraph(
        f"{fit.split.description} Each latent space is shown at its best smoothing on "
        "those labels; the map's is chosen with the fitted model's own matches too. "
        "Wrong labels count as misses, so this is not the accuracy of the map."
    )
    rows = []
    for trial in best_by_space(fit.trials):
        used = "yes" if trial.space == fit.chosen.space else "no"
        rows.append([trial.space, f"{trial.smoothing:g}", f"{100 * trial.accuracy:.1f}", used])
    report.table(["Latent space", "Smoothing (β)", "Held-out labels matched, %", "Used"], rows)
