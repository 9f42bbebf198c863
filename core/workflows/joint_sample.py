"""What the joint model is fitted on: patches of the scene at large and of the training areas."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..io.areas import Areas
from ..io.cube import Cube
from ..io.footprints import Footprints
from ..io.patches import sample_patches
from ..io.training import TrainingPixels, rank_within
from ..methods.joint.chain import Labels
from ..methods.joint.sample import Sample
from ..progress import Progress
from ..stats.components import noise_adjusted_components
from ..tiling import Tile, Window

_PATCH = 32
_CELL = 16
_COMPONENTS = 50
_CORRUPT = 20  # Times a bright pixel. One such pixel would set the noise variance for all.


@dataclass(frozen=True)
class LabelSource:
    """The analyst's labels anywhere on the scene. `confidence` has one value a feature."""

    footprints: Footprints
    confidence: Array
    count: int

    def read(self, tile: Tile) -> Labels:
        """The labels of the tile's valid pixels, in raster order."""
        return self.of_features(self.footprints.burn(tile.window)[tile.valid])

    def of_features(self, features: Array) -> Labels:
        inside = np.maximum(features, 0)
        classes = np.where(features >= 0, self.footprints.labels[inside], -1)
        return Labels(classes, self.confidence[inside], self.count)


def read_confidence(areas: Areas, confidence: float | str | None) -> Array:
    """Each feature's η, from one number or a field. NaN leaves it to be estimated."""
    if not isinstance(confidence, str):
        if confidence is not None and not 0 <= confidence <= 1:
            raise InputError(f"The label confidence is {confidence:g}. Give one from 0 to 1.")
        return np.full(len(areas.features), np.nan if confidence is None else float(confidence))
    numbers = []
    for value in areas.values(confidence):
        text = "" if value is None else str(value).strip().replace(",", ".")
        try:
            number = float(value if isinstance(value, bool) else text or "nan")
        except ValueError:
            number = np.inf
        if number < 0 or number > 1:
            raise InputError(
                f"Field '{confidence}' of '{areas.name}' holds '{value}'. A label confidence is a "
                "number from 0 to 1; leave it empty to have it estimated."
            )
        numbers.append(number)
    return np.array(numbers)


def read_sample(
    cube: Cube,
    endmembers: Array,
    training: tuple[LabelSource, TrainingPixels] | None,
    budget: int,
    seed: int,
    progress: Progress,
) -> Sample:
    """About `budget` pixels; all of a scene that has no more."""
    whole = cube.grid.height * cube.grid.width <= budget
    at_large = budget if whole or training is None else budget // 2
    tiles = sample_patches(cube, at_large, _PATCH, progress.part(0, 0.4))
    if training and not whole:
        cells = _training_cells(training[1], cube.grid.bounds, budget // 2, seed)
        for done, cell in enumerate(cells):
            progress.update(0.4 + 0.4 * done / len(cells))
            tiles.append(cube.read(cell))
    tiles = _without_corrupt_pixels(tiles)
    components = noise_adjusted_components([(t.values, t.valid) for t in tiles], _COMPONENTS)
    progress.update(0.9)
    places = [np.argwhere(tile.valid) + tile.window.origin for tile in tiles]
    spectra = [tile.values[tile.valid] for tile in tiles]
    if training is None:
        features = np.empty(0, int)
    else:
        # Labels scattered over more cells than the budget holds still count, as single pixels.
        source, pixels = training
        burnt = [source.footprints.burn(tile.window)[tile.valid] for tile in tiles]
        sound = (
            _peaks(pixels.spectra)
            <= max(_peaks(part).max(initial=0) for part in spectra) * _CORRUPT
        )
        pixels = pixels.subset(sound)
        features = np.concatenate([*burnt, pixels.features])
        places.append(np.column_stack([pixels.rows, pixels.cols]))
        spectra.append(pixels.spectra)
    del tiles
    distinct, first = np.unique(np.concatenate(places), axis=0, return_index=True)
    labels = training[0].of_features(features[first]) if training else Labels.absent(len(first))
    return Sample.of(distinct, np.concatenate(spectra)[first], labels, endmembers, components, seed)


def _training_cells(pixels: TrainingPixels, bounds: Window, budget: int, seed: int) -> list[Window]:
    """Cells that hold training pixels. Classes take turns to name one, within the budget."""
    visits = np.unique(
        np.column_stack([pixels.labels, pixels.rows // _CELL, pixels.cols // _CELL]), axis=0
    )
    turns = rank_within(visits[:, 0], np.random.default_rng(seed).random(len(visits)))
    corners = dict.fromkeys(
        map(tuple, (_CELL * visits[np.argsort(turns, kind="stable"), 1:]).tolist())
    )
    kept = list(corners)[: budget // _CELL**2]
    return [Window(row, col, _CELL, _CELL).intersection(bounds) for row, col in kept]


def _without_corrupt_pixels(tiles: list[Tile]) -> list[Tile]:
    peaks = [_peaks(tile.values) for tile in tiles]
    valid = np.concatenate([peak[tile.valid] for peak, tile in zip(peaks, tiles)])
    limit = _CORRUPT * np.percentile(valid, 99)
    return [replace(tile, valid=tile.valid & (peak <= limit)) for peak, tile in zip(peaks, tiles)]


def _peaks(values: Array) -> Array:
    return np.maximum(values.max(axis=-1), -values.min(axis=-1))
