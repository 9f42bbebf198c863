"""Whatever library HyperBayes writes, it reads back."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from hyperbayes.core.io.cubes.bands import Bands
from hyperbayes.core.io.libraries import Library, read_library, write_library
from hyperbayes.core.io.libraries.resampling import resampled
from hyperbayes.core.io.libraries.writing import write_class_table

# Words to which some reader gives a meaning.
_LOADED = (
    "fwhm|'fwhm|bbl|wavelength|x|band|index|sd|NA|-|%|(a)|Total|mean|450|0.55|1|007|1,216|band 2"
    "|# a|=1+1|spectra names|Spectra Vista SIG|a\nX Units: nm|1e3"
)
TEXT = st.sampled_from(_LOADED.split("|")) | st.text(
    "ab1 ,;'\"=+-@#%{}|\n\té水.５", min_size=1, max_size=6
).map(str.strip).filter(bool)


@st.composite
def band_sets(draw):
    count = draw(st.integers(2, 14))
    centres = np.linspace(draw(st.sampled_from([400, 412.3456789, 8000])), 12_000, count)
    kind = draw(st.sampled_from(["rising", "falling", "shuffled", "dates", "numbers"]))
    if kind == "numbers":
        numbers = np.array(sorted(draw(st.sets(st.integers(1, 430), min_size=1, max_size=9))))
        return Bands(numbers, int(numbers.max()) + draw(st.integers(0, 2)))
    if kind == "dates":
        centres = np.tile(centres, draw(st.integers(2, 4)))
    elif kind != "rising":
        centres = centres[::-1] if kind == "falling" else np.array(draw(st.permutations(centres)))
    return Bands.all(len(centres), centres)


@st.composite
def libraries(draw):
    bands, names = draw(band_sets()), draw(st.lists(TEXT, min_size=1, max_size=5))
    random = np.random.default_rng(draw(st.integers(0, 999)))
    count = len(bands)
    shapes = {
        "rough": lambda: random.uniform(-0.01, 1.2, count),
        "ramp": lambda: np.linspace(0.4, 0.9, count),
        "zero": lambda: np.zeros(count),
        "one": lambda: np.ones(count),
        "gaps": lambda: np.where(random.random(count) < 0.5, np.nan, 1e-7),
    }
    kinds = ["rough", *(draw(st.sampled_from(sorted(shapes))) for _ in names[1:])]
    spectra = np.array([shapes[kind]() for kind in draw(st.permutations(kinds))])
    column = st.lists(TEXT | st.just(""), min_size=len(names), max_size=len(names)).map(tuple)
    fields = draw(st.dictionaries(TEXT.filter("spectra names".__ne__), column, max_size=2))
    return Library(tuple(names), spectra, bands, 1.0, attributes=fields)


@pytest.mark.parametrize("suffix", [".csv", ".sli"])
@settings(max_examples=120, derandomize=True)
@given(written=libraries())
def test_a_written_library_reads_back_onto_its_bands(tmp_path_factory, suffix, written):
    path = tmp_path_factory.getbasetemp() / f"any_{suffix[1:]}{suffix}"
    write_library(path, written)
    if suffix == ".sli":
        write_class_table(path.with_suffix(".csv"), written)
    library = read_library(path)
    assert library.names == written.names
    assert library.attributes == (written.attributes if suffix == ".sli" else {})
    assert (library.bands.wavelengths is None) == (written.bands.wavelengths is None)
    np.testing.assert_array_equal(resampled(library, written.bands, "").spectra, written.spectra)


def test_two_dates_survive_a_spreadsheet_and_one_value_a_row_is_still_told(tmp_path):
    path = tmp_path / "l.csv"
    path.write_text("wavelength_nm;a;b\n450;0,1;0,5\n550;0,2;0,6\n450;0,3;0,7\n550;0,4;0,8\n")
    assert read_library(path).spectra.tolist() == [[0.1, 0.2, 0.3, 0.4], [0.5, 0.6, 0.7, 0.8]]
    rows = "".join(f"{nm}.0,{n},0.{n}{nm}\n" for n in (1, 2) for nm in (450, 550, 650))
    path.write_text("wavelength_nm,id,value\n" + rows)
    assert read_library(path).spectra.tolist() == [[0.145, 0.155, 0.165], [0.245, 0.255, 0.265]]
