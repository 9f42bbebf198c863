import numpy as np
import pytest

from hyperbayes.core.errors import InputError
from hyperbayes.core.workflows.classification.mapping import apply_classifier, classify
from hyperbayes.tests.support.files import read_raster, write_raster
from hyperbayes.tests.support.listeners import Recorder
from hyperbayes.tests.support.scenes import stripes

OTHER = stripes(rows=60, cols=60, seed=1)
GAIN, OFFSET = np.linspace(1.6, 0.6, 21), np.linspace(0.15, 0, 21)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder, scene = tmp_path_factory.mktemp("adaptation"), stripes(rows=60, cols=60)
    inputs = scene.write_cube(folder / "cube.tif"), scene.write_training(folder / "areas.gpkg")
    classify(*inputs, "class_id", folder / "classes.tif", model=folder / "m.hbm")
    return folder / "m.hbm"


def applied(model, folder, values, **options):
    """The result, the classes, the stated accuracy and the log."""
    cube = write_raster(folder / "other.tif", values.astype(np.float32), OTHER.wavelengths)
    classes, doubt, log = folder / "classes.tif", folder / "doubt.tif", Recorder()
    result = apply_classifier(cube, model, classes, uncertainty=doubt, run=log.run(), **options)
    return result, read_raster(classes), 1 - read_raster(doubt).mean(), log


@pytest.mark.parametrize("cols", [slice(None), slice(0, 26)], ids=["whole", "other shares"])
def test_another_calibration_is_undone(model, tmp_path, cols):
    result, classes, stated, log = applied(model, tmp_path, OTHER.values[:, cols] * GAIN + OFFSET)
    assert np.mean(classes == OTHER.labels[:, cols]) > 0.99
    assert stated > 0.9
    assert result.shift.after < 1.2 < result.shift.before
    assert any("was adapted" in text for text in log.infos)


def test_the_gain_and_offset_are_recovered(model, tmp_path):
    correction = applied(model, tmp_path, OTHER.values * GAIN + OFFSET)[0].shift.correction
    restored = correction(OTHER.values * GAIN + OFFSET)
    wrong_by = np.abs(OTHER.values * GAIN + OFFSET - OTHER.values).mean()
    assert np.abs(restored - OTHER.values).mean() < 0.15 * wrong_by


@pytest.mark.parametrize("cols", [slice(None), slice(0, 24), slice(42, 60)])
def test_a_crop_on_the_same_calibration_is_left_alone(model, tmp_path, cols):
    result, classes, _, log = applied(model, tmp_path, OTHER.values[:, cols])
    assert result.shift.correction is None and not log.warnings
    assert np.array_equal(classes, OTHER.labels[:, cols])


def test_without_adapting_the_map_is_unsure_and_the_log_says_why(model, tmp_path):
    result, _, stated, log = applied(model, tmp_path, OTHER.values * GAIN + OFFSET, adapt="never")
    assert result.shift.correction is None and stated < 0.6
    assert any("differs from the training scene" in text for text in log.warnings)


def test_a_scene_of_one_unknown_cover_is_not_passed_off_as_a_class(model, tmp_path):
    values = np.linspace(0.7, 0.3, 21) + np.random.default_rng(0).normal(0, 0.005, (40, 40, 21))
    _, _, stated, log = applied(model, tmp_path, values)
    assert stated < 0.7 and log.warnings


def test_a_constant_band_and_a_tiny_image_do_no_harm(model, tmp_path):
    values = OTHER.values * GAIN + OFFSET
    assert applied(model, tmp_path, values[:2, :2], adapt="always")[0].shift.correction is None
    values[..., 3] = 0.2
    assert np.isfinite(applied(model, tmp_path, values, adapt="always")[2])


def test_an_unknown_way_to_adapt_is_refused(model, tmp_path):
    with pytest.raises(InputError, match="automatic"):
        applied(model, tmp_path, OTHER.values, adapt="sometimes")


@pytest.mark.parametrize("date", ["other_date_a", "other_date_b"])
def test_slovenia_on_other_dates(data, tmp_path, date):
    folder, output = data / "slovenia_sentinel", tmp_path / "classes.tif"
    model = classify(folder / "cube.tif", folder / "disjoint_train.gpkg", "class_id", output).model
    apply_classifier(folder / f"{date}.tif", model, output)
    truth = read_raster(folder / "disjoint_test.tif")
    assert np.mean((read_raster(output) == truth)[truth > 0]) >= 0.78
