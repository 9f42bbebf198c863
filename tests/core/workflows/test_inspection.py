import numpy as np
import pytest

from hyperbayes.core.errors import InputError
from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.workflows.nonlinear.inspection import inspect_pixel
from hyperbayes.core.workflows.sample_scene import simulation
from hyperbayes.tests.support.files import write_csv_library, write_raster
from hyperbayes.tests.support.nonlinear import halves, varied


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


def test_a_pixel_of_varied_materials_is_linear_and_its_intervals_hold_the_truth(tmp_path):
    scene = varied(halves(level=0), 0.05)
    cube, library = scene.write(tmp_path)
    found = inspect_pixel(open_cube(cube), library, 10, 12)
    assert found.probability < 0.1 and found.abundances.sum() == pytest.approx(1)
    assert (np.abs(found.abundances - scene.abundances[10, 12]) < 2 * found.abundance_sd).all()


def test_the_sample_scenes_forest_is_nonlinear_and_its_fields_are_not(tmp_path):
    wavelengths = np.linspace(420, 2400, 100)
    spectra = simulation.analytic_spectra(wavelengths)
    land = simulation.simulate_landscape((60, 60), spectra, 0)
    cube = open_cube(write_raster(tmp_path / "a.tif", np.float32(land.reflectance), wavelengths))
    library = write_csv_library(tmp_path / "a.csv", spectra, wavelengths)
    assert inspect_pixel(cube, library, 7, 8).probability > 0.9
    assert inspect_pixel(cube, library, 45, 30).probability < 0.1
