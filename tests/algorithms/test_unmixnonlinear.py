import json

import numpy as np
import pytest
from osgeo import gdal

from hyperbayes.core.methods.gamma_rca.settings import DEFAULT_ITERATIONS
from hyperbayes.tests.support.files import band_names, read_raster
from hyperbayes.tests.support.nonlinear import halves

EXACT_HMC_ERRORS = np.array([2.17, 2.11, 3.06, 3.41, 4.64, 26.61]) / 100


@pytest.fixture
def inputs(tmp_path):
    return dict(zip(("INPUT", "ENDMEMBERS"), halves().write(tmp_path)))


def test_every_output_loads_styled(toolbox, inputs, tmp_path):
    ramps = ["ABUNDANCE_SD", "NONLINEARITY", "LEVEL", "PROBABILITY", "RESIDUAL"]
    outputs = ["ABUNDANCE", "DETECTION", *ramps]
    layers = toolbox.load("unmixnonlinear", outputs, **inputs, REPORT=tmp_path / "report.html")
    assert {layers[name].renderer().type() for name in ramps} == {"singlebandpseudocolor"}
    assert [c.label for c in layers["DETECTION"].renderer().classes()] == ["Linear", "Nonlinear"]
    assert band_names(layers["ABUNDANCE_SD"].source()) == [f"material {n}" for n in (1, 2, 3)]
    assert f"{DEFAULT_ITERATIONS:,} iterations" in (tmp_path / "report.html").read_text("utf-8")


def test_options_reach_the_method(toolbox, inputs, tmp_path):
    options = {"METHOD": 1, "ENGINE": 2, "RESCALE": True, "THRESHOLD": 1.5, "COST_RATIO": 3}
    options |= {"EXACT_ENDMEMBERS": True, "LIBRARY_FIELD": "name"}
    toolbox.run("unmixnonlinear", **inputs, **options, SMOOTHNESS=4, ABUNDANCE=tmp_path / "a.tif")
    used = json.loads(gdal.Open(str(tmp_path / "a.tif")).GetMetadataItem("HYPERBAYES_PARAMETERS"))
    keys = ("model", "engine", "threshold", "cost_ratio", "smoothness", "exact_endmembers", "field")
    assert [used[key] for key in keys] == ["G-RCA", "fast", 1.5, 3, 4, True, "name"]
    np.testing.assert_allclose(read_raster(tmp_path / "a.tif").sum(axis=2), 1, rtol=1e-5)


@pytest.mark.parametrize("engine", [0, 2])
def test_the_synthetic_scene_is_unmixed_as_well_as_by_exact_hmc(toolbox, data, tmp_path, engine):
    folder = data / "synthetic_nonlinear"
    inputs = {"INPUT": folder / "cube.tif", "ENDMEMBERS": folder / "endmembers.csv"}
    outputs = {"ABUNDANCE": tmp_path / "a.tif", "ABUNDANCE_SD": tmp_path / "sd.tif"}
    toolbox.run("unmixnonlinear", **inputs, **outputs, ENGINE=engine)
    errors = read_raster(tmp_path / "a.tif") - read_raster(folder / "abundances.tif")
    models = read_raster(folder / "mixing_model.tif")
    found = [np.sqrt(np.mean(errors[models == number] ** 2)) for number in range(1, 7)]
    assert (found <= 1.05 * EXACT_HMC_ERRORS).all()
    assert (
        0.9
        <= np.mean((np.abs(errors) <= 1.96 * read_raster(tmp_path / "sd.tif"))[models < 6])
        <= 0.98
    )


@pytest.mark.parametrize("exact", [True, False])
def test_the_hysu_targets_have_their_area(toolbox, data, tmp_path, exact):
    library = data / "dlr_hysu" / "DLR_HySU_HS_library_ASCII.txt"
    inputs = {"INPUT": data / "dlr_hysu" / "Large.tif", "ENDMEMBERS": library}
    toolbox.run("unmixnonlinear", **inputs, EXACT_ENDMEMBERS=exact, ABUNDANCE=tmp_path / "a.tif")
    areas = np.nansum(read_raster(tmp_path / "a.tif"), axis=(0, 1))
    np.testing.assert_allclose(areas[:4], 18.4, rtol=0.15)
    if not exact and 1.15 < areas[4] / 18.4 < 1.3:
        pytest.xfail("Allowing for variation leaves 0.03 of green fabric in each pixel of grass.")
    assert areas[4] == pytest.approx(18.4, rel=0.15)
