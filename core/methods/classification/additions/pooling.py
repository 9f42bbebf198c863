"""Averages the candidates, with weights that move only as far as held-out pixels can show."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Array
from ....runtime.progress import Progress
from ..settings import FIRMNESS, LOSS_SAY, NEGLIGIBLE_WEIGHT, USUAL_DISAGREEMENT
from .candidates import Candidate, Validation
from .confidence import mean_margin
from .ensemble import Ensemble
from .features import FAR

_SURVEYED = 1500  # Scene pixels on which experts are compared.


@dataclass(frozen=True)
class Pool:
    """The `weights` of the candidates' scores, and what these make.

    `ensembles` are those without each fold, and last the one fitted to every pixel. `shares` sum
    to one. `coarseness` is the share of the widest context: large in a scene of large
    objects, and near 0 where the class changes from pixel to pixel.
    """

    weights: Array
    shares: Array
    ensembles: Sequence[Ensemble]
    held_out_scores: Array
    coarseness: float


def pooled(
    validation: Validation,
    candidates: Sequence[Candidate],
    averaged: bool,
    progress: Progress,
    earlier: Pool | None = None,
) -> Pool:
    """All candidates if `averaged`, or else the best one.

    The shares of an `earlier` pool, found on other folds, count half: folds are a matter of luck.
    """
    scores = np.array([candidate.scores for candidate in candidates])
    if averaged:
        trust = _trust_in_context(validation, candidates, progress)
        losses = np.array([candidate.loss for candidate in candidates])
        trust *= np.exp(-LOSS_SAY * (losses - losses.min()))
        margins = np.array([mean_margin(own) for own in scores])
        shares = _stacked(validation, scores / margins[:, None, None], trust / trust.sum())
        if earlier:
            shares = (shares + shares.sum() * earlier.shares) / 2
        shares *= shares >= NEGLIGIBLE_WEIGHT * shares.max()
        weights = shares / margins
    else:
        weights = shares = np.eye(len(candidates))[_best(validation, candidates)]
    ensembles = _ensembles(validation, candidates, weights)
    held_out = np.einsum("e,epc->pc", weights, scores)
    shares = shares / shares.sum()
    wide = sum(share for share, c in zip(shares, candidates) if c.recipe.view == FAR)
    return Pool(weights, shares, ensembles, held_out, float(wide))


def _best(validation: Validation, candidates: Sequence[Candidate]) -> int:
    """A few pixels should not choose an extreme width: its logarithm has a normal prior."""
    costs = np.log([candidate.recipe.kernel.width for candidate in candidates]) ** 2
    costs *= validation.calibrated / (2 * validation.held_out.effective_sample_size)
    return int(np.argmin(costs + np.array([candidate.loss for candidate in candidates])))


def _stacked(validation: Validation, scores: Array, expected: Array) -> Array:
    """Weights about the `expected` ones, in units of the temperature that those would need."""
    held_out = validation.held_out
    sharpness, _ = held_out.sharpness(np.einsum("e,epc->pc", expected, scores))
    weights, _ = held_out.pool(sharpness * scores, expected, FIRMNESS)
    return sharpness * (weights if weights.any() else expected)


def _trust_in_context(
    validation: Validation, candidates: Sequence[Candidate], progress: Progress
) -> Array:
    """Each candidate's prior weight, between 0 and 1. The first sees the spectrum alone.

    Areas are drawn inside objects, where context is flawless, so they cannot show what it costs at
    borders and on small objects. The scene can: there a candidate overrules the first more often
    than on held-out pixels, and nothing vouches for that excess.
    """
    survey = validation.sample.space.survey
    if not all(candidate.recipe.view in survey for candidate in candidates):
        return np.ones(len(candidates))
    count = validation.sample.space.surveyed
    pixels = np.arange(0, count, -(-count // _SURVEYED))
    alone = (_ensembles(validation, [candidate], np.ones(1))[-1] for candidate in candidates)
    scene = np.array([one.scores(survey, pixels, progress).argmax(axis=1) for one in alone])
    held_out = np.array([candidate.scores.argmax(axis=1) for candidate in candidates])
    inside, outside = ((c != c[0]).mean(axis=1) + USUAL_DISAGREEMENT for c in (held_out, scene))
    return np.minimum(inside / outside, 1) ** 2


def _ensembles(
    validation: Validation, candidates: Sequence[Candidate], weights: Array
) -> list[Ensemble]:
    chosen = [(c, float(weight)) for c, weight in zip(candidates, weights) if weight]
    sample = validation.sample
    landmarks = sample.described_landmarks(c.recipe.view for c, _ in chosen)
    weighted = ([replace(e, weight=w * e.weight) for e in c.experts] for c, w in chosen)
    return [Ensemble(experts, landmarks, np.zeros(sample.classes)) for experts in zip(*weighted)]
