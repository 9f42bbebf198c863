"""The probabilities that belong to a class map, added up by group."""

from __future__ import annotations

import os
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...io.cubes.class_maps import ClassMap, open_class_map, plain_name
from ...io.cubes.grid import Grid
from ...io.gdal_access import FilePath, gdal_errors, open_raster
from ...runtime.progress import Progress
from ...runtime.windows import Window
from .groups import Grouping

_STEPS = 2**24  # In such steps a float64 adds exactly, so the order of the tiles cannot break ties.
_SAME_PLACE = 0.01  # Pixels by which the corners of two grids may differ.


@dataclass(frozen=True)
class Probabilities:
    """`groups` holds each band's index among the `count` classes of the cleaned map."""

    path: str
    groups: Array
    count: int
    files: tuple[str, ...]

    def read(self, window: Window) -> Array:
        """(rows, cols, count), scaled to sum to one, as from percent; all zero on nodata."""
        dataset, shares = open_raster(self.path), np.zeros((self.count, *window.shape))
        area = (window.col, window.row, window.width, window.height)
        with gdal_errors(f"Cannot read '{self.path}'", "Check that the file is whole."):
            for number, group in enumerate(self.groups, 1):
                band = dataset.GetRasterBand(number)
                values = band.ReadAsArray(*area)
                if values is not None:
                    known = np.isfinite(values) & (values > 0) & (values != band.GetNoDataValue())
                    shares[group] += np.where(known, values, 0)
        totals = shares.sum(axis=0)
        shares *= _STEPS / np.where(totals > 0, totals, 1)
        return np.moveaxis(np.rint(shares) / _STEPS, 0, 2)


def open_probabilities(
    path: FilePath, classes: ClassMap, grouping: Grouping, progress: Progress
) -> Probabilities:
    """Bands are matched to classes by name, or else taken in the order of the class values."""
    dataset, name = open_raster(path), os.path.basename(path)
    if not _same_pixels(Grid.of(dataset), classes.grid):
        raise InputError(
            f"'{name}' and '{classes.name}' are on different grids. Choose the probabilities that "
            "were written with this map."
        )
    bands = [dataset.GetRasterBand(n + 1).GetDescription() for n in range(dataset.RasterCount)]
    found = _by_name(bands, classes, grouping)
    if found is None:
        if len(bands) != len(grouping.source):
            raise InputError(
                f"'{name}' has {len(bands)} band(s), and they are not named after the "
                f"{len(grouping.source)} classes of '{classes.name}'. Choose the probabilities "
                "that were written with this map, which have one band for each class."
            )
        progress.info(f"The bands of '{name}' are taken in the order of the class values.")
        found = list(range(len(bands)))
    files = (os.fspath(path), *(dataset.GetFileList() or []))
    return Probabilities(os.fspath(path), grouping.index[found], len(grouping.legend), files)


def _by_name(bands: list[str], classes: ClassMap, grouping: Grouping) -> list[int] | None:
    """A band may have a name that its class had before it was renamed or grouped."""
    source, in_file = grouping.source, open_class_map(classes.path).names
    stored = [(in_file.get(value, ""), index) for index, value in enumerate(source.values)]
    members = [
        (name, index)
        for index, value in enumerate(source.values)
        for _, name in classes.members.get(value, [])
    ]
    known: dict[str, int] = {}
    for name, index in [*members, *stored, *zip(source.names, range(len(source)))]:
        known.setdefault(plain_name(name), index)
    keys = [plain_name(band) for band in bands]
    if len(set(keys)) < len(keys) or not all(key and key in known for key in keys):
        return None
    return [known[key] for key in keys]


def _same_pixels(one: Grid, other: Grid) -> bool:
    if one.bounds != other.bounds or not (one.transform and other.transform):
        return one.bounds == other.bounds
    corners = np.array([0, one.height, 0]), np.array([0, 0, one.width])
    return bool(np.allclose(other.to_pixel(*one.to_map(*corners)), corners, 0, _SAME_PLACE))
