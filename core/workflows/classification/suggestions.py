"""Suggests where to draw the next training areas."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...io.cubes.cube import Cube, Scene
from ...io.cubes.patches import no_data_error
from ...io.gdal_access import FilePath
from ...methods.classification.additions.suggestion import (
    choose_places,
    joined_views,
    local_doubt,
    lottery,
)
from ...methods.classification.model import NOVEL, Classifier
from ...options import require_seed
from ...runtime.pool import interruptible, parallel_map
from ...runtime.progress import Progress
from ...runtime.windows import Window, spread_order
from ..mapping import DEFAULT_RUN, Run
from .other_scenes import adapted, open_with_model
from .training import TrainedClassifier

MAX_SUGGESTIONS = 1000  # Half of the pool.
_POOL = 2000  # Candidates, whose covariance matrix is held whole.
_EMPHASIS = 0.75  # Below 1, since the worst doubt is often in pixels that no label can settle.
_NOVEL_EMPHASIS = 3.0  # So that a small patch of cover that nobody drew is among the candidates.
_WINDOW = 192  # The side of what is searched at a time.
_ENOUGH_PIXELS = 4_000_000  # Bounds the time on a mosaic.


@dataclass(frozen=True)
class Suggestion:
    """A pixel, with `x` and `y` in the image's CRS, and the two classes that it may be.

    `doubt` is its uncertainty. `benefit` is the share of the model's variance over the doubtful
    pixels that a label there would remove, after those of higher rank. `novelty` is the chance
    that the 3×3 pixels there are of none of the classes, so a mixed pixel on a border has little.
    """

    rank: int
    row: int
    col: int
    x: float
    y: float
    benefit: float
    doubt: float
    likely: str
    runner_up: str
    novelty: float = 0.0


class _Pool(NamedTuple):
    """Doubtful pixels with their lottery keys."""

    keys: Array
    places: Array
    points: Array
    probabilities: Array
    doubt: Array
    novelty: Array

    def best(self) -> _Pool:
        kept = np.argsort(self.keys, kind="stable")[:_POOL]
        return _Pool(*(column[kept] for column in self))


def suggest_training(
    scene: Cube | Scene | FilePath,
    model: TrainedClassifier | FilePath,
    *,
    extra_layers: Sequence[Scene | FilePath] = (),
    count: int = 20,
    seed: int = 0,
    run: Run = DEFAULT_RUN,
) -> list[Suggestion]:
    """Well-spread places where a new training area would help most, best first.

    Cover that is unlike every class comes before all else.

    Of a very large scene, windows spread over it are searched, four million pixels in all.

    Args:
        scene: The image: a path, or a `Scene` with its mask, bands and scale.
        model: A model file, or the `model` of a `Classification`.
        extra_layers: This scene's counterparts of those that the model was trained with.
        count: The most places to return.
        seed: The same seed gives the same result.
        run: Progress, tile size, workers and Dask scheduler.
    """
    require_seed(seed)
    if not 1 <= count <= MAX_SUGGESTIONS:
        raise InputError(f"Ask for between 1 and {MAX_SUGGESTIONS:,} places.")
    trained, cube = open_with_model(scene, model, run, extra_layers)
    trained = adapted(trained, cube, "automatic", run)[0]
    ensemble = trained.classifier.ensemble
    pool, area = _doubtful_pixels(cube, trained.classifier, seed, run.part(0, 0.9))
    known = joined_views(ensemble, ensemble.landmarks)
    choose = partial(
        choose_places,
        pool.points,
        pool.places,
        pool.probabilities.argmax(axis=1),
        pool.doubt,
        pool.novelty > NOVEL,
        known,
        count,
        area,
    )
    chosen, benefits = interruptible(choose, run.progress.part(0.9, 1))
    suggestions = []
    for rank, (index, benefit) in enumerate(zip(chosen, benefits.tolist()), start=1):
        row, col = pool.places[index].tolist()
        x, y = map(float, cube.grid.to_map(row + 0.5, col + 0.5))
        first, second = (
            trained.legend.names[i] for i in np.argsort(-pool.probabilities[index])[:2]
        )
        doubt, novelty = float(pool.doubt[index]), float(pool.novelty[index])
        suggestions.append(Suggestion(rank, row, col, x, y, benefit, doubt, first, second, novelty))
    return suggestions


def _doubtful_pixels(cube: Cube, classifier: Classifier, seed: int, run: Run) -> tuple[_Pool, int]:
    """A sample of pixels that favours the doubtful, and the number searched."""
    windows = spread_order(cube.grid.bounds.split(run.tile_size or _WINDOW))
    work = partial(_search, cube, classifier, seed)
    pools: list[_Pool] = []
    area = 0
    with closing(parallel_map(work, windows, run.progress, run.workers)) as results:
        for found, pixels in filter(None, results):
            pools = [_Pool(*map(np.concatenate, zip(*pools, found))).best()]
            area += pixels
            if area >= _ENOUGH_PIXELS:
                break
    if not pools:
        raise no_data_error(cube)
    return pools[0], area


def _search(
    cube: Cube, classifier: Classifier, seed: int, window: Window, progress: Progress
) -> tuple[_Pool, int] | None:
    # The mask says where a place may be. What lies outside it is still their context.
    allowed = True if cube.mask is None else cube.mask.read(window)
    if not np.any(allowed):
        return None
    tile = replace(cube, mask=None).read(window.padded(classifier.halo + 1, cube.grid.bounds))
    inner = window.slices_in(tile.window)
    rows, cols = np.nonzero(tile.valid[inner] & allowed)
    if not len(rows):
        return None
    prediction = classifier.predict(tile, progress, cube.grid.bounds)
    found, described = prediction.probabilities, prediction.views
    doubt, novelty = (
        local_doubt(image, tile.valid)[inner][rows, cols].astype(float)
        for image in (prediction.uncertainty, prediction.novelty)
    )
    weights = doubt**_EMPHASIS + _NOVEL_EMPHASIS * (novelty > NOVEL)
    keys = lottery(rows + window.row, cols + window.col, weights, seed)
    drawn = np.argsort(keys, kind="stable")[:_POOL]
    at = rows[drawn], cols[drawn]
    points = joined_views(
        classifier.ensemble, {v: image[inner][at] for v, image in described.items()}
    )
    places = np.column_stack(at) + window.origin
    own = found[inner][at], prediction.uncertainty[inner][at]
    return _Pool(keys[drawn], places, points, *own, novelty[drawn]), len(rows)
