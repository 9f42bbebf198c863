"""Working with spectra: the plot, the scatter plot and the Library tab."""

import json

import numpy as np

from hyperbayes.tests.support.files import write_csv_library
from hyperbayes.tests.ui.guard_scenarios import nine_areas, open_scene
from hyperbayes.tests.ui.scenarios import PROCESSING_DIALOG, SCENE, at

TRAIN, UNMIX, LIBRARY, RESULTS = range(4)


def on_plot(view, wavelength, value=0.3):
    from qgis.PyQt.QtCore import QPoint

    return QPoint(*map(round, view.picture.to_screen(wavelength, value)))


async def filled_in(desk, button):
    await desk.click(button)
    dialog = await desk.dialog(PROCESSING_DIALOG)
    values = dialog.createProcessingParameters()
    dialog.close()
    await desk.settle()
    return values


async def the_plot_reads_out_and_zooms(desk, dock):
    view, means = dock.spectra.view, dock.spectra.statistics.means
    await desk.hover(view, on_plot(view, 1410, means[1, 32]))
    assert view.readout == f"Band 33, 1410 nm: {means[1, 32]:.4g} (2)"
    await desk.drag_in(view, on_plot(view, 1000), on_plot(view, 1600))
    await desk.settle()
    assert np.allclose(view.picture.limits[::2], (1000, 1600), atol=10)
    await desk.send("click", 4)
    await desk.settle()
    assert np.isclose(np.ptp(view.picture.limits[::2]), 600 / 1.5, atol=15)
    band = view.reading[1]
    await desk.keys("Left", "Home")
    await desk.settle()
    assert view.reading[1] == band - 1 and view.picture.limits[::2] == (450, 2400)


async def a_pin_stays(desk, dock):
    await desk.click(dock.spectra.plot.pin)
    await desk.click_map(*at(40.5, 20.5))
    await desk.settle()
    for plot in (dock.spectra.plot, dock.endmembers.plot):
        assert np.allclose(plot.view.lines.means[-1], SCENE.values[40, 20])


async def dragged_bands_leave_every_run(desk, dock):
    import processing

    view = dock.spectra.view
    await desk.click(dock.spectra.plot.exclude)
    for low, high in ((1875, 1995), (585, 645)):
        await desk.drag_in(view, on_plot(view, low), on_plot(view, high))
        await desk.settle()
    assert dock.session.excluded.tolist() == [6, 7, 49, 50, 51, 52]
    await desk.click(view, on_plot(view, 615))
    await desk.settle()
    assert dock.spectra.statistics.means.shape == (3, 62)
    values = await filled_in(desk, dock.classify)
    assert values["BANDS"] == "1-48, 53-66"
    given = {key: values[key] for key in ("INPUT", "TRAINING", "CLASS_FIELD", "BANDS")}
    file = processing.run("hyperbayes:samplespectra", {**given, "OUTPUT": "TEMPORARY_OUTPUT"})
    assert len(np.loadtxt(file["OUTPUT"], delimiter=",", skiprows=1)) == 62
    await desk.settle()
    await desk.click_tab(dock.tabs, TRAIN)
    await desk.click(dock.spectra.plot.more)
    await desk.choose_in_menu("Type the bands")
    await desk.answer("1900-1980nm")
    await desk.settle()
    assert dock.session.excluded.tolist() == [50, 51, 52]


async def the_scatter_plot_shows_the_classes(desk, dock):
    from qgis.PyQt.QtGui import QColor

    await desk.click_tab(dock.train_views, 3)
    await desk.until(lambda: dock.scatter.view.picture)
    await desk.choose(dock.scatter.across, "600 nm")
    await desk.choose(dock.scatter.up, "1410 nm")
    await desk.settle()
    picture, scale = dock.scatter.view.picture, dock.scatter.view.devicePixelRatioF()
    for entry, spectra in zip(dock.spectra.measured, dock.spectra.statistics.samples):
        centre = picture.to_screen(*np.median(spectra[:, [5, 32]], axis=0))
        x, y = (round(place * scale) for place in centre)
        near = picture.pixels[y - 3 : y + 4, x - 3 : x + 4, :3].astype(int)
        assert np.abs(near - QColor(entry.colour).getRgb()[:3]).max(axis=2).min() < 10


def write_large_library(file, count=3000):
    """Bumps of all sorts, and last the mean of the scene's third stripe."""
    generator = np.random.default_rng(0)
    peaks, widths = generator.uniform(450, 1700, (count, 1)), generator.uniform(50, 600, (count, 1))
    spectra = 0.05 + 0.5 * np.exp(-(((SCENE.wavelengths - peaks) / widths) ** 2))
    spectra[-1] = SCENE.values[:, 60:].mean(axis=(0, 1))
    names = [f"{('Calcite', 'Gypsum', 'Kaolinite')[n % 3]} sample{n}" for n in range(count)]
    return write_csv_library(file, spectra, SCENE.wavelengths, names)


async def a_large_library_is_searched_and_identifies(desk, dock):
    library, table = dock.library, dock.library.table
    await desk.click_tab(dock.tabs, UNMIX)
    await desk.click(dock.endmembers.load)
    await desk.choose_file(write_large_library(desk.folder / "minerals.csv"))
    await desk.until(lambda: table.topLevelItemCount() == 3000)
    assert dock.tabs.currentIndex() == LIBRARY
    await desk.click(library.search)
    await desk.type("gyp sample29")
    await desk.settle()
    assert table.topLevelItemCount() == sum(str(n).startswith("29") for n in range(1, 3000, 3))
    await desk.keys("ctrl+a", "BackSpace")
    await desk.choose(library.group, "By first word")
    await desk.settle()
    assert table.topLevelItem(2).text(0) == "Kaolinite (1000)"
    await desk.choose(library.group, "No groups")
    await desk.click(library.identify)
    await desk.click_map(*at(20.5, 80.5))
    await desk.until(lambda: library.matches)
    await desk.settle()
    assert library.plot.view.lines.names[:2] == [
        "Pixel at row 20 column 80",
        "Kaolinite sample2999",
    ]
    await desk.click(library.take)
    await desk.until(lambda: dock.endmembers.library.names[-1] == "Kaolinite sample2999")
    await desk.click_cell(dock.endmembers.table, 2)
    await desk.click(dock.endmembers.identify)
    await desk.until(lambda: library.asked.names == ("3",))
    assert table.topLevelItem(0).text(0) == "Kaolinite sample2999"
    await desk.click(dock.more)
    await desk.choose_in_menu("Match")
    dialog = await desk.dialog(PROCESSING_DIALOG)
    assert dialog.createProcessingParameters()["LIBRARY"] == library.file
    dialog.close()


async def all_of_it_is_kept_in_the_project(desk, dock):
    file = str(desk.folder / "project.qgs")
    desk.project.write(file)
    desk.project.clear()
    await desk.settle()
    assert not dock.pins.places and dock.library.catalogue is None
    desk.iface.addProject(file)
    await desk.until(lambda: dock.library.catalogue)
    await desk.settle()
    assert dock.session.excluded.tolist() == [50, 51, 52] and dock.pins.spectra.shape == (1, 63)


async def the_state_of_the_first_release_opens_whole(desk, dock):
    from qgis.core import QgsProject

    library = {
        "names": ["Water", "Reed"],
        "spectra": SCENE.endmembers[:2].tolist(),
        "band_numbers": list(range(1, 67)),
        "band_count": 66,
        "wavelengths": SCENE.wavelengths.tolist(),
        "colours": ["#2e8b57", "#e6a532"],
    }
    state = {
        "open": True,
        "image": dock.session.image.id(),
        "areas": dock.session.training.layer.id(),
        "field": "class_id",
        "classes": [2],
        "tolerance": 4.5,
        "preview": {"mode": "uncertainty", "opacity": 40},
        "results": {"classify": "model.hbm"},
        "tab": 1,
        "library": library,
    }
    QgsProject.instance().writeEntry("HyperBayes", "dock", json.dumps(state))
    dock.restore()
    await desk.settle()
    dock.store()
    stored = json.loads(QgsProject.instance().readEntry("HyperBayes", "dock")[0])
    assert {key: stored[key] for key in state} == state


async def working_with_spectra(desk):
    features = nine_areas(lambda i: {"class_id": i % 3 + 1})
    dock, _ = await open_scene(desk, desk.folder / "mine.gpkg", features)
    assert dock.minimumSizeHint().width() <= 400 and dock.tabs.minimumSizeHint().height() < 470
    await desk.click(dock.preview.buttons[""])
    await the_plot_reads_out_and_zooms(desk, dock)
    await a_pin_stays(desk, dock)
    await dragged_bands_leave_every_run(desk, dock)
    await the_scatter_plot_shows_the_classes(desk, dock)
    await a_large_library_is_searched_and_identifies(desk, dock)
    await all_of_it_is_kept_in_the_project(desk, dock)
    await the_state_of_the_first_release_opens_whole(desk, dock)
