import json
import zipfile

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from hyperbayes.benchmarks.joint_scenes import areas_of, flipped
from hyperbayes.benchmarks.labelled_scenes import burnt
from hyperbayes.core.errors import Cancelled, InputError, OutputError
from hyperbayes.core.io.areas.features import read_areas
from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.stats.metrics import expected_calibration_error
from hyperbayes.core.workflows.classification.mapping import apply_classifier, classify
from hyperbayes.core.workflows.mapping import Run
from hyperbayes.tests.support.files import box, point, read_raster, write_raster, write_vector
from hyperbayes.tests.support.listeners import Recorder
from hyperbayes.tests.support.scenes import stripes


def classified(folder, cube, training, **options):
    """Classes, probabilities and uncertainty."""
    paths = [folder / f"{name}.tif" for name in ("classes", "probability", "uncertainty")]
    classify(
        cube, training, "class_id", paths[0], probability=paths[1], uncertainty=paths[2], **options
    )
    return [read_raster(path) for path in paths]


def noisy_scene(folder, grain, noise):
    """Three classes in patches about `grain` pixels across, and 150 labelled points."""
    generator = np.random.default_rng(0)
    truth = gaussian_filter(generator.normal(size=(70, 90, 3)), (grain, grain, 0)).argmax(axis=2)
    values = 0.2 + stripes().endmembers[truth] + generator.normal(0, noise, (70, 90, 21))
    places = generator.permutation(np.argwhere(truth >= 0))[:150]
    features = [(point(row, col), {"class_id": int(truth[row, col]) + 1}) for row, col in places]
    cube = write_raster(folder / "cube.tif", values.astype(np.float32), scale=1.0)
    return cube, write_vector(folder / "points.gpkg", features), truth + 1


@pytest.fixture
def inputs(tmp_path):
    scene = stripes()
    return scene.write_cube(tmp_path / "cube.tif"), scene.write_training(tmp_path / "areas.gpkg")


@pytest.fixture
def model(inputs, tmp_path):
    classify(*inputs, "class_id", tmp_path / "first.tif", model=tmp_path / "m.hbm", method="quick")
    return tmp_path / "m.hbm"


def test_context_is_used_on_large_patches_and_probabilities_are_calibrated(tmp_path):
    cube, training, truth = noisy_scene(tmp_path, grain=7, noise=0.45)
    plain, *_ = classified(tmp_path, cube, training, method="poster", field="none")
    classes, probability, uncertainty = classified(
        tmp_path, cube, training, novelty=tmp_path / "novelty.tif"
    )
    right = classes == truth
    assert right.mean() > (plain == truth).mean() + 0.1
    assert expected_calibration_error(probability.max(axis=2).ravel(), right.ravel()) < 0.05
    assert probability.sum(axis=2) == pytest.approx(1, abs=1e-5)
    assert np.array_equal(classes, probability.argmax(axis=2) + 1)
    assert expected_calibration_error(1 - uncertainty.ravel(), right.ravel()) < 0.05
    known = 1 - read_raster(tmp_path / "novelty.tif")
    assert uncertainty == pytest.approx(1 - known * probability.max(axis=2), abs=1e-6)


def test_one_pixel_objects_are_not_smoothed_away(tmp_path):
    cube, training, truth = noisy_scene(tmp_path, grain=0, noise=0.1)
    assert np.mean(classified(tmp_path, cube, training)[0] == truth) > 0.99


@pytest.mark.parametrize("field", ["mean_field", "metropolis"])
def test_workers_and_tile_size_change_nothing(tmp_path, field):
    cube, training, _ = noisy_scene(tmp_path, grain=7, noise=0.45)
    whole, one, two = (
        classified(tmp_path, cube, training, field=field, beta=1.0, run=run)
        for run in (Run(), Run(tile_size=32, workers=1), Run(tile_size=32, workers=2))
    )
    assert all(map(np.array_equal, one, two))
    assert np.array_equal(whole[0], one[0])
    assert np.abs(whole[1] - one[1]).max() < 1e-3


@pytest.mark.parametrize("method", ["automatic", "poster", "pgp0"])
@pytest.mark.parametrize("sides", [(1, 1, 1), (1, 2, 1), (2, 2, 2), (12, 1, 9), (12, 12, 12)])
def test_one_polygon_a_class_of_any_size_maps_the_scene(inputs, tmp_path, method, sides):
    features = [(box(9, 2 + 16 * n, s, s), {"class_id": n + 1}) for n, s in enumerate(sides)]
    training, log = write_vector(tmp_path / "few.gpkg", features), Recorder()
    options = {"method": method, "run": log.run()}
    classes, probability, _ = classified(tmp_path, inputs[0], training, **options)
    assert np.mean(classes == stripes().labels) > 0.98
    assert np.isfinite(probability).all()
    assert any("not calibrated" in warning for warning in log.warnings) == (max(sides) == 1)


def test_noise_free_classes_and_a_single_band(tmp_path):
    scene = stripes()
    cube = write_raster(tmp_path / "flat.tif", (0.2 * scene.labels).astype(np.float32))
    classes, *_ = classified(tmp_path, cube, scene.write_training(tmp_path / "areas.gpkg"))
    assert np.array_equal(classes, scene.labels)


def test_nodata_stays_nodata_and_harms_no_neighbour(tmp_path):
    scene = stripes()
    hole = np.random.default_rng(0).random(scene.labels.shape) < 0.4
    scene.values[hole] = np.nan
    inputs = scene.write_cube(tmp_path / "cube.tif"), scene.write_training(tmp_path / "a.gpkg")
    classes, _, uncertainty = classified(tmp_path, *inputs)
    assert np.array_equal(classes, np.where(hole, 0, scene.labels))
    assert np.array_equal(np.isnan(uncertainty), hole)


def test_a_model_applies_to_reversed_and_rescaled_bands(model, tmp_path):
    scene = stripes(seed=1)
    stored = np.round(10_000 * scene.values[..., ::-1]).astype(np.int16)
    cube = write_raster(tmp_path / "other.tif", stored, scene.wavelengths[::-1])
    apply_classifier(cube, model, tmp_path / "classes.tif")
    assert np.array_equal(read_raster(tmp_path / "classes.tif"), scene.labels)


@pytest.mark.parametrize(
    "damage",
    [
        lambda header: header["classes"].pop(),
        lambda header: header["experts"].clear(),
        lambda header: header["views"][0].__setitem__(1, 40),
        lambda header: header["views"][0].__setitem__(2, "texture"),
        lambda header: header["novelty"].update(slope=-1),
        lambda header: header["novelty"].update(midpoint="high"),
        lambda header: header["watched"].clear(),
        lambda header: header.update(extra_columns=3),
        lambda header: header["field"].update(beta=float("nan")),
    ],
)
def test_a_model_whose_parts_do_not_fit_is_refused(inputs, model, tmp_path, damage):
    with zipfile.ZipFile(model) as old, zipfile.ZipFile(tmp_path / "bad.hbm", "w") as new:
        header = json.loads(old.read("model.json"))
        damage(header)
        for name in old.namelist():
            new.writestr(name, json.dumps(header) if name == "model.json" else old.read(name))
    with pytest.raises(InputError, match="damaged"):
        apply_classifier(inputs[0], tmp_path / "bad.hbm", tmp_path / "classes.tif")


@pytest.mark.parametrize(
    "options", [{"method": "svm"}, {"field": "icm"}, {"beta": -1}, {"seed": -1}]
)
def test_bad_settings_are_refused(inputs, tmp_path, options):
    with pytest.raises(InputError):
        classified(tmp_path, *inputs, **options)


def test_the_model_may_not_replace_an_input(inputs, tmp_path):
    with pytest.raises(OutputError, match="also an input"):
        classified(tmp_path, *inputs, model=inputs[1])


@pytest.mark.parametrize("moment", [0.05, 0.5, 0.999])
def test_cancelling_leaves_no_file(inputs, tmp_path, moment):
    folder = tmp_path / "out"
    with pytest.raises(Cancelled):
        classified(folder, *inputs, model=folder / "m.hbm", run=Recorder(moment).run())
    assert not list(folder.iterdir())


def test_class_names_stay_text_in_the_report(inputs, tmp_path):
    names = ["<b>$x_$", "_two", "drei & vier"]
    features = [
        (wkt, {"class_id": names[row["class_id"] - 1]})
        for wkt, row in stripes().training_features()
    ]
    training = write_vector(tmp_path / "named.gpkg", features)
    classified(tmp_path, inputs[0], training, report=tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;$x_$" in page and "<b>" not in page


@pytest.mark.parametrize(
    ("scene", "split", "target"),
    [
        ("indian_pines", "random", 0.96),
        pytest.param("indian_pines", "disjoint", 0.925, marks=pytest.mark.slow),
        ("pavia_crop", "random", 0.995),
        pytest.param("pavia_crop", "disjoint", 0.971, marks=pytest.mark.slow),
        ("enmap_potsdam", "random", 0.67),
        ("enmap_potsdam", "disjoint", 0.65),
    ],
)
def test_accuracy_on_real_scenes(data, tmp_path, scene, split, target):
    folder = data / scene
    classes, _, uncertainty = classified(
        tmp_path, folder / "cube.tif", folder / f"{split}_train.gpkg"
    )
    truth = read_raster(folder / f"{split}_test.tif")
    right = (classes == truth)[truth > 0]
    assert right.mean() >= target
    if split == "random":
        assert expected_calibration_error(np.nan_to_num(1 - uncertainty[truth > 0]), right) <= 0.05


def test_priors_do_not_take_over_where_held_out_pixels_show_no_skill(data, tmp_path):
    """Each class is one feature, and two in five of its pixels are wrong."""
    cube = open_cube(data / "enmap_potsdam" / "cube.tif")
    labels = burnt(read_areas(data / "enmap_potsdam" / "disjoint_train.gpkg"), cube)
    given = np.full(labels.shape, -1)
    given[labels > 0] = flipped(labels[labels > 0], 0.4, np.random.default_rng(1))
    classify(cube.reader.path, areas_of(given, cube.grid), "class", tmp_path / "classes.tif")
    truth = read_raster(data / "enmap_potsdam" / "disjoint_test.tif")
    assert np.mean((read_raster(tmp_path / "classes.tif") == truth)[truth > 0]) > 0.6
