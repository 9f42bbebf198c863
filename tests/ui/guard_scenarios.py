"""Scenarios in which the desktop could lose work, show stale results, or lead nowhere."""

from pathlib import Path

import numpy as np
from osgeo import ogr

from hyperbayes.tests.support.files import box, write_vector
from hyperbayes.tests.ui.scenarios import PROCESSING_DIALOG, SCENE, at, listed, square


def stored(file, field="class_id"):
    dataset = ogr.Open(str(file))
    return [feature[field] for feature in dataset.GetLayer(0)]


async def open_scene(desk, file, features):
    """The dock on SCENE, with a layer that it guesses to be the training areas."""
    desk.iface.addRasterLayer(str(SCENE.write_cube(desk.folder / "cube.tif")), "cube")
    layer = desk.iface.addVectorLayer(str(write_vector(file, features)), "mine", "ogr")
    dock = await desk.open_dock()
    await desk.until(lambda: dock.preview.painting)
    await desk.settle()
    return dock, layer


async def answer(desk, label):
    box = await desk.dialog("QMessageBox")
    await desk.click(next(button for button in box.buttons() if label in button.text()))
    await desk.settle()


async def take_offer(desk, label):
    from qgis.PyQt.QtWidgets import QPushButton

    def offered():
        buttons = desk.iface.messageBar().findChildren(QPushButton)
        return [button for button in buttons if button.text() == label and button.isVisible()]

    await desk.click((await desk.until(offered))[0])
    await desk.settle()


async def hide_dock(desk):
    await desk.click(desk.iface.pluginToolBar().widgetForAction(desk.plugin.action))
    await desk.until(desk.plugin.dock.isHidden)
    await desk.settle()


async def a_guessed_layer_is_edited_only_after_asking(desk, dock, layer):
    assert dock.training_bar.fields.currentField() == "class_id"
    await desk.click(dock.classes.delete)
    await answer(desk, "Cancel")
    await desk.click(dock.drawing.draw)
    await answer(desk, "Cancel")
    assert not layer.isEditable() and not dock.drawing.draw.isChecked()
    await desk.click(dock.classes.delete)
    await answer(desk, "Edit this layer")
    assert layer.featureCount() == 6


async def a_deletion_is_written_only_with_consent(desk, dock, layer, file):
    before = stored(file)
    await hide_dock(desk)
    desk.project.write(str(desk.folder / "project.qgs"))
    assert stored(file) == before
    await desk.open_dock()
    await desk.click(dock.drawing.undo)
    await desk.until(lambda: layer.featureCount() == 9)
    await desk.click(dock.drawing.redo)
    await hide_dock(desk)
    await take_offer(desk, "Save anyway")
    assert stored(file) == [value for value in before if value != 1]
    await desk.open_dock()


async def a_typed_tolerance_is_for_the_next_click(desk, dock, layer):
    await desk.click(dock.drawing.grow)
    await desk.keys("1")
    await desk.click_map(*at(17.5, 45.5))
    await desk.until(lambda: layer.featureCount() == 7)
    await desk.settle()
    counts = dock.spectra.statistics.pixel_counts.tolist()
    await desk.keys("2")
    await desk.click(dock.drawing.tolerance)
    await desk.keys("ctrl+a", "4", "0", "Return")
    await desk.settle()
    assert dock.spectra.statistics.pixel_counts.tolist() == counts
    assert dock.drawing.tolerance.hasFocus()
    await desk.keys("ctrl+z")
    await desk.until(lambda: layer.featureCount() == 6)


async def corners_snap(desk, dock, layer):
    from qgis.core import QgsSnappingConfig

    snapping = desk.project.snappingConfig()
    snapping.setEnabled(True)
    snapping.setMode(QgsSnappingConfig.AllLayers)
    desk.project.setSnappingConfig(snapping)
    await desk.click(dock.drawing.draw)
    await desk.hover(desk.canvas.viewport(), desk.on_map(*at(20, 40)))  # Starts QGIS's index.
    await desk.settle()
    await desk.draw([at(11.6, 35.5), at(18, 40), at(18, 33)])
    await desk.until(lambda: layer.featureCount() == 7)
    [added] = layer.editBuffer().addedFeatures().values()
    assert at(11, 35) in [[v.x(), v.y()] for v in added.geometry().vertices()]


async def qgis_draws_in_the_current_class(desk, dock, layer):
    await desk.keys("2")
    desk.iface.actionAddFeature().trigger()
    await desk.draw(square(15, 78, 6))
    (await desk.dialog("QgsAttributeDialog")).accept()
    await desk.until(lambda: layer.featureCount() == 8)
    assert layer.editBuffer().addedFeatures()[min(layer.allFeatureIds())]["class_id"] == 3
    desk.project.write(str(desk.folder / "project.qgs"))
    assert 'expression="3"' not in (desk.folder / "project.qgs").read_text()
    await hide_dock(desk)
    assert not layer.defaultValueDefinition(layer.fields().indexOf("class_id")).expression()
    await desk.open_dock()


async def the_preview_leaves_with_its_tab(desk, dock):
    from qgis.PyQt.QtWidgets import QDockWidget

    await desk.until(dock.preview.overlay.isVisible)
    other = desk.window.findChild(QDockWidget, "ResultsViewer")
    other.show()
    other.raise_()
    await desk.until(lambda: not dock.preview.overlay.isVisible())
    assert not dock.isHidden()
    await desk.open_dock()
    await desk.until(dock.preview.overlay.isVisible)


def nine_areas(label):
    corners = [(row, col) for row in (3, 25, 47) for col in (5, 35, 65)]
    return [(box(*corner, 8, 12), label(index)) for index, corner in enumerate(corners)]


async def editing_a_users_shapefile(desk):
    file = desk.folder / "mine.shp"
    dock, layer = await open_scene(desk, file, nine_areas(lambda i: {"class_id": i % 3 + 1}))
    await a_guessed_layer_is_edited_only_after_asking(desk, dock, layer)
    await a_deletion_is_written_only_with_consent(desk, dock, layer, file)
    await a_typed_tolerance_is_for_the_next_click(desk, dock, layer)
    await corners_snap(desk, dock, layer)
    await qgis_draws_in_the_current_class(desk, dock, layer)
    await the_preview_leaves_with_its_tab(desk, dock)


async def a_suspect_is_mended_after_a_rename(desk, dock, layer):
    await desk.click_tab(dock.train_views, 2)
    view = desk.canvas.extent()
    await desk.click(dock.review.suspects)
    await desk.until(lambda: dock.review.findings)
    assert len(dock.review.findings) == 1 and desk.canvas.extent() != view
    await desk.click_cell(dock.classes.table, 2, times=2)
    await desk.type("clay")
    await desk.keys("Return")
    await answer(desk, "Edit this layer")
    await desk.until(lambda: dock.review.table.topLevelItem(0).text(1) == "clay")
    await desk.click(dock.review.relabel)
    await desk.until(lambda: [entry.features for entry in dock.session.classes] == [3, 3, 3])
    assert desk.canvas.extent().toString(3) == view.toString(3), (desk.canvas.extent(), view)
    await desk.click(dock.drawing.save)
    await desk.click(dock.review.places)
    await desk.settle()
    assert all(int(row[1].split()[0]) >= 10 for row in listed(dock.review.table))


async def a_library_reaches_the_unmix_tab(desk, dock):
    async def extract():
        dock.dialogs.open("extractendmembers")
        await desk.run_dialog(await desk.dialog(PROCESSING_DIALOG))

    await extract()
    assert len(dock.endmembers.library) == 3 and dock.tabs.currentIndex() == 1
    await desk.click(dock.endmembers.means)
    await extract()
    assert len(dock.endmembers.library) == 6, "the user's own stay"
    await take_offer(desk, "Replace mine")
    await desk.click(dock.unmix)
    dialog = await desk.dialog(PROCESSING_DIALOG)
    assert "Endmember 3" in Path(dialog.createProcessingParameters()["ENDMEMBERS"]).read_text()
    dialog.close()
    await desk.click_tab(dock.tabs, 0)


async def the_reference_is_never_a_result(desk, dock):
    async def offered():
        dock.dialogs.open("accuracy")
        dialog = await desk.dialog(PROCESSING_DIALOG)
        value = dialog.createProcessingParameters()["REFERENCE"]
        dialog.close()
        await desk.settle()
        return value

    await desk.click(dock.classify)
    await desk.run_dialog(await desk.dialog(PROCESSING_DIALOG))
    assert await offered() == "Choose the reference"
    file = write_vector(desk.folder / "truth.gpkg", [(box(1, 1, 2, 2), {"class": 1})])
    truth = desk.iface.addVectorLayer(str(file), "truth", "ogr")
    assert await offered() == truth.id()
    await desk.open_dock()


async def points_are_drawn_and_previewed(desk, dock):
    places = [(row, col) for row in (5.5, 30.5, 50.5) for col in (10.5, 40.5, 70.5)]
    features = [("POINT({} {})".format(*at(*p)), {"class": int(p[1]) // 30 + 1}) for p in places]
    layer = desk.iface.addVectorLayer(
        str(write_vector(desk.folder / "p.gpkg", features)), "p", "ogr"
    )
    dock.training_bar.layers.setLayer(layer)
    await desk.click(dock.preview.buttons["classes"])
    await desk.settle()
    await desk.click(dock.drawing.draw)
    await desk.keys("3")
    await desk.click_map(*at(20.5, 80.5))
    await desk.settle()
    assert listed(dock.classes.table) == [["1", "3", "3"], ["2", "3", "3"], ["3", "4", "4"]]
    assert dock.classes.table.headerItem().text(2) == "Points"
    assert np.mean(dock.preview.painting.preview.classes + 1 == SCENE.labels) > 0.9
    assert not dock.drawing.grow.isEnabled()


async def a_new_image_becomes_the_docks(desk, dock):
    import processing

    file = str(desk.folder / "sample.tif")
    processing.runAndLoadResults("hyperbayes:samplescene", {"OUTPUT": file})
    await desk.until(lambda: dock.session.image.source() == file)


async def from_one_step_to_the_next(desk):
    features = nine_areas(lambda i: {"class_id": "abcabcaba"[i]})
    dock, layer = await open_scene(desk, desk.folder / "mine.gpkg", features)
    await a_suspect_is_mended_after_a_rename(desk, dock, layer)
    await a_library_reaches_the_unmix_tab(desk, dock)
    await the_reference_is_never_a_result(desk, dock)
    await points_are_drawn_and_previewed(desk, dock)
    await a_new_image_becomes_the_docks(desk, dock)
