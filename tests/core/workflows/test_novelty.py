from pathlib import Path

import numpy as np
import pytest

from hyperbayes.core.workflows.classification.mapping import apply_classifier, classify
from hyperbayes.core.workflows.classification.suggestions import suggest_training
from hyperbayes.core.workflows.mapping import Run
from hyperbayes.tests.support.files import read_raster, write_vector
from hyperbayes.tests.support.listeners import Recorder
from hyperbayes.tests.support.scenes import stripes

RELEASED = Path(__file__).parents[2] / "compatibility" / "1.0.0"
SCENE = stripes(rows=50, cols=80, materials=4)
UNDRAWN = SCENE.labels == 4
INSIDE = np.abs(np.arange(80) - 59.5) > 4  # Columns away from the undrawn stripe's edge.


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("novelty")
    training = write_vector(folder / "areas.gpkg", SCENE.training_features()[:6])
    return SCENE.write_cube(folder / "cube.tif"), training, "class_id"


def paths(folder):
    return {name: folder / f"{name}.tif" for name in ("output", "uncertainty", "novelty")}


@pytest.mark.parametrize("method", ["automatic", "quick", "poster"])
def test_undrawn_cover_is_novel_and_unsure_but_keeps_a_class(inputs, tmp_path, method):
    result = classify(*inputs, **paths(tmp_path), method=method, report=tmp_path / "r.html")
    classes, doubt, novelty = map(read_raster, paths(tmp_path).values())
    assert novelty[UNDRAWN & INSIDE].min() > 0.8
    assert np.mean(novelty[~UNDRAWN & INSIDE] > 0.5) < 0.01
    assert (doubt >= novelty - 1e-6).all()
    assert classes.min() == 1
    assert result.novel == np.mean(novelty > 0.5)
    low, high = result.accuracy_interval
    assert low < np.mean(classes == SCENE.labels) < high
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "Expected accuracy of the map" in page and "unlike every class" in page


def test_rejected_pixels_are_nodata_in_the_class_map_alone(inputs, tmp_path):
    files = {"model": tmp_path / "m.hbm", "report": tmp_path / "r.html"}
    result = classify(*inputs, **paths(tmp_path), **files, reject=True)
    classes, doubt, novelty = map(read_raster, paths(tmp_path).values())
    assert np.array_equal(classes == 0, novelty > 0.5)
    assert np.isfinite(doubt).all()
    assert result.pixels.sum() == (classes > 0).sum()
    again = paths(tmp_path / "again")
    apply_classifier(inputs[0], files["model"], **again, reject=True, run=Run(tile_size=32))
    assert np.array_equal(read_raster(again["output"]), classes)
    assert read_raster(again["novelty"]) == pytest.approx(novelty, abs=1e-3)


def test_a_small_novel_patch_is_suggested_first(tmp_path):
    scene = stripes(rows=90, cols=120, noise=0.03)
    scene.values[40:45, 100:105] += np.linspace(0.6, -0.05, 21, dtype=np.float32)
    cube, training = scene.write_cube(tmp_path / "c.tif"), scene.write_training(tmp_path / "a.gpkg")
    model = classify(cube, training, "class_id", tmp_path / "o.tif", method="quick").model
    first, *others = suggest_training(cube, model, count=6)
    assert 40 <= first.row < 45 and 100 <= first.col < 105
    assert first.novelty > 0.5 > max(place.novelty for place in others)


def test_a_model_of_format_1_gives_novelty_and_the_uncertainty_that_it_gave(tmp_path):
    log = Recorder()
    files = RELEASED / "scene.tif", RELEASED / "classifier.hbm"
    apply_classifier(*files, **paths(tmp_path), adapt="always", run=log.run())
    _, doubt, novelty = map(read_raster, paths(tmp_path).values())
    former = 1 - read_raster(RELEASED / "probability.tif").max(axis=2)
    assert doubt == pytest.approx(former, abs=2e-3, nan_ok=True)
    assert 0 < np.nanmedian(novelty) < 0.1
    assert [("as it is" in text, "rough guess" in text) for text in log.warnings] == [
        (True, False),
        (False, True),
    ]
