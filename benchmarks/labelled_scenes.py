"""Scenes with truth, and ways to draw training areas from it, for the classification benchmarks."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from osgeo import gdal, ogr
from scipy import ndimage
from scipy.spatial import cKDTree

from hyperbayes.benchmarks.support import data_folder, usgs_spectra
from hyperbayes.core.arrays import Array
from hyperbayes.core.io.areas.features import Area, Areas, read_areas
from hyperbayes.core.io.cubes.cube import Cube, open_cube

FIELD = "class_id"


@dataclass(frozen=True)
class Split:
    """Training areas on an image, and the classes of the `test` pixels, 0 elsewhere."""

    name: str
    image: Path
    training: Areas
    test: Array


@dataclass(frozen=True)
class LabelledScene:
    """`truth` is 0 where the class is unknown."""

    name: str
    image: Path
    cube: Cube
    truth: Array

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

    def square_split(self, per_class: int, seed: int) -> Split:
        """Squares of up to 7×7 pixels inside patches of one class, as an analyst draws them."""
        generator = np.random.default_rng(seed)
        shapes, values, drawn = [], [], np.zeros(self.truth.shape, bool)
        for value in self._values():
            for _ in range(min(per_class, 1 + int((self.truth == value).sum()) // 100)):
                free = np.pad((self.truth == value) & ~drawn, 1)
                depth = np.minimum(ndimage.distance_transform_cdt(free)[1:-1, 1:-1], 4)
                row, col = generator.choice(np.argwhere(depth == depth.max()))
                reach = depth.max() - 1
                drawn[row - reach : row + reach + 1, col - reach : col + reach + 1] = True
                corners = np.array([(0, 0), (0, 1), (1, 1), (1, 0), (0, 0)]) * (2 * reach + 1)
                x, y = self.cube.grid.to_map(*(corners + np.array([row, col]) - reach).T)
                shapes.append("POLYGON((" + ",".join(f"{a} {b}" for a, b in zip(x, y)) + "))")
                values.append(value)
        test = np.where(ndimage.binary_dilation(drawn, np.ones((5, 5))), 0, self.truth)
        return Split(
            f"{self.name}, {per_class} squares a class", self.image, _areas(shapes, values), test
        )

    def _values(self) -> list[int]:
        return np.unique(self.truth[self.truth > 0]).tolist()


def read_band(path: Path) -> Array:
    return gdal.Open(str(path)).ReadAsArray()


def real_scene(name: str) -> LabelledScene:
    """Jasper Ridge has no labels, so each pixel takes its largest reference abundance."""
    folder = data_folder() / name
    if name == "jasper_ridge":
        truth = read_band(folder / "abundances.tif").argmax(axis=0) + 1
    else:
        truth = read_band(folder / "labels.tif")
    return _scene(name, folder / "cube.tif", truth)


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
    return _scene(name, image, truth + 1)


def _scene(name: str, image: Path, truth: Array) -> LabelledScene:
    cube = open_cube(image)
    return LabelledScene(name, image, cube, truth * cube.read(cube.grid.bounds).valid)


def _areas(shapes: list[str], values: Array | list[int]) -> Areas:
    return Areas(
        tuple(
            Area(index, bytes(ogr.CreateGeometryFromWkt(shape).ExportToWkb()), {FIELD: int(value)})
            for index, (shape, value) in enumerate(zip(shapes, values))
        )
    )
