"""What test_desktop.py plays in the real QGIS window, whose Python has no pytest."""

import sys
import threading
from pathlib import Path

import numpy as np
from osgeo import gdal, ogr

from hyperbayes.tests.support.files import TRANSFORM, box, crs, read_raster, write_vector
from hyperbayes.tests.support.scenes import stripes

SCENE = stripes(rows=60, cols=90, bands=66)
ROTATED = (500_000.0, 8.0, 6.0, 5_000_000.0, 6.0, -8.0)
PROCESSING_DIALOG = "QgsProcessingAlgorithmDialogBase"


def at(row, col, transform=TRANSFORM):
    return gdal.ApplyGeoTransform(transform, col, row)


def square(row, col, side=8):
    return [at(row, col), at(row, col + side), at(row + side, col + side), at(row + side, col)]


def listed(table):
    rows = map(table.topLevelItem, range(table.topLevelItemCount()))
    return [[row.text(index) for index in range(1, table.columnCount())] for row in rows]


def saved_classes(file):
    dataset = ogr.Open(str(file))
    return [feature["class_name"] for feature in dataset.GetLayer(0)]


def record_reading_threads():
    from hyperbayes.core.io.cubes.reader import RasterReader

    threads, read = set(), RasterReader.read

    def recorded(*arguments, **options):
        threads.add(threading.current_thread())
        return read(*arguments, **options)

    RasterReader.read = recorded
    return threads


async def reload_plugin(desk):
    from qgis import utils
    from qgis.PyQt.QtCore import QObject

    registry = desk.application.processingRegistry()
    algorithms = len(registry.algorithms())
    assert utils.unloadPlugin("hyperbayes")
    await desk.settle()
    for name in ("HyperBayesDock", "HyperBayesPanelAction"):
        assert desk.window.findChild(QObject, name) is None
    assert not [item for item in desk.canvas.scene().items() if item.zValue() == -5]
    assert registry.providerById("hyperbayes") is None
    assert utils.loadPlugin("hyperbayes")
    assert utils.startPlugin("hyperbayes")
    assert len(registry.algorithms()) == algorithms


async def draw_three_classes(desk, dock):
    await desk.click(dock.training_bar.new)
    await desk.choose_file(desk.folder / "areas.gpkg")
    for count, name in enumerate(["Reed 2", "Sand", "Clay"], 1):
        await desk.click(dock.classes.add)
        await desk.until(lambda count=count: len(dock.session.classes) == count)
        await desk.type(name)  # The next click ends it.
    await desk.click(dock.drawing.draw)
    await desk.keys("1")
    await desk.draw(square(5, 10))
    await desk.keys("2")
    await desk.draw(square(5, 40))
    two = (await desk.until(lambda: dock.preview.painting)).preview
    assert two.legend.names == ("Reed 2", "Sand")

    await desk.keys("3")
    for corner in [*square(5, 70), at(30, 50)]:
        await desk.click_map(*corner)
    await desk.keys("BackSpace", "Return")
    await desk.until(lambda: len(dock.preview.painting.preview.legend) == 3)
    await desk.settle()
    three = dock.preview.painting.preview
    assert (three.classes + 1 == SCENE.labels).mean() > 0.95 > (three.classes == two.classes).mean()
    assert listed(dock.classes.table) == [[name, "1", "64"] for name in ("Reed 2", "Sand", "Clay")]


async def grow_and_undo(desk, dock):
    layer, before = dock.session.training.layer, dock.preview.painting.preview
    steps = layer.undoStack().index()
    await desk.click_map(*at(45.5, 15.5))  # As Clay, which it is not.
    await desk.until(lambda: layer.featureCount() == 4)
    await desk.click(dock.drawing.tolerance)
    await desk.keys("ctrl+a", "3", "0", "Return")
    await desk.click(dock.drawing.regrow)
    await desk.until(lambda: "30°" in dock.status.text())
    await desk.settle()
    assert (layer.featureCount(), layer.undoStack().index()) == (4, steps + 1)
    assert dock.spectra.statistics.pixel_counts.tolist() == [64, 64, 64 + (60 * 30 - 64)]
    await desk.click(dock.drawing.undo)
    await desk.click(dock.drawing.redo)
    await desk.until(lambda: layer.featureCount() == 4)
    await desk.settle()
    assert (dock.preview.painting.preview.classes != before.classes).mean() > 0.2

    await desk.keys("ctrl+z")
    await desk.until(lambda: layer.featureCount() == 3)
    await desk.settle()
    assert np.array_equal(dock.preview.painting.preview.classes, before.classes)


async def a_day_of_training(desk):
    heavy = ("numba", "scipy", "hyperbayes.ui.dock.panel", "hyperbayes.core.io.cubes.cube")
    assert not [name for name in heavy if name in sys.modules]
    dock = await desk.open_dock()
    assert dock.welcome.sample.isVisible()
    assert dock.tabs.minimumSizeHint().height() < 470
    readers = record_reading_threads()
    image = desk.iface.addRasterLayer(str(SCENE.write_cube(desk.folder / "cube.tif")), "cube")
    await desk.click(dock.image_bar.buttons["infrared"])
    await desk.settle()
    assert SCENE.wavelengths[np.subtract(image.renderer().usesBands(), 1)].tolist() == [
        840,
        660,
        540,
    ]
    await draw_three_classes(desk, dock)
    await desk.click(dock.drawing.grow)
    await desk.click_map(*at(8, 13))
    bar = desk.iface.messageBar()
    await desk.until(lambda: [item for item in bar.items() if "another class" in item.text()])
    bar.clearWidgets()
    await grow_and_undo(desk, dock)
    await desk.hover(desk.canvas.viewport(), desk.on_map(*at(50.5, 80.5)))
    await desk.settle()
    assert np.allclose(dock.spectra.view.cursor_line[1], SCENE.values[50, 80])

    await desk.click(dock.classify)
    results = await desk.run_dialog(await desk.dialog(PROCESSING_DIALOG))
    assert (read_raster(results["OUTPUT"]) == SCENE.labels).mean() > 0.95
    [result] = [x for x in desk.project.mapLayers().values() if x.source() == results["OUTPUT"]]
    legend = [(entry.label, entry.color.name()) for entry in result.renderer().classes()]
    assert legend == [(entry.name, entry.colour) for entry in dock.session.classes]
    assert not dock.preview.overlay.isVisible(), "it would hide the result"
    assert dock.results.files["classify"] == results["MODEL"]
    assert readers and threading.main_thread() not in readers

    await desk.open_dock()
    await desk.click(dock.preview.buttons["uncertainty"])
    await desk.click_tab(dock.tabs, 1)
    await desk.click(dock.endmembers.means)
    await desk.click_tab(dock.tabs, 0)
    await desk.settle()

    def state(dock):
        names = dock.session.image.name(), dock.session.current_class.name
        settings = (
            dock.preview.mode,
            dock.drawing.tolerance.value(),
            dock.preview.overlay.isVisible(),
        )
        return names, settings, listed(dock.classes.table), dock.endmembers.state()

    saved = state(dock)
    await desk.keys("ctrl+s")
    await desk.choose_file(desk.folder / "project.qgz")
    await desk.until(lambda: desk.project.fileName() and not desk.project.isDirty())
    assert saved_classes(desk.folder / "areas.gpkg") == ["Reed 2", "Sand", "Clay"]
    await desk.keys("ctrl+n")
    await desk.until(dock.welcome.isVisible)
    assert dock.endmembers.library is None
    desk.iface.addProject(str(desk.folder / "project.qgz"))
    await desk.until(lambda: dock.preview.painting)
    await desk.settle()
    assert state(dock) == saved

    await reload_plugin(desk)
    await desk.until(lambda: desk.plugin.dock.preview.painting)
    await desk.settle()
    assert state(desk.plugin.dock) == saved


def write_foreign_areas(file):
    """In degrees, with text classes, and the last polygon in the wrong one."""
    corners = [(row, col) for row in (3, 25, 47) for col in (5, 35, 65)]
    kinds = [*"abcabcab", "a"]
    features = []
    for (row, col), kind in zip(corners, kinds):
        polygon = ogr.CreateGeometryFromWkt(box(row, col, 8, 12, ROTATED))
        polygon.AssignSpatialReference(crs(32632))
        polygon.TransformTo(crs(4326))
        features.append((polygon.ExportToWkt(), {"class_name": kind}))
    return write_vector(file, features, epsg=4326)


async def mend_a_suspect_polygon(desk, dock, on_image):
    from qgis.PyQt.QtGui import QColor

    await desk.click_tab(dock.train_views, 2)
    await desk.click(dock.review.suspects)
    await desk.until(lambda: dock.review.findings)
    assert [dock.review.table.topLevelItem(0).text(index) for index in (0, 1)] == ["a", "c"]
    assert desk.canvas.extent().center().distance(*on_image(51, 71)) < 5
    await desk.click(dock.review.relabel)
    await desk.until(lambda: [entry.features for entry in dock.session.classes] == [3, 3, 3])
    await desk.click(dock.drawing.save)
    desk.canvas.zoomToFullExtent()
    dock.preview.opacity.setValue(100)
    await desk.settle()
    for col, entry in zip((28.5, 31.5, 61.5), dock.session.classes):
        assert desk.colour_on_map(*on_image(40, col)) == QColor(entry.colour)


async def pick_endmembers_and_inspect(desk, dock, on_image):
    await desk.click_tab(dock.tabs, 1)
    await desk.click(dock.endmembers.means)
    await desk.click(dock.endmembers.pixel)
    await desk.click_map(*on_image(20.5, 70.5))
    await desk.until(lambda: len(dock.endmembers.library) == 4)
    assert np.allclose(dock.endmembers.library.spectra[3], SCENE.values[20, 70])
    await desk.click(dock.endmembers.polygon)
    await desk.drag(
        [on_image(*p) for p in ((9, 35), (9, 45), (9, 55), (20, 55), (30, 55), (30, 35))]
    )
    await desk.until(lambda: len(dock.endmembers.library) == 5)
    assert np.allclose(*dock.endmembers.library.spectra[[1, 4]], atol=0.02)
    await desk.click_cell(dock.endmembers.table, 4)
    await desk.click(dock.endmembers.remove)
    await desk.until(lambda: len(dock.endmembers.library) == 4)
    await desk.click_cell(dock.endmembers.table, 2)
    await desk.click(dock.endmembers.remove)
    await desk.click_tab(dock.unmix_views, 1)
    await desk.click(dock.inspector.pick)
    await desk.click_map(*on_image(20.5, 70.5))
    found = await desk.until(lambda: dock.inspector.inspection)
    assert np.allclose(found.abundances, [0, 0, 1], atol=0.1)
    await desk.click_tab(dock.tabs, 0)


async def close_the_dock_on_a_sketch(desk, dock, on_image):
    layer, file = dock.session.training.layer, desk.folder / "areas.gpkg"
    await desk.click(dock.drawing.draw)
    for corner in ((15, 5), (15, 15), (22, 10)):
        await desk.click_map(*on_image(*corner))
    await desk.click(desk.iface.pluginToolBar().widgetForAction(desk.plugin.action))
    await desk.until(lambda: not layer.isEditable())
    assert "".join(saved_classes(file)) == "abcabcabca"
    assert not dock.preview.overlay.isVisible()
    await desk.open_dock()


async def recolour_delete_and_undo(desk, dock):
    from qgis.PyQt.QtGui import QColor

    layer = dock.session.training.layer
    await desk.click_cell(dock.classes.table, 0, column=0, times=2)
    colours = await desk.dialog("QgsColorDialog")
    colours.setColor(QColor("#123456"))
    colours.accept()
    await desk.until(lambda: dock.session.classes[0].colour == "#123456")
    await desk.click(dock.classes.delete)
    await desk.until(lambda: layer.featureCount() == 6)
    await desk.keys("ctrl+z")
    await desk.until(lambda: [entry.features for entry in dock.session.classes] == [4, 3, 3])


async def merge_and_unload_during_a_task(desk, dock):
    await desk.click_cell(dock.classes.table, 1)
    await desk.click(dock.classes.merge)
    await desk.choose_in_menu("into c")
    await desk.until(lambda: len(dock.session.classes) == 2)
    await desk.settle()
    dock.review.places.click()
    layer = dock.session.training.layer
    await reload_plugin(desk)
    assert "".join(saved_classes(desk.folder / "areas.gpkg")) == "abcabcabca", "without consent"
    assert layer.commitChanges()
    assert "".join(saved_classes(desk.folder / "areas.gpkg")) == "accaccacca"
    desk.iface.messageBar().clearWidgets()


async def open_every_dialog(desk, image, layer):
    dock = await desk.open_dock()
    for algorithm in desk.plugin.provider.algorithms():
        dock.dialogs.open(algorithm.name())
        dialog = await desk.dialog(PROCESSING_DIALOG)
        if algorithm.name() == "unmixclassify":
            values = dialog.createProcessingParameters()
            assert (values["INPUT"], values["TRAINING"]) == (image.id(), layer.id())
            assert values["CLASS_FIELD"] == "class_name"
            assert "Pixel at row 20" in Path(values["ENDMEMBERS"]).read_text()
        dialog.close()


async def unload_during_a_run(desk, dock):
    await desk.click(dock.classify)
    dialog = await desk.dialog(PROCESSING_DIALOG)
    dialog.runButton().click()
    await reload_plugin(desk)
    assert desk.project.count() == 2
    assert not [w for w in desk.application.topLevelWidgets() if w.inherits(PROCESSING_DIALOG)]


async def remove_layers_during_a_task(desk, image, layer):
    dock = desk.plugin.dock
    desk.iface.addVectorLayer(str(write_foreign_areas(desk.folder / "other.gpkg")), "other", "ogr")
    await desk.until(lambda: dock.session.cube)
    for removed in (layer, image):
        await desk.settle()
        dock.review.suspects.click()
        desk.project.removeMapLayer(removed)
        await desk.settle()
        assert dock.training_bar.layers.currentLayer() is None
        assert not dock.preview.overlay.isVisible()
    assert dock.welcome.isVisible()
    assert not [item.text() for item in desk.iface.messageBar().items() if "Hyper" in item.title()]


async def rough_handling(desk):
    from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransform

    cube = SCENE.write_cube(desk.folder / "cube.tif", transform=ROTATED)
    file = write_foreign_areas(desk.folder / "areas.gpkg")
    image = desk.iface.addRasterLayer(str(cube), "cube")
    layer = desk.iface.addVectorLayer(str(file), "areas", "ogr")
    dock = await desk.open_dock()
    desk.project.setCrs(QgsCoordinateReferenceSystem("EPSG:3857"))
    desk.canvas.setRotation(20)
    desk.canvas.zoomToFullExtent()
    to_map = QgsCoordinateTransform(image.crs(), desk.project.crs(), desk.project)

    def on_image(row, col):
        return tuple(to_map.transform(*at(row, col, ROTATED)))

    assert (dock.session.image, dock.session.training) == (image, None)
    dock.training_bar.layers.setLayer(layer)
    await mend_a_suspect_polygon(desk, dock, on_image)
    await pick_endmembers_and_inspect(desk, dock, on_image)
    await close_the_dock_on_a_sketch(desk, dock, on_image)
    await recolour_delete_and_undo(desk, dock)
    await merge_and_unload_during_a_task(desk, dock)
    await open_every_dialog(desk, image, layer)
    await unload_during_a_run(desk, desk.plugin.dock)
    await remove_layers_during_a_task(desk, image, layer)
