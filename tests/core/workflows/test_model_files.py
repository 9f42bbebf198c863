"""A model reads back as it was written, and one with impossible numbers is refused."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, given, settings, strategies as st

from hyperbayes.core.errors import InputError
from hyperbayes.core.io.outputs.models import read_model, write_model
from hyperbayes.core.workflows.classification.files import load_classifier
from hyperbayes.core.workflows.classification.mapping import apply_classifier, classify
from hyperbayes.core.workflows.mapping import Run
from hyperbayes.core.workflows.regression.model import (
    read_regression_model,
    write_regression_model,
)
from hyperbayes.core.workflows.regression.training import train_regression
from hyperbayes.tests.support.files import read_raster, write_raster, write_vector
from hyperbayes.tests.support.scenes import stripes

RELEASE = Path(__file__).parents[2] / "compatibility" / "1.0.0"
READERS = {"classification": load_classifier, "regression": read_regression_model}
FILES = {"classification": "classifier.hbm", "regression": "regressor.hbm"}
NAMES = st.text("aé水م <&\"'\x0b\\", max_size=5)


def edited(folder, kind, place, value):
    """The released model with one header entry set, or one array multiplied."""
    header, arrays = read_model(RELEASE / FILES[kind], kind, lambda *parts: parts)
    if place in arrays:
        arrays[place] = arrays[place].astype(float) * value
    else:
        *path, key = (int(step) if step.isdecimal() else step for step in place.split("."))
        entry = header
        for step in path:
            entry = entry[step]
        entry[key] = value
    write_model(folder / "edited.hbm", kind, json.loads(json.dumps(header)), arrays)
    return folder / "edited.hbm"


@pytest.mark.parametrize(
    ("kind", "place", "values"),
    [
        ("classification", "experts.0.kernel.width", [0, -1, 1e-60, 1e60, np.nan]),
        ("classification", "experts.0.knee", [-1, np.inf]),
        ("classification", "experts.0.weight", [-1, 1e38, np.nan]),
        ("classification", "damping", [-2, 500]),
        ("classification", "dark", [-1, 0, np.inf]),
        ("classification", "field.beta", [-1, 1e30]),
        ("classification", "field.sharpness", [0, -1]),
        ("classification", "field.solver", ["other"]),
        ("classification", "field.seed", [-1, 2**70]),
        ("classification", "views.0.1", [-1, 40]),
        ("classification", "basis0_guides", [-1]),
        ("classification", "landmarks0", [1e60, np.nan]),
        ("regression", "limits.0", [0, -1, np.nan]),
        ("regression", "rank", [-1, 10**6]),
        ("regression", "held_out_nrmse", [[]]),
        ("regression", "weights", [0, -1, 3]),
        ("regression", "target_scales", [-1]),
        ("regression", "sd_factors", [-1]),
        ("regression", "noise", [-1]),
        ("regression", "ranges", [-1]),
        ("regression", "basis/scales", [0]),
        ("regression", "member0/spreads", [0, -1]),
    ],
)
def test_numbers_that_no_training_gives_are_refused(tmp_path, kind, place, values):
    for value in values:
        with pytest.raises(InputError, match=r"edited\.hbm' .* is damaged"):
            READERS[kind](edited(tmp_path, kind, place, value))


@settings(max_examples=6, phases=[Phase.generate])
@given(
    names=st.lists(NAMES, min_size=2, max_size=4),
    bands=st.integers(3, 12),
    scale=st.sampled_from([1, 10_000]),
    method=st.sampled_from(["quick", "poster", "automatic"]),
    seed=st.integers(0, 2**31 - 1),
)
def test_a_classifier_reads_back(tmp_path_factory, names, bands, scale, method, seed):
    folder, scene = tmp_path_factory.mktemp("model"), stripes(20, 28, bands, len(names), 0.1, seed)
    cube = write_raster(folder / "cube.tif", scene.values * scale, scene.wavelengths)
    features = [
        (wkt, {"c": f"{row['class_id']} {names[row['class_id'] - 1]}."})
        for wkt, row in scene.training_features()
    ]
    areas, model = write_vector(folder / "areas.gpkg", features), folder / "model.hbm"
    first, second = ({"probability": folder / f"{n}.tif", "run": Run(workers=1)} for n in "ab")
    classify(cube, areas, "c", folder / "map.tif", model=model, method=method, seed=seed, **first)
    apply_classifier(cube, model, folder / "map.tif", **second)
    np.testing.assert_allclose(*(read_raster(folder / f"{n}.tif") for n in "ab"), atol=1e-4)
    assert set(load_classifier(model).legend.names) == {row["c"] for _, row in features}


@settings(max_examples=4, phases=[Phase.generate])
@given(
    sizes=st.lists(st.sampled_from([1e-6, -1, 1e7]), min_size=1, max_size=3),
    bands=st.integers(4, 12),
    seed=st.integers(0, 2**31 - 1),
)
def test_a_regression_reads_back(tmp_path_factory, sizes, bands, seed):
    folder, generator = tmp_path_factory.mktemp("model"), np.random.default_rng(seed)
    causes = generator.random((120, len(sizes)))
    spectra = 0.3 * causes**2 @ generator.random((len(sizes), bands))
    spectra += generator.normal(0.1, 0.002, spectra.shape)
    names = [f"é 水 {letter}" for letter in "abc"[: len(sizes)]]
    header = ",".join([*names, *(f"{500 + 50 * band}" for band in range(bands))])
    rows, table = np.hstack([causes * sizes, spectra]), folder / "table.csv"
    np.savetxt(table, rows, "%.9g", ",", header=header, comments="", encoding="utf-8")
    trained = train_regression(table, names, folder / "m.hbm", seed=seed, run=Run(workers=1))
    read = read_regression_model(folder / "m.hbm")
    assert read.names == tuple(names)
    np.testing.assert_allclose(
        read.predict_parameters(spectra), trained.predict_parameters(spectra), rtol=1e-4
    )
    write_regression_model(folder / "again.hbm", read, {})
    again = read_regression_model(folder / "again.hbm")
    assert np.array_equal(again.predict_parameters(spectra), read.predict_parameters(spectra))
