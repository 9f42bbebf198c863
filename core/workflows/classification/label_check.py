"""Finds training features whose class is probably wrong."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...arrays import Array, rank_within
from ...io.areas.features import Areas, read_areas
from ...io.areas.training import TrainingPixels, read_training
from ...io.cubes.cube import Cube, Scene
from ...io.gdal_access import FilePath
from ...methods.classification.additions.features import FeatureSpace
from ...methods.classification.additions.plans import REVIEW
from ...methods.classification.additions.review import SUSPECT_FROM, Judgement, review
from ...methods.classification.sample import LabelledPixels
from ...options import require_seed
from ...runtime.pool import interruptible
from ...stats.folds.spatial import touching_groups
from ..mapping import DEFAULT_RUN, Run, open_scene
from .sample import describe_places, learn_features

SUSPECT = "suspect"
DOUBTFUL = "doubtful"
MIXED = "mixed"
CONSISTENT = "consistent"
ONLY_EXAMPLE = "only example"
NOT_CHECKED = "not checked"

_PIXELS_A_FEATURE = 48  # Gives a feature's agreement to within some 7 points.
_PIXELS_A_CLASS = 4000  # Bounds the reading.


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
    """Judge every training feature by a classifier that has not seen it, in the features' order.

    Args:
        scene: The image: a path, or a `Scene` with its mask, bands and scale.
        training: Polygons or points: a vector file, or `Areas`.
        class_field: The field that holds each feature's class.
        seed: The same seed gives the same result.
        run: Progress, tile size, workers and Dask scheduler.
    """
    require_seed(seed)
    cube = scene if isinstance(scene, Cube) else open_scene(scene, run)
    return check_areas(cube, read_areas(training), class_field, seed, run)


def check_areas(
    cube: Cube,
    areas: Areas,
    class_field: str,
    seed: int,
    run: Run,
    space: FeatureSpace | None = None,
) -> list[LabelCheck]:
    """`check_labels`. `space` is an earlier `learn_features` of this cube."""
    cube = cube.with_extras()
    per_class = _PIXELS_A_CLASS + len(areas.features)  # Features take turns, so each gets a pixel.
    read = partial(read_training, cube, areas, class_field, per_class, seed)
    found = interruptible(read, run.progress.part(0, 0.15))
    pixels, groups = _few_of_each(found.pixels, seed)
    space = space or learn_features(cube, run.part(0.15, 0.25))
    judged, features, counts = np.unique(pixels.features, return_inverse=True, return_counts=True)
    labelled = LabelledPixels(pixels.places, features, pixels.labels)
    described, _ = describe_places(cube, space, REVIEW.views, pixels.places, run.part(0.25, 0.4))
    judging = run.progress.part(0.4, 1)
    judgement = review(labelled, groups, space, described, int(seed), judging, run.workers)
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
    groups = touching_groups(pixels.places, pixels.features, pixels.labels)
    luck = np.random.default_rng(seed).random(len(pixels))
    few = rank_within(pixels.features, luck) < _PIXELS_A_FEATURE
    return pixels.subset(few), groups[few]


def _verdict(judgement: Judgement, index: int) -> str:
    if judgement.agreement[index] < 0.5:
        return SUSPECT if judgement.suspicion[index] > SUSPECT_FROM else DOUBTFUL
    if judgement.alone[index]:
        return ONLY_EXAMPLE
    return CONSISTENT if judgement.agreement[index] >= 0.8 else MIXED
