"""The dock in the real QGIS window, beside 1.0.0's: the wait for the preview, and GUI stalls."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal
from scipy import ndimage

from hyperbayes.benchmarks.speed.harness import ceiling, standard_cube
from hyperbayes.benchmarks.speed.jobs.dock import VIEW, work_in_dock
from hyperbayes.benchmarks.speed.releases import CURRENT, FORMER, call_fresh
from hyperbayes.benchmarks.support import data_folder, print_table
from hyperbayes.tests.support.files import box, read_raster, write_vector

_POLYGONS_A_CLASS = 3
_SIDE = 6


def main(folder: Path) -> None:
    runs = {}
    for release in (FORMER, CURRENT):
        own = folder / release
        own.mkdir()
        count = write_areas(own / "areas.gpkg", standard_cube())
        files = (own / "qgis", standard_cube(), own / "areas.gpkg")
        empty = {"HYPERBAYES_CACHE": own / "cache"}
        runs[release] = call_fresh(work_in_dock, *files, release=release, variables=empty)
    former, current = (runs[release]["actions"] for release in (FORMER, CURRENT))
    title = f"A {VIEW}×{VIEW} view, {count} polygons of {count // _POLYGONS_A_CLASS} classes"
    header = ["Action", "1.0.0, s", "Now, s", "Ratio", "1.0.0's stall, ms", "Stall now, ms"]
    print_table(title, header, (_row(name, former[name], current[name]) for name in current))
    print(f"\nLoading the plugin, by QGIS's own timer: {runs[CURRENT]['loading']}")


def _row(name: str, *sides: dict[str, Any]) -> list[Any]:
    """The median wait for the preview, where the action asks for one, and the longest stall."""
    waits = ["", "", ""]
    if all(side["waits"] for side in sides):
        former, current = (np.median(side["waits"], axis=0)[0] for side in sides)
        waits = [f"{former:.2f}", f"{current:.2f}", ceiling(current / former)]
    return [name, *waits, *(int(np.ceil(1000 * side["stall"])) for side in sides)]


def write_areas(file: Path, cube: Path) -> int:
    """Squares of one class each, spread over the mirrored Indian Pines. Returns their count."""
    dataset = gdal.Open(str(cube))
    labels = read_raster(data_folder() / "indian_pines" / "labels.tif")
    labels = np.pad(labels, (0, dataset.RasterXSize - len(labels)), "symmetric")
    pure = ndimage.minimum_filter(labels, _SIDE) == ndimage.maximum_filter(labels, _SIDE)
    generator, transform = np.random.default_rng(0), dataset.GetGeoTransform()
    features = [
        (box(*(place - _SIDE // 2).tolist(), _SIDE, _SIDE, transform), {"class_id": value})
        for value in np.unique(labels[pure & (labels > 0)]).tolist()
        for place in generator.choice(np.argwhere(pure & (labels == value)), _POLYGONS_A_CLASS)
    ]
    write_vector(file, features, epsg=int(dataset.GetSpatialRef().GetAuthorityCode(None)))
    return len(features)
