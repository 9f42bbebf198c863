"""Matching across bands and files."""

from dataclasses import replace

import numpy as np
import pytest

from hyperbayes.core import workflows as hb
from hyperbayes.tests.support.files import read_raster, write_raster
from hyperbayes.tests.support.listeners import Recorder

FINE, COARSE = np.arange(400.0, 2401, 2), np.linspace(450, 2350, 80)
NAMES = ("kaolinite", "calcite 1", "calcite 2", "hematite")
FEATURES = (2200, 1700, 1740, 880)
GROUPS = {"group": ("clay", "carbonate", "carbonate", "oxide"), "code": ("20", "3", "3.0", "")}


def minerals(axis):
    spectra = 0.5 - 0.3 * np.exp(-0.5 * ((axis - np.array(FEATURES)[:, None]) / 80) ** 2)
    return hb.Library(NAMES, spectra, hb.Bands.all(len(axis), axis), attributes=GROUPS)


@pytest.mark.parametrize("continuum", [False, True])
@pytest.mark.parametrize("axes", [(FINE, COARSE), (COARSE, FINE)])
def test_identify_ranks_matches_across_bands_scales_and_gaps(axes, continuum):
    spectra, library = map(minerals, axes)
    library = replace(library, spectra=library.spectra * 10_000)
    spectra.spectra[0, :10] = library.spectra[3, 50:55] = np.nan
    matches = hb.identify(spectra, library, count=3, continuum=continuum)
    assert [ranked[0].name for ranked in matches] == list(NAMES)
    for ranked in matches:
        scores = [match.score for match in ranked]
        assert len(scores) == 3 and scores == sorted(scores, reverse=True)
        assert scores[0] > 0.99 and ranked[0].accepted
    assert matches[1][1].index == 2


def test_identify_lists_each_class_once_and_nothing_for_an_empty_spectrum():
    spectra = minerals(COARSE)
    spectra.spectra[0] = np.nan
    matches = hb.identify(spectra, minerals(FINE), library_field="group", threshold=0.9)
    assert matches[0] == [] and len(matches[2]) == 3
    assert (matches[2][0].name, matches[2][0].label) == ("calcite 2", "carbonate")
    assert [match.accepted for match in matches[2]] == [True, False, False]


@pytest.fixture
def cube(tmp_path):
    spectra = np.vstack([minerals(COARSE).spectra, (COARSE / 2500) ** 4, np.full(80, np.nan)])
    return write_raster(tmp_path / "cube.tif", np.tile(spectra, (5, 1, 1)).astype("f4"), COARSE)


@pytest.mark.parametrize(
    ("field", "row"),
    [("", [1, 2, 3, 4, 5, 0]), ("group", [2, 1, 1, 3, 4, 0]), ("code", [20, 3, 3, 21, 21, 0])],
)
def test_the_map_holds_spectra_or_classes_then_unknown(cube, tmp_path, field, row):
    output, score = tmp_path / "map.tif", tmp_path / "score.tif"
    options = {"library_field": field, "score": score, "threshold": 0.8}
    result = hb.match_library(cube, minerals(FINE), output, **options, run=hb.Run(tile_size=4))
    assert read_raster(output).tolist() == [row] * 5
    assert result.legend.names[-1] == "Unknown" and result.pixels.sum() == 25
    assert result.score == pytest.approx(np.nanmean(read_raster(score)))


def test_a_large_library_loses_no_band_to_gaps_and_the_legend_lists_what_occurs(cube, tmp_path):
    known = minerals(COARSE)
    others = np.random.default_rng(0).uniform(0.1, 0.9, (1500, 80))
    others[np.arange(1500), np.arange(1500) % 80] = others[0, 20:] = np.nan
    names = (*(f"other {number}" for number in range(1500)), *NAMES)
    library = hb.Library(names, np.vstack([others, known.spectra]), known.bands)
    log = Recorder()
    hb.match_library(cube, library, tmp_path / "map.tif", run=hb.Run(hb.Progress(log)))
    assert read_raster(tmp_path / "map.tif")[0].tolist() == [1501, 1502, 1503, 1504, 1505, 0]
    assert (tmp_path / "map.qml").read_text().count("<paletteEntry") == 5
    [warning] = log.warnings
    assert "'other 0', cover too few" in warning


def test_a_wrong_field_is_refused_with_the_fields_named(cube, tmp_path):
    with pytest.raises(hb.InputError, match="group, code"):
        hb.match_library(cube, minerals(FINE), tmp_path / "map.tif", library_field="kind")
