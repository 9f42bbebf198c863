"""Several images under one training layer, which the method sees as one scene."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...io.areas.training import TrainingPixels
from ...io.cubes.cube import Cube, Scene, open_cube, open_declared
from ...io.cubes.grid import pixel_ratio, transferred
from ...io.cubes.layering import with_known_layers, with_new_layers
from ...io.cubes.sensor import Sensor, as_seen_by
from ...io.gdal_access import FilePath
from ...methods.classification.additions.features import FeatureSpace, View
from ...methods.classification.sample import LabelledPixels
from ...runtime.progress import SILENT, Progress
from ..mapping import Run
from .sample import describe_places

_GAP = 1000  # Rows between the addresses of two images: more than any chip reaches.
_FARTHEST = 1e9  # Pixels. A place beyond it is where a projection has broken down.
_OTHER_PIXEL_SIZE = 1.5  # From this ratio on, a pixel's context covers twice or half the ground.


def open_training_images(
    scene: Scene | FilePath,
    cube: Cube,
    more: Sequence[Scene | FilePath],
    layers: Sequence[Scene | FilePath],
    progress: Progress,
) -> list[Cube]:
    """`cube`, which is `scene` opened, and `more` on its bands and scale, all with `layers`."""
    cubes = [with_new_layers(cube, layers, progress)]
    sensor = Sensor.of(cubes[0])
    scenes = [Scene.of(scene)]
    for other in map(Scene.of, more):
        if any(_same_pixels(other, known) for known in scenes):
            progress.info(f"'{os.path.basename(other.path)}' is given twice, and counts once.")
            continue
        scenes.append(other)
        opened = open_cube(_scaled_like(other, scenes[0], progress), progress)
        opened = as_seen_by(opened, sensor, progress)
        ratio = pixel_ratio(opened.grid, cube.grid)
        if ratio > _OTHER_PIXEL_SIZE or ratio < 1 / _OTHER_PIXEL_SIZE:
            progress.warn(
                f"The pixels of '{opened.name}' are {ratio:.2g} times as wide as those of "
                f"'{cube.name}', so its classes may look different. Resample it if the map suffers."
            )
        cubes.append(with_known_layers(opened, sensor.layers, layers, progress))
    return cubes


def pooled(
    cubes: Sequence[Cube], found: Sequence[TrainingPixels]
) -> tuple[TrainingPixels, LabelledPixels]:
    """The pixels of all images, at their places on the first one's grid.

    Folds go by feature and by place, so the same ground is held out on all images together.
    """
    pixels = TrainingPixels.joined(found)
    if len(cubes) == 1:
        return pixels, LabelledPixels(pixels.places, pixels.features, pixels.labels)
    images = np.repeat(np.arange(len(cubes)), [len(own) for own in found])
    addresses = pixels.places + np.outer(images, (_stride(cubes), 0))
    centres = np.concatenate(
        [transferred(own.places + 0.5, c.grid, cubes[0].grid) for c, own in zip(cubes, found)]
    )
    placed = (np.abs(centres) < _FARTHEST).all(axis=1, keepdims=True)
    places = np.floor(np.where(placed, centres, addresses)).astype(np.int64)
    # A point is one place, though the pixel under it has another centre on each grid.
    _, first, feature, sizes = np.unique(pixels.features, True, True, True)
    seen_on = np.bincount(np.unique(feature * len(cubes) + images) // len(cubes))
    places = np.where((sizes == seen_on)[feature, None], places[first[feature]], places)
    pixels = replace(pixels, rows=places[:, 0], cols=places[:, 1])
    return pixels, LabelledPixels(places, pixels.features, pixels.labels, addresses)


def describe_addresses(
    cubes: Sequence[Cube], space: FeatureSpace, views: Sequence[View], addresses: Array, run: Run
) -> tuple[dict[View, Array], Array]:
    """`describe_places`, at addresses that `pooled` gave and around them."""
    if len(cubes) == 1:
        return describe_places(cubes[0], space, views, addresses, run)
    stride = _stride(cubes)
    images = (addresses[:, 0] + _GAP // 2) // stride
    parts = []
    for index in np.unique(images).tolist():
        places = addresses[images == index] - (index * stride, 0)
        share = run.part(index / len(cubes), (index + 1) / len(cubes))
        parts.append(describe_places(cubes[index], space, views, places, share))
    order = np.argsort(images, kind="stable").argsort()
    described = {v: np.concatenate([part[v] for part, _ in parts])[order] for v in parts[0][0]}
    return described, np.concatenate([valid for _, valid in parts])[order]


def _stride(cubes: Sequence[Cube]) -> int:
    return max(cube.grid.height for cube in cubes) + _GAP


def _same_pixels(one: Scene, other: Scene) -> bool:
    """Not if `one` has a mask of its own, which may pick another part of the file."""
    return os.path.realpath(one.path) == os.path.realpath(other.path) and one.mask is None


def _scaled_like(scene: Scene, first: Scene, progress: Progress) -> Scene:
    """A scale and an offset given for the first image hold for all that are stored like it."""
    given, own = ((s.scale, s.offset) != (None, None) for s in (first, scene))
    if own or not given or _storage(scene) != _storage(first):
        return scene
    names = (os.path.basename(s.path) for s in (scene, first))
    progress.info("'{}' takes the scale and offset that were given for '{}'.".format(*names))
    return replace(scene, scale=first.scale, offset=first.offset)


def _storage(scene: Scene) -> tuple:
    reader, _, declared = open_declared(scene, SILENT)
    with reader.dataset() as dataset:
        kind = dataset.GetRasterBand(1).DataType
    return kind, set(declared.gain.tolist()), set(declared.offset.tolist())
