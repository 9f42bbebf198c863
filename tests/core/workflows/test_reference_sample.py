import numpy as np
import pytest

from hyperbayes.core import workflows as hb
from hyperbayes.core.io.cubes.class_maps import open_class_map
from hyperbayes.core.stats.sample_design import allocate, sample_size
from hyperbayes.tests.support.class_maps import write_class_map
from hyperbayes.tests.support.files import box, write_vector

VALUES = np.tile(np.repeat([0, 1, 2, 3], [10, 70, 28, 2]), (100, 1))


@pytest.fixture
def class_map(tmp_path):
    return write_class_map(tmp_path / "map.tif", VALUES, ["a", "b", "c"])


def places(class_map, sample):
    rows, cols = open_class_map(class_map).grid.to_pixel(sample.x, sample.y)
    return rows.astype(int), cols.astype(int)


def test_the_sample_size_of_olofsson_2014():
    shares, users = np.array([0.02, 0.015, 0.32, 0.645]), np.array([0.7, 0.6, 0.9, 0.95])
    assert sample_size(shares, users, 0.01) == 641


def test_an_allocation_is_exact_and_within_its_bounds():
    generator = np.random.default_rng(0)
    for _ in range(100):
        pixels = (10 ** generator.uniform(0, 5, generator.integers(1, 9))).astype(int)
        total = int(generator.integers(40, 500))
        sizes = allocate(total, pixels / pixels.sum(), pixels, 5)
        assert sizes.sum() == min(total, pixels.sum())
        assert (np.minimum(5, pixels) <= sizes).all() and (sizes <= pixels).all()


@pytest.mark.parametrize("target", [0.02, 0.01])
def test_the_sample_just_meets_its_target_and_serves_the_rare_class(class_map, target):
    sample = hb.sample_reference(class_map, standard_error=target)
    sizes = np.bincount(VALUES[places(class_map, sample)])
    assert sizes.tolist() == [0, *sample.sizes] and sizes[3] == 50
    error = np.sqrt(np.sum(np.array([0.7, 0.28, 0.02]) ** 2 * 0.16 / (sizes[1:] - 1)))
    assert 0.99 * target < error <= target


def test_points_are_distinct_shuffled_and_the_same_for_any_tiles(class_map):
    sample = hb.sample_reference(class_map, count=300, seed=4)
    tiled = hb.sample_reference(class_map, count=300, seed=4, run=hb.Run(tile_size=17))
    assert np.array_equal([sample.x, sample.y], [tiled.x, tiled.y])
    rows, cols = places(class_map, sample)
    assert len(set(zip(rows, cols))) == 300
    for order in (rows, VALUES[rows, cols]):
        assert abs(np.corrcoef(np.arange(300), order)[0, 1]) < 0.2


def test_every_hectare_of_a_class_has_the_same_chance(tmp_path):
    degrees = (0.0, 0.25, 0.0, 90.0, 0.0, -0.25)
    path = write_class_map(tmp_path / "map.tif", np.ones((360, 200)), ["a"], degrees, 4326)
    north = [np.mean(hb.sample_reference(path, count=1500, seed=s).y > 30) for s in range(3)]
    assert np.mean(north) == pytest.approx(0.5, abs=0.025) and len(set(north)) == 3


def test_a_mask_bounds_the_sample_and_a_file_holds_it(class_map, tmp_path):
    mask = write_vector(tmp_path / "mask.gpkg", [(box(0, 78, 3, 4), {"id": 1})])
    sample = hb.sample_reference(hb.Scene(class_map, mask), tmp_path / "points.gpkg", count=50)
    assert sample.sizes.tolist() == [6, 6]
    assert hb.read_areas(tmp_path / "points.gpkg").values("class_id") == [None] * 12


@pytest.mark.parametrize(
    ("options", "message"),
    [({"count": 2}, "cannot sample 3 classes"), ({"standard_error": 2}, "such as 0.02")],
)
def test_a_sample_that_cannot_be_drawn_is_refused(class_map, options, message):
    with pytest.raises(hb.InputError, match=message):
        hb.sample_reference(class_map, **options)
