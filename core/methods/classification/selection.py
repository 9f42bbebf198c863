"""Choosing experts, their weights and the field, all by the likelihood of held-out pixels."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...progress import Progress
from .candidates import Candidate, Recipe, Validation, untested_expert
from .experts import Panel
from .features import PRINCIPAL, View
from .field import Field, Trial, try_fields
from .pooling import Evidence, prior_offsets
from .sample import Sample

_FIRMNESS = 10.0
_PLAIN_SHARE = 0.5
_BETA_COST = 1.5
_NEGLIGIBLE_WEIGHT = 0.15  # Of the heaviest. Such an expert costs full time and changes little.


@dataclass(frozen=True)
class Selection:
    """The chosen `panel` and `field`, and how they and their rivals did on held-out pixels.

    `weights` has each candidate's share in the pool, and `labels` are those of the trials' pixels.
    """

    panel: Panel
    field: Field
    candidates: Sequence[Candidate] = ()
    accuracies: Sequence[float] = ()
    weights: Sequence[float] = ()
    trials: Sequence[Trial] = ()
    labels: Sequence[int] = ()


def select(
    validation: Validation,
    candidates: Sequence[Candidate],
    size: int,
    fields: Sequence[Field],
    survey: Mapping[View, Array],
    progress: Progress,
) -> Selection:
    """Pool at most `size` of the `candidates`, and take the best of `fields` over them.

    Class priors are estimated on the `survey` of the scene, if there is one.
    """
    weights = pool_weights(validation.evidence, candidates, size, progress)
    *in_folds, panel = pooled_panels(validation, candidates, weights)
    chips, valid, evidence = _held_out_chips(validation, in_folds, progress)
    trials = try_fields(chips, valid, evidence, fields, progress)
    # By the same token a field must mend some errors to be worth its strength.
    field = min(trials, key=lambda t: t.brier + _BETA_COST * t.field.beta / evidence.worth).field
    if survey:
        scores = panel.scores(survey, np.arange(len(next(iter(survey.values())))), progress)
        panel = replace(panel, offsets=prior_offsets(scores, np.bincount(validation.sample.labels)))
    accuracies = [validation.evidence.accuracy(candidate.scores) for candidate in candidates]
    labels = evidence.labels.tolist()
    return Selection(panel, field, candidates, accuracies, weights.tolist(), trials, labels)


def select_untested(sample: Sample, recipe: Recipe, field: Field) -> Selection:
    """One expert as it comes, for a sample that has no pixel to spare."""
    landmarks = {recipe.view: sample.described[recipe.view][sample.landmarks]}
    return Selection(
        Panel((untested_expert(sample, recipe),), landmarks, np.zeros(sample.classes)), field
    )


def pool_weights(
    evidence: Evidence, candidates: Sequence[Candidate], size: int, progress: Progress
) -> Array:
    """Stack the candidates, and drop the lightest until `size` are left. One weight for each."""
    weights = np.zeros(len(candidates))
    if size == 1:
        # A few pixels should not choose an extreme width: its logarithm has a normal prior.
        costs = np.log([c.recipe.kernel.width for c in candidates]) ** 2 / (2 * evidence.worth)
        weights[np.argmin(costs + np.array([c.loss for c in candidates]))] = 1.0
        return weights
    scores = np.array([candidate.scores for candidate in candidates])
    plain = np.array([candidate.recipe.view == View(PRINCIPAL) for candidate in candidates])
    kept = np.arange(len(candidates))
    while True:
        progress.check()
        found, _ = evidence.pool(scores[kept], _expected_weights(plain[kept]), _FIRMNESS)
        useful = int((found >= _NEGLIGIBLE_WEIGHT * found.max()).sum())
        if useful == len(kept) <= size:
            weights[kept] = np.maximum(found, 1e-3)
            return weights
        kept = kept[np.argsort(-found, kind="stable")[: min(useful, len(kept) - 1)]]


def _expected_weights(plain: Array) -> Array:
    """Prior weights, of which the experts on the `plain` spectrum share a fixed part.

    Areas are drawn inside objects, where context is flawless. They cannot show what it costs at
    borders and on small objects, so it must outdo the spectrum to replace it.
    """
    shares = np.where(plain, _PLAIN_SHARE, 1 - _PLAIN_SHARE) / (plain == plain[:, None]).sum(axis=0)
    return shares / shares.sum()


def pooled_panels(
    validation: Validation, candidates: Sequence[Candidate], weights: Array
) -> list[Panel]:
    """The weighted experts of each fold, and last those fitted to every pixel."""
    chosen = [(c, float(weight)) for c, weight in zip(candidates, weights) if weight]
    sample = validation.sample
    landmarks = {
        c.recipe.view: sample.described[c.recipe.view][sample.landmarks] for c, _ in chosen
    }
    weighted = ([replace(e, weight=w * e.weight) for e in c.experts] for c, w in chosen)
    return [Panel(experts, landmarks, np.zeros(sample.classes)) for experts in zip(*weighted)]


def _held_out_chips(
    validation: Validation, panels: Sequence[Panel], progress: Progress
) -> tuple[Array, Array, Evidence]:
    """Scores around held-out pixels, each chip wholly from the panel that never saw its centre."""
    sample = validation.sample
    scores, valid, centres = [], [], []
    for fold, panel in zip(validation.folds, panels):
        held = fold.held_out[sample.centres]
        chips = sample.chips[held]
        pixels, where = np.unique(np.maximum(chips, 0).ravel(), return_inverse=True)
        found = panel.scores(sample.described, pixels, progress)
        scores.append(found[where].reshape(*chips.shape, sample.classes))
        valid.append(chips >= 0)
        centres.append(sample.centres[held])
    tested = np.concatenate(centres)
    evidence = Evidence(sample.labels[tested], sample.classes, sample.worth(tested))
    return np.concatenate(scores), np.concatenate(valid), evidence
