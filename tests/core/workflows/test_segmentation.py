import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from hyperbayes.core.errors import Cancelled, InputError
from hyperbayes.core.methods.segmentation.settings import ESTIMATORS
from hyperbayes.core.workflows.mapping import Run
from hyperbayes.core.workflows.segmentation import mapping as segmentation
from hyperbayes.core.workflows.segmentation.mapping import segment
from hyperbayes.tests.support.blind_scenes import gauss_markov_potts, smooth_spectra
from hyperbayes.tests.support.files import read_raster, write_raster
from hyperbayes.tests.support.listeners import Recorder


@pytest.fixture(scope="module")
def noisy_scene(tmp_path_factory):
    """So noisy that the field decides many labels."""
    values, labels, _ = gauss_markov_potts(smooth_spectra(3, 12), (110, 130), 8, seed=0)
    return write_raster(tmp_path_factory.mktemp("scene") / "cube.tif", values), labels


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_scene_larger_than_the_sample_has_no_seams(noisy_scene, tmp_path, monkeypatch, estimator):
    monkeypatch.setattr(segmentation, "_SAMPLE_PIXELS", 5000)
    results = []
    for run in (Run(workers=1), Run(tile_size=37, workers=2)):
        files = {"output": tmp_path / "map.tif", "uncertainty": tmp_path / "doubt.tif"}
        segment(noisy_scene[0], **files, classes=3, estimator=estimator, iterations=20, run=run)
        results.append([read_raster(file) for file in files.values()])
    (labels, doubt), (tiled_labels, tiled_doubt) = results
    assert adjusted_rand_score(noisy_scene[1].ravel(), labels.ravel()) > 0.9
    assert (labels == tiled_labels).all()
    np.testing.assert_allclose(doubt, tiled_doubt, atol=1e-4)


@pytest.mark.parametrize("fraction", [0.15, 0.35, 0.6])
def test_cancel_leaves_nothing(noisy_scene, tmp_path, fraction):
    run = Recorder(cancel_at=fraction).run(tile_size=32)
    with pytest.raises(Cancelled):
        segment(noisy_scene[0], tmp_path / "map.tif", spectra=tmp_path / "s.csv", run=run)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "options", [{"classes": 0}, {"estimator": "em"}, {"beta": -1}, {"iterations": 3}, {"seed": -1}]
)
def test_bad_settings_are_refused(noisy_scene, tmp_path, options):
    with pytest.raises(InputError):
        segment(noisy_scene[0], tmp_path / "map.tif", **options)


def test_classes_without_pixels_are_left_out_with_a_warning(tmp_path):
    values = smooth_spectra(2, 9)[np.arange(20 * 30).reshape(20, 30) // 400].astype(np.float32)
    cube, listener = write_raster(tmp_path / "cube.tif", values), Recorder()
    found = segment(cube, tmp_path / "map.tif", classes=5, run=listener.run())
    assert found.pixels.tolist() == [400, 200]
    assert "Only 2 of the 5" in listener.warnings[0]


@pytest.mark.parametrize(
    ("name", "classes", "kmeans"), [("indian_pines", 16, 0.22), ("pavia_crop", 8, 0.77)]
)
def test_real_scenes_beat_kmeans(data, tmp_path, name, classes, kmeans):
    segment(data / name / "cube.tif", tmp_path / "map.tif", classes=classes)
    truth, found = read_raster(data / name / "labels.tif"), read_raster(tmp_path / "map.tif")
    assert adjusted_rand_score(truth[truth > 0], found[truth > 0]) > kmeans + 0.05
