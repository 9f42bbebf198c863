"""Whatever a file holds, a reader gives a result or one of our own errors."""

import io
import json
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from hyperbayes.core.errors import InputError
from hyperbayes.core.io.areas.legend import Legend
from hyperbayes.core.io.cubes.bands import Bands, parse_selection
from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.io.cubes.sensor import Sensor
from hyperbayes.core.io.cubes.wavelengths import spectral_columns
from hyperbayes.core.io.libraries import Library, read_library
from hyperbayes.core.io.libraries.combining import select
from hyperbayes.core.io.outputs import models
from hyperbayes.core.io.products.recognition import open_product
from hyperbayes.tests.support import products
from hyperbayes.tests.support.envi import write_envi, write_sli
from hyperbayes.tests.support.libraries import CENTRES, SAMPLES, SPECTRA

PIECES = st.sampled_from(
    [
        *(bytes([byte]) for byte in b',;\t \n\r"{}=:#.-01e\0\xff'),
        *(b"", b"nan", b"1e999", b"-1", b"0.5", b"450", b"9" * 30, b"band", b"wavelength", b"nm"),
    ]
) | st.binary(max_size=4)
EDITS = st.lists(st.tuples(st.integers(0, 9999), st.integers(0, 12), PIECES), max_size=4)
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=4,
)
HEADER = {
    "sensor": Sensor(Bands.all(5, CENTRES), 1.0, 0.3).to_json(),
    "classes": Legend.numbered(["a", "b"]).to_json(),
}

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("any")


def edited(data, edits):
    for place, length, piece in edits:
        start = place % (len(data) + 1)
        data = data[:start] + piece + data[start + length :]
    return data


def assert_library_or_refusal(path):
    with suppress(InputError):
        library = read_library(path)
        assert library.spectra.shape == (len(library.names), len(library.bands))
        assert np.isfinite(library.bands.axis).all() and np.isfinite(library.spectra).any()


@settings(max_examples=300)
@given(st.lists(PIECES, max_size=30))
def test_any_text(folder, pieces):
    (folder / "any.csv").write_bytes(b"".join(pieces))
    assert_library_or_refusal(folder / "any.csv")


@pytest.mark.parametrize("name", [*SAMPLES, "usgs"])
@given(edits=EDITS)
def test_any_change_to_a_library(folder, name, edits):
    (folder / "Wavelengths.txt").write_text("splib07a Record=1: Wavelengths\n0.4\n0.5\n0.6\n")
    content = SAMPLES[name][0] if name in SAMPLES else "splib07a Record=2: a B AREF\n.1\n.2\n.3\n"
    data = content.encode() if type(content) is str else content
    (folder / "changed.txt").write_bytes(edited(data, edits))
    assert_library_or_refusal(folder / "changed.txt")


KEYS = {"wavelength": CENTRES, "fwhm": [9] * 5, "bbl": [1] * 5, "reflectance_scale_factor": 1}


@settings(max_examples=150)
@given(EDITS)
def test_any_change_to_the_header_of_a_library(folder, edits):
    header = write_sli(folder / "l.sli", SPECTRA, ["a", "b"], **KEYS).with_suffix(".hdr")
    header.write_bytes(edited(header.read_bytes(), edits))
    assert_library_or_refusal(folder / "l.sli")


@settings(max_examples=150)
@given(EDITS)
def test_any_change_to_the_header_of_an_image(folder, edits):
    values = np.tile(SPECTRA, (3, 1, 1)).astype(np.float32)
    keys = {**KEYS, "data_gain_values": [0.5] * 5, "data_ignore_value": -1}
    header = write_envi(folder / "c.img", values, **keys).with_suffix(".hdr")
    header.write_bytes(edited(header.read_bytes(), edits))
    with suppress(InputError):
        cube = open_cube(folder / "c.img")
        assert np.isfinite(cube.bands.axis).all() and np.isfinite(cube.gain).all()


@pytest.fixture(scope="module")
def enmap(tmp_path_factory):
    path = products.enmap(tmp_path_factory.mktemp("enmap"), (4, 5, 7)).path
    return path, path.read_bytes()


@given(edits=EDITS)
def test_any_change_to_product_metadata(enmap, edits):
    path, original = enmap
    path.write_bytes(edited(original, edits))
    with suppress(InputError):
        assert np.isfinite(open_product(path).bands.wavelengths).all()


@settings(max_examples=200)
@given(st.lists(st.text("0159.,-_e nmµ()=*[٣²B", max_size=8), max_size=4))
def test_any_typed_text(texts):
    columns, bands = spectral_columns(texts)
    assert len(columns) == (len(bands) if bands else 0)
    bands = Bands.all(5, CENTRES)
    with suppress(InputError):
        assert parse_selection(",".join(texts), bands).shape == (5,)
    with suppress(InputError):
        assert len(select(Library(("a", "1"), SPECTRA, bands), ",".join(texts))) in (1, 2)


def read_model(path):
    def build(header, arrays):
        return Sensor.from_json(header["sensor"]), Legend.from_json(header["classes"]), arrays["w"]

    return models.read_model(path, "test", build)


@settings(max_examples=150)
@given(EDITS, st.sampled_from(["archive", "model.json", "w.npy"]))
def test_any_change_to_a_model(folder, edits, part):
    path = folder / "model.hbm"
    models.write_model(path, "test", HEADER, {"w": SPECTRA})
    if part == "archive":  # Overwritten in place, so that the rest stays where the index says.
        path.write_bytes(edited(path.read_bytes(), [(n, len(new), new) for n, _, new in edits]))
    else:
        with (
            zipfile.ZipFile(io.BytesIO(path.read_bytes())) as old,
            zipfile.ZipFile(path, "w") as new,
        ):
            for name in old.namelist():
                new.writestr(name, edited(old.read(name), edits if name == part else []))
    with suppress(InputError):
        assert read_model(path)[2].dtype.kind in "biuf"


@settings(max_examples=150)
@given(st.sampled_from([*HEADER["sensor"], *HEADER["classes"][0]]), JSON)
def test_any_value_in_a_model_header(folder, key, value):
    header = json.loads(json.dumps(HEADER))
    (header["sensor"] if key in header["sensor"] else header["classes"][0])[key] = value
    models.write_model(folder / "value.hbm", "test", header, {"w": SPECTRA})
    with suppress(InputError):
        sensor, legend, _ = read_model(folder / "value.hbm")
        assert sensor.divisor > 0 and np.all(sensor.bands.axis > 0)
        assert len(legend.colours[0]) == 7
