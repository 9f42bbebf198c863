"""The dock on an image that says little of itself."""

import numpy as np

from hyperbayes.tests.support.files import write_raster, write_vector
from hyperbayes.tests.ui.guard_scenarios import nine_areas
from hyperbayes.tests.ui.result_scenarios import run
from hyperbayes.tests.ui.scenarios import SCENE

FILL = 7777


async def the_layers_own_nodata_counts(desk, dock, image):
    from qgis.core import QgsRasterRange

    assert dock.spectra.statistics.pixel_counts.tolist() == [288, 288, 288]
    for band in range(1, image.bandCount() + 1):
        image.dataProvider().setUserNoDataValue(band, [QgsRasterRange(FILL, FILL)])
    image.triggerRepaint()  # As the layer's properties do.
    await desk.until(lambda: (found := dock.spectra.statistics) and found.pixel_counts[0] == 284)


async def wavelengths_are_added(desk, dock):
    assert not dock.image_bar.buttons["true_colour"].isVisible()
    sister = str(SCENE.write_cube(desk.folder / "sister.tif"))
    results = await run(desk, dock.image_bar.prepare, REFERENCE=sister)
    await desk.until(lambda: dock.session.image.source() == results["OUTPUT"])
    await desk.settle()
    assert np.allclose(dock.spectra.view.lines.bands.wavelengths, SCENE.wavelengths)
    assert dock.spectra.statistics.pixel_counts.tolist() == [284, 288, 288]
    assert dock.image_bar.buttons["true_colour"].isVisible()
    assert not dock.image_bar.prepare.isVisible()
    assert dock.width() < 400
    assert desk.canvas.layers()[0] is dock.session.training.layer


async def an_image_as_it_comes(desk):
    counts = (4000 * SCENE.values).astype(np.uint16)
    counts[4:6, 6:8, 0] = FILL
    image = desk.iface.addRasterLayer(str(write_raster(desk.folder / "a.tif", counts)), "counts")
    features = nine_areas(lambda i: {"class_id": i % 3 + 1})
    desk.iface.addVectorLayer(str(write_vector(desk.folder / "a.gpkg", features)), "areas", "ogr")
    dock = await desk.open_dock()
    await desk.click(dock.preview.buttons[""])
    await desk.until(lambda: dock.spectra.statistics)
    assert dock.spectra.view.lines.quantity.startswith("Value")
    await the_layers_own_nodata_counts(desk, dock, image)
    await wavelengths_are_added(desk, dock)
