"""Other programs' text is read as what it is, or refused; it never turns into other spectra."""

import numpy as np
import pytest

from hyperbayes.core.errors import InputError
from hyperbayes.core.io.libraries import read_library
from hyperbayes.tests.support.envi import write_envi
from hyperbayes.tests.support.libraries import CENTRES, SPECTRA
from hyperbayes.tests.support.listeners import Recorder

A, B = SPECTRA.tolist()


def rows(pattern):
    return "".join(
        pattern.format(nm=x, um=x / 1e3, a=a, b=b, n=n + 1) + "\n"
        for n, (x, a, b) in enumerate(zip(CENTRES, A, B))
    )


def jcamp(data, head="##FIRSTX=450\n##LASTX=850\n", form="XYDATA=(X++(Y..Y))"):
    return (
        "##TITLE=leaf\n##JCAMP-DX=4.24 $$ by hand\n##XUNITS=NANOMETERS\n##YUNITS=REFLECTANCE\n"
        f"##YFACTOR=0.01\n##NPOINTS=5\n{head}##{form}\n{data}\n##END=\n"
    )


SPECCHIO = (
    'Altitude,170.0,171\nFile Name,a,b\nComments,dry,"wet, dark"\nLatitude,50.1,50.2\n'
) + rows("{nm},{a},{b}")
FORMATS = {
    "scp": (rows("{a}, {um}, 0.010"), 1),
    "scp in nm": (rows("{a};{nm}"), 1),
    "scp with a header": (
        "wavelength;reflectance;standardDeviation;waveLengthUnit\n" + rows("{um};{a};0.01;1"),
        1,
    ),
    "jcamp": (jcamp("450 4 11 5\n750 42 48"), 1),
    "jcamp by its lines": (jcamp("45 4+11+5\n75 4.2E+01 48", "##XFACTOR=10\n"), 1),
    "jcamp squeezed": (jcamp("450DA1E\n750D2D8"), 1),
    "jcamp in differences": (jcamp("450DPo\n650EL7O\n850D8"), 1),
    "jcamp in pairs": (jcamp("450,4; 550,11\n650,5 750,42 850,48", "", "XYPOINTS=(XY..XY)"), 1),
    "comment of names": (
        "#Wavelength in nm, mean, its standard deviation\n" + rows(" {nm} {a} 0.1"),
        1,
    ),
    "comment": ("# two leaves that we measured in June\n" + rows("{nm} {a} {b}"), 2),
    "comment with a comma": ("# June, by hand\n" + rows("{nm},{a},{b}"), 2),
    "relab": ("  5\n" + rows("  {nm}  {a}") + "\n\n S1 .ASC\n\n Source Ang: 30.00  0.00\n", 1),
    "relab with errors": ("5\n" + rows("{um} {a} 0.002") + "\nquarry rock\n12 5\n", 1),
    "specchio": (SPECCHIO, 2),
    "specchio with trailing separators": (SPECCHIO.replace("\n", ",\n"), 2),
    "full-width digits": (f"name,450,５５０．０,650,750,850\na,{str(A)[1:-1]}\n", 1),
}


@pytest.fixture
def read(tmp_path):
    def run(text, **options):
        (tmp_path / "l.txt").write_text(text, encoding="utf-8")
        return read_library(tmp_path / "l.txt", **options)

    return run


@pytest.mark.parametrize("name", FORMATS)
def test_formats(read, name):
    text, count = FORMATS[name]
    library = read(text)
    np.testing.assert_allclose(library.spectra, SPECTRA[:count])
    np.testing.assert_allclose(library.bands.wavelengths, CENTRES)


def test_specchio_metadata_become_names_and_fields(read):
    library = read(SPECCHIO)
    assert library.names == ("a", "b")
    assert library.attributes["Comments"] == ("dry", "wet, dark")


def test_jcamp_repeats_wavenumbers_and_other_quantities(read):
    text = jcamp("4000 ATJU", "##FIRSTX=4000\n##LASTX=2000\n").replace("NANOMETERS", "1/CM")
    log = Recorder()
    library = read(text.replace("REFLECTANCE", "ABSORBANCE"), progress=log.progress)
    np.testing.assert_allclose(library.spectra, [[0.01, 0.01, 0.02, 0.03, 0.04]])
    assert library.bands.wavelengths[[0, -1]].tolist() == [2500, 5000]
    assert "absorbance" in log.warnings[0]


def test_an_scp_signature_over_band_numbers(read):
    library = read(rows("{a}, {n}, 0.01"))
    assert (library.spectra.tolist(), library.bands.wavelengths) == ([A], None)


def test_an_image_of_one_pixel_is_a_spectrum(tmp_path):
    counts = np.array([[[0x2141, 0x2242, 0x2343, 0x2444, 0x2545]]], "i2")  # Printable bytes.
    path = write_envi(tmp_path / "leaf.spec", counts, wavelength=CENTRES)
    library = read_library(path)
    assert (library.names, library.spectra.tolist()) == (("leaf",), counts[0].tolist())
    assert library.bands.axis.tolist() == CENTRES.tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (jcamp("450 4 11 5"), "JCAMP-DX .* 3 of 5 points"),
        (jcamp("450DPo\n650FL7O"), "the check at 650 fails"),
        (jcamp("1 2").replace("NANOMETERS", "HZ"), "JCAMP-DX .* in hz"),
        (jcamp("1,2", form="PEAK TABLE=(XY..XY)"), "JCAMP-DX .* no XYDATA"),
        ("about " + rows("{a},{um},0.01"), "neither names nor"),
        ("nm,a,b\nca. " + rows("{nm},{a},{b}"), "Line 2"),
        ("9\n" + rows("{nm} {a}"), "announces 9 rows"),
        ('<?xml version="1.0"?>\n<a>\n' + rows("{nm} {a}") + "</a>", "XML"),
        ("ncols 2\nnrows 5\n" + rows("{a} {b}"), "ASCII grid"),
        ("; ENVI Output of ROIs (5.6)\n" + rows("{n} {a} {b}"), "regions of interest"),
        ("id,x,y\n" + rows("{n},500{nm},4100{nm}"), "beyond any reflectance"),
        ("rain,height\n" + rows("{a},{nm}").replace("650", "250"), "different scales"),
        ("LOG\nmode\nfast\nstart\n" + rows("{a} {b}"), "unknown format"),
        ("cover,site,depth\n" + rows("{a},north,{b}"), "text and of numbers"),
        ("".join(f"0.{n % 7 + 1} 0.2 0.3 {0.4 + n / 20:.2f}\n" for n in range(20)), "even steps"),
    ],
)
def test_what_is_not_recognised_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
