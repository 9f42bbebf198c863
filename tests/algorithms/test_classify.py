import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsProcessingOutputLayerDefinition, QgsVectorLayer

from hyperbayes.tests.support.files import band_names, box, read_raster, write_vector
from hyperbayes.tests.support.scenes import stripes

LAYERS = ("OUTPUT", "PROBABILITY", "UNCERTAINTY")


@pytest.fixture
def inputs(tmp_path):
    scene = stripes()
    return {
        "INPUT": scene.write_cube(tmp_path / "cube.tif"),
        "TRAINING": scene.write_training(tmp_path / "training.gpkg"),
        "CLASS_FIELD": "class_id",
    }


@pytest.fixture
def model(toolbox, inputs, tmp_path):
    outputs = {"OUTPUT": tmp_path / "first.tif", "MODEL": tmp_path / "model.hbm"}
    return toolbox.run("classify", **inputs, **outputs, METHOD=1)["MODEL"]


def test_a_saved_model_repeats_the_layers_of_its_training_run(toolbox, inputs, tmp_path):
    first = {name: tmp_path / f"{name}_1.tif" for name in LAYERS}
    again = {name: tmp_path / f"{name}_2.tif" for name in LAYERS}
    extras = {"MODEL": tmp_path / "m.hbm", "REPORT": tmp_path / "r.html"}
    toolbox.run("classify", **inputs, **first, **extras)
    toolbox.run("applyclassifier", INPUT=inputs["INPUT"], MODEL=extras["MODEL"], **again)
    assert np.array_equal(read_raster(first["OUTPUT"]), stripes().labels)
    assert all(np.array_equal(read_raster(first[n]), read_raster(again[n])) for n in LAYERS)
    assert band_names(again["PROBABILITY"]) == ["material 1", "material 2", "material 3"]
    assert "What was chosen" in extras["REPORT"].read_text()


def test_the_uncertainty_does_not_hide_the_map(toolbox, inputs):
    from processing.gui.Postprocessing import handleAlgorithmResults

    opened = QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", toolbox.project)
    outputs = {"OUTPUT": opened, "UNCERTAINTY": opened}
    toolbox.run("classify", on_finish=handleAlgorithmResults, **inputs, **outputs, METHOD=1)
    shown = {n.name(): n.isVisible() for n in toolbox.project.layerTreeRoot().findLayers()}
    assert shown["Classes"] and not shown["Uncertainty"]


def test_layers_load_styled(toolbox, inputs):
    layers = toolbox.load("classify", ["OUTPUT", "UNCERTAINTY"], **inputs, METHOD=1)
    assert layers["OUTPUT"].renderer().classes()[0].label == "material 1"
    assert layers["UNCERTAINTY"].renderer().classificationMax() == 1


@pytest.mark.parametrize("destination", ["TEMPORARY_OUTPUT", "checked.gpkg", "checked.shp"])
def test_a_wrong_label_comes_first_and_stands_out(toolbox, inputs, tmp_path, destination):
    features = [
        *stripes().training_features(),
        (box(12, 3, 5, 8), {"class_id": 3, "class_name": "material 3"}),
        (box(500, 3, 5, 8), {"class_id": 3, "class_name": "material 3"}),
    ]
    inputs["TRAINING"] = write_vector(tmp_path / "wrong.gpkg", features)
    output = tmp_path / destination if "." in destination else destination
    layer = toolbox.load("checklabels", ["OUTPUT"], **inputs, OUTPUT=output)["OUTPUT"]
    *right, wrong, off_the_image = layer.getFeatures()
    assert {feature["verdict"] for feature in right} == {"consistent"}
    assert [wrong[n] for n in ("verdict", "looks_like", "rank")] == ["suspect", "material 1", 1]
    assert (wrong["class_id"], wrong["agreement"]) == (3, 0)
    assert off_the_image["verdict"] == "not checked"
    assert layer.renderer().classAttribute() == "verdict"
    assert {f["verdict"] for f in layer.getFeatures()} <= {
        category.value() for category in layer.renderer().categories()
    }


def test_checked_labels_never_replace_the_training_layer(toolbox, inputs):
    with pytest.raises(QgsProcessingException, match="also an input"):
        toolbox.run("checklabels", **inputs, OUTPUT=inputs["TRAINING"])
    assert len(QgsVectorLayer(str(inputs["TRAINING"]))) == 6


def test_a_failed_check_leaves_no_file(toolbox, inputs, tmp_path):
    inputs["TRAINING"] = write_vector(tmp_path / "one.gpkg", stripes().training_features()[:2])
    with pytest.raises(QgsProcessingException, match="only one class"):
        toolbox.run("checklabels", **inputs, OUTPUT=tmp_path / "out" / "checked.gpkg")
    assert not list((tmp_path / "out").iterdir())


def test_suggestions_are_ranked_labelled_points_inside_the_mask(toolbox, inputs, model, tmp_path):
    mask = write_vector(tmp_path / "mask.gpkg", [(box(10, 5, 20, 30), {"id": 1})])
    options = {"INPUT": inputs["INPUT"], "MODEL": model, "MASK": mask, "COUNT": 7}
    layer = toolbox.load("suggesttraining", ["OUTPUT"], **options)["OUTPUT"]
    assert [feature["rank"] for feature in layer.getFeatures()] == list(range(1, 8))
    assert QgsVectorLayer(str(mask)).extent().contains(layer.extent())
    assert layer.crs().authid() == "EPSG:32632"
    assert layer.labeling().settings().fieldName == "rank"


def test_novelty_rejection_and_adaptation_from_the_toolbox(toolbox, inputs, model, tmp_path):
    scene = stripes(seed=1)
    scene.values *= np.linspace(1.8, 0.5, 21, dtype=np.float32)
    given = {"INPUT": scene.write_cube(tmp_path / "other.tif"), "MODEL": model, "REJECT": True}
    layers = {"OUTPUT": tmp_path / "classes.tif", "NOVELTY": tmp_path / "novelty.tif"}
    toolbox.run("applyclassifier", **given, **layers)
    assert np.mean(read_raster(layers["OUTPUT"]) == scene.labels) > 0.98
    toolbox.run("applyclassifier", **given, **layers, ADAPT=1)
    rejected = read_raster(layers["OUTPUT"]) == 0
    assert rejected.any() and np.array_equal(rejected, read_raster(layers["NOVELTY"]) > 0.5)
