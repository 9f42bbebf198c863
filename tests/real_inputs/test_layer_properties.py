"""A file names the wrong UTM zone or nodata, and the properties of its layer put that right."""

import numpy as np
import pytest
from osgeo import gdal

from hyperbayes.core import workflows as hb
from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.runtime.progress import SILENT
from hyperbayes.core.workflows.assessment.counting import assess_accuracy
from hyperbayes.core.workflows.regression.raster_samples import raster_samples
from hyperbayes.tests.support.files import TRANSFORM, crs, read_raster, write_raster
from hyperbayes.tests.support.scenes import stripes

CLASSES = np.tile(np.arange(48, dtype=np.uint8) // 16 + 1, (37, 1))


def reassigned(folder, values, **options):
    path = write_raster(folder / "wrong.tif", values, epsg=32633)
    return hb.Scene(path, crs=crs(32632).ExportToWkt(), **options)


def test_a_class_map_is_cleaned_where_its_layer_lies(tmp_path):
    output = tmp_path / "clean.tif"
    hb.clean_map(reassigned(tmp_path, CLASSES), output, minimum_pixels=4)
    assert np.array_equal(read_raster(output).squeeze(), CLASSES)
    assert gdal.Open(str(output)).GetSpatialRef().IsSame(crs(32632))


def test_a_map_and_its_reference_meet(tmp_path):
    pair = reassigned(tmp_path, CLASSES), write_raster(tmp_path / "right.tif", CLASSES)
    for class_map, reference in (pair, pair[::-1]):
        assert np.array_equal(assess_accuracy(class_map, reference).confusion, 37 * 16 * np.eye(3))


def test_a_mask_and_an_exclusion_cover_the_image(tmp_path):
    image, area = stripes().write_cube(tmp_path / "cube.tif"), reassigned(tmp_path, CLASSES // 3)
    for use, kept in (("mask", CLASSES == 3), ("exclude", CLASSES < 3)):
        cube = open_cube(hb.Scene(image, **{use: area}))
        assert np.array_equal(cube.read(cube.grid.bounds).valid, kept)


def test_a_raster_of_values_trains_with_its_layers_crs_and_nodata(tmp_path):
    cube = open_cube(stripes().write_cube(tmp_path / "cube.tif"))
    second_only = [(1, 1, (2,))]
    values = reassigned(tmp_path, np.dstack([CLASSES, 4 - CLASSES]), nodata=second_only)
    targets = raster_samples(values, [], cube, SILENT).targets
    assert np.unique(targets, axis=0).tolist() == [[1, 3], [2, 2]]


@pytest.mark.parametrize("side", [10, 5])
def test_a_nodata_value_that_is_switched_off_is_a_class(tmp_path, side):
    finer = CLASSES.repeat(10 // side, axis=0).repeat(10 // side, axis=1)
    transform = (TRANSFORM[0], side, 0, TRANSFORM[3], 0, -side)
    class_map = write_raster(tmp_path / "map.tif", CLASSES)
    reference = write_raster(tmp_path / "reference.tif", finer, nodata=3, transform=transform)
    for file_nodata, classes in ((True, 2), (False, 3)):
        found = assess_accuracy(class_map, hb.Scene(reference, file_nodata=file_nodata))
        assert np.trace(found.confusion) == 37 * 16 * classes
