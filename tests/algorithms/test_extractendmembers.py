import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsVectorLayer
from scipy.optimize import linear_sum_assignment

from hyperbayes.core.io.libraries import read_library
from hyperbayes.core.io.libraries.materials import materials_from_names
from hyperbayes.core.stats.metrics import spectral_angles
from hyperbayes.tests.support.blind_scenes import mixtures, smooth_spectra
from hyperbayes.tests.support.files import read_raster, write_csv_library, write_raster

ENDMEMBERS = smooth_spectra(4, 30)
WAVELENGTHS = np.linspace(450, 2400, 30)


@pytest.fixture
def values():
    spectra = mixtures(ENDMEMBERS, 40 * 50, 40, np.random.default_rng(0))
    return np.roll(spectra, 777, axis=0).reshape(40, 50, 30).astype(np.float32)


def test_each_location_is_the_pixel_of_its_spectrum(toolbox, values, tmp_path):
    rotated = (500_000.0, 8.0, 6.0, 5_000_000.0, 6.0, -8.0)
    cube = write_raster(tmp_path / "cube.tif", values, WAVELENGTHS, transform=rotated)
    outputs = {"OUTPUT": tmp_path / "found.csv", "LOCATIONS": tmp_path / "found.gpkg"}
    results = toolbox.run("extractendmembers", INPUT=cube, **outputs)
    library, layer = read_library(results["OUTPUT"]), QgsVectorLayer(results["LOCATIONS"])
    assert spectral_angles(ENDMEMBERS, library.spectra).min(axis=1).max() < 1
    assert layer.crs().authid() == "EPSG:32632"
    assert tuple(feature["name"] for feature in layer.getFeatures()) == library.names
    for feature, spectrum in zip(layer.getFeatures(), library.spectra):
        row, col, place = feature["row"], feature["col"], feature.geometry().asPoint()
        np.testing.assert_allclose(values[row, col], spectrum, atol=0.02)
        assert [place.x(), place.y()] == gdal.ApplyGeoTransform(rotated, col + 0.5, row + 0.5)


@pytest.mark.parametrize("name", ["found.csv", "found.sli"])
@pytest.mark.parametrize("wavelengths", [WAVELENGTHS, None], ids=["nm", "unknown"])
def test_the_library_goes_straight_into_unmix(toolbox, values, tmp_path, wavelengths, name):
    stored = np.round(10_000 * values).astype(np.int16)
    stored[..., [0, 13, 29]] = -9999
    cube = write_raster(tmp_path / "cube.tif", stored, wavelengths, nodata=-9999)
    toolbox.run("extractendmembers", INPUT=cube, OUTPUT=tmp_path / name)
    outputs = {"ABUNDANCE": tmp_path / "a.tif", "RESIDUAL": tmp_path / "r.tif"}
    toolbox.run("unmix", INPUT=cube, ENDMEMBERS=tmp_path / name, **outputs)
    assert not toolbox.log.warnings
    assert read_raster(outputs["ABUNDANCE"]).shape == (40, 50, 4)
    assert read_raster(outputs["RESIDUAL"]).max() < 0.008


def test_more_endmembers_than_bands_are_refused_and_nothing_is_left(toolbox, values, tmp_path):
    cube = write_raster(tmp_path / "cube.tif", values)
    outputs = {"OUTPUT": tmp_path / "found.csv", "LOCATIONS": tmp_path / "found.gpkg"}
    with pytest.raises(QgsProcessingException, match="Cannot find 31 endmembers"):
        toolbox.run("extractendmembers", INPUT=cube, COUNT=31, **outputs)
    assert not list(tmp_path.glob("*found*")) + list(tmp_path.glob(".*"))


@pytest.mark.parametrize("count", [4, None])
def test_jasper_ridge_is_within_eight_degrees(toolbox, data, tmp_path, count):
    folder = data / "jasper_ridge"
    toolbox.run(
        "extractendmembers", INPUT=folder / "cube.tif", COUNT=count, OUTPUT=tmp_path / "found.csv"
    )
    references = read_library(folder / "endmembers.csv").spectra
    angles = spectral_angles(references, read_library(tmp_path / "found.csv").spectra)
    assert angles[linear_sum_assignment(angles)].mean() < 8


def test_a_library_names_the_endmembers_and_their_locations(toolbox, values, tmp_path):
    names = ["grass", "soil", "roof", "road"]
    known = write_csv_library(tmp_path / "known.csv", ENDMEMBERS, WAVELENGTHS, names)
    inputs = {"INPUT": write_raster(tmp_path / "cube.tif", values, WAVELENGTHS), "LIBRARY": known}
    outputs = {"OUTPUT": tmp_path / "found.csv", "LOCATIONS": tmp_path / "found.gpkg"}
    layer = QgsVectorLayer(toolbox.run("extractendmembers", **inputs, **outputs)["LOCATIONS"])
    found = materials_from_names(read_library(outputs["OUTPUT"]))
    expected = [names[i] for i in spectral_angles(found.spectra, ENDMEMBERS).argmin(axis=1)]
    assert list(found.names) == expected
    for feature, name in zip(layer.getFeatures(), expected):
        assert feature["material"] == feature["match"] == name and feature["score"] > 0.99
    with pytest.raises(QgsProcessingException, match="also an input"):
        toolbox.run("extractendmembers", **inputs, OUTPUT=known)
