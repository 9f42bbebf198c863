"""Steps that take a file's stored values give what they would of its reflectance."""

import numpy as np
import pytest
from osgeo import gdal

from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.methods.classification.additions.projection import project
from hyperbayes.core.methods.unmixing.fit import fit
from hyperbayes.core.methods.unmixing.settings import UnmixingSettings
from hyperbayes.core.runtime.windows import Window

KINDS = {gdal.GDT_Int16: -9999, gdal.GDT_UInt16: 65535, gdal.GDT_Float32: np.nan}
BANDS = 9


@pytest.fixture(params=[(kind, order) for kind in KINDS for order in ("BAND", "PIXEL")])
def cube(request, tmp_path):
    (kind, order), path = request.param, str(tmp_path / "scene.tif")
    stored = np.random.default_rng(0).integers(1000, 30_000, (BANDS, 37, 41)).astype(float)
    stored[:, 5:9, 7:30] = KINDS[kind]
    file = gdal.GetDriverByName("GTiff").Create(path, 41, 37, BANDS, kind, [f"INTERLEAVE={order}"])
    for number, plane in enumerate(stored, start=1):
        band = file.GetRasterBand(number)
        band.WriteArray(plane)
        band.SetNoDataValue(KINDS[kind])
        band.SetScale(2e-5 + number * 1e-6)
        band.SetOffset(number / 100)
    del band, file
    return open_cube(path)


def tiles(cube):
    stored, scaled = (cube.read(cube.grid.bounds, compact=compact) for compact in (True, False))
    assert stored.scaling and not scaled.scaling and not scaled.valid.all()
    return stored, scaled


def test_components(cube):
    stored, scaled = tiles(cube)
    axes = np.random.default_rng(1).normal(size=(BANDS, 8))
    components, mean_square = project(stored.values, stored.valid, axes, 7, stored.scaling)
    np.testing.assert_allclose(components.transpose(1, 2, 0), scaled.values @ axes, atol=1e-5)
    np.testing.assert_allclose(mean_square, np.square(scaled.values[..., :7]).mean(2), atol=1e-6)


@pytest.mark.parametrize("method", ["fcls", "ncls", "gbm"])
def test_abundances(cube, method):
    stored, scaled = tiles(cube)
    model = fit(np.random.default_rng(1).uniform(0.1, 0.9, (3, BANDS)), UnmixingSettings(method))
    found, expected = (model.predict(tile).abundances[scaled.valid] for tile in (stored, scaled))
    np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize("step", [2, 3])
def test_a_thinned_window_has_the_pixels_that_gdal_picks(cube, step):
    found = cube.reader.read(Window(2, 1, 35, 37), cube.numbers, step)
    size = {"buf_ysize": found.shape[0], "buf_xsize": found.shape[1]}
    expected = gdal.Open(cube.reader.path).ReadAsArray(1, 2, 37, 35, **size)
    np.testing.assert_array_equal(found, expected.transpose(1, 2, 0))
