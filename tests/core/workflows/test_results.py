"""What each workflow returns, also for NumPy's numbers and under the papers' own models."""

import json

import numpy as np
import pytest
from osgeo import gdal

from hyperbayes.core import workflows as hb
from hyperbayes.tests.support.files import read_raster, write_raster, write_vector
from hyperbayes.tests.support.scenes import stripes

SCENE = stripes()
ONE, RUN = np.int64(1), hb.Run(tile_size=np.int32(32), workers=np.int64(2))


@pytest.fixture
def cube(tmp_path):
    return SCENE.write_cube(tmp_path / "cube.tif")


@pytest.fixture
def areas(tmp_path):
    return SCENE.write_training(tmp_path / "areas.gpkg")


def recorded(file):
    return json.loads(gdal.Open(str(file)).GetMetadataItem("HYPERBAYES_PARAMETERS"))


@pytest.mark.parametrize("paper", [False, True])
def test_classify_returns_its_map_in_figures_and_a_model_to_apply(cube, areas, tmp_path, paper):
    out, doubt = tmp_path / "classes.tif", tmp_path / "doubt.tif"
    options = {"uncertainty": doubt, "model": tmp_path / "m.hbm", "report": tmp_path / "r.html"}
    result = hb.classify(cube, areas, "class_id", out, **options, paper=paper, seed=ONE, run=RUN)
    assert np.mean(read_raster(out) == SCENE.labels) > 0.98
    assert result.pixels.tolist() == np.bincount(read_raster(out).ravel())[1:].tolist()
    assert result.uncertainty == pytest.approx(read_raster(doubt).mean(), abs=1e-6)
    assert hb.apply_classifier(cube, result.model, out).pixels.tolist() == result.pixels.tolist()
    assert len(hb.suggest_training(cube, result.model, count=np.int8(2), seed=ONE)) == 2
    assert hb.check_labels(cube, areas, "class_id", seed=ONE)
    if paper:
        classifier = result.model.classifier
        [expert] = classifier.ensemble.experts
        assert (expert.weight, expert.log_threshold, classifier.field.sharpness) == (1, 0, 1)
        assert (expert.view.basis, classifier.field.solver) == ("bands", "metropolis")


def test_the_report_says_how_the_training_data_were_held_out(cube, areas, tmp_path):
    def report(training):
        hb.classify(cube, training, "class_id", tmp_path / "map.tif", report=tmp_path / "r.html")
        return (tmp_path / "r.html").read_text()

    assert "Whole areas" in report(areas) and "within 7 pixels" in report(areas)
    places = np.argwhere(np.ones(SCENE.labels.shape))[::37]
    origin = gdal.Open(str(cube)).GetGeoTransform()
    points = [
        (
            "POINT({} {})".format(*gdal.ApplyGeoTransform(origin, c + 0.5, r + 0.5)),
            {"class_id": int(SCENE.labels[r, c])},
        )
        for r, c in places
    ]
    text = report(write_vector(tmp_path / "points.gpkg", points))
    assert "dealt at random" in text and "Whole areas" not in text


@pytest.mark.parametrize("paper", [False, True])
def test_unmixing_returns_the_mean_abundances(cube, tmp_path, paper):
    library, out = SCENE.write_library(tmp_path / "library.csv"), tmp_path / "abundance.tif"
    truth = SCENE.abundances.mean(axis=(0, 1))
    assert hb.unmix(cube, library, out, run=RUN).abundances == pytest.approx(truth, abs=0.01)
    result = hb.unmix_nonlinear(cube, library, out, iterations=np.int64(40), seed=ONE, paper=paper)
    assert result.abundances == pytest.approx(read_raster(out).mean(axis=(0, 1)), abs=1e-5)
    assert result.abundances == pytest.approx(truth, abs=0.03)
    assert (result.engine, recorded(out)["iterations"], recorded(out)["paper"]) == (
        "chain",
        40,
        paper,
    )


@pytest.mark.parametrize("paper", [False, True])
def test_the_unsupervised_and_joint_methods_take_numpy_numbers(cube, areas, tmp_path, paper):
    out, three = tmp_path / "map.tif", np.int64(3)
    segments = hb.segment(cube, out, classes=three, iterations=np.int16(20), seed=ONE, paper=paper)
    assert segments.pixels.sum() == SCENE.labels.size and recorded(out)["classes"] == 3
    assert len(hb.extract_endmembers(cube, tmp_path / "e.csv", count=three, seed=ONE).library) == 3
    counts = {"cluster_count": three, "endmember_count": three, "iterations": np.int64(30)}
    summary = hb.unmix_classify(cube, areas, "class_id", out, **counts, seed=ONE, paper=paper)
    assert np.mean(read_raster(out) == SCENE.labels) > 0.98
    if paper:
        assert (summary.latent_space, summary.beta, summary.confidence) == ("abundances", 0.8, 0.95)


@pytest.mark.parametrize("paper", [False, True])
def test_regression_returns_the_mean_parameters(cube, tmp_path, paper):
    values = write_raster(tmp_path / "values.tif", SCENE.abundances[..., :2].astype("f4"))
    sizes = {"components": np.int64(3), "latent": np.uint8(1), "fits": ONE, "seed": ONE}
    model = hb.train_regression(
        None, [], tmp_path / "m.hbm", scene=cube, value_raster=values, **sizes, paper=paper
    )
    result = hb.apply_regression(cube, model, tmp_path / "maps.tif", paper=paper)
    assert result.mean == pytest.approx(SCENE.abundances[..., :2].mean(axis=(0, 1)), abs=0.02)
    if paper:
        assert len(model.ensemble.members) == 1 and (model.ensemble.sd_factors == 1).all()
        assert np.ptp(model.ensemble.basis.scales) == 0
        assert recorded(tmp_path / "maps.tif")["field_weight"] == [1, 1]


def test_an_addition_is_refused_beside_the_papers_model(cube, areas, tmp_path):
    with pytest.raises(hb.InputError, match="paper's model has no setting 'method'"):
        hb.classify(cube, areas, "class_id", tmp_path / "map.tif", method="quick", paper=True)
