import numpy as np
import pytest
from osgeo import gdal

from hyperbayes.core.workflows.assessment.counting import assess_accuracy
from hyperbayes.tests.support.files import box, write_raster, write_vector

CLASSES = np.tile(np.arange(30, dtype=np.uint8) // 10 + 1, (12, 1))


def named_raster(path, values, names):
    dataset = gdal.Open(str(write_raster(path, values)), gdal.GA_Update)
    dataset.GetRasterBand(1).SetCategoryNames(names)
    return path


def test_a_map_with_a_repeated_class_name_agrees_with_itself(tmp_path):
    path = named_raster(tmp_path / "map.tif", CLASSES, ["", "forest", "forest", "water"])
    assert assess_accuracy(path, path).confusion.tolist() == (120 * np.eye(3)).tolist()


def test_names_that_differ_only_in_case_stay_two_classes(tmp_path):
    path = named_raster(tmp_path / "map.tif", CLASSES, ["", "crop", "Water", "water"])
    features = [(box(0, 10, 4, 5), {"c": "Water"}), (box(0, 20, 4, 5), {"c": "water"})]
    result = assess_accuracy(path, write_vector(tmp_path / "truth.gpkg", features), "c")
    assert result.confusion.tolist() == np.diag([0, 20, 20]).tolist()


@pytest.mark.parametrize(("zero", "counted"), [("Unclassified", 180), ("shadow", 360)])
def test_a_reference_zero_counts_unless_its_name_says_unlabelled(tmp_path, zero, counted):
    truth = np.where(np.arange(12)[:, None] < 6, 0, CLASSES).astype(np.uint8)
    reference = named_raster(tmp_path / "truth.tif", truth, [zero, "crop", "forest", "water"])
    result = assess_accuracy(write_raster(tmp_path / "map.tif", CLASSES), reference)
    assert (np.trace(result.confusion), result.confusion.sum()) == (180, counted)
