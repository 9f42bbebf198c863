"""Several images and extra layers, from files to the map."""

import pickle

import numpy as np
import pytest
from osgeo import gdal

from hyperbayes.core.errors import InputError, OutputError
from hyperbayes.core.io.areas.features import read_areas
from hyperbayes.core.io.cubes import resampled
from hyperbayes.core.io.cubes.class_maps import open_class_map
from hyperbayes.core.io.cubes.cube import Scene, open_cube
from hyperbayes.core.io.cubes.layering import with_new_layers
from hyperbayes.core.methods.classification.settings import ClassifierSettings
from hyperbayes.core.runtime.progress import SILENT, Progress
from hyperbayes.core.workflows import Run, apply_classifier, classify, suggest_training
from hyperbayes.core.workflows.classification.images import open_training_images
from hyperbayes.core.workflows.classification.training import train_classifier
from hyperbayes.tests.support.files import box, point, read_raster, write_raster, write_vector
from hyperbayes.tests.support.listeners import Recorder
from hyperbayes.tests.support.scenes import stripes

SCENE = stripes()


def grid(size, east=0):
    return (500_000.0 + east, size, 0.0, 5_000_000.0, 0.0, -size)


def layer_values(cube, window=None):
    known, values = cube.layers.known, cube.read(window or cube.grid.bounds).values
    return (values[..., -len(known) :] - known.offset) / known.gain


@pytest.fixture
def image(tmp_path):
    return SCENE.write_cube(tmp_path / "cube.tif")


@pytest.fixture
def areas(tmp_path):
    return SCENE.write_training(tmp_path / "areas.gpkg")


@pytest.fixture
def town(tmp_path):
    """Classes 2 and 3 have one spectrum, and differ in a height on a finer grid."""
    values = SCENE.values.copy()
    values[:, 32:] = stripes(seed=1).values[:, 16:32]
    height = np.kron(12.0 * (SCENE.labels == 3), np.ones((3, 3)))
    height += np.random.default_rng(0).normal(0, 1, height.shape)
    return (
        write_raster(tmp_path / "town.tif", values, SCENE.wavelengths),
        write_raster(tmp_path / "height.tif", height, transform=grid(10 / 3)),
    )


def test_a_finer_layer_is_averaged_without_its_undeclared_fill(tmp_path, image, monkeypatch):
    monkeypatch.setattr(resampled, "_MOST_VALUES", 5000)
    fine = np.random.default_rng(0).uniform(0, 30, (37 * 4, 48 * 4, 2)).astype(np.float32)
    fine[::4, ::4, 0] = np.nan
    file = write_raster(tmp_path / "l.tif", np.nan_to_num(fine, nan=-9999), transform=grid(2.5))
    cube = with_new_layers(open_cube(image), [file], SILENT)
    expected = np.nanmean(fine.reshape(37, 4, 48, 4, 2), axis=(1, 3))
    np.testing.assert_allclose(layer_values(cube), expected, atol=1e-3)
    assert cube.extra_columns == 2


def test_a_coarser_layer_in_another_crs_is_interpolated_alike_in_any_tile(tmp_path, image):
    ramp = np.tile(50.0 * (np.arange(30) + 0.5) - 300, (30, 1))
    wide = (499_700.0, 50.0, 0.0, 5_000_300.0, 0.0, -50.0)
    source = write_raster(tmp_path / "ramp.tif", ramp, transform=wide)
    gdal.Warp(str(tmp_path / "l.tif"), str(source), dstSRS="EPSG:4326", resampleAlg="bilinear")
    cube = with_new_layers(open_cube(image), [tmp_path / "l.tif"], SILENT)
    whole = layer_values(cube)
    np.testing.assert_allclose(whole[..., 0], np.tile(10 * np.arange(48) + 5, (37, 1)), atol=3)
    on_a_worker = pickle.loads(pickle.dumps(cube))
    for window in cube.grid.bounds.split(13):
        there = whole[window.slices_in(cube.grid.bounds)]
        np.testing.assert_allclose(layer_values(on_a_worker, window), there, atol=1e-3)


def test_a_gap_in_a_layer_is_filled_from_the_spectrum(tmp_path, image):
    height = 20 * SCENE.abundances[..., 0]
    holed = np.where(np.arange(37)[:, None] < 9, 777, height)
    log = Recorder()
    file = Scene(write_raster(tmp_path / "l.tif", holed), nodata=777)
    cube = with_new_layers(open_cube(image), [file], Progress(log))
    np.testing.assert_allclose(layer_values(cube)[..., 0], height, atol=0.5)
    assert "no value on about 24 %" in log.warnings[0]


def test_a_height_tells_classes_apart_and_the_model_asks_for_it(tmp_path, town, areas):
    image, height = town
    out, model, report = tmp_path / "map.tif", tmp_path / "m.hbm", tmp_path / "r.html"
    options = {"model": model, "report": report, "method": "quick"}
    classify(image, areas, "class_id", out, extra_layers=[height], **options)
    assert (read_raster(out) == SCENE.labels).mean() > 0.97
    assert "height.tif" in report.read_text("utf-8")
    apply_classifier(image, model, tmp_path / "b.tif", extra_layers=height, run=Run(tile_size=20))
    np.testing.assert_array_equal(read_raster(tmp_path / "b.tif"), read_raster(out))
    assert suggest_training(image, model, extra_layers=[height], count=2)
    with pytest.raises(InputError, match=r"'height.tif' \(1 band\), but got none"):
        apply_classifier(image, model, out)
    with pytest.raises(OutputError, match="input"):
        apply_classifier(image, model, height, extra_layers=[height])
    log = Recorder()
    above_sea = write_raster(tmp_path / "dsm.tif", 400 + SCENE.labels.astype(np.float32))
    apply_classifier(image, model, out, extra_layers=[above_sea], run=Run(Progress(log)))
    assert any("far outside" in text for text in log.warnings)


def test_a_layer_off_the_image_is_refused(tmp_path, image, areas):
    far = write_raster(tmp_path / "far.tif", SCENE.values[..., 0], transform=grid(10, 9000))
    with pytest.raises(InputError, match="has no value on"):
        classify(image, areas, "class_id", tmp_path / "map.tif", extra_layers=[far])


def test_classes_that_are_drawn_on_another_image_alone_are_mapped(tmp_path, image):
    counts = (stripes(seed=1).values[..., ::-1] * 10_000).astype(np.int16)
    east = write_raster(
        tmp_path / "east.tif", counts, SCENE.wavelengths[::-1], transform=grid(10, 2000)
    )
    other = tmp_path / "other.vrt"
    gdal.Warp(str(other), str(east), format="VRT", dstSRS="EPSG:32633")
    drawn = [
        (box(row, 16 * index + 2, 7, 12, grid(10, 2000 * (index > 0))), {"class_id": index + 1})
        for index in range(3)
        for row in (2, 22)
    ]
    training, log = write_vector(tmp_path / "a.gpkg", drawn), Recorder()
    options = {"more_inputs": [image, other], "method": "quick", "run": Run(Progress(log))}
    classify(image, training, "class_id", tmp_path / "m.tif", report=tmp_path / "r.html", **options)
    assert (read_raster(tmp_path / "m.tif") == SCENE.labels).mean() > 0.97
    assert "other.vrt" in (tmp_path / "r.html").read_text("utf-8")
    assert log.warnings == []
    with pytest.raises(OutputError, match="input"):
        classify(image, training, "class_id", east, **options)


@pytest.mark.parametrize("kind", ["polygons", "one polygon", "points", "raster", "scattered"])
def test_the_same_ground_is_held_out_on_all_dates_together(tmp_path, image, kind):
    later = write_raster(
        tmp_path / "later.tif",
        stripes(seed=1).values[:, 3:],
        SCENE.wavelengths,
        transform=grid(10, 30),
    )
    scattered = np.zeros((37, 48), bool)
    scattered[::4, 4::4] = True
    if kind in ("raster", "scattered"):
        kept = scattered if kind == "scattered" else np.arange(37)[:, None] % 12 < 4
        labels = open_class_map(write_raster(tmp_path / "l.tif", np.uint8(SCENE.labels * kept)))
    else:
        drawn = SCENE.training_features()[:: 1 + (kind == "one polygon")]
        if kind == "points":
            places = np.argwhere(scattered)
            drawn = [(point(*at), {"class_id": int(SCENE.labels[tuple(at)])}) for at in places]
        labels = read_areas(write_vector(tmp_path / "a.gpkg", drawn))
    cube, *more = open_training_images(image, open_cube(image), [later], [], SILENT)
    found = train_classifier(cube, labels, "class_id", ClassifierSettings("quick"), more=more)
    sample = found.fit.sample
    ground = sample.pixels.places @ (1000, 1)
    np.testing.assert_array_equal(SCENE.labels[tuple(sample.pixels.places.T)], sample.labels + 1)
    assert len(set(ground)) < 0.9 * len(ground) and len(sample.split.folds) > 1
    for fold in sample.split.folds:
        assert not set(ground[fold.used]) & set(ground[fold.held_out])


def test_a_given_scale_holds_for_images_that_are_stored_alike(tmp_path, image):
    first, second = (
        write_raster(tmp_path / name, np.int16(SCENE.values * 4000 + 1000), SCENE.wavelengths)
        for name in ("first.tif", "second.tif")
    )
    scene = Scene(first, scale=4000, offset=-1000)
    for cube in open_training_images(scene, open_cube(scene), [second, image], [], SILENT):
        np.testing.assert_allclose(cube.read(cube.grid.bounds).values, SCENE.values, atol=1e-3)
