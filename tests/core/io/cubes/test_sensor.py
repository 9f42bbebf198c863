import numpy as np
import pytest

from hyperbayes.core.io.cubes.cube import Scene, open_cube
from hyperbayes.core.io.cubes.sensor import Sensor, as_seen_by
from hyperbayes.tests.support.files import write_raster
from hyperbayes.tests.support.listeners import Recorder
from hyperbayes.tests.support.scenes import stripes


@pytest.mark.parametrize(
    ("trained", "factor", "divisor"),
    [(5000, 5000, 5000), (1000, 1000, 1000), (1, 10_000, 10_000), (10_000, 1000, 10_000)],
)
def test_the_scale_of_training_settles_a_guess_but_a_dark_scene_stays_dark(
    tmp_path, trained, factor, divisor
):
    scene, log = stripes(), Recorder()
    first = write_raster(tmp_path / "first.tif", scene.values * trained, scene.wavelengths)
    second = write_raster(tmp_path / "second.tif", scene.values * factor, scene.wavelengths)
    sensor = Sensor.of(open_cube(Scene(first, scale=trained)))
    cube = as_seen_by(open_cube(second), sensor, log.progress)
    np.testing.assert_allclose(
        cube.read(cube.grid.bounds).values, scene.values * factor / divisor, 1e-5
    )
    assert bool(log.warnings) == (factor != divisor)


def test_a_band_of_declared_zeros_is_left_out_of_a_plain_scene(tmp_path):
    values = np.tile(np.float32([0.2, 0, 0.4, 0.5]), (3, 5, 1))
    assert open_cube(write_raster(tmp_path / "c.tif", values, nodata=0)).numbers.tolist() == [
        1,
        3,
        4,
    ]
