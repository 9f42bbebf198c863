"""The fit: choose the settings, start the chain, run it, and average its parameters."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...arrays import Array
from ...runtime.progress import SILENT, Progress
from ...stats.folds.split import Split
from .additions.abundances import best_pull
from .additions.review import outvoted_areas
from .additions.selection import (
    SpaceTrial,
    best_by_space,
    best_for_map,
    best_trial,
    clear_lead,
    run_trials,
)
from .additions.settling import ChainHistory, run_until_settled
from .additions.start import start_chain
from .model import JointModel
from .paper.chain import Labels
from .paper.parameters import JointParameters
from .sample import JointSample, LatentView
from .settings import (
    ABUNDANCES,
    CLUSTER_SMOOTHING,
    COMPONENTS,
    DEFAULT_SMOOTHING,
    PAPER_CONFIDENCE,
    PAPER_VARIANCE_SCALE,
    REPAIR_ITERATIONS,
    SMOOTHINGS,
    TRAINING,
    VARIANCE_SCALE,
    JointSettings,
)


@dataclass(frozen=True)
class JointFit:
    """The model, the chain's `history`, and the `trials` on `split`, of which one was `chosen`.

    The labels of the `outvoted` areas deserve no confidence.
    """

    model: JointModel
    history: ChainHistory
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
        share = progress.part(0, 0.4)
        trials, split = run_trials(sample, trusted, spaces, settings.smoothing, share, workers)
        # With one pixel a class, the unlabelled pixels would decide the abundances' classes alone.
        chosen = best_trial(trials) if trials else SpaceTrial(spaces[-1], smoothing)
    fit_in = partial(_fit_space, sample, trusted, trials, split, settings, workers)
    result, accuracy = fit_in(chosen, progress.part(0.4, 0.9))
    # Unlabelled pixels shape the abundances' clusters, so a long chain can stray from the labels
    # where the trials' short ones did not. Components then get their turn, if they could win.
    rival = next((trial for trial in best_by_space(trials) if trial.space == COMPONENTS), None)
    if rival and chosen.space == ABUNDANCES:
        to_beat = accuracy + clear_lead(accuracy, sample.labels)
        if (rival.accuracy + 1) / 2 > to_beat:
            other, other_accuracy = fit_in(rival, progress.part(0.9, 1))
            return other if other_accuracy > to_beat else result
    return result


def _fit_space(
    sample: JointSample,
    trusted: Array,
    trials: list[SpaceTrial],
    split: Split,
    settings: JointSettings,
    workers: int | None,
    chosen: SpaceTrial,
    progress: Progress,
) -> tuple[JointFit, float]:
    """The fit in the `chosen` trial's space, and its accuracy as `best_for_map` blends it."""
    smoothing = chosen.smoothing
    if settings.smoothing is None:
        # A stiffer field would overrule pixels, and the clusters would learn from its mistakes.
        smoothing = min(smoothing, DEFAULT_SMOOTHING)
    outvoted, accuracy = np.empty(0, int), np.nan
    if sample.labels.count > 1 and not settings.paper:
        view = sample.view(chosen.space, sample.labels, trusted)
        share = progress.part(0, 0.2)
        sample, trusted, outvoted = _reviewed(sample, view, trusted, smoothing, share)
    view = sample.view(chosen.space, sample.labels, trusted)
    model, history = _fit_one(sample, view, smoothing, settings, progress.part(0.2, 0.8), workers)
    if own := [trial for trial in trials if trial.space == chosen.space]:
        share = progress.part(0.8, 1)
        chosen, accuracy = best_for_map(model, sample, view.features, own, share, workers)
    model = replace(model, smoothing=chosen.smoothing, evidence_weight=chosen.evidence_weight)
    if model.supervised and settings.class_priors is None:
        model = replace(model, class_priors=_faded_shares(sample.labels, model.smoothing))
    if settings.paper:
        model = replace(model, cluster_pull=None)
    elif chosen.space == ABUNDANCES:
        model = replace(model, cluster_pull=best_pull(model, sample, progress))
    return JointFit(model, history, chosen, trials, split, outvoted), accuracy


def _as_set(labels: Labels, settings: JointSettings) -> Labels:
    """The labels with their class priors and, in the paper's model, its fixed confidence."""
    if settings.class_priors == TRAINING and labels.count > 1:
        labels = replace(labels, priors=labels.shares())
    if settings.paper:
        labels = replace(labels, confidence=np.nan_to_num(labels.confidence, nan=PAPER_CONFIDENCE))
    return labels


def _faded_shares(labels: Labels, smoothing: float) -> Array:
    """Class priors: the labels' shares without a field, and equal under the stiffest one.

    A stiff field moves whole regions. It adds up the priors over each, and the commonest class
    would swallow the others.
    """
    return labels.shares() ** max(1 - smoothing / max(SMOOTHINGS), 0)


def _reviewed(
    sample: JointSample, view: LatentView, trusted: Array, smoothing: float, progress: Progress
) -> tuple[JointSample, Array, Array]:
    """After a short chain: the sample with no confidence in its outvoted areas, the classes
    of the labels that stand, and those areas.

    Wrong labels would blur the discriminant axes and seed clusters.
    """
    brief = JointSettings(iterations=REPAIR_ITERATIONS)
    model, _ = _fit_one(sample, view, smoothing, brief, progress)
    features = view.features
    outvoted = outvoted_areas(model, sample, features, trusted)
    confidence = np.where(np.isin(sample.areas, outvoted), 0.0, sample.labels.confidence)
    sample = replace(sample, labels=replace(sample.labels, confidence=confidence))
    classes, _ = model.posterior(sample.sites, features, sample.labels, progress)
    given = sample.labels.classes
    stands = (classes.argmax(axis=1) == given) & ~np.isin(sample.areas, outvoted)
    return sample, sample.with_every_class(np.where(stands, given, -1)), outvoted


def _fit_one(
    sample: JointSample,
    view: LatentView,
    beta: float,
    settings: JointSettings,
    progress: Progress,
    workers: int | None = 1,
) -> tuple[JointModel, ChainHistory]:
    supervised = sample.labels.count > 1
    beta1 = CLUSTER_SMOOTHING if settings.cluster_smoothing is None else settings.cluster_smoothing
    smoothing = (beta1, beta) if supervised else (beta, 0.0)
    scale = PAPER_VARIANCE_SCALE if settings.paper else VARIANCE_SCALE
    chain = start_chain(
        view.data, view.trusted, settings.clusters, smoothing, sample.seed, progress, scale
    )
    parameters, history = run_until_settled(chain, smoothing, settings, progress, workers)
    parameters = _in_order(parameters, chain.sizes, settings.clusters is None)
    # As in the paper, no label is beyond doubt unless the analyst says so.
    confidence = min(1.0 if settings.paper else parameters.confidence, PAPER_CONFIDENCE)
    model = JointModel(
        view.space,
        replace(parameters, confidence=confidence),
        sample.endmembers,
        beta,
        1.0,
        supervised,
        sample.seed,
        sample.neighbours,
        sample.labels.priors,
        class_laws=view.laws,
    )
    return model, history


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
