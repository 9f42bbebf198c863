"""From a run to a map that is seen, cleaned and checked: the Results tab."""

from pathlib import Path

import numpy as np

from hyperbayes.tests.support.files import TRANSFORM, band_names, read_raster
from hyperbayes.tests.ui.guard_scenarios import nine_areas, open_scene, stored
from hyperbayes.tests.ui.scenarios import PROCESSING_DIALOG, SCENE, at, listed
from hyperbayes.tests.ui.spectra_scenarios import RESULTS, UNMIX

NAMES = ("Lake", "Reed", "Sand")


def shown(desk):
    return [layer.name() for layer in desk.canvas.layers()]


def colour_at(desk, row, col):
    return np.array(desk.colour_on_map(*at(row + 0.5, col + 0.5)).getRgb()[:3])


async def run(desk, button, **values):
    await desk.click(button)
    dialog = await desk.dialog(PROCESSING_DIALOG)
    if values:
        dialog.setParameters({**dialog.createProcessingParameters(), **values})
    results = await desk.run_dialog(dialog)
    await desk.open_dock()
    return results


async def abundances_are_stepped_through(desk, dock):
    from qgis.PyQt.QtGui import QColor

    await desk.click_tab(dock.tabs, UNMIX)
    await desk.click(dock.endmembers.means)
    results = await run(desk, dock.unmix)
    shares, residual = (read_raster(results[name]) for name in ("ABUNDANCE", "RESIDUAL"))
    colours = np.array([QColor(colour).getRgb()[:3] for colour in dock.endmembers.colours])
    assert np.abs(colour_at(desk, 20, 29) - shares[20, 29] @ colours).max() < 2

    await desk.click_tab(dock.tabs, RESULTS)
    await desk.settle()
    viewer = dock.results_tab.viewer
    await desk.click_cell(viewer.table, 1, 0)
    await desk.keys("Down")
    await desk.settle()
    assert shown(desk)[0] == "Abundances" and viewer.value.text() == "Reed"
    assert (
        np.abs(colour_at(desk, 20, 50) - (255 + shares[20, 50, 1] * (colours[1] - 255))).max() < 4
    )
    await desk.until(lambda: not viewer.doubt.image.isNull())
    await desk.click(viewer.doubt)
    await desk.settle()
    assert shown(desk)[0] == "Residual"
    await desk.click(viewer.pick)
    await desk.click_map(*at(20.5, 50.5))
    await desk.settle()
    figures = listed(viewer.table)
    assert [row[0] for row in figures[1:]] == [f"{share:.3f}" for share in shares[20, 50]]
    assert np.isclose(float(figures[0][1]), residual[20, 50], rtol=0.01)
    await desk.click(viewer.value)
    await desk.click_cell(viewer.table, 0, 0)
    await desk.settle()
    assert shown(desk) == ["Abundances in colour", "mine", "cube"]


async def cover_is_one_click_from_the_polygons(desk, dock):
    results = await run(desk, dock.cover)
    assert band_names(results["ABUNDANCE"]) == list(NAMES)
    [legend, _] = (
        node.layer()
        for node in desk.project.layerTreeRoot().findLayers()
        if node.name() == "Legend"
    )
    colours = [entry.color.name() for entry in legend.renderer().classes()]
    assert colours == [entry.colour for entry in dock.session.classes]
    viewer = dock.results_tab.viewer
    assert dock.results_tab.chooser.currentText() == "Unmix cover fractions: Cover fractions"
    await desk.click_cell(viewer.table, 3, 0)
    await desk.click(viewer.pick)
    await desk.click_map(*at(20.5, 70.5))
    await desk.settle()
    assert viewer.doubt.text() == "SD of Sand" and viewer.doubt.layer.renderer().band() == 3
    deviation = read_raster(results["ABUNDANCE_SD"])[20, 70, 2]
    assert np.isclose(float(listed(viewer.table)[3][1]), deviation, rtol=0.01)


async def classes_are_grouped_for_cleaning(desk, dock):
    tab, file = dock.results_tab, desk.folder / "mine.gpkg"
    before = file.read_bytes()
    await run(desk, dock.classify)
    await desk.click_tab(tab.views, 1)
    await desk.click_cell(tab.groups.table, 1, 0)
    await desk.keys("shift+Down")
    await desk.click(tab.groups.group)
    await desk.answer("Land")
    results = await run(desk, tab.groups.clean)
    assert (read_raster(results["OUTPUT"]) == np.minimum(SCENE.labels, 2)).mean() > 0.98
    assert [tab.groups.table.topLevelItem(row).text(0) for row in (0, 1)] == ["Lake", "Land"]
    assert shown(desk)[0] == "Cleaned map"
    assert file.read_bytes() == before and not dock.session.training.layer.isModified()


async def reference_points_are_labelled_blind(desk, dock):
    checker = dock.results_tab.checker
    await desk.click_tab(dock.results_tab.views, 2)
    file = (await run(desk, checker.sample, COUNT=8))["OUTPUT"]
    assert Path(file) == desk.folder / "cube_reference.gpkg"
    before, view = shown(desk), desk.canvas.extent()

    async def label(wrongly=False):
        col = (desk.canvas.center().x() - TRANSFORM[0]) / TRANSFORM[1]
        await desk.keys("12"[(col > 30) != wrongly])
        await desk.settle()

    await desk.click(checker.start)
    await desk.settle()
    assert shown(desk) == ["cube"]
    await label(wrongly=True)
    await desk.keys("BackSpace")
    await label()
    await label()
    await desk.click_tab(dock.tabs, UNMIX)
    await desk.settle()
    assert shown(desk) == before and stored(file).count(None) == 6
    await desk.click_tab(dock.tabs, RESULTS)
    await desk.click(checker.start)
    await desk.settle()
    assert checker.note.text().startswith("Point 3 of 8")
    for _ in range(6):
        await label()
    assert shown(desk) == before and desk.canvas.extent().toString(2) == view.toString(2)
    assert (await run(desk, checker.assess))["OVERALL_ACCURACY"] == 1


async def many_classes_take_two_digits(desk, dock):
    from qgis.core import QgsPalettedRasterRenderer as Palette
    from qgis.PyQt.QtGui import QColor

    [layer], tab = desk.project.mapLayersByName("Cleaned map"), dock.results_tab
    classes = [Palette.Class(10 * n, QColor("red"), f"Kind {n}") for n in range(1, 13)]
    layer.setRenderer(Palette(layer.dataProvider(), 1, classes))
    for view in (0, 2):
        await desk.click_tab(tab.views, view)
    await desk.click(tab.checker.start)
    await desk.keys("1", "2")
    await desk.settle()
    assert stored(desk.folder / "cube_reference.gpkg")[0] == 120


async def open_named_scene(desk):
    features = nine_areas(lambda i: {"class_id": i % 3 + 1, "class_name": NAMES[i % 3]})
    return await open_scene(desk, desk.folder / "mine.gpkg", features)


async def seeing_results(desk):
    dock, _ = await open_named_scene(desk)
    await abundances_are_stepped_through(desk, dock)
    await cover_is_one_click_from_the_polygons(desk, dock)
    await classes_are_grouped_for_cleaning(desk, dock)
    await reference_points_are_labelled_blind(desk, dock)
    await many_classes_take_two_digits(desk, dock)
    desk.project.clear()
    await desk.settle()
