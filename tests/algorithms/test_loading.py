"""How the layers of a run arrive in a project."""

from pathlib import Path

import numpy as np
import pytest
from qgis.core import (
    QgsLayerTreeNode,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRasterLayer,
)
from qgis.PyQt.QtCore import QSize

from hyperbayes.algorithms.support.styling import LAYER_BANDS
from hyperbayes.core.io.areas.colours import channels, colours_for
from hyperbayes.core.io.areas.legend import Legend
from hyperbayes.core.io.libraries.colours import write_colours
from hyperbayes.core.io.outputs.results import describe_result
from hyperbayes.tests.support.files import band_names, read_raster
from hyperbayes.tests.support.scenes import stripes


def unmix(toolbox, folder, materials, load=True):
    from processing.gui.Postprocessing import handleAlgorithmResults

    scene = stripes(materials=materials)
    scene.values[0, 0] = np.nan
    outputs = {name: str(folder / f"{name.lower()}.tif") for name in ("ABUNDANCE", "RESIDUAL")}
    if load:
        project = toolbox.project
        outputs = {k: QgsProcessingOutputLayerDefinition(v, project) for k, v in outputs.items()}
    toolbox.run(
        "unmix",
        on_finish=handleAlgorithmResults if load else None,
        INPUT=scene.write_cube(folder / f"cube{materials}.tif"),
        ENDMEMBERS=scene.write_library(folder / f"library{materials}.csv"),
        **outputs,
    )


def drawn(project):
    """The map as RGB, one pixel for each of the image's."""
    layers = project.layerTreeRoot().checkedLayers()
    settings = QgsMapSettings()
    settings.setLayers(layers)
    settings.setOutputSize(QSize(layers[0].width(), layers[0].height()))
    settings.setExtent(layers[0].extent())
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    image = job.renderedImage()
    rows, cols = range(image.height()), range(image.width())
    return np.array([[image.pixelColor(col, row).getRgb()[:3] for col in cols] for row in rows])


def assert_blended(project, file):
    names = band_names(file)
    colours = colours_for(names)
    expected = read_raster(file) @ np.array([channels(colour) for colour in colours])
    assert np.abs(drawn(project) - np.nan_to_num(expected, nan=255)).max() < 2
    [legend] = project.mapLayersByName("Legend")
    listed = [(entry.label, entry.color.name()) for entry in legend.renderer().classes()]
    assert listed == list(zip(names, colours))


@pytest.mark.parametrize("materials", [2, 7])
def test_abundances_arrive_as_a_blend_that_a_moved_project_keeps(toolbox, tmp_path, materials):
    (folder := tmp_path / "a & b").mkdir()
    unmix(toolbox, folder, materials)
    [group] = toolbox.project.layerTreeRoot().children()
    assert group.name() == "Unmix"
    assert [node.isVisible() for node in group.children()] == [True, False, False, False]
    assert group.children()[-1].layer().source().endswith("residual.tif")
    toolbox.project.write(str(folder / "project.qgs"))
    toolbox.project.clear()
    moved = folder.rename(tmp_path / "moved")
    reopened = QgsProject()
    reopened.read(str(moved / "project.qgs"))
    assert_blended(reopened, moved / "abundance.tif")


def test_the_blend_follows_a_run_that_replaces_its_file(toolbox, tmp_path):
    unmix(toolbox, tmp_path, 5)
    drawn(toolbox.project)
    unmix(toolbox, tmp_path, 3, load=False)
    assert_blended(toolbox.project, tmp_path / "abundance.tif")


def test_a_run_takes_the_colours_and_the_bands_that_the_dock_has_set(toolbox, tmp_path):
    scene = stripes()
    image = QgsRasterLayer(str(scene.write_cube(tmp_path / "cube.tif")))
    image.setCustomProperty(LAYER_BANDS, "1-15")
    library = scene.write_library(tmp_path / "library.csv")
    names, colours = [f"material {n}" for n in (1, 2, 3)], ("#102030", "#a0b0c0", "#ff00ff")
    write_colours(library, Legend.numbered(names, colours))
    toolbox.run("unmix", INPUT=image, ENDMEMBERS=library, ABUNDANCE=tmp_path / "a.tif")
    assert describe_result(tmp_path / "a.tif").shares.colours == colours
    areas = {"TRAINING": scene.write_training(tmp_path / "a.gpkg"), "CLASS_FIELD": "class_id"}
    toolbox.run("samplespectra", INPUT=image, **areas, OUTPUT=tmp_path / "means.csv")
    assert len(np.loadtxt(tmp_path / "means.csv", delimiter=",", skiprows=1)) == 15


class CustomNode(QgsLayerTreeNode):
    """Neither a group nor a layer, as QGIS 4's QgsLayerTreeCustomNode."""

    def __init__(self):
        super().__init__(QgsLayerTreeNode.NodeType(2))

    def name(self):
        return "custom"


def test_an_image_is_placed_in_a_tree_that_has_a_custom_node(toolbox, tmp_path):
    from processing.gui.Postprocessing import handleAlgorithmResults

    project, custom = toolbox.project, CustomNode()
    cube = stripes().write_cube(tmp_path / "cube.tif")
    project.addMapLayer(QgsRasterLayer(str(cube), "cube"))
    root = project.layerTreeRoot()
    root.insertChildNode(0, custom)
    output = QgsProcessingOutputLayerDefinition(str(tmp_path / "prepared.vrt"), project)
    toolbox.run("prepareimage", on_finish=handleAlgorithmResults, INPUT=cube, OUTPUT=output)
    first, *layers = root.children()
    assert first is custom
    assert [Path(node.layer().source()).name for node in layers] == ["prepared.vrt", "cube.tif"]
