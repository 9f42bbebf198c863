"""The fit: choose the settings, start the chain, run it, and average its parameters."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...progress import SILENT, Progress
from .abundances import best_pull
from .chain import run_chain
from .model import JointModel, Parameters
from .posterior import label_probabilities
from .review import outvoted_areas
from .sample import ABUNDANCES, COMPONENTS, Sample
from .selection import CLUSTER_SMOOTHING, DEFAULT_SMOOTHING, Trial, best_trial, run_trials
from .start import start_chain

_MAX_ESTIMATED_CONFIDENCE = 0.95  # As in the paper: no label is beyond doubt unless one says so.
_REPAIR_ITERATIONS = 30


@dataclass(frozen=True)
class Settings:
    """None leaves a choice to the data. `smoothing` is β2, or β1 where there are no classes."""

    space: str | None = None
    clusters: int | None = None
    smoothing: float | None = None
    iterations: int = 300

    @property
    def burn_in(self) -> int:
        return self.iterations // 6


@dataclass(frozen=True)
class Fit:
    """The model, the chain's `traces`, and the `trials` from which one was `chosen`.

    The labels of the `outvoted` areas deserve no confidence.
    """

    model: JointModel
    traces: dict[str, Array]
    chosen: Trial
    trials: list[Trial]
    outvoted: Array


def fit(
    sample: Sample, settings: Settings, progress: Progress = SILENT, workers: int | None = None
) -> Fit:
    trusted = sample.supported_classes()
    smoothing = DEFAULT_SMOOTHING if settings.smoothing is None else settings.smoothing
    # The abundance of a single endmember is 1 everywhere.
    usual = ABUNDANCES if sample.in_span.shape[1] > 1 else COMPONENTS
    chosen, trials = Trial(settings.space or usual, smoothing), []
    if sample.labels.count > 1 and None in (settings.space, settings.smoothing):
        spaces = [settings.space] if settings.space else [ABUNDANCES, COMPONENTS]
        share = progress.part(0, 0.5)
        trials = run_trials(sample, trusted, spaces, settings.smoothing, share, workers)
        # With one pixel a class, the unlabelled pixels would decide the abundances' classes alone.
        chosen = best_trial(trials) if trials else Trial(spaces[-1], smoothing)
    outvoted = np.empty(0, int)
    if sample.labels.count > 1:
        sample, trusted, outvoted = _reviewed(sample, trusted, chosen, progress.part(0.5, 0.6))
    model, traces = _fit_one(sample, trusted, chosen, settings, progress.part(0.6, 1), workers)
    if chosen.space == ABUNDANCES:
        model = replace(model, cluster_pull=best_pull(model, sample, progress))
    return Fit(model, traces, chosen, trials, outvoted)


def _reviewed(
    sample: Sample, trusted: Array, chosen: Trial, progress: Progress
) -> tuple[Sample, Array, Array]:
    """After a short chain: the sample with no confidence in its outvoted areas, the repaired
    classes, and those areas. Wrong labels would blur the discriminant axes and seed clusters.
    """
    model, _ = _fit_one(sample, trusted, chosen, Settings(iterations=_REPAIR_ITERATIONS), progress)
    features = sample.view(chosen.space, sample.labels, trusted).features
    outvoted = outvoted_areas(model, sample, features, trusted)
    confidence = np.where(np.isin(sample.areas, outvoted), 0.0, sample.labels.confidence)
    sample = replace(sample, labels=replace(sample.labels, confidence=confidence))
    classes, _ = label_probabilities(model, sample.sites, features, sample.labels, progress)
    repaired = np.where(sample.labels.classes >= 0, classes.argmax(axis=1), -1)
    return sample, sample.with_every_class(repaired), outvoted


def _fit_one(
    sample: Sample,
    trusted: Array,
    chosen: Trial,
    settings: Settings,
    progress: Progress,
    workers: int | None = 1,
) -> tuple[JointModel, dict[str, Array]]:
    view = sample.view(chosen.space, sample.labels, trusted)
    supervised = sample.labels.count > 1
    smoothing = (CLUSTER_SMOOTHING, chosen.smoothing) if supervised else (chosen.smoothing, 0.0)
    if supervised and chosen.space == ABUNDANCES and settings.smoothing is None:
        # A stiffer field would overrule unlabelled pixels, and Q would learn from its mistakes.
        smoothing = (smoothing[0], min(smoothing[1], DEFAULT_SMOOTHING))
    chain = start_chain(
        view.data, view.trusted, settings.clusters, smoothing, sample.seed, progress
    )
    parameters, traces = run_chain(
        chain, smoothing, settings.iterations, settings.burn_in, progress, workers
    )
    parameters = _in_order(parameters, chain.sizes, settings.clusters is None)
    confidence = min(parameters.confidence, _MAX_ESTIMATED_CONFIDENCE)
    model = JointModel(
        view.space,
        replace(parameters, confidence=confidence),
        chosen.smoothing,
        chosen.evidence_weight,
        supervised,
        sample.seed,
    )
    return model, traces


def _in_order(parameters: Parameters, sizes: Array, drop_empty: bool) -> Parameters:
    """Clusters by the class that draws on them most, and then by size."""
    order = np.lexsort((-sizes, parameters.interaction.argmax(axis=1)))
    order = order[sizes[order] > 0] if drop_empty else order
    interaction = parameters.interaction[order]
    return replace(
        parameters,
        means=parameters.means[order],
        variances=parameters.variances[order],
        interaction=interaction / interaction.sum(axis=0),
    )
