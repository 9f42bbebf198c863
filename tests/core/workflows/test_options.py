import numpy as np
import pytest

from hyperbayes.core import workflows
from hyperbayes.core.errors import InputError
from hyperbayes.tests.support.scenes import stripes

CALLS = {
    "create_sample_scene": lambda cube, areas, folder: (folder / "out.tif",),
    "sample_spectra": lambda cube, areas, folder: (cube, areas, "class_id", folder / "out.csv"),
    "extract_endmembers": lambda cube, areas, folder: (cube, folder / "out.csv"),
    "segment": lambda cube, areas, folder: (cube, folder / "out.tif"),
    "classify": lambda cube, areas, folder: (cube, areas, "class_id", folder / "out.tif"),
}


@pytest.fixture
def inputs(tmp_path):
    scene = stripes()
    return scene.write_cube(tmp_path / "cube.tif"), scene.write_training(tmp_path / "areas.gpkg")


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("seed", [-1, 0.5, None, 2**63])
def test_workflows_refuse_the_same_seeds(inputs, tmp_path, name, seed):
    with pytest.raises(InputError, match="seed"):
        getattr(workflows, name)(*CALLS[name](*inputs, tmp_path), seed=seed)
    assert not list(tmp_path.glob("out.*"))


def test_a_numpy_seed_gives_the_model_of_the_same_int(inputs, tmp_path):
    models = tmp_path / "int.hbm", tmp_path / "numpy.hbm"
    for model, seed in zip(models, (2**40, np.int64(2**40))):
        output = tmp_path / "out.tif"
        workflows.classify(*inputs, "class_id", output, model=model, method="quick", seed=seed)
    assert models[0].read_bytes() == models[1].read_bytes()
