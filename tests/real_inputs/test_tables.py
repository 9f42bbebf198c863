"""One table, saved and loaded in the ways that people do it, always gives the same samples."""

import csv
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from osgeo import gdal
from qgis.core import QgsProcessingFeatureSourceDefinition, QgsVectorLayer

from hyperbayes.core.errors import InputError
from hyperbayes.core.io.libraries import read_library
from hyperbayes.core.io.tables.table import read_table
from hyperbayes.core.runtime.progress import SILENT
from hyperbayes.core.workflows.regression import training
from hyperbayes.core.workflows.regression.samples import table_samples
from hyperbayes.tests.support.listeners import Recorder
from hyperbayes.tests.support.workbooks import write_workbook

CENTRES = [450, 600.5, 750, 900, 1050]
MASS = [540, 1216, 82, *range(300, 2010, 30)]
SPECTRA = np.random.default_rng(0).uniform(0.05, 0.6, (len(MASS), 5)).round(4)
HEADER = ["plot", "mass", *CENTRES]
ROWS = [[f"p{n}", mass, *SPECTRA[n].tolist()] for n, mass in enumerate(MASS)]


def summary(label, function, rows=ROWS):
    return [label, *function(np.array([row[1:] for row in rows]), axis=0).round(5).tolist()]


FORMS = {
    "numeric header": [HEADER, *ROWS],
    "worded header": [["plot", "mass", *(f"Wave_{nm}" for nm in CENTRES)], *ROWS],
    "full-width digits": [[*HEADER[:3], "６００．５", *HEADER[4:]], *ROWS],
    "total": [HEADER, *ROWS, summary("Total", np.sum)],
    "unlabelled total": [HEADER, *ROWS, [], summary(None, np.sum)],
    "statistics": [HEADER, *ROWS, summary("Keskiarvo", np.mean), summary("St. dev.", np.std)],
    "subtotals": [
        HEADER,
        *ROWS[:9],
        summary("North total", np.sum, ROWS[:9]),
        *ROWS[9:],
        summary("South total", np.sum, ROWS[9:]),
        summary("Grand total", np.sum),
    ],
    "thousands as text": [HEADER, *([row[0], f"{row[1]:,}", *row[2:]] for row in ROWS)],
    "title and units": [["Harvest 2024"], [], HEADER, [None, "g/m2", *"%%%%%"], *ROWS],
    "margin and note": [[], *([None, *row] for row in (HEADER, *ROWS)), [], [None, "By J. Doe"]],
}


def save(path, rows):
    if path.suffix != ".csv":
        return write_workbook(path, {"about": [["Field campaign"], ["Year", 2024]], "data": rows})
    width = max(map(len, rows))
    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([*row, *[None] * (width - len(row))] for row in rows)
    return path


def assert_samples(table, field="mass", rows=slice(None)):
    samples = table_samples(table, [field], None, None, None, 0, SILENT)
    assert samples.names == ("mass",)
    assert samples.targets.ravel().tolist() == MASS[rows]
    assert samples.sensor.bands.wavelengths.tolist() == CENTRES
    np.testing.assert_allclose(samples.spectra, SPECTRA[rows], rtol=1e-6)


@pytest.fixture
def table_of(toolbox, tmp_path, monkeypatch):
    """The table that `trainregression` would train on."""

    def run(source):
        found = []
        monkeypatch.setattr(training, "train_regression", lambda t, *_, **__: found.append(t))
        toolbox.run("trainregression", TRAINING=source, MODEL=tmp_path / "model.hbm")
        return found[0]

    return run


def text_layer(path, options="geomType=none"):
    return QgsVectorLayer(
        f"{path.as_uri()}?type=csv&detectTypes=yes&{options}", "t", "delimitedtext"
    )


LAYERS = {
    "csv": lambda folder, rows: QgsVectorLayer(str(save(folder / "t.csv", rows))),
    "text": lambda folder, rows: text_layer(save(folder / "é t.csv", rows)),
    "xlsx": lambda folder, rows: QgsVectorLayer(f"{save(folder / 't.xlsx', rows)}|layername=data"),
    "ods": lambda folder, rows: QgsVectorLayer(f"{save(folder / 't.ods', rows)}|layername=data"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_file_and_layer_gives_the_same_samples(table_of, tmp_path, form):
    for suffix in (".csv", ".xlsx", ".ods"):
        assert_samples(table_of(save(tmp_path / f"path{suffix}", FORMS[form])))
    for load in LAYERS.values():
        layer = load(tmp_path, FORMS[form])
        assert layer.isValid()
        assert_samples(table_of(layer))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", LAYERS)
def test_a_selection_and_the_field_names_of_qgis(table_of, project, tmp_path, form, kind):
    layer = project.addMapLayer(LAYERS[kind](tmp_path, FORMS[form]))
    chosen = {f"p{n}" for n in range(3, 20)}
    features = [f for f in layer.getFeatures() if chosen & set(map(str, f.attributes()))]
    layer.selectByIds([feature.id() for feature in features])
    field = layer.fields().names()[features[0].attributes().index("p3") + 1]
    table = table_of(QgsProcessingFeatureSourceDefinition(layer.id(), True))
    assert_samples(table, field, slice(3, 20))
    assert_samples(table_of(layer), field)
    layer.selectAll()
    assert_samples(table_of(QgsProcessingFeatureSourceDefinition(layer.id(), True)), field)


@pytest.mark.parametrize("form", FORMS)
def test_a_table_that_was_saved_again_as_a_geopackage(tmp_path, form):
    gdal.VectorTranslate(str(tmp_path / "t.gpkg"), str(save(tmp_path / "t.csv", FORMS[form])))
    assert_samples(read_table(tmp_path / "t.gpkg"))


def test_points_from_delimited_text_keep_their_places(table_of, tmp_path):
    rows = [[*row, n, 2 * n] for n, row in enumerate(FORMS["thousands as text"][1:])]
    path = save(tmp_path / "t.csv", [[*HEADER, "x", "y"], *rows, ["Total", *[1] * 8]])
    table = table_of(text_layer(path, "xField=x&yField=y&crs=EPSG:32632"))
    assert_samples(table)
    assert len(set(table.geometries)) == len(MASS)


@pytest.mark.parametrize("suffix", [".xlsx", ".ods"])
def test_true_numbers_stay_true_beside_text_with_a_decimal_comma(tmp_path, suffix):
    rows = [["day", "a", "b"], *([datetime(2024, 5, n, 9), 1.216, "0,5"] for n in (1, 2))]
    table = read_table(write_workbook(tmp_path / f"t{suffix}", {"s": [*rows, [None, 2, "1,216"]]}))
    assert table.numbers[:, 1:].tolist() == [[1.216, 0.5], [1.216, 0.5], [2, 1.216]]
    assert table.texts[0] == ["2024-05-01T09:00:00", "2024-05-02T09:00:00", ""]


def test_the_first_sheet_with_spectra_is_read_unless_another_is_named(tmp_path):
    sites = [["plot", "x", "y"], *([row[0], 7, n] for n, row in enumerate(ROWS))]
    sheets = {"sites": sites, "june": [HEADER, *ROWS], "july": [HEADER, *ROWS[:12]]}
    path, log = write_workbook(tmp_path / "t.xlsx", sheets), Recorder()
    assert_samples(read_table(path, log.progress))
    assert "t.xlsx|layername=july" in log.warnings[0]
    assert_samples(read_table(f"{path}|layername=july"), rows=slice(12))
    assert len(read_library(path)) == len(ROWS)
    with pytest.raises(InputError, match=r"no sheet 'may'\. Choose from: sites, june, july"):
        read_table(f"{path}|layername=may")


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".ods"])
def test_a_library_of_2151_channels_in_rows_or_in_columns(tmp_path, suffix):
    centres = np.arange(350, 2501)
    rows = [["Wavelength", *centres.tolist()], ["oak", *(centres / 9e3).tolist()]]
    for cells in (rows, list(zip(*rows))):
        library = read_library(save(tmp_path / f"l{suffix}", [["Leaves"], *cells]))
        assert library.names == ("oak",)
        np.testing.assert_array_equal(library.spectra, [library.bands.wavelengths / 9e3])
        assert len(library.bands) == 2151


@pytest.mark.parametrize("names", [("oak", "tile", "sand"), ("s1", "s2", "s3")])
def test_named_rows_under_a_short_range_of_wavelengths_are_spectra(tmp_path, names):
    centres = list(range(400, 600, 10))
    spectra = np.random.default_rng(0).uniform(0.1, 0.5, (3, len(centres))).round(4)
    rows = [[name, *values] for name, values in zip(names, spectra.tolist())]
    library = read_library(save(tmp_path / "l.csv", [["name", *centres], *rows]))
    assert (library.names, library.bands.wavelengths.tolist()) == (names, centres)
    np.testing.assert_array_equal(library.spectra, spectra)


@pytest.mark.parametrize(("blank", "warned"), [(0, False), (2, True), (4, True), (6, True)])
def test_a_band_without_a_heading_is_not_lost_unseen(tmp_path, blank, warned):
    header = ["" if index == blank else name for index, name in enumerate(HEADER)]
    rows = [[n, mass, *(SPECTRA[n, 0] + np.arange(5) / 200)] for n, mass in enumerate(MASS)]
    path, heard = save(tmp_path / "t.csv", [header, *rows]), Recorder()
    read_library(path, heard.progress)
    table_samples(read_table(path), ["mass"], None, None, None, 0, heard.progress)
    assert sum("has no name" in warning for warning in heard.warnings) == 2 * warned


def test_a_slip_among_the_wavelengths_or_a_cut_workbook_is_refused(tmp_path):
    path = save(tmp_path / "t.xlsx", [[*HEADER[:4], "75O", *HEADER[5:]], *ROWS])
    with pytest.raises(InputError, match="'75O' stands among the bands"):
        assert_samples(read_table(path))
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match="as a workbook"):
        read_table(path)


@pytest.mark.parametrize("turned", [False, True])
def test_an_artmo_export_is_a_table_and_a_library(tmp_path, turned):
    grid = np.vstack([[0, 0, *CENTRES], np.column_stack([np.ones(len(MASS)), MASS, SPECTRA])])
    np.savetxt(path := tmp_path / "lut.txt", grid.T if turned else grid, "%.5f", ",")
    assert read_table(path).names[:3] == ("parameter 1", "parameter 2", "450")
    meta = "Line 1, Column 3 ... end: Wavelength\nColumn 1: N\t\nColumn 2: mass\tmin 82\n"
    (tmp_path / "lut_meta.txt").write_text(meta)
    assert_samples(read_table(path))
    library = read_library(path)
    assert (library.bands.axis.tolist(), library.attributes["mass"][1]) == (CENTRES, "1216")
    np.testing.assert_array_equal(library.spectra, SPECTRA)


VALUES = st.none() | st.integers(-900, 10**6) | st.floats(-900, 1e6) | st.sampled_from([1.216, 540])


@settings(max_examples=40, derandomize=True)
@given(
    extras=st.lists(st.tuples(VALUES, st.text("aé水 ;,\"'", max_size=4)), min_size=3, max_size=60),
    title=st.sampled_from([[], [["Harvest, 2024"], []]]),
)
def test_any_table_reads_back_from_every_kind_of_file(tmp_path_factory, extras, title):
    rows = [[*row, value, f"s{note}s"] for row, (value, note) in zip(ROWS, extras)]
    expected = np.array([row[1:-1] for row in rows], float)
    for suffix in (".csv", ".xlsx", ".ods"):
        path = tmp_path_factory.getbasetemp() / f"any{suffix}"
        table = read_table(save(path, [*title, [*HEADER, "depth", "note"], *rows]))
        assert table.names == (*map(str, HEADER), "depth", "note")
        np.testing.assert_array_equal(table.numbers[:, 1:-1], expected)
        assert table.texts[len(HEADER) + 1] == [row[-1] for row in rows]
