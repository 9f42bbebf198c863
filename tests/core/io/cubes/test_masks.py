import numpy as np
import pytest
from osgeo import gdal

from hyperbayes.core.errors import InputError
from hyperbayes.core.io.areas.features import read_areas
from hyperbayes.core.io.cubes.cube import Scene, open_cube
from hyperbayes.core.io.cubes.masks import AlignedRaster
from hyperbayes.core.runtime.windows import Window
from hyperbayes.tests.support.files import TRANSFORM, box, write_raster, write_vector
from hyperbayes.tests.support.scenes import stripes

INSIDE = np.zeros((37, 48), bool)
INSIDE[4:20, 10:30] = True
COARSE = (TRANSFORM[0] + 100, 20, 0, TRANSFORM[3] - 40, 0, -20)


def reprojected(folder):
    source = str(write_raster(folder / "source.tif", INSIDE.astype(np.uint8)))
    gdal.Warp(str(folder / "m.tif"), source, dstSRS="EPSG:4326", width=300, height=300)
    return folder / "m.tif"


@pytest.mark.parametrize(
    "make",
    [
        lambda folder: write_raster(folder / "m.tif", INSIDE.astype(np.uint8)),
        lambda folder: write_raster(folder / "m.tif", np.where(INSIDE, 0.5, -1), nodata=-1),
        lambda folder: write_raster(folder / "m.tif", np.where(INSIDE, 1, np.nan), transform=None),
        lambda folder: write_raster(folder / "m.tif", np.ones((8, 10), "u1"), transform=COARSE),
        lambda folder: read_areas(write_vector(folder / "m.gpkg", [(box(4, 10, 16, 20), {})])),
        reprojected,
    ],
)
def test_a_mask_keeps_the_same_pixels_on_any_grid(tmp_path, make):
    cube = open_cube(Scene(stripes().write_cube(tmp_path / "cube.tif"), make(tmp_path)))
    assert np.array_equal(cube.read(cube.grid.bounds).valid, INSIDE)
    assert np.array_equal(cube.read(Window(9, 25, 20, 11)).valid, INSIDE[9:29, 25:36])
    assert np.array_equal(cube.read(cube.grid.bounds, step=3).valid, INSIDE[::3, ::3])


def test_a_later_band_is_aligned_too(tmp_path):
    grid = open_cube(stripes().write_cube(tmp_path / "cube.tif")).grid
    path = write_raster(tmp_path / "v.tif", np.tile([1.0, 7], (8, 10, 1)), transform=COARSE)
    values = AlignedRaster(str(path), grid, band=2).read(grid.bounds)
    np.testing.assert_array_equal(values, np.where(INSIDE, 7, np.nan))


def test_a_mask_of_another_size_needs_georeferencing(tmp_path):
    mask = write_raster(tmp_path / "m.tif", np.ones((8, 10), "u1"), transform=None)
    cube = open_cube(Scene(stripes().write_cube(tmp_path / "cube.tif"), mask))
    with pytest.raises(InputError, match="same size"):
        cube.read(cube.grid.bounds)


def test_averaged_overviews_make_up_no_class(tmp_path):
    grid = open_cube(stripes().write_cube(tmp_path / "cube.tif")).grid
    classes = np.random.default_rng(0).choice([1, 9], (4 * 37, 4 * 48)).astype("u1")
    fine = (TRANSFORM[0], 2.5, 0, TRANSFORM[3], 0, -2.5)
    path = str(write_raster(tmp_path / "classes.tif", classes, transform=fine))
    dataset = gdal.Open(path, gdal.GA_Update)
    dataset.BuildOverviews("AVERAGE", [2, 4])
    del dataset
    assert np.unique(AlignedRaster(path, grid).read(grid.bounds)).tolist() == [1, 9]


def test_the_file_of_a_polygon_mask_counts_as_an_input(tmp_path):
    mask = write_vector(tmp_path / "m.gpkg", [(box(4, 10, 16, 20), {})])
    cube = open_cube(Scene(stripes().write_cube(tmp_path / "cube.tif"), read_areas(mask)))
    assert str(mask) in cube.files
