import numpy as np
import pytest

from hyperbayes.core.stats.metrics import confusion_matrix
from hyperbayes.tests.support.blind_scenes import gauss_markov_potts, smooth_spectra
from hyperbayes.tests.support.files import band_names, read_raster, write_raster

NAMES = ["Class 1", "Class 2", "Class 3"]


@pytest.fixture
def scene(tmp_path):
    values, labels, _ = gauss_markov_potts(smooth_spectra(3, 25), (40, 50), 25, seed=0)
    values[:4, :6] = np.nan
    return write_raster(tmp_path / "<cube>.tif", values, np.linspace(450, 2400, 25)), labels


def test_every_output_from_the_image_alone(toolbox, scene, tmp_path):
    cube, truth = scene
    names = {"OUTPUT": "o.tif", "SOURCES": "s.tif", "SPECTRA": "l.csv", "REPORT": "r.html"}
    results = toolbox.run("segment", INPUT=cube, **{k: tmp_path / v for k, v in names.items()})
    labels, sources = read_raster(results["OUTPUT"]), read_raster(results["SOURCES"])
    valid = labels > 0
    assert (~valid).sum() == 24 and np.isnan(sources[~valid]).all()
    assert confusion_matrix(labels[valid] - 1, truth[valid]).max(axis=1).sum() > 0.99 * valid.sum()
    assert band_names(results["SOURCES"]) == NAMES
    assert sources[labels == 2].mean(axis=0) == pytest.approx([0, 1, 0], abs=0.02)
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "&lt;cube&gt;" in page and "has settled" in page and f"{(labels == 1).sum():,}" in page

    arguments = {"ENDMEMBERS": results["SPECTRA"], "ABUNDANCE": tmp_path / "a.tif", "METHOD": 1}
    toolbox.run("unmix", INPUT=cube, **arguments)
    assert np.nanmean(np.abs(read_raster(tmp_path / "a.tif") - sources)) < 0.03


def test_the_map_loads_with_named_classes(toolbox, scene):
    layer = toolbox.load("segment", ["OUTPUT"], INPUT=scene[0], CLASSES=2)["OUTPUT"]
    assert [entry.label for entry in layer.renderer().classes()] == NAMES[:2]
