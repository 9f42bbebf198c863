"""What each release promised still holds."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from hyperbayes.core.io.libraries import read_library
from hyperbayes.core.version import VERSION
from hyperbayes.scripts.freeze_release import MODELS, python_names, toolbox_names
from hyperbayes.tests.support.files import band_names, read_raster

RELEASES = sorted(file.parent for file in Path(__file__).parent.glob("*/names.json"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path):
    """A copy, because QGIS writes statistics beside the rasters that it opens."""
    return shutil.copytree(request.param, tmp_path / "release")


def promised(release, part):
    return json.loads((release / "names.json").read_text())[part]


def test_this_version_has_a_record():
    assert VERSION in [folder.name for folder in RELEASES]


def test_scripts_and_saved_models_find_their_toolbox_names(qapp, release):
    current = toolbox_names()
    for name, then in promised(release, "toolbox").items():
        now = current[name]
        assert then["outputs"].items() <= now["outputs"].items(), name
        for key, old in then["parameters"].items():
            new = now["parameters"][key]
            assert new["type"] == old["type"], (name, key)
            assert new["options"][: len(old["options"])] == old["options"], (name, key)
        required = {key for key, new in now["parameters"].items() if new["required"]}
        assert required <= {key for key, old in then["parameters"].items() if old["required"]}, name


def test_programs_find_their_python_names(release):
    current = python_names()
    for name, then in promised(release, "python").items():
        now = current[name]
        assert now["positional"][: len(then["positional"])] == then["positional"], name
        assert set(then["keywords"]) <= {*now["keywords"], *now["positional"]}, name
        assert set(now["required"]) <= set(then["required"]), name
        assert set(then["attributes"]) <= set(now["attributes"]), name


@pytest.mark.parametrize(
    ("release", "model"),
    [(folder, file.stem) for folder in RELEASES for file in sorted(folder.glob("*.hbm"))],
    ids=lambda value: getattr(value, "name", value),
    indirect=["release"],
)
def test_saved_models_give_the_same_layers(toolbox, release, tmp_path, model):
    algorithm, layers = MODELS[model]
    kept = {key: stem for key, stem in layers.items() if (release / f"{stem}.tif").exists()}
    outputs = {key: tmp_path / f"{stem}.tif" for key, stem in kept.items()}
    assert len(outputs) >= 2
    toolbox.run(algorithm, INPUT=release / "scene.tif", MODEL=release / f"{model}.hbm", **outputs)
    for file in outputs.values():
        np.testing.assert_allclose(read_raster(file), read_raster(release / file.name), atol=2e-3)
        assert band_names(file) == band_names(release / file.name)


def test_saved_libraries_open_whole(release):
    text, binary = read_library(release / "library.csv"), read_library(release / "library.sli")
    assert text.names == binary.names == ("material 1", "material 2", "material 3")
    np.testing.assert_allclose(text.spectra, binary.spectra, rtol=1e-6)
    np.testing.assert_allclose(text.bands.wavelengths, np.linspace(450, 2400, 9))
