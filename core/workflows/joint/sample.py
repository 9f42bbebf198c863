"""What the joint model is fitted on: patches of the scene at large and of the training areas."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array, rank_within
from ...errors import InputError
from ...io.areas.features import Areas
from ...io.areas.footprints import Footprints
from ...io.areas.training import TrainingPixels
from ...io.cubes.cube import Cube
from ...io.cubes.patches import no_data_error, sample_patches
from ...methods.joint.paper.chain import Labels
from ...methods.joint.sample import JointSample
from ...methods.joint.settings import JointSettings
from ...runtime.progress import Progress
from ...runtime.windows import Tile, Window
from ...stats.subspaces.components import mnf

_PATCH = 32  # Small enough to spread widely, large enough to show the field.
_CELL = 16  # The side of the patches around training pixels.
_COMPONENTS = 100  # Of MNF, the most within which LDA works; set on the labelled benchmark scenes.
_CORRUPT = 20  # Times the reflectance of a bright pixel.
_LEAST_BRIGHTNESS = 0.25  # Even a dark scene may hold a white roof.


@dataclass(frozen=True)
class LabelSource:
    """The analyst's labels anywhere on the scene. `confidence` has one value a feature."""

    footprints: Footprints
    confidence: Array
    count: int

    def read(self, tile: Tile) -> Labels:
        """The labels of the tile's valid pixels, in raster order."""
        return self.of_features(self.footprints.burn(tile.window)[tile.valid])

    def without_confidence_in(self, features: Array) -> LabelSource:
        confidence = self.confidence.copy()
        confidence[features] = 0.0
        return replace(self, confidence=confidence)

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
    settings: JointSettings,
    progress: Progress,
) -> JointSample:
    """About `budget` pixels; all of a scene that has no more."""
    whole = cube.grid.height * cube.grid.width <= budget
    at_large = budget if whole or training is None else budget // 2
    tiles = sample_patches(cube, at_large, _PATCH, progress.part(0, 0.4))
    if training and not whole:
        cells = _training_cells(training[1], cube.grid.bounds, budget // 2, settings.seed)
        for done, cell in enumerate(cells):
            progress.update(0.4 + 0.4 * done / len(cells))
            tiles.append(cube.read(cell))
    tiles = [replace(tile, valid=tile.valid & _is_sound(tile.values, cube)) for tile in tiles]
    if not any(tile.valid.any() for tile in tiles):
        raise no_data_error(cube)
    components = mnf([(t.values, t.valid) for t in tiles], _COMPONENTS)
    progress.update(0.9)
    places = [np.argwhere(tile.valid) + tile.window.origin for tile in tiles]
    spectra = [tile.values[tile.valid] for tile in tiles]
    if training:
        # Labels scattered over more cells than the budget holds still count, as single pixels.
        source, pixels = training[0], training[1].subset(_is_sound(training[1].spectra, cube))
        burnt = [source.footprints.burn(tile.window)[tile.valid] for tile in tiles]
        places.append(pixels.places)
        spectra.append(pixels.spectra)
    distinct, first = np.unique(np.concatenate(places), axis=0, return_index=True)
    labels, areas = Labels.absent(len(first)), None
    if training:
        areas = np.concatenate([*burnt, pixels.features])[first]
        labels = source.of_features(areas)
    kept = np.concatenate(spectra)[first]
    return JointSample.of(
        distinct, kept, labels, endmembers, components, settings.seed, areas, settings.neighbours
    )


def _training_cells(pixels: TrainingPixels, bounds: Window, budget: int, seed: int) -> list[Window]:
    """Cells that hold training pixels. Classes take turns to name one, within the budget."""
    corners = pixels.places // _CELL * _CELL
    wishes = np.unique(np.column_stack([pixels.labels, corners]), axis=0)
    turns = rank_within(wishes[:, 0], np.random.default_rng(seed).random(len(wishes)))
    in_turn = wishes[np.argsort(turns, kind="stable")].tolist()
    cells = dict.fromkeys(Window(row, col, _CELL, _CELL) for _, row, col in in_turn)
    return [cell.intersection(bounds) for cell in list(cells)[: budget // _CELL**2]]


def _is_sound(values: Array, cube: Cube) -> Array:
    """False on corrupt pixels, one of which would set the noise variance for all."""
    limit = _CORRUPT * max(cube.brightness, _LEAST_BRIGHTNESS)
    return (values.max(axis=-1) <= limit) & (values.min(axis=-1) >= -limit)
