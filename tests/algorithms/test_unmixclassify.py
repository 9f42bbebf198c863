import json

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsProperty

from hyperbayes.core.stats.metrics import confusion_matrix, kappa
from hyperbayes.tests.support.files import band_names, point, read_raster, write_vector
from hyperbayes.tests.support.scenes import stripes


@pytest.fixture
def inputs(tmp_path):
    """One label is wrong, and its field claims that it is certain."""
    scene = stripes()
    features = [(wkt, {**row, "how sure": 0.9}) for wkt, row in scene.training_features()]
    features.append((point(15, 6), {"class_id": 3, "class_name": "material 3", "how sure": 1.0}))
    return {
        "INPUT": scene.write_cube(tmp_path / "cube.tif"),
        "TRAINING": write_vector(tmp_path / "training.gpkg", features),
        "CLASS_FIELD": "class_id",
    }


def test_the_plain_call_maps_the_classes_and_loads_them_styled(toolbox, inputs):
    outputs = ["OUTPUT", "ABUNDANCE", "CLUSTERS", "PROBABILITY", "LABEL_REVIEW"]
    layers = toolbox.load("unmixclassify", outputs, **inputs)
    assert np.array_equal(read_raster(layers["OUTPUT"].source()), stripes().labels)
    names = ["material 1", "material 2", "material 3"]
    assert [entry.label for entry in layers["OUTPUT"].renderer().classes()] == names
    assert layers["CLUSTERS"].renderer().classes()[0].label == "Cluster 1 (material 1)"
    assert layers["LABEL_REVIEW"].renderer().type() == "singlebandpseudocolor"
    assert band_names(layers["PROBABILITY"].source()) == names


@pytest.mark.parametrize(
    ("confidence", "expected"),
    [
        (0.7, 1),
        ("1", 3),
        ("how sure", 3),
        ('"how sure"', 3),
        (QgsProperty.fromField("how sure"), 3),
        ('"how sure" * 0.8', 1),
    ],
)
def test_confidence_is_a_number_a_field_or_an_expression(
    toolbox, inputs, tmp_path, confidence, expected
):
    options = {"CONFIDENCE": confidence, "ITERATIONS": 30, "LATENT_SPACE": 1, "BETA": 0.4}
    results = toolbox.run("unmixclassify", **inputs, **options, OUTPUT=tmp_path / "map.tif")
    assert read_raster(results["OUTPUT"])[15, 6] == expected


def test_an_unknown_confidence_field_is_named(toolbox, inputs, tmp_path):
    with pytest.raises(QgsProcessingException, match="'nothing' is not a number"):
        toolbox.run("unmixclassify", **inputs, CONFIDENCE="nothing", OUTPUT=tmp_path / "map.tif")


def test_training_areas_may_be_left_out(toolbox, inputs, tmp_path):
    toolbox.run("unmixclassify", INPUT=inputs["INPUT"], OUTPUT=tmp_path / "map.tif", SEED=7)
    assert np.unique(read_raster(tmp_path / "map.tif")).tolist() == [1, 2, 3]
    metadata = gdal.Open(str(tmp_path / "map.tif")).GetMetadataItem("HYPERBAYES_PARAMETERS")
    assert json.loads(metadata)["seed"] == 7


def test_pavia_is_mapped_from_its_polygons(toolbox, data, tmp_path):
    folder = data / "pavia_crop"
    inputs = {"INPUT": folder / "cube.tif", "TRAINING": folder / "disjoint_train.gpkg"}
    toolbox.run("unmixclassify", **inputs, CLASS_FIELD="class_id", OUTPUT=tmp_path / "map.tif")
    truth, mapped = read_raster(folder / "disjoint_test.tif"), read_raster(tmp_path / "map.tif")
    assert kappa(confusion_matrix(mapped[truth > 0], truth[truth > 0])) > 0.9
