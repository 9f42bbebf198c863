"""Finds training features whose class is probably wrong."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Array
from ..io.areas import Areas, read_areas
from ..io.cube import Cube, Scene
from ..io.gdal_access import FilePath
from ..io.training import Training, TrainingPixels, rank_within, read_training
from ..methods.classification.candidates import Validation
from ..methods.classification.features import FeatureSpace, View
from ..methods.classification.folds import Fold, touching_groups
from ..methods.classification.plans import REVIEW
from ..methods.classification.review import Judgement, judge, review_folds, trusted_pixels
from ..methods.classification.sample import Sample
from ..methods.classification.selection import pool_weights, pooled_panels
from ..pool import interruptible
from ..progress import Progress
from .classifier_fit import fit_candidates, require_seed
from .classifier_sample import describe_places, learn_features, thinned
from .mapping import DEFAULT_RUN, Run, open_scene

SUSPECT = "suspect"
DOUBTFUL = "doubtful"
MIXED = "mixed"
CONSISTENT = "consistent"
ONLY_EXAMPLE = "only example"
NOT_CHECKED = "not checked"

_PIXELS_A_FEATURE = 48
_PIXELS_A_CLASS = 4000
_ROUNDS = 3
_DISTRUST = 0.3


@dataclass(frozen=True)
class LabelCheck:
    """What the other features say of one. Only `feature_id` and `verdict` are set if not checked.

    `agreement` is the share of its sampled `pixels` that are classified as drawn, `suspicion` the
    probability that its class is wrong, and `rank` 1 for the most suspect feature.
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
    space = learn_features(cube, run.part(0.15, 0.25))
    judgement, alone = review(cube, space, found.pixels, seed, run.part(0.25, 1))
    checks = _checks(areas, found, judgement, alone)
    suspects = sum(check.verdict == SUSPECT for check in checks)
    run.progress.info(f"{suspects} of {len(checks)} features probably have the wrong class.")
    return checks


def review(
    cube: Cube, space: FeatureSpace, pixels: TrainingPixels, seed: int, run: Run
) -> tuple[Judgement, set[int]]:
    """Judge in rounds, each without the suspects of the last. Also gives the only examples."""
    generator = np.random.default_rng(seed)
    groups = touching_groups(_places(pixels), pixels.features, pixels.labels)
    few = rank_within(pixels.features, generator.random(len(pixels))) < _PIXELS_A_FEATURE
    pixels, groups = pixels.subset(few), groups[few]
    described, _ = describe_places(cube, space, REVIEW.views, _places(pixels), run.part(0, 0.2))
    trusted = np.ones(len(pixels), bool)
    for share in np.linspace(0.2, 1, _ROUNDS, endpoint=False):
        numbers, alone = review_folds(_places(pixels), groups, pixels.labels, trusted, REVIEW.folds)
        step = run.part(share, share + 0.8 / _ROUNDS)
        scores = _held_out_scores(pixels, described, numbers, trusted, seed, step)
        judgement = judge(scores, pixels.features, pixels.labels)
        former = trusted
        trusted = trusted_pixels(judgement, pixels.features, pixels.labels, _DISTRUST)
        if np.array_equal(former, trusted):
            break
    return judgement, set(pixels.features[alone].tolist())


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
        _places(pixels)[kept], pixels.features[kept], pixels.labels[kept], landmarks, own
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


def _places(pixels: TrainingPixels) -> Array:
    return np.column_stack([pixels.rows, pixels.cols])


def _checks(
    areas: Areas, training: Training, judgement: Judgement, alone: set[int]
) -> list[LabelCheck]:
    names = training.legend.names
    checks = [LabelCheck(feature.id) for feature in areas.features]
    judged = np.flatnonzero(judgement.pixels)
    ranked = judged[np.argsort(-judgement.suspicion[judged], kind="stable")].tolist()
    for rank, index in enumerate(ranked, start=1):
        agreement, suspicion = float(judgement.agreement[index]), float(judgement.suspicion[index])
        checks[index] = LabelCheck(
            areas.features[index].id,
            _verdict(agreement, suspicion, index in alone),
            int(judgement.pixels[index]),
            names[training.footprints.labels[index]],
            names[judgement.looks_like[index]],
            agreement,
            suspicion,
            rank,
        )
    return checks


def _verdict(agreement: float, suspicion: float, alone: bool) -> str:
    if agreement < 0.5:
        return SUSPECT if suspicion >= 0.5 else DOUBTFUL
    if alone:
        return ONLY_EXAMPLE
    return CONSISTENT if agreement >= 0.8 else MIXED
