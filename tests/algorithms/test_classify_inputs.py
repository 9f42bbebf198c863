import numpy as np
import pytest
from qgis.core import QgsPalettedRasterRenderer, QgsProcessingException, QgsRasterLayer
from qgis.PyQt.QtGui import QColor

from hyperbayes.core.io.cubes.class_maps import open_class_map
from hyperbayes.core.workflows import read_areas, read_library
from hyperbayes.tests.support import rois
from hyperbayes.tests.support.files import read_raster, write_raster
from hyperbayes.tests.support.scenes import stripes

SCENE = stripes()
QUICK = 1
NAMES = ("wood", "field", "roof")


@pytest.fixture
def image(tmp_path):
    return SCENE.write_cube(tmp_path / "cube.tif")


@pytest.fixture
def regions(tmp_path):
    def definitions(left):
        square = [(left + 2, 2), (left + 9, 2), (left + 9, 8), (left + 2, 8)]
        block = [(row, left + col) for row in range(25, 30) for col in range(4, 10)]
        return rois.shapes(rois.polygon(square), epsg=None) + rois.pixels(block, (37, 48))

    listed = [(name, "10,20,30", definitions(16 * index)) for index, name in enumerate(NAMES)]
    return rois.write_xml(tmp_path / "rois.xml", listed)


def test_a_label_raster_with_more_images_and_layers_trains_a_model(toolbox, tmp_path, image):
    labels = np.uint8(10 * SCENE.labels * (np.arange(37)[:, None] % 12 < 4))
    layer = QgsRasterLayer(str(write_raster(tmp_path / "labels.tif", labels)))
    shown = [QgsPalettedRasterRenderer.Class(20, QColor("#123456"), "field")]
    layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), 1, shown))
    layers = [str(write_raster(tmp_path / f"{i}.tif", SCENE.abundances[..., i])) for i in (0, 1)]
    out, model = tmp_path / "map.tif", tmp_path / "m.hbm"
    toolbox.run(
        "classify",
        INPUT=image,
        TRAINING_RASTER=layer,
        MORE_INPUTS=[str(stripes(seed=1).write_cube(tmp_path / "later.tif"))],
        EXTRA_LAYERS=layers,
        METHOD=QUICK,
        OUTPUT=out,
        MODEL=model,
    )
    assert (read_raster(out) == 10 * SCENE.labels).mean() > 0.97
    assert (open_class_map(out).names[20], open_class_map(out).colours[20]) == ("field", "#123456")
    saved = {"INPUT": image, "MODEL": model, "EXTRA_LAYERS": layers[::-1]}
    toolbox.run("applyclassifier", OUTPUT=tmp_path / "again.tif", **saved)
    np.testing.assert_array_equal(read_raster(tmp_path / "again.tif"), read_raster(out))
    toolbox.run("suggesttraining", OUTPUT=tmp_path / "next.gpkg", COUNT=2, **saved)
    assert len(read_areas(tmp_path / "next.gpkg").features) == 2


def test_the_path_of_envi_regions_serves_as_training(toolbox, tmp_path, image, regions):
    given = {"INPUT": image, "TRAINING": regions}
    toolbox.run("classify", METHOD=QUICK, OUTPUT=tmp_path / "map.tif", **given)
    assert (read_raster(tmp_path / "map.tif") == SCENE.labels).mean() > 0.97
    assert tuple(open_class_map(tmp_path / "map.tif").names.values()) == NAMES
    toolbox.run("samplespectra", OUTPUT=tmp_path / "means.csv", **given)
    assert read_library(tmp_path / "means.csv").names == NAMES
    toolbox.run("checklabels", OUTPUT=tmp_path / "checked.gpkg", **given)
    assert read_areas(tmp_path / "checked.gpkg").values("verdict") == ["consistent"] * 6
    toolbox.run(
        "unmix",
        ENDMEMBERS=tmp_path / "means.csv",
        MASK=regions,
        INPUT=image,
        ABUNDANCE=tmp_path / "a.tif",
    )
    assert (read_raster(tmp_path / "a.tif")[..., 0] >= 0).sum() == 3 * (42 + 30)
    scored = {"INPUT": tmp_path / "map.tif", "REFERENCE": regions, "REPORT": tmp_path / "r.html"}
    assert toolbox.run("accuracy", **scored)["OVERALL_ACCURACY"] == 1


def test_training_is_one_of_the_two_and_a_layer_needs_its_field(toolbox, tmp_path, image):
    areas = SCENE.write_training(tmp_path / "areas.gpkg")
    for given, message in [
        ({}, "nothing to learn from"),
        ({"TRAINING": areas, "TRAINING_RASTER": image}, "Clear one"),
        ({"TRAINING": areas}, "Choose the class field"),
    ]:
        with pytest.raises(QgsProcessingException, match=message):
            toolbox.run("classify", INPUT=image, OUTPUT=tmp_path / "map.tif", **given)
