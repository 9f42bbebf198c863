"""Real files, checked against GDAL, Spectral Python, or a plain reading of their text."""

import csv

import numpy as np
import pytest
from osgeo import gdal
from spectral.database.ecostress import read_ecostress_file
from spectral.io import envi

from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.io.cubes.wavelengths import spectral_columns
from hyperbayes.core.io.libraries import fit_to_cube, read_library
from hyperbayes.core.io.libraries.units import in_reflectance
from hyperbayes.core.io.tables.delimited import read_text_table
from hyperbayes.core.runtime.progress import SILENT
from hyperbayes.tests.support.files import read_raster

EMIT = "emit_subset/emit20250324t221005_jpl_unmix_ex"


def assert_cube(path, stored, centres, divisor, used):
    cube = open_cube(path)
    tile = cube.read(cube.grid.bounds)
    assert (len(cube.bands), cube.divisor) == (used, pytest.approx(divisor))
    expected = stored[tile.valid][:, cube.numbers - 1] / divisor
    np.testing.assert_allclose(tile.values[tile.valid], expected, rtol=1e-6)
    if centres is None:
        assert cube.bands.wavelengths is None
    else:
        np.testing.assert_allclose(cube.bands.wavelengths, np.array(centres)[cube.numbers - 1])
    return tile.valid.mean()


def assert_library(path, centres, reflectance):
    library = in_reflectance(read_library(path), SILENT)
    np.testing.assert_allclose(library.bands.axis, centres, rtol=1e-6)
    np.testing.assert_allclose(library.spectra, np.atleast_2d(reflectance), rtol=1e-6, atol=1e-9)
    return library


@pytest.mark.parametrize(
    ("folder", "divisor", "used", "share"),
    [
        ("indian_pines", 10_000, 200, 1),
        ("pavia_crop", 10_000, 103, 1),
        ("enmap_potsdam", 10_000, 218, 0.28),
        ("jasper_ridge", 5000, 198, 1),
        ("synthetic_nonlinear", 1, 207, 1),
    ],
)
def test_geotiff_cubes_against_gdal(data, folder, divisor, used, share):
    path = data / folder / "cube.tif"
    dataset = gdal.Open(str(path))
    bands = [dataset.GetRasterBand(n + 1) for n in range(dataset.RasterCount)]
    texts = [band.GetMetadataItem("wavelength") for band in bands]
    centres = np.array(texts, float) if all(texts) else None
    valid = assert_cube(path, read_raster(path), centres, divisor, used)
    assert valid == pytest.approx(share, abs=0.01)


@pytest.mark.parametrize("name", ["Full", "Large"])
def test_tiffs_with_headers_against_spectral_python(data, name):
    header = envi.read_envi_header(data / "dlr_hysu" / f"{name}.hdr")
    path, centres = data / "dlr_hysu" / f"{name}.tif", 1000 * np.array(header["wavelength"], float)
    assert_cube(path, read_raster(path), centres, float(header["reflectance scale factor"]), 135)


@pytest.mark.parametrize(
    ("name", "divisor", "used"),
    [(EMIT, 1, 244), ("headers/prm20231110t071521_rdn_two_px", 100, 246)],
)
def test_envi_cubes_against_spectral_python(data, name, divisor, used):
    image = envi.open(f"{data / name}.hdr", data / name)
    assert assert_cube(data / name, image[:, :, :], image.bands.centers, divisor, used) == 1


@pytest.mark.parametrize("suffix", [".sli", ".hdr", ".gpkg"])
def test_the_berlin_library_against_spectral_python(data, suffix):
    path = data / "libraries" / "berlin" / "library_berlin"
    other = envi.open(path.with_suffix(".hdr"), path.with_suffix(".sli"))
    centres = 1000 * np.array(other.bands.centers)
    library = assert_library(path.with_suffix(suffix), centres, other.spectra / 10_000)
    assert list(library.names) == other.names
    with open(path.with_suffix(".csv")) as file:
        assert library.attributes["level_3"] == tuple(
            row["level_3"] for row in csv.DictReader(file)
        )


@pytest.mark.parametrize("pattern", ["a.spectrum.txt", "soil*.spectrum.txt"])
def test_ecostress_against_spectral_python(data, pattern):
    path = next((data / "libraries" / "other").glob(pattern))
    signature = read_ecostress_file(path)
    centres, values = np.array([signature.x, signature.y])
    order = np.s_[:: 1 if read_library(path).bands.axis[0] < 1000 else -1]
    ascending = np.argsort(centres)[order]
    assert_library(path, 1000 * centres[ascending], values[ascending] / 100)


def test_usgs_spectra_find_their_wavelengths_and_widths(data):
    folder = data / "libraries" / "usgs" / "spectra"
    values = np.array([np.loadtxt(file, skiprows=1) for file in sorted(folder.iterdir())])
    library = assert_library(folder, np.arange(350, 2501), np.where(values < -1, np.nan, values))
    assert library.names[9] == "Oak Oak-Leaf-1 fresh"
    assert library.bands.widths[0] == pytest.approx(8.65, abs=0.001)


def test_asd_against_the_makers_own_export(data):
    path = data / "libraries" / "other" / "ribb00001.asd"
    centres, values = np.loadtxt(f"{path}.txt", delimiter=";", skiprows=1).T
    assert_library(path, centres, values)
    assert_library(f"{path}.txt", centres, values)


def test_svc_loses_only_its_overlaps(data):
    path = data / "libraries" / "other" / "HR.020824.0000.sig"
    centres, _, _, percent = np.loadtxt(path, skiprows=31).T
    library = in_reflectance(read_library(path), SILENT)
    assert np.all(np.diff(library.bands.axis) > 0) and len(library.bands) > 0.95 * len(centres)
    assert set(zip(library.bands.axis, library.spectra[0])) <= set(zip(centres, percent / 100))


@pytest.mark.parametrize(
    ("name", "skip", "separator", "columns", "unit", "divisor"),
    [
        ("dlr_hysu/DLR_HySU_HS_library_ASCII.txt", 9, None, np.s_[1:], 1000, 10_000),
        ("dlr_hysu/DLR_HySU_SVC_ASCII.txt", 8, None, np.s_[1:], 1000, 10_000),
        ("libraries/other/darwin.sed", 27, None, np.s_[3:], 1, 100),
        ("jasper_ridge/endmembers.csv", 1, ",", np.s_[1:], 1, 1),
        ("synthetic_nonlinear/endmembers.csv", 1, ",", np.s_[1:], 1, 1),
    ],
)
def test_spectra_in_columns(data, name, skip, separator, columns, unit, divisor):
    table = np.loadtxt(data / name, skiprows=skip, delimiter=separator).T
    assert_library(data / name, table[0] * unit, table[columns] / divisor)


@pytest.mark.parametrize(
    ("name", "first", "divisor"),
    [
        ("emit_subset/basic_endmember_library.csv", 1, 10_000),
        ("libraries/usgs_mixtures/mixtures.csv", 4, 1),
        ("libraries/other/excel_csv_example.csv", 34, 1),
        ("regression/soilmoisture_dataset.csv", 4, 1),
        ("regression/ely_plsr_data.csv", 7, 100),
    ],
)
def test_spectra_in_rows(data, name, first, divisor):
    with open(data / name, encoding="latin-1") as file:
        header, *rows = ([cell for cell in row[first:] if cell] for row in csv.reader(file))
    centres = [float(cell.removeprefix("Wave_")) for cell in header]
    assert_library(data / name, centres, np.array(rows, float) / divisor)
    table = read_text_table(data / name)
    assert np.array_equal(table.numbers[:, spectral_columns(table.names)[0]], np.array(rows, float))


@pytest.mark.parametrize(
    ("image", "name"),
    [
        (EMIT, "emit_subset/basic_endmember_library.csv"),
        ("dlr_hysu/Large.tif", "dlr_hysu/DLR_HySU_SVC_ASCII.txt"),
        ("enmap_potsdam/cube.tif", "libraries/berlin/library_berlin.sli"),
        ("jasper_ridge/cube.tif", "jasper_ridge/endmembers.csv"),
    ],
)
def test_libraries_meet_their_cubes_in_brightness(data, image, name):
    whole = open_cube(data / image)
    library, cube = fit_to_cube(read_library(data / name), whole, SILENT)
    assert len(cube.bands) > 0.75 * len(whole.bands)
    assert 0.5 < np.percentile(library.spectra, 90) / cube.brightness < 2
