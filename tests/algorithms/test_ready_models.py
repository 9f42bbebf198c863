"""The shipped model-builder workflows, through qgis_process."""

import numpy as np
import pytest

from hyperbayes.scripts.qgis_process import QgisProcess
from hyperbayes.tests.support.files import band_names, box, read_raster, write_vector
from hyperbayes.tests.support.scenes import stripes


@pytest.fixture(scope="module")
def qgis(tmp_path_factory):
    return QgisProcess(tmp_path_factory.mktemp("home")).enable()


@pytest.fixture
def run(qgis, tmp_path):
    """Runs a model on the stripes, and gives the files of `outputs` by their last word."""

    def run_model(name, outputs, **inputs):
        files = {key: tmp_path / f"{key.split(':')[1]}.{kind}" for key, kind in outputs.items()}
        qgis.run(name, INPUT=stripes().write_cube(tmp_path / "cube.tif"), **inputs, **files)
        return {file.stem: file for file in files.values()}

    return run_model


def test_classify_and_assess(run, tmp_path):
    reference = [(box(31, 16 * index + 3, 4, 9), {"truth": index + 1}) for index in range(3)]
    files = run(
        "classifyandassess",
        {"classify:Classes": "tif", "classify:Uncertainty": "tif", "accuracy:Accuracy": "html"},
        TRAINING=stripes().write_training(tmp_path / "training.gpkg"),
        CLASS_FIELD="class_id",
        REFERENCE=write_vector(tmp_path / "reference.gpkg", reference),
        REFERENCE_FIELD="truth",
    )
    assert (read_raster(files["Classes"]) == stripes().labels).mean() > 0.98
    assert "Overall accuracy</th><td>100.00 %" in files["Accuracy"].read_text(encoding="utf-8")


def test_extract_unmix_and_detect(run):
    outputs = {"extractendmembers:Endmembers": "csv", "unmix:Abundances": "tif"}
    outputs |= {"unmixnonlinear:Nonlinearity": "tif", "unmixnonlinear:Detection": "tif"}
    files = run("extractandunmix", outputs, COUNT=3)
    leading = read_raster(files["Abundances"]).argmax(axis=2)
    assert len(set(zip(leading.ravel(), stripes().labels.ravel()))) == 3
    assert np.median(read_raster(files["Nonlinearity"])) < 21 * 0.005**2


def test_table_to_maps(run, tmp_path):
    known = stripes(seed=1)
    header = ",".join(["cover", *(f"{nm:g}" for nm in known.wavelengths)])
    rows = np.dstack([known.abundances[..., :1], known.values]).reshape(-1, 22)[::4]
    np.savetxt(tmp_path / "table.csv", rows, "%.5f", ",", header=header, comments="")
    outputs = {f"applyregression:{name}": "tif" for name in ("Parameters", "Uncertainty")}
    outputs |= {"applyregression:Applicability": "tif", "trainregression:Report": "html"}
    files = run("tabletomaps", outputs, TRAINING=tmp_path / "table.csv", TARGET_FIELDS="cover")
    assert band_names(files["Parameters"]) == ["cover"]
    assert np.std(read_raster(files["Parameters"]) - stripes().abundances[..., 0]) < 0.02
