import json
import re

import numpy as np
import pytest
from osgeo import gdal

from hyperbayes.core.errors import Cancelled, InputError
from hyperbayes.core.io.cubes.bands import Bands
from hyperbayes.core.io.cubes.cube import Scene
from hyperbayes.core.io.libraries import Library
from hyperbayes.core.workflows.mapping import Run
from hyperbayes.core.workflows.nonlinear import mapping as nonlinear_unmixing
from hyperbayes.core.workflows.nonlinear.mapping import unmix_nonlinear
from hyperbayes.tests.support.files import band_names, read_raster, write_csv_library, write_raster
from hyperbayes.tests.support.listeners import Recorder
from hyperbayes.tests.support.nonlinear import halves, varied

LAYERS = ("abundance_sd", "nonlinearity", "level", "probability", "detection", "residual")
both_engines = pytest.mark.parametrize("engine", ["chain", "fast"])


def unmixed(folder, cube, library, **options):
    paths = {name: folder / f"{name}.tif" for name in LAYERS}
    unmix_nonlinear(
        cube, library, folder / "abundance.tif", **paths, **{"iterations": 120, **options}
    )
    return {name: read_raster(folder / f"{name}.tif") for name in ("abundance", *LAYERS)}


def recorded(path):
    return json.loads(gdal.Open(str(path)).GetMetadataItem("HYPERBAYES_PARAMETERS"))


@pytest.fixture
def in_patches(monkeypatch):
    """Makes a scene of a few thousand pixels take the path of a large one."""
    monkeypatch.setattr(nonlinear_unmixing, "_WHOLE_PIXELS", 1000)
    monkeypatch.setattr(nonlinear_unmixing, "_PATCH_PIXELS", 1000)
    monkeypatch.setattr("hyperbayes.core.methods.gamma_rca.settings.CHAIN_PIXELS", 2000)


@both_engines
def test_workers_change_nothing_and_tiles_leave_no_seams(tmp_path, in_patches, engine):
    scene = halves(50, 76, level=0.003)
    inputs = scene.write(tmp_path)
    whole, one, two = (
        unmixed(tmp_path, *inputs, engine=engine, run=Run(tile_size=size, workers=workers))
        for size, workers in ((None, 2), (32, 1), (32, 2))
    )
    assert all(np.array_equal(one[name], two[name]) for name in one)
    gaps = np.abs(one["abundance"] - whole["abundance"]) / whole["abundance_sd"]
    assert gaps[:, 30:34].mean() < 0.02 and gaps[30:34].mean() < 0.02
    assert np.mean(one["detection"] == whole["detection"]) > 0.995
    assert np.sqrt(np.mean((one["abundance"] - scene.abundances) ** 2)) < 0.015


def test_a_small_scene_does_not_depend_on_tiles_or_workers(tmp_path):
    inputs = halves().write(tmp_path)
    one = unmixed(tmp_path, *inputs, run=Run(workers=1))
    other = unmixed(tmp_path, *inputs, run=Run(tile_size=9, workers=2))
    assert all(np.array_equal(one[name], other[name]) for name in one)


def test_a_large_scene_gets_the_fast_engine_unless_little_is_unmasked(tmp_path, in_patches):
    cube, library = halves(50, 76).write(tmp_path)
    log = Recorder()
    unmixed(tmp_path, cube, library, report=tmp_path / "report.html", run=log.run())
    assert "The fast engine has settled" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert recorded(tmp_path / "level.tif")["engine"] == "fast"
    assert any("large, so the fast engine" in message for message in log.infos)
    assert log.fractions == sorted(log.fractions)
    mask = write_raster(
        tmp_path / "mask.tif", np.pad(np.ones((9, 8), np.uint8), ((3, 38), (2, 66)))
    )
    layers = unmixed(tmp_path, Scene(cube, mask), library)
    assert recorded(tmp_path / "level.tif")["engine"] == "chain"
    assert np.isfinite(layers["level"]).sum() == 72


@both_engines
def test_nodata_stays_nodata_and_spoils_no_neighbour(tmp_path, engine):
    scene = halves()
    holes = np.random.default_rng(0).random((22, 28)) < 0.4
    scene.values[holes] = np.nan
    layers = unmixed(tmp_path, *scene.write(tmp_path), engine=engine)
    assert (layers.pop("detection")[holes] == 255).all()
    for values in layers.values():
        assert np.isnan(values[holes]).all() and np.isfinite(values[~holes]).all()
    assert np.sqrt(np.mean((layers["abundance"] - scene.abundances)[~holes] ** 2)) < 0.025


@pytest.mark.parametrize("darkness", [0.0, 0.002])
def test_copies_and_shade_change_no_other_abundance(tmp_path, darkness):
    scene = halves()
    scene.values *= 0.7
    cube, library = scene.write(tmp_path)
    clean = unmixed(tmp_path, cube, library, engine="fast")["abundance"]
    spectra = np.vstack([scene.endmembers[[0, 1, 1]], np.full(41, darkness), scene.endmembers[2]])
    library = write_csv_library(tmp_path / "more.csv", spectra, scene.wavelengths)
    layers = unmixed(tmp_path, cube, library, engine="fast")
    assert np.array_equal(layers["abundance"][..., [0, 1, 4]], clean)
    assert not layers["abundance"][..., 2].any()
    gaps = np.abs(layers["abundance"][..., 3] - 0.3) / layers["abundance_sd"][..., 3]
    assert 0.88 < np.mean(gaps < 1.96) < 0.99


def test_threshold_and_cost_ratio_steer_the_detection(tmp_path):
    inputs = halves(level=3e-4).write(tmp_path)
    eager = unmixed(tmp_path, *inputs, threshold=0.5)
    careful = unmixed(tmp_path, *inputs, threshold=0.5, cost_ratio=9)
    strict = unmixed(tmp_path, *inputs, threshold=3)
    assert np.array_equal(eager["detection"], eager["probability"] > 0.5)
    assert np.array_equal(careful["detection"], eager["probability"] > 0.9)
    assert (strict["probability"] <= eager["probability"]).all()
    assert max(strict["detection"].sum(), careful["detection"].sum()) < eager["detection"].sum()


@pytest.mark.parametrize(("iterations", "settled"), [(20, False), (600, True)])
def test_log_report_and_metadata_say_whether_the_chain_settled(tmp_path, iterations, settled):
    scene, log = halves(), Recorder()
    cube, _ = scene.write(tmp_path)
    names = ["<b>oak</b>", "$x^{$", "_soil"]
    library = write_csv_library(tmp_path / "names.csv", scene.endmembers, scene.wavelengths, names)
    options = {"iterations": iterations, "report": tmp_path / "report.html", "run": log.run()}
    unmixed(tmp_path, cube, library, **options)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ("The chain has settled" in page) == settled != ("The chain has not settled" in page)
    assert any("not settled" in warning for warning in log.warnings) != settled
    assert recorded(tmp_path / "abundance.tif")["settled"] == settled
    assert "&lt;b&gt;oak" in page and "<b>" not in page


@pytest.mark.parametrize(
    ("size", "options", "kind", "words"),
    [
        (0, {}, "good", "The library explains the scene:"),
        (0.05, {}, "warning", "only in part.*about [45].*allow for this"),
        (0.05, {"exact_endmembers": True}, "warning", "only in part.*too small"),
    ],
)
def test_the_report_says_first_whether_the_library_explains_the_scene(
    tmp_path, size, options, kind, words
):
    log, report = Recorder(), tmp_path / "report.html"
    inputs = varied(halves(), size).write(tmp_path)
    unmixed(tmp_path, *inputs, engine="fast", report=report, run=log.run(), **options)
    assert re.search(f'</h1>\\s*<p class="{kind}">[^<]*{words}', report.read_text(encoding="utf-8"))
    assert any("only in part" in warning for warning in log.warnings) == bool(options)
    assert recorded(tmp_path / "level.tif")["variation"] == pytest.approx(size, abs=0.008)


def test_a_class_field_makes_bundles_of_more_spectra_than_the_limit(tmp_path):
    scene = halves(level=0)
    cube, _ = scene.write(tmp_path)
    tilts = 1 + np.linspace(-0.02, 0.02, 5)[:, None] * np.linspace(-1, 1, 41)
    spectra = (tilts[:, None] * scene.endmembers).reshape(15, 41)
    names, bands = tuple(map(str, range(15))), Bands.all(41, scene.wavelengths)
    library = Library(names, spectra, bands, attributes={"kind": ("soil", "water", "oak") * 5})
    layers = unmixed(tmp_path, cube, library, library_field="kind", engine="fast")
    assert band_names(tmp_path / "abundance.tif") == ["oak", "soil", "water"]
    assert np.std(layers["abundance"] - scene.abundances[..., [2, 0, 1]]) < 0.015
    with pytest.raises(InputError, match="no field 'sort'"):
        unmixed(tmp_path, cube, library, library_field="sort")


@both_engines
def test_tiles_of_a_varied_scene_agree(tmp_path, in_patches, engine):
    inputs = varied(halves(40, 50), 0.03).write(tmp_path)
    whole, tiled = (
        unmixed(tmp_path, *inputs, engine=engine, run=Run(tile_size=size)) for size in (None, 32)
    )
    assert np.mean(np.abs(tiled["abundance"] - whole["abundance"]) / whole["abundance_sd"]) < 0.02
    np.testing.assert_allclose(tiled["abundance"].sum(axis=2), 1, rtol=1e-5)


def test_too_few_bands_warn_of_lost_rank(tmp_path):
    log = Recorder()
    unmixed(tmp_path, *halves(bands=6).write(tmp_path), engine="fast", run=log.run())
    assert any("only 6 of the 9" in warning for warning in log.warnings)


@pytest.mark.parametrize(
    ("materials", "options", "message"),
    [
        (13, {}, "the limit is 12"),
        (3, {"engine": "hmc"}, "Unknown engine"),
        (3, {"threshold": 0}, "above zero"),
        (3, {"cost_ratio": np.nan}, "above zero"),
        (3, {"smoothness": 100}, "from 0.2 to 20"),
        (3, {"iterations": 3}, "at least 10"),
        (3, {"seed": -1}, "out of range"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, materials, options, message):
    inputs = halves(materials=materials).write(tmp_path)
    with pytest.raises(InputError, match=message):
        unmixed(tmp_path, *inputs, **options)
    assert sorted(tmp_path.iterdir()) == sorted(inputs)


def test_cancelling_the_chain_leaves_no_file(tmp_path):
    inputs = halves().write(tmp_path)
    with pytest.raises(Cancelled):
        unmixed(tmp_path, *inputs, iterations=100_000, run=Recorder(cancel_at=0.012).run())
    assert sorted(tmp_path.iterdir()) == sorted(inputs)
