import numpy as np
import pytest

from hyperbayes.core.errors import InputError
from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.workflows.nonlinear.inspection import inspect_pixel
from hyperbayes.tests.support.nonlinear import halves


@pytest.mark.parametrize("pixel", [(0, 0), (15, 25)])
def test_a_pixel_is_split_into_its_linear_and_nonlinear_parts(tmp_path, pixel):
    scene = halves()
    scene.values[14, 20:24] = np.nan
    cube, library = scene.write(tmp_path)
    found = inspect_pixel(open_cube(cube), library, *pixel)
    np.testing.assert_allclose(found.observed, scene.values[pixel])
    np.testing.assert_allclose(found.linear, found.abundances @ scene.endmembers)
    miss = np.linalg.norm(found.nonlinear - scene.nonlinear_part[pixel])
    assert miss < 0.02 + 0.35 * scene.energy[pixel] ** 0.5
    assert np.std(found.observed - found.fitted) == pytest.approx(0.005, rel=0.35)
    assert (np.abs(found.abundances - scene.abundances[pixel]) < 4 * found.abundance_sd).all()
    assert (found.probability > 0.5) == (scene.energy[pixel] > 0)


@pytest.mark.parametrize(("pixel", "message"), [((3, 4), "nodata"), ((-1, 4), "outside")])
def test_a_pixel_without_data_is_refused(tmp_path, pixel, message):
    scene = halves()
    scene.values[3, 4] = np.nan
    cube, library = scene.write(tmp_path)
    with pytest.raises(InputError, match=message):
        inspect_pixel(open_cube(cube), library, *pixel)
