"""Reading 100,000 training points, from their layer to their spectra, beside release 1.0.0."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from osgeo import gdal, ogr, osr

from hyperbayes.benchmarks.speed.harness import floor
from hyperbayes.benchmarks.speed.jobs.points import processor_seconds
from hyperbayes.benchmarks.speed.releases import CURRENT, FORMER, call_fresh
from hyperbayes.benchmarks.support import print_table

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


def main(folder: Path) -> None:
    write_inputs(folder)
    files, headless = (
        (folder / "cube.tif", folder / "points.gpkg"),
        {"QT_QPA_PLATFORM": "offscreen"},
    )
    former, now = (
        call_fresh(processor_seconds, *files, release=release, variables=headless)
        for release in (FORMER, CURRENT)
    )
    rows = (
        [way, f"{former[way]:.2f}", f"{now[way]:.2f}", floor(former[way] / now[way])] for way in now
    )
    header = ["From", "1.0.0, s", "Now, s", "Times faster"]
    print_table(f"Processor time to read {POINTS:,} training points", header, rows)
