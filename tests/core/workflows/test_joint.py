import numpy as np
import pytest

from hyperbayes.core.errors import Cancelled, InputError, OutputError
from hyperbayes.core.workflows import Run, create_sample_scene
from hyperbayes.core.workflows.joint.mapping import unmix_classify
from hyperbayes.tests.support.files import box, point, read_raster, write_raster, write_vector
from hyperbayes.tests.support.listeners import Recorder
from hyperbayes.tests.support.scenes import stripes

LAYERS = ("output", "abundance", "clusters", "probability", "label_review")


@pytest.fixture
def classify(tmp_path):
    """Runs on a scene and features, and returns the summary and every layer."""

    def run(scene, features, **options):
        training = tmp_path / "training.gpkg"
        training.unlink(missing_ok=True)
        files = {key: tmp_path / f"{key}.tif" for key in LAYERS}
        options.setdefault("endmembers", scene.write_library(tmp_path / "library.csv"))
        summary = unmix_classify(
            scene.write_cube(tmp_path / "cube.tif"),
            write_vector(training, features) if features else None,
            "class_id",
            **{"iterations": 30, **files, **options},
        )
        return summary, {key: read_raster(file) for key, file in files.items()}

    return run


def pixel_labels(classes, rows, **attributes):
    """A point on every pixel of some rows."""
    return [
        (point(row, col), {"class_id": int(value), **attributes})
        for row in rows
        for col, value in enumerate(classes[row])
    ]


def test_the_review_shows_which_labels_are_wrong_and_what_fits(classify):
    scene = stripes()
    right = np.array([0, 5, 300])[scene.labels - 1]
    wrong = np.random.default_rng(0).random(right.shape) < 0.3
    given = np.where(wrong, np.array([5, 300, 0])[scene.labels - 1], right)
    summary, layers = classify(scene, pixel_labels(given, range(12)))
    doubt, differs, posterior, labelled = layers["label_review"][:12].transpose(2, 0, 1)
    assert np.array_equal(layers["output"], right)
    assert np.array_equal(differs, wrong[:12]) and np.array_equal(doubt > 0.5, wrong[:12])
    assert np.array_equal(posterior, right[:12]) and np.array_equal(labelled, given[:12])
    assert np.isnan(layers["label_review"][12:]).all()
    assert summary.relabelled.sum() - np.trace(summary.relabelled) == wrong[:12].sum()
    assert summary.cluster_pixels.sum() == right.size


@pytest.mark.parametrize(("trust", "expected"), [(1.0, 3), (0.6, 1), (0.0, 1)])
def test_a_confidence_field_decides_whether_a_label_stands(classify, trust, expected):
    scene = stripes()
    features = [(wkt, {**row, "trust": None}) for wkt, row in scene.training_features()]
    features.append((point(15, 6), {"class_id": 3, "trust": trust}))
    _, layers = classify(scene, features, confidence="trust")
    assert layers["output"][15, 6] == expected


@pytest.mark.parametrize("space", ["abundances", "components"])
def test_a_polygon_that_is_wrong_as_a_whole_is_set_aside_unless_vouched_for(classify, space):
    scene, recorder = stripes(), Recorder()
    features = [*scene.training_features(), (box(12, 4, 6, 6), {"class_id": 2})]
    _, layers = classify(scene, features, latent_space=space, run=recorder.run())
    assert np.array_equal(layers["output"], scene.labels)
    assert np.nansum(layers["label_review"][..., 1]) == 36
    assert any("set aside (id 7)" in warning for warning in recorder.warnings)
    _, layers = classify(scene, features, latent_space=space, confidence=1.0)
    assert (layers["output"][12:18, 4:10] == 2).all()


def test_a_large_scene_is_fitted_on_patches_and_mapped_without_seams(classify):
    scene = stripes(rows=150, cols=210, noise=0.25)
    corners = [(2, 2, 1), (138, 100, 2), (2, 198, 3)]
    features = [(box(row, col, 10, 10), {"class_id": value}) for row, col, value in corners]
    options = {"fit_pixels": 4096, "latent_space": "abundances", "beta": 0.4}
    _, whole = classify(scene, features, run=Run(workers=1), **options)
    _, tiled = classify(scene, features, run=Run(tile_size=64, workers=2), **options)
    assert np.mean(whole["output"] == scene.labels) > 0.97
    assert whole["probability"].max(axis=2).min() < 0.6
    for key in LAYERS:
        np.testing.assert_allclose(tiled[key], whole[key], atol=1e-4)


def test_workers_do_not_change_the_layers(classify):
    scene = stripes(noise=0.2)
    one, two = (classify(scene, scene.training_features(), run=Run(workers=n))[1] for n in (1, 2))
    for key in LAYERS:
        np.testing.assert_array_equal(one[key], two[key])


def test_points_scattered_beyond_the_budget_all_count(classify):
    scene = stripes(rows=100, cols=210, materials=6)
    places = [(50, 35 * index + 17) for index in range(6)]
    features = [(point(*place), {"class_id": int(scene.labels[place])}) for place in places]
    _, layers = classify(scene, features, fit_pixels=1024)
    assert np.mean(layers["output"] == scene.labels) > 0.97


def test_without_training_or_endmembers_the_map_holds_the_clusters(classify):
    scene, recorder = stripes(), Recorder()
    summary, layers = classify(scene, None, endmembers=None, run=recorder.run())
    assert len(summary.endmembers) == 3 and layers["probability"].shape[2] == 3
    assert np.array_equal(layers["output"], layers["clusters"])
    assert len(set(zip(layers["output"].ravel(), scene.labels.ravel()))) == 3
    assert any("label review is empty" in warning for warning in recorder.warnings)


def test_nodata_stays_nodata_and_a_corrupt_pixel_harms_no_other(classify):
    scene = stripes()
    scene.values[14:18, :30] = np.nan
    scene.values[3, 3, 5] = 3e4
    _, layers = classify(scene, scene.training_features())
    sound = np.isfinite(scene.values[..., 0])
    assert np.array_equal(np.isfinite(layers["abundance"][..., 0]), sound)
    sound[3, 3] = False
    assert np.array_equal(layers["output"][sound], scene.labels[sound])
    assert np.abs(layers["abundance"] - scene.abundances)[sound].max() < 0.03


def test_a_scene_of_a_few_pixels_is_mapped(classify):
    scene = stripes(rows=2, cols=3)
    _, layers = classify(scene, pixel_labels(scene.labels, [0]), beta=0)
    assert np.array_equal(layers["output"], scene.labels)


def test_the_report_keeps_names_as_text(classify, tmp_path):
    scene = stripes()
    names = {1: "<b>wheat</b>", 2: r"$\oops{$", 3: "forêt"}
    features = [
        (wkt, {"class_id": names[row["class_id"]]}) for wkt, row in scene.training_features()
    ]
    classify(scene, features, report=tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;wheat" in page and "<b>" not in page and "forêt" in page
    assert "interaction matrix Q" in page and "Mean abundances" in page


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"confidence": 95}, "from 0 to 1"),
        ({"confidence": "class_name"}, "holds 'material 1'"),
        ({"confidence": "missing"}, "has no field"),
        ({"latent_space": "pca"}, "Unknown latent space"),
        ({"cluster_count": 0}, "clusters"),
        ({"beta": float("nan")}, "smoothing"),
        ({"iterations": 3}, "too short"),
        ({"fit_pixels": 10}, "too few pixels"),
    ],
)
def test_bad_settings_are_refused(classify, options, message):
    scene = stripes()
    with pytest.raises(InputError, match=message):
        classify(scene, scene.training_features(), **options)


def test_an_output_that_is_an_input_is_refused(tmp_path):
    cube = write_raster(tmp_path / "cube.tif", stripes().values)
    with pytest.raises(OutputError, match="also an input"):
        unmix_classify(cube, None, None, tmp_path / "map.tif", clusters=cube)


@pytest.mark.parametrize("moment", [0.2, 0.5, 0.9])
def test_cancelling_leaves_no_output(classify, tmp_path, moment):
    scene = stripes()
    with pytest.raises(Cancelled):
        classify(scene, scene.training_features(), run=Recorder(moment).run())
    assert {file.name for file in tmp_path.iterdir()} == {
        "cube.tif",
        "library.csv",
        "training.gpkg",
    }


def test_the_chain_settles_on_the_sample_scene(tmp_path):
    cube, library, recorder = tmp_path / "cube.tif", tmp_path / "library.csv", Recorder()
    training = create_sample_scene(cube, endmembers=library).training
    options = {"endmembers": library, "latent_space": "abundances", "beta": 0.4}
    unmix_classify(cube, training, "class_id", tmp_path / "map.tif", run=recorder.run(), **options)
    assert not recorder.warnings
