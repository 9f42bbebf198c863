import numpy as np
import pytest
from hypothesis import given, strategies as st
from osgeo import gdal
from scipy import ndimage

from hyperbayes.core.errors import InputError
from hyperbayes.core.io.areas.label_raster import read_label_raster
from hyperbayes.core.io.cubes.class_maps import open_class_map
from hyperbayes.core.io.cubes.cube import Scene, open_cube
from hyperbayes.core.runtime.progress import SILENT
from hyperbayes.core.stats.streamed_patches import patch_numbers
from hyperbayes.tests.support.files import write_raster


def read(folder, labels, shape=None, per_class=500, mask=None, **options):
    noise = np.random.default_rng(0).uniform(0.1, 0.5, (*(shape or labels.shape), 3))
    cube = open_cube(Scene(write_raster(folder / "cube.tif", noise.astype(np.float32)), mask))
    if isinstance(labels, np.ndarray):
        labels = write_raster(folder / "labels.tif", labels, **options)
    legend, (pixels,) = read_label_raster([cube], open_class_map(labels), per_class, 0, SILENT)
    np.testing.assert_allclose(pixels.spectra, noise[pixels.rows, pixels.cols], 1e-6)
    return legend, pixels


@given(st.integers(0, 10**6), st.integers(1, 9), st.integers(1, 14))
def test_streamed_patches_are_those_of_the_whole_map(seed, height, width):
    generator = np.random.default_rng(seed)
    classes = generator.integers(0, 3, (17, width))
    whole = sum(
        ndimage.label(classes == v, np.ones((3, 3)))[0] * 3 + v * (classes == v) for v in range(3)
    )
    places = generator.integers(0, classes.shape, (30, 2))
    found = patch_numbers((classes[top : top + height] for top in range(0, 17, height)), places)
    true = whole[tuple(places.T)]
    np.testing.assert_array_equal(found[:, None] == found, true[:, None] == true)


def test_an_envi_classification_gives_values_names_colours_and_patches(tmp_path):
    labels = np.zeros((20, 30), np.uint8)
    labels[1:4, 1:5], labels[10:12, 20:25], labels[4, 5], labels[15, 3] = 3, 3, 3, 1
    file = write_raster(tmp_path / "labels.dat", labels, driver="ENVI")
    with open(tmp_path / "labels.hdr", "a") as header:
        header.write("classes = 4\nclass names = {Unclassified, roof, unused, lawn}\n")
        header.write("class lookup = {0,0,0, 255,0,0, 9,9,9, 0,128,0}\n")
    legend, pixels = read(tmp_path, file, (20, 30))
    assert (legend.values, legend.names) == ((1, 3), ("roof", "lawn"))
    assert legend.colours == ("#ff0000", "#008000")
    np.testing.assert_array_equal(pixels.places, np.argwhere(labels))
    assert sorted(np.bincount(pixels.features)) == [1, 10, 13]


def test_labels_in_another_crs_and_grid_are_read_by_nearest_neighbour(tmp_path):
    labels = np.full((20, 30), 99, np.int16)
    labels[2:8, 2:9], labels[10:18, 12:28], labels[:2], labels[19] = 5, 700, -1, 0
    source = write_raster(tmp_path / "source.tif", labels, nodata=99)
    other = tmp_path / "other.tif"
    gdal.Warp(str(other), str(source), dstSRS="EPSG:4326", width=130, height=90)
    legend, pixels = read(tmp_path, other, (20, 30))
    assert legend.values == (5, 700)
    np.testing.assert_array_equal(pixels.places, np.argwhere(np.isin(labels, (5, 700))))
    np.testing.assert_array_equal(pixels.features, pixels.labels)


def test_a_full_map_is_sampled_by_area_within_the_mask(tmp_path):
    labels = np.tile(1 + (np.arange(700) >= 350).astype(np.uint8), (600, 1))
    speckle = np.random.default_rng(0).random(labels.shape) < 0.02
    labels[speckle] = 3 - labels[speckle]
    inside = np.zeros(labels.shape, np.uint8)
    inside[448:576, 256:448] = 1
    _, pixels = read(tmp_path, labels, mask=write_raster(tmp_path / "mask.tif", inside))
    assert np.bincount(pixels.labels).tolist() == [500, 500]
    assert inside[pixels.rows, pixels.cols].all()
    assert speckle[pixels.rows, pixels.cols].mean() < 0.05
    assert len(set(pixels.features[~speckle[pixels.rows, pixels.cols]])) == 2


def test_a_small_patch_is_not_lost_beside_a_huge_one(tmp_path):
    labels = np.zeros((400, 400), np.uint8)
    labels[:256], labels[330:334, 10:14], labels[390, 390] = 1, 1, 2
    _, pixels = read(tmp_path, labels, per_class=300)
    assert ((pixels.rows >= 330) & (pixels.labels == 0)).sum() >= 5


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (np.zeros((20, 20), np.uint8), "has no label on"),
        (np.ones((20, 20), np.uint8), "only one class"),
        (np.full((20, 20), 0.5), "fractions"),
        (np.arange(400, dtype=np.int16).reshape(20, 20), "limit is 250"),
        (np.ones((20, 20, 2), np.uint8), "has 2 bands"),
    ],
)
def test_what_is_no_raster_of_classes_is_refused(tmp_path, labels, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, write_raster(tmp_path / "bad.tif", labels), (20, 20))
