import gc
import weakref

import pytest
from qgis.core import (
    QgsPointXY,
    QgsProcessingOutputLayerDefinition,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject

from hyperbayes.algorithms.support.lifetime import keep_alive
from hyperbayes.tests.support.files import TRANSFORM, box, write_vector
from hyperbayes.tests.support.scenes import stripes


@pytest.fixture
def cube(tmp_path):
    return stripes().write_cube(tmp_path / "cube.tif")


def test_a_loaded_raster_shows_the_pixels_and_legend_of_a_second_run(toolbox, cube, tmp_path):
    output, corner = tmp_path / "classes.tif", QgsPointXY(TRANSFORM[0] + 15, TRANSFORM[3] - 15)

    def classify(first, second):
        areas = [
            (box(0, 0, 8, 8), {"c": first}),
            (box(0, stripes().labels.shape[1] - 8, 8, 8), {"c": second}),
        ]
        training = write_vector(tmp_path / f"{first}.gpkg", areas)
        toolbox.run("classify", INPUT=cube, TRAINING=training, CLASS_FIELD="c", OUTPUT=output)

    classify(1, 2)
    layer = toolbox.project.addMapLayer(QgsRasterLayer(str(output), "classes"))
    assert layer.dataProvider().sample(corner, 1) == (1, True)
    assert layer.dataProvider().bandStatistics(1).maximumValue == 2
    classify(7, 9)
    assert layer.dataProvider().sample(corner, 1) == (7, True)
    assert layer.dataProvider().bandStatistics(1).maximumValue == 9
    assert [entry.value for entry in layer.renderer().classes()] == [7, 9]


def test_a_loaded_vector_layer_shows_the_features_of_a_second_run(toolbox, cube, tmp_path):
    job = {"INPUT": cube, "OUTPUT": tmp_path / "library.csv", "LOCATIONS": tmp_path / "places.gpkg"}
    toolbox.run("extractendmembers", COUNT=2, **job)
    layer = toolbox.project.addMapLayer(QgsVectorLayer(str(job["LOCATIONS"]), "places"))
    assert len(list(layer.getFeatures())) == 2
    toolbox.run("extractendmembers", COUNT=3, **job)
    assert len(list(layer.getFeatures())) == layer.featureCount() == 3


@pytest.mark.parametrize(
    ("name", "wanted", "blank"),
    [("segment", "OUTPUT", ["SOURCES", "UNCERTAINTY"]), ("samplescene", "OUTPUT", ["TRAINING"])],
)
def test_blank_outputs_of_a_batch_row_are_not_awaited(toolbox, cube, tmp_path, name, wanted, blank):
    cells = {wanted: str(tmp_path / "out.tif"), **dict.fromkeys(blank, "")}
    row = {key: QgsProcessingOutputLayerDefinition(v, toolbox.project) for key, v in cells.items()}
    results = toolbox.run(name, on_finish=lambda *_: None, INPUT=cube, **row)
    assert list(toolbox.context.layersToLoadOnCompletion()) == [cells[wanted]]
    assert not set(blank) & set(results)


def test_a_kept_object_lives_as_long_as_its_owner_and_no_longer(qapp):
    class Half:
        pass

    owner = QObject()
    kept = weakref.ref(keep_alive(Half(), owner))
    gc.collect()
    assert kept() is not None
    sip.delete(owner)
    assert kept() is None
