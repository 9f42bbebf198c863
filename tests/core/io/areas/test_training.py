import numpy as np
import pytest
from hypothesis import given, strategies as st
from osgeo import gdal, ogr

from hyperbayes.core.errors import InputError
from hyperbayes.core.io.areas.features import Area, Areas, read_areas
from hyperbayes.core.io.areas.footprints import Footprints
from hyperbayes.core.io.areas.training import read_training
from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.io.cubes.grid import Grid
from hyperbayes.tests.support.files import box, crs, point, write_vector
from hyperbayes.tests.support.listeners import Recorder
from hyperbayes.tests.support.scenes import stripes


def train(tmp_path, features, per_class=10_000, scene=None, **options):
    cube = open_cube((scene or stripes()).write_cube(tmp_path / "cube.tif"))
    areas = read_areas(write_vector(tmp_path / "areas.gpkg", features, **options))
    log = Recorder()
    return read_training(cube, areas, "c", per_class, 0, log.progress), log


@given(st.integers(0, 10_000))
def test_random_polygons_cover_the_pixels_that_gdal_burns(seed):
    corners = np.random.default_rng(seed).uniform(80, 160, (7, 2))
    wkt = "POLYGON((" + ",".join(f"{x} {y}" for x, y in [*corners, corners[0]]) + "))"
    geometry = ogr.CreateGeometryFromWkt(wkt)
    grid = Grid(23, 31, (100.0, 1.5, 0.4, 140.0, 0.3, -1.5))
    target = gdal.GetDriverByName("MEM").Create("", 31, 23)
    target.SetGeoTransform(grid.transform)
    gdal.Rasterize(target, gdal.OpenEx(geometry.ExportToJson()), burnValues=[1])
    footprints = Footprints(Areas((Area(0, bytes(geometry.ExportToWkb())),)), grid)
    burnt = np.vstack([footprints.burn(window) for window in grid.bounds.split(5, 31)]) >= 0
    expected = target.ReadAsArray() == 1
    assert np.array_equal(burnt, expected) or (not expected.any() and burnt.sum() <= 1)


def test_pixels_come_from_under_their_features(tmp_path):
    training, _ = train(tmp_path, [(box(2, 3, 4, 5), {"c": 300}), (point(30, 40), {"c": 0})])
    pixels = training.pixels
    assert training.legend.values == (0, 300)
    assert np.bincount(pixels.labels).tolist() == [1, 20]
    assert np.array_equal(pixels.spectra, stripes().values[pixels.rows, pixels.cols])
    assert (pixels.rows[-1], pixels.cols[-1]) == (30, 40)


def test_areas_in_another_crs_are_reprojected(tmp_path):
    def in_degrees(wkt):
        geometry = ogr.CreateGeometryFromWkt(wkt, crs(32632))
        geometry.TransformTo(crs(4326))
        return geometry.ExportToWkt()

    features = [(in_degrees(point(5, 7)), {"c": "é"}), (in_degrees(point(9, 2)), {"c": "a"})]
    training, _ = train(tmp_path, features, epsg=4326)
    assert training.legend.names == ("a", "é")
    assert training.pixels.cols.tolist() == [7, 2]


def test_thinning_shares_the_budget_among_features(tmp_path):
    features = [(box(0, 0, 200, 230), {"c": 1}), (box(210, 0, 2, 5), {"c": 1})]
    features += [(box(215, 0, 10, 10), {"c": 1}), (point(228, 9), {"c": 2})]
    training, _ = train(tmp_path, features, per_class=100, scene=stripes(230, 240, 5))
    assert np.bincount(training.pixels.features).tolist() == [45, 10, 45, 1]


def test_overlaps_nulls_and_strays_are_left_out_with_warnings(tmp_path):
    features = [(box(0, 0, 4, 4), {"c": 1}), (box(2, 2, 4, 4), {"c": 2})]
    features += [(box(9, 9, 2, 2), {"c": None}), (box(-9, 0, 2, 2), {"c": 3})]
    training, log = train(tmp_path, features)
    assert np.bincount(training.pixels.labels).tolist() == [12, 12]
    for cause in ("no class", "4 pixel(s) lie under", "off the image", "left out: 3"):
        assert any(cause in warning for warning in log.warnings)


def test_a_polygon_smaller_than_a_pixel_takes_that_pixel(tmp_path):
    training, _ = train(tmp_path, [(box(4.1, 6.1, 0.2, 0.2), {"c": 1}), (point(9, 9), {"c": 2})])
    assert (training.pixels.rows[0], training.pixels.cols[0]) == (4, 6)


def test_one_class_is_refused(tmp_path):
    with pytest.raises(InputError, match="only one class"):
        train(tmp_path, [(box(0, 0, 4, 4), {"c": 1})])
