"""The fit: choose the settings, start the chain, run it, and average its parameters."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...runtime.progress import SILENT, Progress
from ...stats.folds.split import Split
from .additions.abundances import best_pull
from .additions.review import outvoted_areas
from .additions.selection import SpaceTrial, best_trial, run_trials
from .additions.start import start_chain
from .model import JointModel
from .paper.chain import Labels, run_chain
from .paper.parameters import JointParameters
from .sample import JointSample
from .settings import (
    ABUNDANCES,
    CLUSTER_SMOOTHING,
    COMPONENTS,
    DEFAULT_SMOOTHING,
    PAPER_CONFIDENCE,
    PAPER_VARIANCE_SCALE,
    REPAIR_ITERATIONS,
    TRAINING,
    VARIANCE_SCALE,
    JointSettings,
)


@dataclass(frozen=True)
class JointFit:
    """The model, the chain's `traces`, and the `trials` on `split`, of which one was `chosen`.

    The labels of the `outvoted` areas deserve no confidence.
    """

    model: JointModel
    traces: dict[str, Array]
    chosen: SpaceTrial
    trials: list[SpaceTrial]
    split: Split
    outvoted: Array


def fit(
    sample: JointSample,
    settings: JointSettings,
    progress: Progress = SILENT,
    workers: int | None = None,
) -> JointFit:
    """`sample` must have the neighbours that `settings` ask for."""
    sample = replace(sample, labels=_as_set(sample.labels, settings))
    trusted = sample.labels.classes if settings.paper else sample.supported_classes()
    smoothing = DEFAULT_SMOOTHING if settings.smoothing is None else settings.smoothing
    # The abundance of a single endmember is 1 everywhere.
    usual = ABUNDANCES if sample.in_span.shape[1] > 1 else COMPONENTS
    chosen, split = SpaceTrial(settings.space or usual, smoothing), Split()
    trials: list[SpaceTrial] = []
    if sample.labels.count > 1 and None in (settings.space, settings.smoothing):
        spaces = [settings.space] if settings.space else [ABUNDANCES, COMPONENTS]
        share = progress.part(0, 0.5)
        trials, split = run_trials(sample, trusted, spaces, settings.smoothing, share, workers)
        # With one pixel a class, the unlabelled pixels would decide the abundances' classes alone.
        chosen = best_trial(trials) if trials else SpaceTrial(spaces[-1], smoothing)
    outvoted = np.empty(0, int)
    if sample.labels.count > 1 and not settings.paper:
        sample, trusted, outvoted = _reviewed(sample, trusted, chosen, progress.part(0.5, 0.6))
    model, traces = _fit_one(sample, trusted, chosen, settings, progress.part(0.6, 1), workers)
    if settings.paper:
        model = replace(model, cluster_pull=None)
    elif chosen.space == ABUNDANCES:
        model = replace(model, cluster_pull=best_pull(model, sample, progress))
    return JointFit(model, traces, chosen, trials, split, outvoted)


def _as_set(labels: Labels, settings: JointSettings) -> Labels:
    """The labels with their class priors and, in the paper's model, its fixed confidence."""
    if settings.class_priors == TRAINING and labels.count > 1:
        counts = np.bincount(labels.classes[labels.classes >= 0], minlength=labels.count)
        labels = replace(labels, priors=np.maximum(counts, 1) / counts.sum())
    if settings.paper:
        labels = replace(labels, confidence=np.nan_to_num(labels.confidence, nan=PAPER_CONFIDENCE))
    return labels


def _reviewed(
    sample: JointSample, trusted: Array, chosen: SpaceTrial, progress: Progress
) -> tuple[JointSample, Array, Array]:
    """After a short chain: the sample with no confidence in its outvoted areas, the repaired
    classes, and those areas. Wrong labels would blur the discriminant axes and seed clusters.
    """
    model, _ = _fit_one(
        sample, trusted, chosen, JointSettings(iterations=REPAIR_ITERATIONS), progress
    )
    features = sample.view(chosen.space, sample.labels, trusted).features
    outvoted = outvoted_areas(model, sample, features, trusted)
    confidence = np.where(np.isin(sample.areas, outvoted), 0.0, sample.labels.confidence)
    sample = replace(sample, labels=replace(sample.labels, confidence=confidence))
    classes, _ = model.posterior(sample.sites, features, sample.labels, progress)
    repaired = np.where(sample.labels.classes >= 0, classes.argmax(axis=1), -1)
    return sample, sample.with_every_class(repaired), outvoted


def _fit_one(
    sample: JointSample,
    trusted: Array,
    chosen: SpaceTrial,
    settings: JointSettings,
    progress: Progress,
    workers: int | None = 1,
) -> tuple[JointModel, dict[str, Array]]:
    view = sample.view(chosen.space, sample.labels, trusted)
    supervised = sample.labels.count > 1
    beta1 = CLUSTER_SMOOTHING if settings.cluster_smoothing is None else settings.cluster_smoothing
    smoothing = (beta1, chosen.smoothing) if supervised else (chosen.smoothing, 0.0)
    if supervised and chosen.space == ABUNDANCES and settings.smoothing is None:
        # A stiffer field would overrule unlabelled pixels, and Q would learn from its mistakes.
        smoothing = (smoothing[0], min(smoothing[1], DEFAULT_SMOOTHING))
    scale = PAPER_VARIANCE_SCALE if settings.paper else VARIANCE_SCALE
    chain = start_chain(
        view.data, view.trusted, settings.clusters, smoothing, sample.seed, progress, scale
    )
    parameters, traces = run_chain(
        chain, smoothing, settings.iterations, settings.burn_in, progress, workers
    )
    parameters = _in_order(parameters, chain.sizes, settings.clusters is None)
    # As in the paper, no label is beyond doubt unless the analyst says so.
    confidence = min(1.0 if settings.paper else parameters.confidence, PAPER_CONFIDENCE)
    model = JointModel(
        view.space,
        replace(parameters, confidence=confidence),
        sample.endmembers,
        chosen.smoothing,
        chosen.evidence_weight,
        supervised,
        sample.seed,
        sample.neighbours,
        sample.labels.priors,
    )
    return model, traces


def _in_order(parameters: JointParameters, sizes: Array, drop_empty: bool) -> JointParameters:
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
