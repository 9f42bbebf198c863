"""Reading 100,000 training points, from their layer to their spectra.

Given the folder that holds another release as `hyperbayes`, it is timed beside this one.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal, ogr, osr

POINTS, SIDE, BANDS, CLASSES, PIXEL = 100_000, 1000, 50, 8, 10.0
CORNER = (500_000.0, 5_000_000.0)


def write_inputs(folder: Path) -> None:
    generator, crs = np.random.default_rng(0), osr.SpatialReference()
    crs.ImportFromEPSG(32632)
    driver = gdal.GetDriverByName("GTiff")
    image = driver.Create(
        str(folder / "cube.tif"), SIDE, SIDE, BANDS, gdal.GDT_Int16, ["TILED=YES"]
    )
    image.SetGeoTransform((CORNER[0], PIXEL, 0, CORNER[1], 0, -PIXEL))
    image.SetSpatialRef(crs)
    image.WriteArray(generator.integers(500, 5000, (BANDS, SIDE, SIDE), np.int16))
    file = ogr.GetDriverByName("GPKG").CreateDataSource(str(folder / "points.gpkg"))
    table = file.CreateLayer("points", crs, ogr.wkbPoint, ["SPATIAL_INDEX=NO"])
    table.CreateField(ogr.FieldDefn("class_id", ogr.OFTInteger))
    table.StartTransaction()
    for pixel in generator.permutation(SIDE**2)[:POINTS].tolist():
        x, y = CORNER[0] + PIXEL * (pixel % SIDE + 0.5), CORNER[1] - PIXEL * (pixel // SIDE + 0.5)
        feature = ogr.Feature(table.GetLayerDefn())
        feature.SetGeometry(ogr.CreateGeometryFromWkt(f"POINT({x} {y})"))
        feature.SetField(0, 1 + pixel % CLASSES)
        table.CreateFeature(feature)
    table.CommitTransaction()


def io_module(name: str, in_release_1_0: str) -> Any:
    try:
        return import_module(f"hyperbayes.core.io.{name}")
    except ImportError:
        return import_module(f"hyperbayes.core.io.{in_release_1_0}")


def processor_seconds(folder: Path) -> dict[str, float]:
    """The best of two runs."""
    from qgis.core import QgsApplication, QgsCoordinateTransformContext, QgsVectorLayer

    from hyperbayes.algorithms.support.sources import Snapshot, read_source
    from hyperbayes.core.workflows import Progress, read_areas

    read_training = io_module("areas.training", "training").read_training
    open_cube = io_module("cubes.cube", "cube").open_cube
    application = QgsApplication([], False)
    application.initQgis()
    cube, file = open_cube(folder / "cube.tif"), str(folder / "points.gpkg")
    layer, transforms = QgsVectorLayer(file), QgsCoordinateTransformContext()

    def timed(areas: Callable[[], object]) -> float:
        start = time.process_time()
        read_training(cube, areas(), "class_id", 1200, 0, Progress())
        return time.process_time() - start

    ways = {
        "A file, in Python": lambda: read_areas(file),
        "A layer, in QGIS": lambda: read_source(Snapshot(layer), layer.crs(), transforms, "points"),
    }
    return {name: min(timed(way) for _ in range(2)) for name, way in ways.items()}


def in_child(folder: Path, release: str | None) -> dict[str, float]:
    environment = {**os.environ, **({"PYTHONPATH": release} if release else {})}
    command = [sys.executable, __file__, "--time", str(folder)]
    subprocess.run(command, env={**environment, "QT_QPA_PLATFORM": "offscreen"}, check=True)
    return dict(json.loads((folder / "seconds.json").read_text()))


def main(release: str | None) -> None:
    from hyperbayes.benchmarks.support import print_table

    with tempfile.TemporaryDirectory() as scratch:
        write_inputs(Path(scratch))
        ours = in_child(Path(scratch), None)
        theirs = in_child(Path(scratch), release) if release else {}
    header = ["From", "HyperBayes, s", *(["Other release, s", "Times faster"] if theirs else [])]
    rows = [
        [
            name,
            seconds,
            *([theirs[name], f"{int(10 * theirs[name] / seconds) / 10}"] if theirs else []),
        ]
        for name, seconds in ours.items()
    ]
    print_table(f"Processor time to read {POINTS:,} training points", header, rows)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--time"]:
        found = processor_seconds(Path(sys.argv[2]))
        Path(sys.argv[2], "seconds.json").write_text(json.dumps(found))
    else:
        main(sys.argv[1] if len(sys.argv) > 1 else None)
