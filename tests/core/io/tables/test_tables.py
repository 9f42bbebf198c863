from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, strategies as st

from hyperbayes.core.errors import InputError
from hyperbayes.core.io.tables.table import Table, read_table, table_of_rows
from hyperbayes.core.runtime.progress import SILENT
from hyperbayes.core.workflows.regression.samples import require_usable, table_samples
from hyperbayes.tests.support import canopies
from hyperbayes.tests.support.files import point, write_vector


def samples_of(source, fields=canopies.NAMES):
    samples = table_samples(read_table(source), fields, None, None, None, 0, SILENT)
    require_usable(samples, SILENT)
    return samples


def named(*names):
    return Table(names, np.ones((1, len(names))))


@pytest.mark.parametrize(
    "names",
    [
        ("454", "500", "610"),
        ("Wave_454", "Wave_500", "Wave_610"),
        ("0.454 µm", "0.5 µm", "0.61 µm"),
    ],
)
def test_bands_are_known_by_their_wavelengths(names):
    table = named("id", "H20_g_m2", *names, "trait1", "trait2")
    columns, bands = table.band_columns()
    assert columns.tolist() == [2, 3, 4]
    assert bands.wavelengths.tolist() == [454, 500, 610]
    assert table.target_columns([]) == [1, 5, 6]


def test_columns_are_found_as_users_and_qgis_name_them():
    table = named("LAI", "lai", "Dry  matter", "twice", "twice")
    assert [table.column(name) for name in ("lai", "dry matter ", "field_1")] == [1, 2, 0]
    with pytest.raises(InputError, match="2 columns 'twice'"):
        table.column("twice")


def test_cells_of_any_type_become_numbers_or_are_remembered():
    rows = [([1, "0,5", "n/a", "a"], b""), ([None, " 2e1 ", -9999, 3.0], b"")]
    table = table_of_rows("t", list("abcd"), rows, 2)
    np.testing.assert_array_equal(
        table.numbers, [[1, 0.5, np.nan, np.nan], [np.nan, 20, np.nan, 3]]
    )
    table.require_numbers(range(3))
    with pytest.raises(InputError, match="Row 1 of 't' has 'a' under 'd'"):
        table.require_numbers([3])


@pytest.mark.parametrize("day", ["2017-05-23T", "23.05.2017 ", "5/23/2017 ", "23 May 2017 "])
def test_times_are_found_however_the_day_is_written(day):
    table = table_of_rows("t", ["site", "when"], [(["plot 1 2", f"{day}14:06"], b"")], 1)
    assert table.times() == np.datetime64("2017-05-23T14:06")


def test_an_oversized_table_is_refused_before_it_is_read():
    with pytest.raises(InputError, match="the limit is"):
        table_of_rows("t", ["a"] * 1000, (pytest.fail("read") for _ in range(1)), 10**7)


def test_a_geopackage_reads_as_the_csv_file_does(tmp_path):
    source = canopies.table(12)
    (tmp_path / "t.csv").write_text(canopies.csv_text(source))
    rows = [(point(0, 0), dict(zip(source.names, row.tolist()))) for row in source.numbers]
    layer = read_table(write_vector(tmp_path / "t.gpkg", rows))
    assert layer.crs and len(layer.geometries) == 12
    np.testing.assert_allclose(layer.numbers, read_table(tmp_path / "t.csv").numbers, rtol=1e-6)


@pytest.mark.parametrize(
    ("file", "field", "shape", "ends", "scale"),
    [
        ("ely_plsr_data.csv", "LMA_g_m2", (178, 1901), [500, 2400], 100),
        ("soilmoisture_dataset.csv", "soil_moisture", (679, 125), [454, 950], 1),
    ],
)
def test_real_tables_have_the_right_wavelengths_and_scale(data, file, field, shape, ends, scale):
    path = data / "regression" / file
    samples = samples_of(path, [field])
    stored = np.genfromtxt(path, delimiter=",", skip_header=1)[:, -shape[1] :]
    assert samples.sensor.bands.wavelengths[[0, -1]].tolist() == ends
    np.testing.assert_allclose(samples.spectra, stored / scale, rtol=1e-6)


def test_a_numpy_archive_is_a_table(tmp_path):
    source, path = canopies.table(12), tmp_path / "t.npz"
    arrays = {"y": source.numbers[:, 2:], "t": source.numbers[:, :2], "names": canopies.NAMES}
    np.savez(path, wavelength_nm=canopies.WAVELENGTHS, notes=np.array({}), **arrays)
    assert tuple(read_table(path).names) == source.names
    np.testing.assert_array_equal(read_table(path).numbers, source.numbers)
    np.savez(path, **arrays)
    with pytest.raises(InputError, match="Cannot tell the spectra"):
        read_table(path)


@given(st.lists(st.tuples(st.integers(0, 10**4), st.integers(0, 255)), min_size=1, max_size=3))
def test_a_damaged_archive_is_read_or_refused(tmp_path, edits):
    np.savez(tmp_path / "t.npz", wl=[500, 600, 700], y=np.ones((2, 3)), lai=[1, 2])
    data = bytearray((tmp_path / "t.npz").read_bytes())
    for place, value in edits:
        data[place % len(data)] = value
    (tmp_path / "t.npz").write_bytes(data)
    with suppress(InputError):
        assert read_table(tmp_path / "t.npz").numbers.shape[0] == 2


CELLS = st.one_of(
    st.sampled_from(["", "NA", "inf", "1e400", "2024-02-30", "2024-01-02", "1,5", "500", "cover"]),
    st.text(max_size=5),
    st.floats(),
    st.integers(),
    st.none(),
)
EDITS = st.lists(st.tuples(st.integers(0, 14), st.integers(0, 5), CELLS), max_size=6)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@given(edits=EDITS, as_text=st.booleans(), fields=st.sampled_from([[], ["cover"]]))
def test_any_edited_table_gives_finite_samples_or_our_own_error(tmp_path, edits, as_text, fields):
    source = canopies.table(14, canopies.WAVELENGTHS[:4])
    rows = [list(source.names), *source.numbers.tolist()]
    for row, column, cell in edits:
        rows[row][column] = cell
    path = tmp_path / "t.csv"
    path.write_bytes("\n".join(",".join(map(str, row)) for row in rows).encode(errors="replace"))
    with suppress(InputError):
        layer = table_of_rows("t", list(map(str, rows[0])), ((row, b"") for row in rows[1:]), 14)
        samples = samples_of(path if as_text else layer, fields)
        assert np.isfinite(samples.spectra).all() and np.isfinite(samples.targets.var(axis=0)).all()
        assert len(samples.spectra) == len(samples.targets) == len(samples.units)
