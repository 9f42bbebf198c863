import numpy as np
import pytest

from hyperbayes.core.io.areas.features import read_areas
from hyperbayes.core.io.areas.training import read_training
from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.io.libraries import read_library
from hyperbayes.core.runtime.progress import SILENT
from hyperbayes.core.workflows.sample_scene.simulation import NOISE_SD
from hyperbayes.core.workflows.sample_scene.writing import create_sample_scene
from hyperbayes.tests.support.files import read_raster

FILES = {
    "OUTPUT": "scene.tif",
    "TRAINING": "training.gpkg",
    "ENDMEMBERS": "endmembers.csv",
    "TRUE_CLASSES": "classes.tif",
    "TRUE_ABUNDANCE": "abundance.tif",
    "TRUE_NONLINEARITY": "energy.tif",
}


@pytest.fixture
def made(toolbox, tmp_path):
    return toolbox.run("samplescene", **{name: tmp_path / file for name, file in FILES.items()})


def test_the_truth_explains_the_scene(made):
    library = read_library(made["ENDMEMBERS"])
    residual = read_raster(made["OUTPUT"]) - read_raster(made["TRUE_ABUNDANCE"]) @ library.spectra
    energy, noise = read_raster(made["TRUE_NONLINEARITY"]), residual.shape[2] * NOISE_SD**2
    assert all("analytic" in name for name in library.names)
    assert residual[energy == 0].std() == pytest.approx(NOISE_SD, rel=0.01)
    assert (residual**2).sum(axis=2).mean() == pytest.approx(energy.mean() + noise, rel=0.01)


def test_training_polygons_lie_in_their_true_classes(made):
    cube = open_cube(made["OUTPUT"])
    training = read_training(cube, read_areas(made["TRAINING"]), "class_id", 1000, 0, SILENT)
    pixels = training.pixels
    assert training.legend.names == ("Water", "Forest", "Crop", "Bare soil", "Built-up")
    truth = read_raster(made["TRUE_CLASSES"])[pixels.rows, pixels.cols]
    assert np.array_equal(truth, pixels.labels + 1)
    assert len(cube.bands) < cube.bands.total


def test_layers_load_styled(toolbox):
    layers = toolbox.load("samplescene", ["OUTPUT", "TRAINING", "TRUE_CLASSES"])
    classes = layers["TRUE_CLASSES"].renderer().classes()
    categories = layers["TRAINING"].renderer().categories()
    assert layers["OUTPUT"].renderer().redBand() == 17
    assert [entry.label for entry in classes] == [entry.label() for entry in categories]
    assert [entry.color for entry in classes] == [c.symbol().color() for c in categories]


def test_the_seed_decides_the_scene(tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        create_sample_scene(tmp_path / f"{name}.tif", seed=seed)
    a, b, c = (read_raster(tmp_path / f"{name}.tif") for name in "abc")
    assert np.array_equal(a, b) and not np.array_equal(a, c)
