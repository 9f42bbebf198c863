"""`unmix` and `applyclassifier` on one cube in each file layout, beside the time to read it."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from osgeo import gdal

from hyperbayes.benchmarks.speed.harness import best_time, ceiling, read_seconds, standard_cube
from hyperbayes.benchmarks.support import data_folder, print_table
from hyperbayes.core import workflows as hb

_DEFLATE = ["COMPRESS=DEFLATE", "PREDICTOR=2", "ZLEVEL=1", "NUM_THREADS=ALL_CPUS"]
LAYOUTS = {
    "BSQ": ("ENVI", ["INTERLEAVE=BSQ"]),
    "BIL": ("ENVI", ["INTERLEAVE=BIL"]),
    "BIP": ("ENVI", ["INTERLEAVE=BIP"]),
    "compressed tiles": ("GTiff", ["TILED=YES", "INTERLEAVE=BAND", *_DEFLATE]),
    "compressed strips": ("GTiff", ["INTERLEAVE=PIXEL", *_DEFLATE]),
}


def cubes(folder: Path) -> Iterator[tuple[str, Path]]:
    yield "tiles", standard_cube()
    source = gdal.Translate("", str(standard_cube()), format="MEM")
    for name, (driver, options) in LAYOUTS.items():
        file = folder / "layout.dat"
        gdal.GetDriverByName(driver).CreateCopy(str(file), source, options=options).FlushCache()
        yield name, file
        gdal.GetDriverByName(driver).Delete(str(file))


def rows(folder: Path) -> Iterator[list[str]]:
    pines, out = data_folder() / "indian_pines", folder / "out.tif"
    library, model = folder / "library.csv", folder / "model.hbm"
    hb.extract_endmembers(pines / "cube.tif", library, count=6)
    hb.classify(pines / "cube.tif", pines / "random_train.gpkg", "class_id", out, model=model)
    for name, cube in cubes(folder):
        tiles = cube == standard_cube()
        read = read_seconds(cube, 5 if tiles else 1)
        unmix = best_time(partial(hb.unmix, cube, library, out), 5 if tiles else 2, warm=tiles)
        classify = best_time(partial(hb.apply_classifier, cube, model, out), 1, warm=False)
        yield [name, f"{read:.2f}", f"{unmix:.2f}", ceiling(unmix / read), f"{classify:.2f}"]


def main(folder: Path) -> None:
    header = ["Layout", "GDAL reads it, s", "unmix, s", "× reading", "applyclassifier, s"]
    print_table("File layouts, 1000 × 1000 × 200", header, rows(folder))
