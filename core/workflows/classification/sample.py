"""Reads what a classifier learns from: the scene's components and the training pixels."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...arrays import Array
from ...io.cube import Cube
from ...io.patches import sample_patches
from ...io.training import TrainingPixels, rank_within
from ...methods.classification import context
from ...methods.classification.features import FeatureSpace, View, fit_feature_space
from ...methods.classification.plans import Plan
from ...methods.classification.sample import Sample
from ...pool import interruptible, parallel_map
from ...progress import Progress
from ...tiling import Window
from ..mapping import DEFAULT_RUN, Run

_SCENE_PIXELS = 40_000
_SCENE_VALUES = 12_000_000
_PATCH = 48
_CELL = 128
_MOST_LANDMARKS_A_CLASS = 150
_FEWEST_LANDMARKS_A_CLASS = 4


def learn_features(cube: Cube, run: Run = DEFAULT_RUN) -> FeatureSpace:
    """The scene-wide part of a classifier, which does not depend on the training areas."""

    pixels = min(_SCENE_PIXELS, _SCENE_VALUES // len(cube.bands))

    def learn(progress: Progress) -> FeatureSpace:
        tiles = sample_patches(cube, pixels, _PATCH, progress)
        return fit_feature_space([(tile.values, tile.valid) for tile in tiles])

    return interruptible(learn, run.progress)


def read_sample(
    cube: Cube,
    space: FeatureSpace,
    pixels: TrainingPixels,
    plan: Plan,
    generator: np.random.Generator,
    run: Run,
) -> Sample:
    """Thin `pixels` to what `plan` allows, and describe them and the chips around some."""
    kept, landmarks = thinned(pixels, plan, generator)
    pixels = pixels.subset(kept)
    centres = _first(generator.random(len(pixels)), plan.chips)
    places = pixels_at(pixels)
    around, chips = _chips(places, centres, plan.chip_radius)
    described, valid = describe_places(cube, space, plan.views, around, run)
    chips = np.where(valid[chips], chips, -1)
    return Sample(places, pixels.features, pixels.labels, landmarks, described, centres, chips)


def pixels_at(pixels: TrainingPixels) -> Array:
    """Their rows and columns, (pixels, 2)."""
    return np.column_stack([pixels.rows, pixels.cols])


def thinned(
    pixels: TrainingPixels, plan: Plan, generator: np.random.Generator
) -> tuple[Array, Array]:
    """The pixels to learn from, by class, and the landmarks among those. Features take turns."""
    luck = generator.random(len(pixels))
    turns = rank_within(pixels.labels, rank_within(pixels.features, luck), luck)
    order = np.lexsort((turns, pixels.labels))
    counts = np.bincount(pixels.labels)
    floor = _FEWEST_LANDMARKS_A_CLASS * len(counts)
    # Large classes give up more, but stay the larger: their area says something of the prior.
    cost = turns / np.sqrt(counts[pixels.labels])
    kept = order[_first(cost[order], max(plan.pixels, 3 * floor))]
    landmarks = _first(turns[kept], max(plan.landmarks, floor))
    return kept, landmarks[turns[kept[landmarks]] < _MOST_LANDMARKS_A_CLASS]


def describe_places(
    cube: Cube, space: FeatureSpace, views: Sequence[View], places: Array, run: Run
) -> tuple[dict[View, Array], Array]:
    """`views` (count, components) at `places` (count, 2), and which are valid. Reads only there."""
    bounds = cube.grid.bounds
    inside = np.flatnonzero(((places >= 0) & (places < bounds.shape)).all(axis=1))
    cells = places[inside] // _CELL @ (bounds.width, 1)
    order = np.argsort(cells, kind="stable")
    batches = np.split(inside[order], np.flatnonzero(np.diff(cells[order])) + 1)
    widths = {view: space.bases[view.basis].axes.shape[1] for view in views}
    described = {view: np.zeros((len(places), widths[view]), np.float32) for view in views}
    valid = np.zeros(len(places), bool)
    work = partial(_describe_cell, cube, space, views)
    results = parallel_map(work, [places[batch] for batch in batches], run.progress, run.workers)
    for (found, valid_there), batch in zip(results, batches):
        valid[batch] = valid_there
        for view in views:
            described[view][batch] = found[view]
    return described, valid


def _describe_cell(
    cube: Cube, space: FeatureSpace, views: Sequence[View], places: Array, _: Progress
) -> tuple[dict[View, Array], Array]:
    box = Window.around(places)
    halo = max(context.reach(view.level) for view in views)
    tile = cube.read(box.padded(halo, cube.grid.bounds))
    rows, cols = (places - tile.window.origin).T
    images = space.describe(tile.values, tile.valid, views)
    return {view: image[rows, cols] for view, image in images.items()}, tile.valid[rows, cols]


def _first(keys: Array, count: int) -> Array:
    """The indices of the `count` lowest keys, in rising order."""
    return np.sort(np.argsort(keys, kind="stable")[:count])


def _chips(places: Array, centres: Array, radius: int) -> tuple[Array, Array]:
    """`places` followed by the others in the chips, and the chips as indices into them."""
    offsets = np.moveaxis(np.mgrid[-radius : radius + 1, -radius : radius + 1], 0, -1)
    squares = places[centres, None, None] + offsets
    every = np.concatenate([places, squares.reshape(-1, 2)])
    _, first, where = np.unique(every @ (2**32, 1), return_index=True, return_inverse=True)
    chips = first.argsort().argsort()[where[len(places) :]]
    return every[np.sort(first)], chips.reshape(squares.shape[:3])
