import numpy as np
import pytest

from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.io.cubes.patches import sample_patches
from hyperbayes.core.runtime.progress import SILENT
from hyperbayes.tests.support.files import write_raster


@pytest.mark.parametrize("workers", [1, 3])
def test_patches_are_the_first_that_hold_enough_pixels(tmp_path, workers):
    values = np.random.default_rng(0).integers(1, 9000, (90, 100, 6)).astype(np.int16)
    values[np.triu_indices(90, m=100)] = -9999
    cube = open_cube(write_raster(tmp_path / "cube.tif", values))
    holding = [w for w in cube.grid.bounds.spread(8) if cube.read(w).valid.any()]

    patches = sample_patches(cube, 1000, 8, SILENT, workers)

    assert [patch.window for patch in patches] == holding[: len(patches)]
    counts = [patch.valid.sum() for patch in patches]
    assert sum(counts[:-1]) < 1000 <= sum(counts)
