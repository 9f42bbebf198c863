"""Awkward libraries must unmix a cube to the abundances that it was mixed from."""

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from hyperbayes.core.io.libraries import read_library
from hyperbayes.tests.support.envi import write_envi, write_sli
from hyperbayes.tests.support.files import (
    band_names,
    point,
    read_raster,
    write_csv_library,
    write_raster,
    write_vector,
)
from hyperbayes.tests.support.scenes import stripes

SCENE = stripes(noise=0, bands=100)
SPECTRA, NM = SCENE.endmembers, SCENE.wavelengths
FINE = stripes(rows=1, cols=3, bands=1951)
NAMES = ["pré", "roof tile 2", "sol"]


@pytest.fixture
def unmix(toolbox, tmp_path):
    cube = SCENE.write_cube(tmp_path / "cube.tif")

    def run(library, image=cube, **options):
        output = tmp_path / "abundance.tif"
        toolbox.run("unmix", INPUT=image, ENDMEMBERS=library, ABUNDANCE=output, **options)
        return read_raster(output)

    return run


@pytest.fixture
def check(toolbox, unmix):
    """Returns the warnings."""

    def run(library, **options):
        np.testing.assert_allclose(unmix(library, **options), SCENE.abundances, atol=1e-3)
        return "\n".join(toolbox.log.warnings)

    return run


@pytest.fixture
def csv(tmp_path):
    return lambda *args, **options: write_csv_library(tmp_path / "library.csv", *args, **options)


def test_2151_channels_in_micrometres(check, csv):
    spectra = np.pad(FINE.endmembers, ((0, 0), (100, 100)), "edge")
    assert not check(csv(spectra, np.arange(350, 2501) / 1000))


def test_half_the_range_gives_the_shared_bands_and_a_warning(check, csv):
    assert "Only 50 of the 100 bands" in check(
        csv(FINE.endmembers[:, :975], FINE.wavelengths[:975])
    )


def test_no_wavelengths_and_an_equal_count(check, csv):
    assert not check(csv(SPECTRA))


def test_no_wavelengths_and_the_bad_bands_already_removed(check, csv, tmp_path):
    good = np.arange(100) % 9 > 0
    cube = write_envi(tmp_path / "c.img", SCENE.values, wavelength=NM, bbl=good.astype(int))
    assert not check(csv(SPECTRA[:, good]), image=cube)


@pytest.mark.parametrize(
    ("spectra", "centres", "message"),
    [
        (SPECTRA[:, :90], None, "'library.csv' has no wavelengths"),
        (SPECTRA, NM + 7000, "share no band"),
        (np.tile(SPECTRA, (167, 1)), NM, "limit is 500"),
        (SPECTRA * [[1], [np.nan], [1]], NM, "'material 2' lacks 100"),
    ],
)
def test_a_library_that_cannot_fit_gets_a_message(check, csv, spectra, centres, message):
    with pytest.raises(QgsProcessingException, match=message):
        check(csv(spectra, centres))


@pytest.mark.parametrize("level", [0, 1e-6])
def test_a_zero_or_shade_spectrum(unmix, csv, tmp_path, level):
    dimmed = write_raster(tmp_path / "dimmed.tif", 0.8 * SCENE.values, NM)
    result = unmix(csv(np.vstack([SPECTRA, np.full(100, level)]), NM), dimmed)
    np.testing.assert_allclose(result[..., :3], 0.8 * SCENE.abundances, atol=1e-3)
    np.testing.assert_allclose(result[..., 3], 0.2, atol=1e-3)


def test_two_identical_spectra_share_one_abundance(toolbox, unmix, csv):
    result = unmix(csv(SPECTRA[[0, 1, 2, 0]], NM))
    np.testing.assert_allclose(result[..., 0] + result[..., 3], SCENE.abundances[..., 0], atol=1e-3)
    assert "same spectrum" in toolbox.log.warnings[0]


def test_duplicate_names(check, csv, tmp_path):
    check(csv(SPECTRA, NM, ["soil", "soil", "grass"]))
    assert band_names(tmp_path / "abundance.tif") == ["soil", "soil", "grass"]


@pytest.mark.parametrize("mark", [np.nan, -1.23e34, -9999])
def test_a_gap_costs_only_its_bands_and_names_its_spectrum(check, csv, mark):
    spectra = SPECTRA.copy()
    spectra[1, 40:44] = mark
    assert "bands 41-44 ('material 2' lacks 4)" in check(csv(spectra, NM))


def test_gaps_narrower_than_a_band_cost_nothing(check, csv):
    spectra = FINE.endmembers.copy()
    spectra[0, 7::13] = spectra[2, 500:502] = np.nan
    assert not check(csv(spectra, FINE.wavelengths))


@pytest.mark.parametrize("scale", [100, 10_000])
def test_a_scale_is_guessed_aloud(toolbox, check, csv, scale):
    check(csv(SPECTRA * scale, NM))
    assert any(f"{scale} is taken to mean reflectance 1" in line for line in toolbox.log.infos)


def test_spectra_in_the_stored_units_of_the_image(check, csv, tmp_path):
    cube = write_raster(tmp_path / "scaled.tif", SCENE.values * 5000, NM, scale=1 / 5000)
    check(csv(SPECTRA * 5000, NM), image=cube)


def test_the_scale_can_be_overridden(check, csv):
    assert not check(csv(SPECTRA * 255, NM), LIBRARY_SCALE=255)


@pytest.mark.parametrize("in_rows", [False, True])
@pytest.mark.parametrize(
    ("separator", "mark", "encoding", "title"),
    [
        (",", ".", "utf-8-sig", ""),
        (";", ",", "cp1252", ""),
        ("\t", ",", "utf-16", ""),
        (",", ".", "utf-8", "Field campaign, June 2020\n\n"),
        (";", ",", "utf-8", "Spektren;;;\n;;;\n"),
    ],
)
def test_text_as_spreadsheets_save_it(check, tmp_path, in_rows, separator, mark, encoding, title):
    numbers = np.char.replace(np.vstack([NM, SPECTRA]).round(6).astype(str), ".", mark)
    cells = np.column_stack([["Name" if in_rows else "WAVELENGTH", *NAMES], numbers])
    text = "".join(separator.join(row) + "\r\n" for row in (cells if in_rows else cells.T))
    (tmp_path / "library.csv").write_bytes((title + text).encode(encoding))
    assert not check(tmp_path / "library.csv")
    assert band_names(tmp_path / "abundance.tif") == NAMES


def test_an_envi_library(check, tmp_path):
    keys = {"wavelength": NM / 1000, "reflectance_scale_factor": 20_000, "order": ">", "offset": 5}
    check(write_sli(tmp_path / "l.sli", np.rint(SPECTRA * 20_000).astype("i2"), NAMES, **keys))


@pytest.mark.parametrize("suffix", [".csv", ".sli"])
@pytest.mark.parametrize("centres", [None, NM, np.r_[NM[:50], NM[47:97]][::-1]])
@pytest.mark.parametrize("selection", ["", "2-30, 41, 44, 47, 60-90"])
def test_sampled_spectra_come_back_onto_their_cube_exactly(
    toolbox, unmix, tmp_path, suffix, centres, selection
):
    values = np.random.default_rng(0).integers(100, 5000, (5, 7, 100)).astype(np.int16)
    flags = [int(0 < n < 98 and n != 25) for n in range(100)]
    cube = write_envi(tmp_path / "c.img", values, wavelength=centres, bbl=flags)
    points = write_vector(tmp_path / "p.gpkg", [(point(n, n), {"class": n}) for n in range(3)])
    inputs = {"INPUT": cube, "TRAINING": points, "CLASS_FIELD": "class", "BANDS": selection}
    library = toolbox.run("samplespectra", **inputs, OUTPUT=tmp_path / f"out{suffix}")["OUTPUT"]
    assert read_library(library).names == ("0", "1", "2")
    for bands in {selection, ""}:
        result = unmix(library, cube, BANDS=bands, RESIDUAL=tmp_path / "residual.tif")
        np.testing.assert_allclose(result[range(3), range(3)], np.eye(3), atol=1e-5)
        assert read_raster(tmp_path / "residual.tif")[range(3), range(3)].max() < 1e-3
        assert bool(toolbox.log.warnings) == (bands != selection)


@pytest.mark.parametrize("suffix", [".csv", ".sli"])
def test_spectra_sampled_from_a_stack_of_two_dates_unmix_it(toolbox, unmix, tmp_path, suffix):
    values = np.random.default_rng(0).uniform(0.05, 0.6, (5, 7, 20))
    cube = write_raster(tmp_path / "stack.tif", values, np.tile(NM[::10], 2))
    points = write_vector(tmp_path / "p.gpkg", [(point(n, n), {"class": n}) for n in range(3)])
    inputs = {"INPUT": cube, "TRAINING": points, "CLASS_FIELD": "class"}
    library = toolbox.run("samplespectra", **inputs, OUTPUT=tmp_path / f"out{suffix}")["OUTPUT"]
    np.testing.assert_allclose(unmix(library, cube)[range(3), range(3)], np.eye(3), atol=1e-5)
