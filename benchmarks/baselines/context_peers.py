"""The peers of `classify`: a forest and a tuned SVM, each given spatial context in two ways."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

import numpy as np
from scipy import ndimage

from hyperbayes.benchmarks.baselines.classifiers import (
    MAJORITY_SIDES,
    local_means,
    majority_filter,
    random_forest,
    tuned_svm,
)
from hyperbayes.benchmarks.labelled_scenes import FIELD, Split
from hyperbayes.core.arrays import Array, as_image
from hyperbayes.core.io.areas.training import read_training
from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.methods.classification.additions.plans import AUTOMATIC
from hyperbayes.core.methods.classification.settings import MNF_COUNT
from hyperbayes.core.runtime.progress import SILENT
from hyperbayes.core.stats.subspaces.components import mnf

PEERS = ("Forest, smoothed", "SVM + majority", "Forest on smoothed MNF", "SVM on smoothed MNF")
_CONTEXT_SIDES = (3, 7, 15)  # The windows that our own context covers.


def peer_maps(split: Split) -> Iterator[tuple[str, int, Array]]:
    """Each of `PEERS`, a window's side, and its classes, which hold on the test pixels only.

    They learn from as many pixels as we do.
    """
    cube = open_cube(split.image)
    per_class = AUTOMATIC.pixels // len(set(split.training.values(FIELD)))
    training = read_training(cube, split.training, FIELD, per_class, 0, SILENT)
    at, areas = tuple(training.pixels.places.T), training.pixels.features
    labels = np.array(training.legend.values)[training.pixels.labels]
    values, valid, smoothed = _features(split.image)
    tested = split.test > 0
    near = valid & ndimage.maximum_filter(tested, max(MAJORITY_SIDES))
    forest = random_forest(values[at], labels)
    probabilities = as_image(forest.predict_proba(values[near]), near)
    classes = as_image(tuned_svm(values[at], labels, areas=areas).predict(values[near]), near)
    for side in (1, *MAJORITY_SIDES):
        yield PEERS[0], side, forest.classes_[local_means(probabilities, near, side).argmax(axis=2)]
        yield PEERS[1], side, majority_filter(classes, side)
    for side, features in zip(_CONTEXT_SIDES, smoothed):
        models = random_forest(features[at], labels), tuned_svm(features[at], labels, areas=areas)
        for peer, model in zip(PEERS[2:], models):
            yield peer, side, as_image(model.predict(features[tested]), tested)


@lru_cache(maxsize=1)
def _features(image: Path) -> tuple[Array, Array, list[Array]]:
    """The bands, the valid pixels, and the MNF components averaged over each window."""
    cube = open_cube(image)
    tile = cube.read(cube.grid.bounds)
    components = mnf([(tile.values, tile.valid)], MNF_COUNT).project(tile.values)
    smoothed = [local_means(components, tile.valid, side) for side in _CONTEXT_SIDES]
    return tile.values, tile.valid, smoothed
