import numpy as np

from hyperbayes.tests.support import cover
from hyperbayes.tests.support.files import (
    band_names,
    box,
    read_raster,
    write_csv_library,
    write_raster,
    write_vector,
)

VALUES, TRUTH = cover.scene()


def test_polygons_give_fractions_and_a_model_to_apply(toolbox, tmp_path):
    cube = write_raster(tmp_path / "cube.tif", VALUES, cover.WAVELENGTHS)
    strips = [(box(row, 0, 1, 40), {"kind": name}) for row, name in enumerate(cover.CLASSES)]
    inputs = {"TRAINING": write_vector(tmp_path / "areas.gpkg", strips), "CLASS_FIELD": "kind"}
    first, again, model = (tmp_path / name for name in ("first.tif", "again.tif", "m.hbm"))
    toolbox.run("unmixcover", INPUT=cube, **inputs, ABUNDANCE=first, MODEL=model)
    assert (read_raster(first) - TRUTH).std() < 0.12
    others = {"ABUNDANCE_SD": tmp_path / "sd.tif", "APPLICABILITY": tmp_path / "usable.tif"}
    toolbox.run("applycover", INPUT=cube, MODEL=model, ABUNDANCE=again, **others)
    np.testing.assert_allclose(read_raster(again), read_raster(first), atol=1e-5)
    assert band_names(others["ABUNDANCE_SD"]) == [f"{name} (SD)" for name in cover.CLASSES]
    assert read_raster(others["APPLICABILITY"]).mean() > 0.98


def test_columns_of_one_name_make_a_class(toolbox, tmp_path):
    cube = write_raster(tmp_path / "cube.tif", VALUES, cover.WAVELENGTHS)
    spectra, names = cover.library().spectra, cover.library().attributes["cover"]
    library = write_csv_library(tmp_path / "library.csv", spectra, cover.WAVELENGTHS, names)
    toolbox.run("unmixcover", INPUT=cube, ENDMEMBERS=library, ABUNDANCE=tmp_path / "a.tif")
    assert band_names(tmp_path / "a.tif") == list(cover.CLASSES)
    assert (read_raster(tmp_path / "a.tif") - TRUTH).std() < 0.12
