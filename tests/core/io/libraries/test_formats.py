import csv
import json
import struct

import numpy as np
import pytest
from hypothesis import given, strategies as st
from osgeo import ogr
from spectral.io import envi

from hyperbayes.core.errors import InputError
from hyperbayes.core.io.cubes.bands import Bands
from hyperbayes.core.io.libraries import Library, read_library, write_library
from hyperbayes.tests.support.envi import write_envi, write_sli
from hyperbayes.tests.support.libraries import CENTRES, SAMPLES, SPECTRA, asd_bytes


@pytest.fixture
def read(tmp_path):
    def run(content, name="library.txt"):
        (tmp_path / name).write_bytes(content.encode() if type(content) is str else content)
        return read_library(tmp_path / name)

    return run


def assert_holds(library, count=2, centres=CENTRES):
    np.testing.assert_allclose(library.spectra / (library.divisor or 1), SPECTRA[:count], rtol=1e-6)
    if centres is None:
        assert library.bands.wavelengths is None
    else:
        np.testing.assert_allclose(library.bands.wavelengths, centres)


@pytest.mark.parametrize("name", SAMPLES)
def test_formats_are_told_by_content(read, name):
    content, count = SAMPLES[name]
    assert_holds(read(content), count)


def lines(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


COLUMNS = np.vstack([CENTRES, SPECTRA]).T.tolist()
A, B = SPECTRA.tolist()


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (lines(COLUMNS, " "), ("spectrum 1", "spectrum 2")),
        (lines([CENTRES, A, B]), ("spectrum 1", "spectrum 2")),
        (lines([["", "a", "b"], *COLUMNS]), ("a", "b")),
        (lines([["Onda", "a", "b"], *COLUMNS]), ("a", "b")),
        (lines([["wavelength", 500, 700], *COLUMNS]), ("500", "700")),
        (
            lines([["wl", "s1", "s2"], ["class", "x", "y"], ["nm", "%", "%"], *COLUMNS]),
            ("s1", "s2"),
        ),
        (lines([["", "wvl", "a", "b"], *([n, *row] for n, row in enumerate(COLUMNS))]), ("a", "b")),
        (lines([["Band", "a", "b"], *COLUMNS]), ("a", "b")),
        (lines([["x", "a", "x", "b"], *([x, a, x, b] for x, a, b in COLUMNS)]), ("a", "b")),
        (lines([["nm", "FWHM", "a", "b"], *([x, 9, a, b] for x, a, b in COLUMNS)]), ("a", "b")),
        (lines([["λ", "a", "b"], *([f"{x} nm", a, b] for x, a, b in COLUMNS)]), ("a", "b")),
        (lines([["Wavenumber", "a", "b"], *([1e7 / x, a, b] for x, a, b in COLUMNS)]), ("a", "b")),
        (lines([["wavelength", *CENTRES], ["a", *A], ["b", *B]]), ("a", "b")),
        (lines([["wavelength", *CENTRES], [1, *A], [2, *B]]), ("1", "2")),
        (lines([["id", *CENTRES / 1000, "Name"], [7, *A, "a"], [9, *B, "b"]]), ("a", "b")),
        (lines([["x", "y", *CENTRES], [500100, 4, *A], [500200, 5, *B]]), ("500100", "500200")),
        (lines([["k", *(f"R{x:g}" for x in CENTRES)], ["a", *A], ["b", *B]]), ("a", "b")),
        (
            lines([["", *(f"B{n}" for n in range(1, 6))], ["wl", *CENTRES], ["a", *A], ["b", *B]]),
            ("a", "b"),
        ),
        (
            "name,wavelength,value\n"
            + lines([name, row[0], row[n + 1]] for n, name in enumerate("ab") for row in COLUMNS),
            ("a", "b"),
        ),
    ],
)
def test_layouts_of_delimited_text(read, text, names):
    library = read(text)
    assert_holds(library)
    assert library.names == names


@pytest.mark.parametrize(
    "text",
    [
        lines([["a", "b"], *SPECTRA.T]),
        lines([["sample1", "sample2"], *SPECTRA.T]),
        lines([["", "a", "b"], *([n, *row] for n, row in enumerate(SPECTRA.T))]),
        lines([["band", "a", "b"], *([f"B{n + 1}", *row] for n, row in enumerate(SPECTRA.T))]),
        lines([["name", *(f"band_{n}" for n in range(5))], ["a", *A], ["b", *B]]),
        lines([["name", 1, 2, 3, 4, 5], ["a", *A], ["b", *B]]),
        lines([["a", *A], ["b", *B]]),
        lines([A, B]),
        lines(SPECTRA.T),
    ],
)
def test_layouts_without_wavelengths(read, text):
    assert_holds(read(text), centres=None)


def test_a_steadily_rising_spectrum_is_not_taken_for_wavelengths(read):
    rising = 3000 * (1 - np.exp(-np.arange(1, 60) / 20)) + np.random.default_rng(0).normal(0, 9, 59)
    assert len(read(lines([["soil", "other"], *zip(rising, rising[::-1])]))) == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lines([["x", "a", "x", "b"], *([x, a, x + 9, b] for x, a, b in COLUMNS)]), "several"),
        (lines([["nm", "a", "b"], *COLUMNS, *COLUMNS]), "repeat"),
        (lines([["nm", "a", "b"], COLUMNS[0], ["", 1, 2], *COLUMNS[1:]]), "Line 3"),
        ("name,class\noak,tree\n", "no spectrum"),
        (" splib07a Record=1: Oak BECKa AREF\n0.1\n0.2\n", "'Wavelengths' file with its 2"),
        (asd_bytes(quantity=0, referenced=False), "white reference"),
        (asd_bytes()[:520], "cut short"),
        (SAMPLES["envi_ascii"][0] + "900 1\n", "Line 10"),
    ],
)
def test_what_could_be_misread_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_an_old_asd_file_holds_reflectance_itself(read):
    header = bytearray(b"ASD".ljust(484, b"\0"))
    struct.pack_into("<BIffBIH", header, 186, 1, 0, 450, 100, 0, 0, 5)
    library = read(bytes(header) + SPECTRA[0].astype("<f4").tobytes(), "leaf.003")
    assert_holds(library, 1)
    assert library.names == ("leaf.003",)


def test_usgs_wavelengths_are_paired_by_channel_count(read, tmp_path):
    for name, centres in (("BECK", CENTRES / 1000), ("NIC4", [2.0, 3, 4])):
        text = f" splib07a Record=2: Wavelengths {name}\n" + lines(zip(centres))
        (tmp_path / f"splib07a_Wavelengths_{name}.txt").write_text(text)
    (tmp_path / "ChapterM").mkdir()
    text = " splib07a Record=9: Talc HS21.3B   BECKb AREF\n" + lines(zip(A))
    library = read(text, "ChapterM/talc.txt")
    assert_holds(library, 1)
    assert library.names == ("Talc HS21.3B",)


def test_a_class_table_is_joined_by_name(tmp_path):
    path = write_sli(tmp_path / "l.sli", SPECTRA, ["a- b", "c"], wavelength=CENTRES)
    (tmp_path / "l.csv").write_text("spectra names;class\nc;soil\nz;water\na, b;tree\n")
    assert read_library(path).attributes == {"class": ("tree", "soil")}
    (tmp_path / "l.csv").write_text("wavelength,a\n1,2\n3,4\n5,6\n")
    assert read_library(path).attributes == {}


def test_bad_bands_and_ignored_values_of_an_sli_are_gaps(tmp_path):
    keys = {"bbl": [1, 0, 1, 1, 1], "data_ignore_value": A[3]}
    library = read_library(write_sli(tmp_path / "l.esl", SPECTRA, ["a", "b"], **keys))
    assert np.argwhere(np.isnan(library.spectra)).tolist() == [[0, 1], [0, 3], [1, 1]]


def test_an_image_or_a_short_file_is_no_sli(tmp_path):
    with pytest.raises(InputError, match="is an image"):
        read_library(write_envi(tmp_path / "c.img", np.zeros((2, 3, 4), "i2")))
    with pytest.raises(InputError, match="shorter than its header"):
        read_library(write_sli(tmp_path / "l.sli", SPECTRA, ["a", "b"], lines=3))
    with pytest.raises(InputError, match="the limit is"):
        read_library(write_sli(tmp_path / "l.sli", SPECTRA, ["a", "b"], lines=10**9))


def write_profiles(path, blobs):
    dataset = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    layer = dataset.CreateLayer("library", geom_type=ogr.wkbNone)
    layer.CreateField(ogr.FieldDefn("profiles", ogr.OFTBinary))
    for blob in blobs:
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetFieldBinaryFromHexString("profiles", blob.hex())
        layer.CreateFeature(feature)
    return path


def test_profiles_on_their_own_wavelengths_are_brought_together(tmp_path):
    first = {"x": CENTRES.tolist(), "y": [*A[:4], None], "bbl": [0, 1, 1, 1, 1]}
    second = {"x": [0.55, 0.65], "y": B[1:3], "xUnit": "μm"}
    blobs = [json.dumps(profile).encode() for profile in (first, second)]
    library = read_library(write_profiles(tmp_path / "l.gpkg", blobs))
    expected = [[np.nan, *A[1:4], np.nan], [np.nan, *B[1:3], np.nan, np.nan]]
    np.testing.assert_array_equal(library.spectra, expected)


def test_pickled_profiles_are_refused(tmp_path):
    with pytest.raises(InputError, match="pickles"):
        read_library(write_profiles(tmp_path / "l.gpkg", [b"\x80\x03}q\x00."]))


NAME = st.text("ab1 ,;'\"=+-@#%{}\n\té水.", min_size=1, max_size=6).map(str.strip).filter(bool)


@given(st.lists(NAME, min_size=2, max_size=2), st.sampled_from([".csv", ".sli"]), st.booleans())
def test_names_values_and_gaps_survive_a_round_trip(tmp_path_factory, names, suffix, numbered):
    spectra = SPECTRA / 3
    spectra[0, 0] = np.nan
    bands = Bands(np.array([2, 3, 4, 7, 8]), 9, None if numbered else CENTRES / 0.7)
    path = tmp_path_factory.getbasetemp() / f"trip_{suffix[1:]}{suffix}"
    write_library(path, Library(tuple(names), spectra, bands, 1.0))
    library = read_library(path)
    library = library.on_bands(~np.isnan(library.spectra[1]))
    assert list(library.names) == names
    np.testing.assert_array_equal(library.spectra, spectra)
    np.testing.assert_array_equal(library.bands.axis, bands.axis)
    assert library.bands.total == (9 if numbered else 5)


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    write_library(tmp_path / "l.csv", Library(("=1+1", "@x"), SPECTRA, Bands.all(5)))
    with open(tmp_path / "l.csv") as file:
        assert next(csv.reader(file)) == ["band", "'=1+1", "'@x"]


def test_spectral_python_reads_our_sli(tmp_path):
    bands = Bands.all(5, CENTRES, np.full(5, 9.5))
    write_library(tmp_path / "l.sli", Library(("a, b", "c"), SPECTRA, bands, 1.0))
    other = envi.open(tmp_path / "l.hdr", tmp_path / "l.sli")
    assert (other.names, other.bands.bandwidths) == (["a- b", "c"], [9.5] * 5)
    assert np.array_equal(other.spectra, SPECTRA) and other.bands.centers == CENTRES.tolist()
