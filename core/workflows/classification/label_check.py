"""Finds training features whose class is probably wrong."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import expit

from ...arrays import Array
from ...io.areas import Areas, read_areas
from ...io.cube import Cube, Scene
from ...io.gdal_access import FilePath
from ...io.training import TrainingPixels, rank_within, read_training
from ...methods.classification.candidates import Validation
from ...methods.classification.features import View
from ...methods.classification.folds import Fold, touching_groups
from ...methods.classification.lookalikes import lookalike_log_odds
from ...methods.classification.plans import REVIEW
from ...methods.classification.review import (
    SUSPECT_FROM,
    Judgement,
    judge,
    review_folds,
    trusted_features,
)
from ...methods.classification.sample import Sample
from ...methods.classification.selection import pool_weights, pooled_panels
from ...pool import interruptible
from ...progress import Progress
from ..mapping import DEFAULT_RUN, Run, open_scene
from .fit import fit_candidates, require_seed
from .sample import describe_places, learn_features, pixels_at, thinned

SUSPECT = "suspect"
DOUBTFUL = "doubtful"
MIXED = "mixed"
CONSISTENT = "consistent"
ONLY_EXAMPLE = "only example"
NOT_CHECKED = "not checked"

_PIXELS_A_FEATURE = 48
_PIXELS_A_CLASS = 4000
_ROUNDS = 2


@dataclass(frozen=True)
class LabelCheck:
    """What the other features say of one. Only `feature_id` and `verdict` are set if not checked.

    `agreement` is the share of its sampled `pixels` that are classified as drawn, `suspicion` a
    score from 0 to 1 that its class is wrong, and `rank` 1 for the most suspect feature.
    """

    feature_id: int
    verdict: str = NOT_CHECKED
    pixels: int = 0
    class_name: str | None = None
    looks_like: str | None = None
    agreement: float | None = None
    suspicion: float | None = None
    rank: int | None = None


def check_labels(
    scene: Cube | Scene | FilePath,
    training: Areas | FilePath,
    class_field: str,
    *,
    seed: int = 0,
    run: Run = DEFAULT_RUN,
) -> list[LabelCheck]:
    """Judge every training feature by a classifier that has not seen it, in the features' order."""
    require_seed(seed)
    cube = scene if isinstance(scene, Cube) else open_scene(scene, run)
    areas = read_areas(training)
    per_class = _PIXELS_A_CLASS + len(areas.features)  # Features take turns, so each gets a pixel.
    read = partial(read_training, cube, areas, class_field, per_class, seed)
    found = interruptible(read, run.progress.part(0, 0.15))
    pixels, groups = _few_of_each(found.pixels, seed)
    space = learn_features(cube, run.part(0.15, 0.25))
    judged, features, counts = np.unique(pixels.features, return_inverse=True, return_counts=True)
    pixels = replace(pixels, features=features)
    described, _ = describe_places(
        cube, space, REVIEW.views, pixels_at(pixels), run.part(0.25, 0.4)
    )
    judgement = _review(pixels, groups, described, seed, run.part(0.4, 1))
    checks = [LabelCheck(feature.id) for feature in areas.features]
    names, drawn = found.legend.names, found.footprints.labels[judged]
    for rank, index in enumerate(np.argsort(-judgement.suspicion, kind="stable"), start=1):
        checks[judged[index]] = LabelCheck(
            areas.features[judged[index]].id,
            _verdict(judgement, index),
            int(counts[index]),
            names[drawn[index]],
            names[judgement.looks_like[index]],
            float(judgement.agreement[index]),
            float(judgement.suspicion[index]),
            rank,
        )
    suspects = sum(check.verdict == SUSPECT for check in checks)
    run.progress.info(f"{suspects} of {len(checks)} features are suspect.")
    return checks


def _few_of_each(pixels: TrainingPixels, seed: int) -> tuple[TrainingPixels, Array]:
    """Some pixels of each feature, and their groups of touching features."""
    groups = touching_groups(pixels_at(pixels), pixels.features, pixels.labels)
    luck = np.random.default_rng(seed).random(len(pixels))
    few = rank_within(pixels.features, luck) < _PIXELS_A_FEATURE
    return pixels.subset(few), groups[few]


def _review(
    pixels: TrainingPixels, groups: Array, described: Mapping[View, Array], seed: int, run: Run
) -> Judgement:
    """Judge in rounds, each of which learns without the suspects of the one before."""
    features = pixels.features
    first = np.unique(features, return_index=True)[1]
    drawn = pixels.labels[first]
    views = list(described.values())
    compare = partial(lookalike_log_odds, views, pixels_at(pixels), features, drawn, seed)
    log_odds = interruptible(compare, run.progress.part(0, 0))
    trusted = trusted_features(expit(log_odds), drawn)[features]
    for number in range(_ROUNDS):
        folds, alone = review_folds(pixels_at(pixels), groups, pixels.labels, trusted, REVIEW.folds)
        step = run.part(number / _ROUNDS, (number + 1) / _ROUNDS)
        scores = _held_out_scores(pixels, described, folds, trusted, seed, step)
        judgement = judge(scores, features, drawn, log_odds, alone[first])
        former, trusted = trusted, trusted_features(judgement.suspicion, drawn)[features]
        if np.array_equal(former, trusted):
            break
    return judgement


def _held_out_scores(
    pixels: TrainingPixels,
    described: Mapping[View, Array],
    numbers: Array,
    trusted: Array,
    seed: int,
    run: Run,
) -> Array:
    """Scores of all `pixels`, each from a panel fitted to the trusted pixels of other folds."""
    kept, landmarks = thinned(pixels.subset(trusted), REVIEW, np.random.default_rng(seed))
    kept = np.flatnonzero(trusted)[kept]
    own = {view: points[kept] for view, points in described.items()}
    sample = Sample(
        pixels_at(pixels)[kept], pixels.features[kept], pixels.labels[kept], landmarks, own
    )
    # A pixel that cannot be held out is given its own class, and nothing more.
    scores = np.eye(sample.classes, dtype=np.float32)[pixels.labels]
    if numbers[kept].max() < 0:
        return scores
    present = np.unique(numbers[numbers >= 0])
    validation = Validation(sample, [Fold(numbers[kept] != n, numbers[kept] == n) for n in present])
    candidates = fit_candidates(validation, REVIEW, run)

    def score(progress: Progress) -> Array:
        weights = pool_weights(validation.evidence, candidates, REVIEW.experts, progress)
        for number, panel in zip(present, pooled_panels(validation, candidates, weights)):
            held_out = np.flatnonzero(numbers == number)
            scores[held_out] = panel.scores(described, held_out, progress)
        return scores

    return interruptible(score, run.progress.part(1, 1))


def _verdict(judgement: Judgement, index: int) -> str:
    if judgement.agreement[index] < 0.5:
        return SUSPECT if judgement.suspicion[index] > SUSPECT_FROM else DOUBTFUL
    if judgement.alone[index]:
        return ONLY_EXAMPLE
    return CONSISTENT if judgement.agreement[index] >= 0.8 else MIXED
