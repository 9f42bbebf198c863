import numpy as np
import pytest

from hyperbayes.tests.support.files import read_raster, write_csv_library
from hyperbayes.tests.support.scenes import stripes


@pytest.fixture
def inputs(tmp_path):
    scene = stripes()
    names = ["absent", "first", "second", "third"]
    spectra = np.vstack([np.resize([0.9, 0.01], len(scene.wavelengths)), scene.endmembers])
    return {
        "INPUT": scene.write_cube(tmp_path / "cube.tif"),
        "LIBRARY": write_csv_library(tmp_path / "library.csv", spectra, scene.wavelengths, names),
    }


@pytest.mark.parametrize("continuum", [False, True])
def test_each_pixel_gets_its_main_material(toolbox, inputs, tmp_path, continuum):
    options = {"CONTINUUM": continuum, "THRESHOLD": 0}
    results = toolbox.run("matchlibrary", **inputs, **options, OUTPUT=tmp_path / "map.tif")
    assert np.mean(read_raster(results["OUTPUT"]) == stripes().abundances.argmax(axis=2) + 2) > 0.98
    assert "SCORE" not in results


def test_outputs_load_styled_with_the_spectra_that_occur(toolbox, inputs):
    layers = toolbox.load("matchlibrary", ["OUTPUT", "SCORE"], **inputs, THRESHOLD=0)
    labels = [entry.label for entry in layers["OUTPUT"].renderer().classes()]
    assert labels == ["first", "second", "third"]
    assert layers["SCORE"].renderer().type() == "singlebandpseudocolor"


def test_a_scene_that_nothing_matches_is_unknown_and_warned_of(toolbox, inputs, tmp_path):
    toolbox.run("matchlibrary", **inputs, THRESHOLD=1, OUTPUT=tmp_path / "map.tif")
    assert (read_raster(tmp_path / "map.tif") == 5).all()
    assert any("100% of the pixels" in warning for warning in toolbox.log.warnings)
