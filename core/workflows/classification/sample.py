"""Reads what a classifier learns from: the scene's components and the training pixels."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...arrays import Array
from ...io.cubes.cube import Cube
from ...io.cubes.patches import sample_patches
from ...methods.classification.additions import context
from ...methods.classification.additions.features import FeatureSpace, View, fit_feature_space
from ...runtime.pool import interruptible, parallel_map
from ...runtime.progress import Progress
from ...runtime.windows import Window
from ..mapping import DEFAULT_RUN, Run

_SCENE_PIXELS = 40_000  # Many times the bands, as their covariance needs.
_SCENE_VALUES = 12_000_000  # 48 MB of float32.
_PATCH = 48  # Three times the width of the widest context.
_CELL = 128  # The side of what is read at a time.


def learn_features(cube: Cube, run: Run = DEFAULT_RUN, more: Sequence[Cube] = ()) -> FeatureSpace:
    """The scene-wide part of a classifier, which does not depend on the training areas.

    `more` images, on the same bands, have an equal share in it.
    """
    cubes = [cube, *more]
    pixels = min(_SCENE_PIXELS, _SCENE_VALUES // len(cube.bands)) // len(cubes)

    def learn(progress: Progress) -> FeatureSpace:
        parts = (progress.part(i / len(cubes), (i + 1) / len(cubes)) for i in range(len(cubes)))
        tiles = [
            t for c, part in zip(cubes, parts) for t in sample_patches(c, pixels, _PATCH, part)
        ]
        return fit_feature_space([(tile.values, tile.valid) for tile in tiles], cube.extra_columns)

    return interruptible(learn, run.progress)


def describe_places(
    cube: Cube, space: FeatureSpace, views: Sequence[View], places: Array, run: Run
) -> tuple[dict[View, Array], Array]:
    """`views` (count, components) at `places` (count, 2), and which are valid. Reads only there."""
    bounds = cube.grid.bounds
    inside = np.flatnonzero(((places >= 0) & (places < bounds.shape)).all(axis=1))
    cells = places[inside] // _CELL @ (bounds.width, 1)
    order = np.argsort(cells, kind="stable")
    batches = np.split(inside[order], np.flatnonzero(np.diff(cells[order])) + 1)
    widths = {view: space.width(view) for view in views}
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
    tile = cube.read(box.padded(halo, cube.grid.bounds), compact=True)
    rows, cols = (places - tile.window.origin).T
    images = space.describe(tile.values, tile.valid, views, tile.scaling)
    return {view: image[rows, cols] for view, image in images.items()}, tile.valid[rows, cols]
