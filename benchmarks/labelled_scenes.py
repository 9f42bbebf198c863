"""Scenes with truth, and ways to draw training areas from it, for the classification benchmarks."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from osgeo import gdal, ogr
from scipy import ndimage
from scipy.spatial import cKDTree

from hyperbayes.benchmarks.support import data_folder, usgs_spectra
from hyperbayes.core.arrays import Array
from hyperbayes.core.io.areas.features import Area, Areas, read_areas
from hyperbayes.core.io.areas.footprints import Footprints
from hyperbayes.core.io.cubes.cube import Cube, open_cube

FIELD = "class_id"


@dataclass(frozen=True)
class Split:
    """Training areas on an image, and the classes of the `test` pixels, 0 elsewhere."""

    name: str
    image: Path
    training: Areas
    test: Array

    def without(self, value: int) -> Split:
        """The same, with one class left undrawn."""
        others = tuple(f for f in self.training.features if f.attributes[FIELD] != value)
        return replace(self, training=replace(self.training, features=others))


@dataclass(frozen=True)
class LabelledScene:
    """`truth` is 0 where the class is unknown. Some scenes have it from `polygons`."""

    name: str
    image: Path
    cube: Cube
    truth: Array
    polygons: Areas | None = None

    def given_split(self, kind: str) -> Split:
        training = read_areas(self.image.with_name(f"{kind}_train.gpkg"))
        test = read_band(self.image.with_name(f"{kind}_test.tif"))
        return Split(f"{self.name}, {kind}", self.image, training, test * (self.truth > 0))

    def points(self, places: Array) -> Areas:
        """Points at `places` (count, 2), each with its true class."""
        x, y = self.cube.grid.to_map(*(places.T + 0.5))
        shapes = [f"POINT({east} {north})" for east, north in zip(x, y)]
        return _areas(shapes, self.truth[tuple(places.T)])

    def random_places(self, per_class: int, seed: int) -> Array:
        """`per_class` pixels of each class, or half of a smaller one."""
        generator = np.random.default_rng(seed)
        classes = [np.argwhere(self.truth == value) for value in self._values()]
        return np.concatenate(
            [generator.permutation(c)[: min(per_class, len(c) // 2)] for c in classes]
        )

    def point_split(self, per_class: int, seed: int) -> Split:
        places, test = self.random_places(per_class, seed), self.truth.copy()
        test[tuple(places.T)] = 0
        return Split(
            f"{self.name}, {per_class} points a class", self.image, self.points(places), test
        )

    def square_split(self, per_class: int, seed: int, side: int = 5) -> Split:
        """Squares at random inside one class, smaller where none of `side` pixels fits.

        A class under 100 pixels gets one. Test pixels lie over two pixels from all of them.
        """
        generator = np.random.default_rng(seed)
        shapes, values, drawn = [], [], np.zeros(self.truth.shape, bool)
        for value in self._values():
            for _ in range(min(per_class, 1 + int((self.truth == value).sum()) // 100)):
                free = np.pad((self.truth == value) & ~drawn, 1)
                depth = ndimage.distance_transform_cdt(free)[1:-1, 1:-1]
                reach = min(depth.max() - 1, side // 2)
                row, col = generator.choice(np.argwhere(depth > reach))
                drawn[row - reach : row + reach + 1, col - reach : col + reach + 1] = True
                corners = np.array([(0, 0), (0, 1), (1, 1), (1, 0), (0, 0)]) * (2 * reach + 1)
                x, y = self.cube.grid.to_map(*(corners + np.array([row, col]) - reach).T)
                shapes.append("POLYGON((" + ",".join(f"{a} {b}" for a, b in zip(x, y)) + "))")
                values.append(value)
        return self._split(f"{per_class} squares a class", _areas(shapes, values))

    def polygon_split(self, seed: int) -> Split:
        """A random half of each class's polygons, rounded up. The others are the test."""
        assert self.polygons is not None
        generator, values = np.random.default_rng(seed), np.array(self.polygons.values(FIELD))
        classes = [generator.permutation(np.flatnonzero(values == v)) for v in self._values()]
        chosen = np.sort(np.concatenate([members[::2] for members in classes]))
        features = tuple(self.polygons.features[index] for index in chosen)
        return self._split("half of the polygons", replace(self.polygons, features=features))

    def draw(self, seed: int) -> Split:
        """Training as an analyst draws it: whole polygons where there are some, else squares."""
        return self.polygon_split(seed) if self.polygons else self.square_split(3, seed)

    def _split(self, how: str, training: Areas) -> Split:
        near = ndimage.binary_dilation(burnt(training, self.cube) > 0, np.ones((5, 5)))
        return Split(f"{self.name}, {how}", self.image, training, np.where(near, 0, self.truth))

    def _values(self) -> list[int]:
        return np.unique(self.truth[self.truth > 0]).tolist()


def read_band(path: Path) -> Array:
    return gdal.Open(str(path)).ReadAsArray()


def burnt(areas: Areas, cube: Cube) -> Array:
    """The class under each pixel, or 0."""
    features = Footprints(areas, cube.grid).burn(cube.grid.bounds)
    return np.where(features >= 0, np.array(areas.values(FIELD))[features], 0)


def real_scene(name: str) -> LabelledScene:
    """Jasper Ridge has no labels, so each pixel takes its largest reference abundance."""
    folder = data_folder() / name
    if name == "costarica_landsat":
        return polygon_scene(name, folder / "1986.tif", folder / "polygons_1986.gpkg")
    if (folder / "polygons.gpkg").exists():
        return polygon_scene(name, folder / "cube.tif", folder / "polygons.gpkg")
    if name == "jasper_ridge":
        truth = read_band(folder / "abundances.tif").argmax(axis=0) + 1
    else:
        truth = read_band(folder / "labels.tif")
    return raster_scene(name, folder / "cube.tif", truth)


def polygon_scene(name: str, image: Path, file: Path) -> LabelledScene:
    polygons = read_areas(file)
    return replace(raster_scene(name, image, burnt(polygons, open_cube(image))), polygons=polygons)


def simulated_scene(folder: Path, name: str, noise: float, seed: int = 0) -> LabelledScene:
    """Six kinds of field, crossed by narrow roads and dotted with roofs; every pixel has truth."""
    generator = np.random.default_rng(seed)
    shape = (130, 150)
    rows, cols = np.indices(shape)
    sites = generator.random((60, 2)) * shape
    fields = cKDTree(sites).query(np.stack([rows, cols], axis=2))[1]
    truth = fields % 6
    truth[(rows % 41 == 20) | ((cols + rows // 3) % 53 < 2)] = 6
    truth[ndimage.binary_dilation(generator.random(shape) < 0.003, np.ones((3, 3)))] = 7
    library = np.array(list(usgs_spectra(np.linspace(420, 2400, 100)).values()))
    mixtures = generator.dirichlet(np.ones(len(library)), 8)
    mixtures[:6] = 0.6 * mixtures[0] + 0.4 * mixtures[:6]
    variation = generator.normal(0, 0.004, (len(sites), len(library)))[fields]
    texture = generator.normal(0, 0.004, variation.shape)
    light = 1 + ndimage.gaussian_filter(generator.normal(0, 1.5, shape), 6)[..., None]
    values = ndimage.gaussian_filter(
        (mixtures[truth] + variation + texture) @ library * light, (0.5, 0.5, 0)
    )
    values += generator.normal(0, noise, values.shape)
    image = folder / f"{name}.tif"
    dataset = gdal.GetDriverByName("GTiff").Create(str(image), *shape[::-1], 100, gdal.GDT_Float32)
    dataset.WriteArray(values.transpose(2, 0, 1))
    del dataset
    return raster_scene(name, image, truth + 1)


def raster_scene(name: str, image: Path, truth: Array) -> LabelledScene:
    cube = open_cube(image)
    return LabelledScene(name, image, cube, truth * cube.read(cube.grid.bounds).valid)


def _areas(shapes: list[str], values: Array | list[int]) -> Areas:
    return Areas(
        tuple(
            Area(index, bytes(ogr.CreateGeometryFromWkt(shape).ExportToWkb()), {FIELD: int(value)})
            for index, (shape, value) in enumerate(zip(shapes, values))
        )
    )
