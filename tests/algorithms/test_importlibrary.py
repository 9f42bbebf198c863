import struct

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from hyperbayes.core.io.libraries import read_library
from hyperbayes.tests.support.envi import write_envi
from hyperbayes.tests.support.files import write_csv_library
from hyperbayes.tests.support.libraries import CENTRES, SAMPLES, SPECTRA

TABLE = """name,cover,450,550,650
oak,tree,10,20,30
red tile,roof,20,20,40
pine,tree,30,,50
grey tile,roof,40,40,40
shadow,,0.5,0.5,0.5
"""


@pytest.fixture
def convert(toolbox, tmp_path):
    (tmp_path / "table.csv").write_text(TABLE)

    def run(source=tmp_path / "table.csv", name="out.csv", **options):
        result = toolbox.run("importlibrary", INPUT=source, OUTPUT=tmp_path / name, **options)
        return read_library(result["OUTPUT"])

    return run


def test_a_library_is_written_in_reflectance_with_its_gaps(convert, tmp_path):
    convert()
    assert (tmp_path / "out.csv").read_text().splitlines()[:3] == [
        "wavelength_nm,oak,red tile,pine,grey tile,shadow",
        "450.0,0.1,0.2,0.3,0.4,0.005",
        "550.0,0.2,0.2,,0.4,0.005",
    ]


@pytest.mark.parametrize(
    ("selection", "names"),
    [
        ("PINE, oak", ("pine", "oak")),
        ("*tile", ("red tile", "grey tile")),
        ("2-3; 2", ("red tile", "pine")),
        ("Cover = tree", ("oak", "pine")),
    ],
)
def test_selection(convert, selection, names):
    assert convert(SELECTION=selection).names == names


def test_a_dark_selection_keeps_the_scale_of_its_library(convert):
    assert convert(SELECTION="shadow").spectra.max() == 0.005


def test_a_class_mean_has_no_step_at_the_gap_of_one_member(toolbox, convert):
    library = convert(CLASS_FIELD="cover")
    assert library.names == ("tree", "roof")
    np.testing.assert_allclose(library.spectra, [[0.2, 0.3, 0.4], [0.3, 0.3, 0.4]])
    assert "1 spectra have no value" in toolbox.log.warnings[0]


def test_resampling_follows_the_band_widths_of_the_reference(convert, tmp_path):
    fine = np.arange(400.0, 1000)
    spectra = np.tile(((fine - 700) / 400) ** 2, (2, 1))
    spectra[1, 380:420] = np.nan
    centres, widths = np.array([500, 600, 700, 800, 1200]), np.array([10, 10, 60, 30, 10])
    keys = {"wavelength": centres, "fwhm": widths, "bbl": [0, 1, 1, 1, 1]}
    reference = write_envi(tmp_path / "empty.img", np.zeros((2, 3, 5), "i2"), **keys)
    library = convert(write_csv_library(tmp_path / "fine.csv", spectra, fine), REFERENCE=reference)
    expected = (((centres - 700) ** 2 + (widths / 2.35482) ** 2) / 400**2)[1:4]
    assert library.bands.axis.tolist() == [600, 700, 800]
    np.testing.assert_allclose(library.spectra, [expected, [*expected[:2], np.nan]], atol=1e-5)


def test_files_of_several_formats_and_scales_are_joined(convert, tmp_path):
    (folder := tmp_path / "field").mkdir()
    (folder / "a.asd").write_bytes(SAMPLES["asd"][0])
    (folder / "b.sig").write_text(SAMPLES["svc"][0])
    more = write_csv_library(tmp_path / "more.csv", SPECTRA[1:] * 10_000, CENTRES / 1000, ["c"])
    picked = convert(folder / "a.asd", MORE_INPUTS=[str(folder / "b.sig"), str(more)])
    for library in (picked, convert(folder, MORE_INPUTS=[str(more)])):
        assert library.names == ("a", "b", "c")
        np.testing.assert_allclose(library.spectra, SPECTRA[[0, 0, 1]])


def test_an_sli_gets_its_class_table_and_replaces_it_next_time(convert):
    assert convert(name="out.sli").attributes == {"cover": ("tree", "roof", "tree", "roof", "")}
    assert convert(name="out.sli", SELECTION="2").attributes == {"cover": ("roof",)}


def test_a_class_table_never_replaces_another_file(toolbox, convert, tmp_path):
    assert len(convert(name="table.sli")) == 5
    assert (tmp_path / "table.csv").read_text() == TABLE
    assert "no class table" in toolbox.log.warnings[0]


def test_an_sli_never_replaces_the_header_of_an_image(convert, tmp_path):
    write_envi(tmp_path / "scene.img", np.ones((2, 3, 4), "i2"))
    with pytest.raises(QgsProcessingException, match="would replace the header"):
        convert(name="scene.sli")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"SELECTION": "elm"}, "matches 'elm'"),
        ({"CLASS_FIELD": "kind"}, "name, cover"),
        ({"name": "table.csv"}, "also an input"),
    ],
)
def test_mistakes_get_a_message(convert, options, message):
    with pytest.raises(QgsProcessingException, match=message):
        convert(**options)


@pytest.mark.parametrize(("name", "joins"), [("a.asd", (975, 1770)), ("a.txt", (1000, 1830))])
def test_detector_steps_are_corrected_on_request(convert, tmp_path, name, joins):
    centres = np.arange(350.0, 2501)
    smooth = 0.3 + 0.2 * np.sin(centres / 300)
    stepped = smooth * np.select([centres <= joins[0], centres > joins[1]], [1.06, 0.95], 1)
    if name == "a.asd":
        header = bytearray(b"ASD".ljust(484, b"\0"))
        struct.pack_into("<BIffBIH", header, 186, 1, 0, 350, 1, 2, 0, len(centres))
        struct.pack_into("<2f", header, 444, *joins)
        (tmp_path / name).write_bytes(bytes(header) + stepped.tobytes())
    else:
        write_csv_library(tmp_path / name, stepped[None], centres)
    np.testing.assert_allclose(convert(tmp_path / name).spectra, [stepped], atol=1e-6)
    np.testing.assert_allclose(convert(tmp_path / name, CORRECT_STEPS=True).spectra, [smooth], 1e-4)


def test_other_instruments_have_no_steps_to_correct(toolbox, convert):
    assert convert(CORRECT_STEPS=True).spectra[0].tolist() == [0.1, 0.2, 0.3]
    assert "no step is corrected" in toolbox.log.warnings[0]


def test_an_sli_without_fields_leaves_no_former_class_table(convert, tmp_path):
    assert convert(name="out.sli").attributes
    plain = write_csv_library(tmp_path / "plain.csv", SPECTRA, CENTRES, ["oak", "pine"])
    assert convert(plain, name="out.sli").attributes == {}
    assert not (tmp_path / "out.csv").exists()
