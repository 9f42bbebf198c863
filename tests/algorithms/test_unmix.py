import numpy as np
import pytest
from qgis.core import QgsProcessingException

from hyperbayes.tests.support.files import (
    band_names,
    box,
    read_raster,
    write_csv_library,
    write_raster,
    write_vector,
)
from hyperbayes.tests.support.hapke import hapke_reflectance
from hyperbayes.tests.support.scenes import stripes


@pytest.fixture
def inputs(tmp_path):
    scene = stripes()
    return {
        "INPUT": scene.write_cube(tmp_path / "cube.tif"),
        "ENDMEMBERS": scene.write_library(tmp_path / "library.csv"),
    }


def test_abundances_follow_the_library_and_carry_its_names(toolbox, inputs, tmp_path):
    results = toolbox.run("unmix", **inputs, ABUNDANCE=tmp_path / "a.tif")
    assert np.abs(read_raster(results["ABUNDANCE"]) - stripes().abundances).max() < 0.03
    assert band_names(results["ABUNDANCE"]) == ["material 1", "material 2", "material 3"]
    assert "RESIDUAL" not in results


def test_outputs_load_styled(toolbox, inputs):
    layers = toolbox.load("unmix", ["ABUNDANCE", "RESIDUAL"], **inputs)
    assert layers["ABUNDANCE"].renderer().redContrastEnhancement().maximumValue() == 1
    assert layers["RESIDUAL"].renderer().type() == "singlebandpseudocolor"


def test_polygons_mask_the_result(toolbox, inputs, tmp_path):
    mask = write_vector(tmp_path / "mask.gpkg", [(box(3, 5, 10, 20), {"id": 1})])
    toolbox.run("unmix", **inputs, MASK=mask, ABUNDANCE=tmp_path / "a.tif", TILE_SIZE=16)
    mapped = np.isfinite(read_raster(tmp_path / "a.tif")[..., 0])
    assert mapped[3:13, 5:25].all() and mapped.sum() == 200


def test_an_output_that_is_the_input_is_refused(toolbox, inputs):
    with pytest.raises(QgsProcessingException, match="also an input"):
        toolbox.run("unmix", **inputs, ABUNDANCE=inputs["INPUT"])
    assert np.array_equal(read_raster(inputs["INPUT"]), stripes().values)


@pytest.mark.parametrize("method", [3, 4, 5])
def test_each_nonlinear_method_inverts_its_own_model(toolbox, inputs, tmp_path, method):
    scene = stripes()
    shares, spectra = scene.abundances * (0.8 if method == 3 else 1), scene.endmembers
    linear, product = shares @ spectra, spectra[0] * spectra[1]
    scattered = {
        3: 0.2 * product,
        4: 0.7 * shares[..., :1] * shares[..., 1:2] * product,
        5: 0.3 * linear**2,
    }
    values = (linear + scattered[method]).astype(np.float32)
    values[5:9, 7] = np.nan
    write_raster(inputs["INPUT"], values, scene.wavelengths)
    outputs = {"ABUNDANCE": tmp_path / "a.tif", "RESIDUAL": tmp_path / "r.tif"}
    toolbox.run("unmix", **inputs, **outputs, METHOD=method, TILE_SIZE=16)
    shares[5:9, 7] = np.nan
    np.testing.assert_allclose(read_raster(outputs["ABUNDANCE"]), shares, atol=1e-4)
    assert np.nanmax(read_raster(outputs["RESIDUAL"])) < 1e-5


def test_a_large_library_is_warned_of_or_refused(toolbox, inputs, tmp_path):
    spectra = np.random.default_rng(0).random((30, 21))
    write_csv_library(inputs["ENDMEMBERS"], spectra, stripes().wavelengths)
    toolbox.run("unmix", **inputs, ABUNDANCE=tmp_path / "a.tif")
    assert any("only 21 bands" in warning for warning in toolbox.log.warnings)
    with pytest.raises(QgsProcessingException, match="the limit is 20"):
        toolbox.run("unmix", **inputs, METHOD=4, ABUNDANCE=tmp_path / "b.tif")


@pytest.mark.parametrize(("method", "expected"), [(0, 0.085), (1, 0.090), (2, 0.050)])
def test_jasper_ridge_errors(toolbox, data, tmp_path, method, expected):
    folder = data / "jasper_ridge"
    inputs = {"INPUT": folder / "cube.tif", "ENDMEMBERS": folder / "endmembers.csv"}
    toolbox.run("unmix", **inputs, METHOD=method, ABUNDANCE=tmp_path / "a.tif")
    error = read_raster(tmp_path / "a.tif") - read_raster(folder / "abundances.tif")
    assert np.sqrt(np.mean(error**2)) == pytest.approx(expected, abs=0.0006)


@pytest.mark.parametrize("incidence", [None, 0, 50])
def test_hapke_is_the_last_method_and_takes_its_angles(toolbox, inputs, tmp_path, incidence):
    scene, angle = stripes(), 30 if incidence is None else incidence
    albedos, areas = scene.endmembers / scene.endmembers.max(), scene.abundances / [1, 2, 4]
    mixed = hapke_reflectance(areas / areas.sum(axis=2, keepdims=True) @ albedos, angle, 0)
    write_raster(inputs["INPUT"], mixed.astype(np.float32), scene.wavelengths)
    write_csv_library(inputs["ENDMEMBERS"], hapke_reflectance(albedos, angle, 0), scene.wavelengths)
    options = {"METHOD": 6, "INCIDENCE": incidence, "GRAIN_SIZE": "1, 2, 4"}
    toolbox.run("unmix", **inputs, **options, ABUNDANCE=tmp_path / "a.tif")
    np.testing.assert_allclose(read_raster(tmp_path / "a.tif"), scene.abundances, atol=1e-4)
