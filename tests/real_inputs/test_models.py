"""A saved model must meet another cube on the right bands and scale, or say why it cannot."""

import json
import zipfile

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from hyperbayes.core.io.outputs.models import write_model
from hyperbayes.core.workflows.classification.mapping import classify
from hyperbayes.tests.support.envi import write_envi
from hyperbayes.tests.support.files import read_raster, write_raster
from hyperbayes.tests.support.scenes import stripes

SCENE = stripes(bands=30, noise=0.15)
NM = SCENE.wavelengths
GOOD = np.arange(30) % 7 != 3


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """A folder with a model of a cube that has bad bands, and its probabilities there."""
    folder = tmp_path_factory.mktemp("trained")
    cube = write_envi(folder / "cube.img", SCENE.values, wavelength=NM, bbl=GOOD.astype(int))
    outputs = {"model": folder / "model.hbm", "probability": folder / "probability.tif"}
    classify(cube, SCENE.write_training(folder / "t.gpkg"), "class_id", folder / "m.tif", **outputs)
    return folder


@pytest.fixture
def apply(toolbox, trained, tmp_path):
    def run(cube=trained / "cube.img", model=trained / "model.hbm"):
        outputs = {"OUTPUT": tmp_path / "map.tif", "PROBABILITY": tmp_path / "probability.tif"}
        toolbox.run("applyclassifier", INPUT=cube, MODEL=model, **outputs)
        return read_raster(outputs["PROBABILITY"])

    return run


@pytest.mark.parametrize(
    ("bands", "scale", "keys"),
    [
        (GOOD, 1, {}),
        (np.s_[::-1], 1, {}),
        (np.s_[:], 1, {"band_names": ["band"] * 30}),
        (np.s_[:], 10_000, {}),
        (np.s_[:], 100, {"wavelength": NM / 1000}),
        (np.s_[:], 2500, {"reflectance_scale_factor": 2500}),
        (np.s_[:], 1, {"wavelength": NM.round(1)}),
        (np.s_[:], 1, {"wavelength": None}),
    ],
)
def test_the_same_bands_in_another_guise(toolbox, apply, trained, tmp_path, bands, scale, keys):
    keys = {"wavelength": NM[bands], **keys}
    result = apply(write_envi(tmp_path / "other.img", SCENE.values[..., bands] * scale, **keys))
    np.testing.assert_allclose(result, read_raster(trained / "probability.tif"), atol=2e-3)
    assert not toolbox.log.warnings


def test_an_equal_count_of_other_wavelengths_is_resampled(toolbox, apply, tmp_path):
    centres = 300 + 2200 * np.linspace(0, 1, 30) ** 1.6
    spectra = np.array([np.interp(centres, NM, spectrum) for spectrum in SCENE.endmembers])
    result = apply(write_raster(tmp_path / "other.tif", SCENE.abundances @ spectra, centres))
    assert np.mean(result.argmax(axis=2) + 1 == SCENE.labels) > 0.99
    assert "resampled" in toolbox.log.warnings[0]


def test_a_few_lacking_bands_are_filled_in_with_a_warning(toolbox, apply, tmp_path):
    keep = np.arange(30) != 12
    result = apply(write_raster(tmp_path / "other.tif", SCENE.values[..., keep], NM[keep]))
    assert np.mean(result.argmax(axis=2) + 1 == SCENE.labels) > 0.95
    assert "lacks 1 of the model's 26 bands" in toolbox.log.warnings[0]


@pytest.mark.parametrize(
    ("bands", "centres", "message"),
    [
        (np.s_[:], np.linspace(400, 1000, 30), "lacks"),
        (np.s_[:20], None, "has no wavelengths"),
        ([0, 7, 14, 22, 29], NM[[0, 7, 14, 22, 29]], "too few"),
    ],
)
def test_bands_that_cannot_stand_in_are_refused(apply, tmp_path, bands, centres, message):
    with pytest.raises(QgsProcessingException, match=message):
        apply(write_raster(tmp_path / "other.tif", SCENE.values[..., bands], centres))


def newer(path, _):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("model.json", json.dumps({"format_version": 99, "kind": "classifier"}))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path, _: path.write_bytes(b""), "not a HyperBayes model"),
        (lambda path, data: path.write_bytes(data[: len(data) // 2]), "damaged"),
        (lambda path, _: write_model(path, "regression", {}, {}), "is a regression model"),
        (newer, "Update the plugin"),
        (lambda path, _: None, "Cannot read the model"),
    ],
)
def test_a_file_that_is_no_usable_model(apply, trained, tmp_path, spoil, message):
    spoil(tmp_path / "bad.hbm", (trained / "model.hbm").read_bytes())
    with pytest.raises(QgsProcessingException, match=message):
        apply(model=tmp_path / "bad.hbm")
    assert not (tmp_path / "map.tif").exists()
