import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsRasterLayer

from hyperbayes.core.io.cubes.class_maps import open_class_map
from hyperbayes.tests.support.class_maps import write_class_map
from hyperbayes.tests.support.files import read_raster, write_raster

VALUES = np.tile(np.repeat([1, 2, 3], 4), (5, 1))


@pytest.fixture
def class_map(tmp_path):
    speckled = VALUES.copy()
    speckled[2, 1] = 3
    return write_class_map(tmp_path / "map.tif", speckled, ["Grass", "Tile", "Metal"])


@pytest.mark.parametrize("polygons", ["TEMPORARY_OUTPUT", "polygons.gpkg", "polygons.shp"])
def test_the_map_and_its_polygons_load_in_the_same_colours(toolbox, tmp_path, class_map, polygons):
    shares = write_raster(tmp_path / "p.tif", (0.1 + 0.7 * np.eye(3, dtype="f4"))[VALUES - 1])
    layers = toolbox.load(
        "cleanmap",
        ["OUTPUT", "POLYGONS"],
        INPUT=class_map,
        MINIMUM_PIXELS=2,
        GROUPS=["Tile", "Built-up", 3, "Built-up"],
        PROBABILITY=shares,
        POLYGONS=tmp_path / polygons if "." in polygons else polygons,
    )
    assert np.array_equal(read_raster(layers["OUTPUT"].source()), np.minimum(VALUES, 2))
    rows = sorted(feature.attributes()[-5:] for feature in layers["POLYGONS"].getFeatures())
    assert rows[0] == pytest.approx([1, "Grass", 20, 0.2, 0.2])
    assert rows[1:] == [pytest.approx([2, "Built-up", 40, 0.4, 0.1])]
    drawn = [(c.label(), c.symbol().color()) for c in layers["POLYGONS"].renderer().categories()]
    assert drawn == [(c.label, c.color) for c in layers["OUTPUT"].renderer().classes()]


def test_a_name_given_in_the_legend_of_qgis_survives(toolbox, tmp_path, class_map):
    layer = QgsRasterLayer(str(class_map), "map")
    layer.renderer().setLabel(1, "Meadow")
    toolbox.run("cleanmap", INPUT=layer, OUTPUT=tmp_path / "clean.tif")
    assert open_class_map(tmp_path / "clean.tif").names == {1: "Meadow", 2: "Tile", 3: "Metal"}


@pytest.mark.parametrize(
    ("groups", "count"), [("2,Roof,3,Roof", 2), ([[2, "Roof"], [3.0, "Roof"]], 2), (["", ""], 3)]
)
def test_groups_come_as_text_as_rows_or_blank(toolbox, tmp_path, class_map, groups, count):
    toolbox.run("cleanmap", INPUT=class_map, GROUPS=groups, OUTPUT=tmp_path / "clean.tif")
    assert len(open_class_map(tmp_path / "clean.tif").names) == count


def test_half_a_row_of_groups_is_refused(toolbox, tmp_path, class_map):
    with pytest.raises(QgsProcessingException, match="'Metal' stands alone"):
        toolbox.run("cleanmap", INPUT=class_map, GROUPS="Tile,a,Metal", OUTPUT=tmp_path / "c.tif")
