"""Awkward cubes must unmix to the abundances that they were mixed from."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException

from hyperbayes.core.io.cubes.reader import RasterReader
from hyperbayes.core.io.libraries import read_library
from hyperbayes.tests.support import products
from hyperbayes.tests.support.envi import header_text, write_envi
from hyperbayes.tests.support.files import (
    TRANSFORM,
    box,
    crs,
    read_raster,
    write_csv_library,
    write_raster,
    write_vector,
)
from hyperbayes.tests.support.scenes import stripes

SCENE = stripes(noise=0)
VALUES, NM = SCENE.values, SCENE.wavelengths
COUNTS = np.rint(VALUES * 10_000).astype(np.int16)
BANDS = len(NM)


@pytest.fixture
def check(toolbox, tmp_path):
    """Unmixes a cube against a finer library, compares with the truth, and returns the log."""

    def run(cube, empty=None, transform=TRANSFORM, library=None, **options):
        library = library or write_csv_library(
            tmp_path / "library.csv",
            np.hstack([SCENE.endmembers, np.full((3, 2), 0.1)]),
            np.append(NM, [2497.5, 2595]),
        )
        output = tmp_path / "abundance.tif"
        toolbox.run("unmix", INPUT=cube, ENDMEMBERS=library, ABUNDANCE=output, **options)
        expected = SCENE.abundances.copy()
        if empty is not None:
            expected[empty] = np.nan
        np.testing.assert_allclose(read_raster(output), expected, atol=1e-3)
        assert gdal.Open(str(output)).GetGeoTransform(can_return_null=True) == transform
        assert not toolbox.log.warnings
        return "\n".join(toolbox.log.infos)

    return run


@pytest.mark.parametrize("interleave", ["bsq", "bil", "bip"])
@pytest.mark.parametrize(("order", "offset", "name"), [("<", 0, "c.img"), (">", 77, "ang_rfl_img")])
def test_envi_in_every_layout(check, tmp_path, interleave, order, offset, name):
    layout = {"interleave": interleave, "order": order, "offset": offset}
    check(write_envi(tmp_path / name, VALUES, wavelength=NM, **layout))


@pytest.mark.parametrize("name", ["cube", "cube.bsq", "cube.hyspex"])
def test_the_header_picked_in_place_of_the_data(check, tmp_path, name):
    write_envi(tmp_path / name, VALUES, wavelength=NM)
    check(tmp_path / "cube.hdr")


@pytest.mark.parametrize(
    "quirk",
    [
        {"description": "{" + "x" * 12_000 + "}"},
        {"wavelength": [f"{centre:600.6f}" for centre in NM]},
        {"indent": " "},
        {"encoding": "utf-8-sig"},
        {"encoding": "utf-16"},
        {"encoding": "cp1252", "wavelength": NM / 1000, "wavelength_units": "µm"},
        {"wavelength": "{\n " + "\n,".join(map(str, NM)) + "\n; a comment\n}"},
        {"wavelength": None, "wavelengths": NM},
        {"description": "{wavelength = 5\nbyte order = 0}"},
    ],
)
def test_headers_that_gdal_alone_misreads(check, tmp_path, quirk):
    keys = {"wavelength": NM, **quirk}
    check(write_envi(tmp_path / "cübe & co.img", VALUES, interleave="bil", order=">", **keys))


def test_a_tiff_with_an_envi_header_beside_it(check, tmp_path):
    counts = COUNTS // 2
    counts[..., 4], counts[3, 4] = 1, 15_000
    entries = {"bands": BANDS, "wavelength": NM / 1000, "bbl": [int(n != 4) for n in range(BANDS)]}
    entries |= {"reflectance_scale_factor": 5000, "data_ignore_value": 15_000}
    (tmp_path / "cube.hdr").write_text(header_text(entries))
    check(write_raster(tmp_path / "cube.tif", counts), empty=(3, 4))


def test_the_header_of_the_file_that_a_tiff_was_made_from_is_not_misapplied(check, tmp_path):
    keys = {"wavelength": NM, "data_gain_values": [1e-4] * BANDS}
    source = str(write_envi(tmp_path / "cube.img", COUNTS, **keys))
    reverse = list(range(BANDS, 0, -1))
    options = {"unscale": True, "outputType": gdal.GDT_Float32}
    for band_list in (None, reverse):
        gdal.Translate(str(tmp_path / "cube.tif"), source, bandList=band_list, **options)
        check(tmp_path / "cube.tif")


@pytest.mark.parametrize("make", ["mosaic", "subset"])
def test_a_vrt_inherits_what_its_source_declares(check, tmp_path, make):
    counts = COUNTS // 2
    counts[..., 2] = COUNTS[::-1, :, 9]
    keys = {"bbl": [int(n != 2) for n in range(BANDS)], "reflectance_scale_factor": 5000}
    source = str(write_envi(tmp_path / "source.img", counts, wavelength=NM, **keys))
    path = str(tmp_path / "cube.vrt")
    if make == "mosaic":
        gdal.BuildVRT(path, [source]).FlushCache()
    else:
        gdal.Translate(path, source, format="VRT", bandList=list(range(18, 1, -1))).FlushCache()
    check(path)


def test_pixel_interleaved_compressed_strips(check, tmp_path):
    check(SCENE.write_cube(tmp_path / "c.tif", options=["INTERLEAVE=PIXEL", "COMPRESS=LZW"]))


def test_an_alpha_band_added_by_warping(check, tmp_path):
    source = str(write_raster(tmp_path / "source.tif", COUNTS, NM))
    gdal.Warp(str(tmp_path / "cube.tif"), source, dstAlpha=True)
    check(tmp_path / "cube.tif", library=write_csv_library(tmp_path / "n.csv", SCENE.endmembers))


def sampled(toolbox, cube, areas, folder):
    output = folder / "spectra.csv"
    toolbox.run("samplespectra", INPUT=cube, TRAINING=areas, CLASS_FIELD="class", OUTPUT=output)
    return read_library(output).spectra


def test_a_rotated_grid(check, toolbox, tmp_path):
    info = "{UTM, 1, 1, 500000, 5000000, 5.2, 5.2, 32, North, WGS-84, units=Meters, rotation=42}"
    cube = write_envi(tmp_path / "ang_corr_img", VALUES, wavelength=NM, map_info=info)
    transform = gdal.Open(str(cube)).GetGeoTransform()
    assert transform[2] and transform[4]
    check(cube, transform=transform)
    areas = write_vector(tmp_path / "areas.gpkg", [(box(5, 30, 3, 7, transform), {"class": 1})])
    expected = VALUES[5:8, 30:37].mean(axis=(0, 1))
    np.testing.assert_allclose(sampled(toolbox, cube, areas, tmp_path)[0], expected, atol=1e-6)


@pytest.mark.parametrize("flags", [None, ["1.0"] * 3 + ["0.0"] * 2 + ["1.0"] * (BANDS - 5)])
@pytest.mark.parametrize(("fill", "declared"), [(-32768, -32768), (-9999, None), (0, 0)])
def test_bands_that_are_all_nodata(check, tmp_path, flags, fill, declared):
    counts = COUNTS.copy()
    counts[..., 3:5] = fill
    keys = {"wavelength": NM, "bbl": flags, "data_ignore_value": declared}
    assert "4-5" in check(write_envi(tmp_path / "cube.img", counts, **keys))


@pytest.mark.parametrize("fill", [np.nan, np.inf, -np.inf, -3.4e38, -9999, 65535])
def test_fill_that_is_not_declared(check, tmp_path, fill):
    values, empty = VALUES.copy(), np.zeros(VALUES.shape[:2], bool)
    values[:6], values[20, 20, 7], values[..., 11] = fill, fill, fill
    empty[:6] = empty[20, 20] = True
    check(write_raster(tmp_path / "cube.tif", values, NM), empty)


def test_the_fill_of_crism(check, tmp_path):
    values = VALUES.copy()
    values[:, :4], values[..., 0] = 65535, 65535
    library = write_csv_library(tmp_path / "numbered.csv", SCENE.endmembers)
    check(products.crism(tmp_path, values), np.s_[:, :4], None, library)


@pytest.mark.parametrize("fill", [0, 65535])
def test_a_border_that_is_all_zero_or_all_full(check, tmp_path, fill):
    border = np.ones(VALUES.shape[:2], bool)
    border[9:-9, 12:-12] = False
    counts = np.where(border[..., None], fill, COUNTS).astype(np.uint16)
    check(write_raster(tmp_path / "cube.tif", counts, NM), border)


def test_a_constant_and_a_duplicated_band(check, tmp_path):
    values = VALUES.copy()
    values[..., 2], values[..., 10] = 0.7, values[..., 9]
    assert "3, 11" in check(write_raster(tmp_path / "cube.tif", values, NM))


GAINS = np.linspace(5e-5, 2e-4, BANDS)
FIFTHS = COUNTS // 2


@pytest.mark.parametrize(
    ("values", "keys"),
    [
        (FIFTHS, {"data_gain_values": [2e-4] * BANDS}),
        (FIFTHS, {"reflectance_scale_factor": 5000}),
        (FIFTHS, {"reflectance_scale_factor": 2e-4}),
        (FIFTHS, {"data_gain_values": [2e-4] * BANDS, "reflectance_scale_factor": 5000}),
        (FIFTHS, {"data_gain_values": [3] * BANDS, "data_reflectance_gain_values": [2e-4] * BANDS}),
        (
            ((VALUES + 0.1) / GAINS).astype(np.float32),
            {"data_gain_values": GAINS, "data_offset_values": [-0.1] * BANDS},
        ),
    ],
)
def test_a_stated_scale_is_applied_once(check, tmp_path, values, keys):
    cube = write_envi(tmp_path / "cube.img", values, wavelength=NM, **keys)
    assert "Reflectance scale" not in check(cube)


@pytest.mark.parametrize(
    ("values", "keys"),
    [
        (COUNTS, {}),
        (VALUES * 100, {}),
        (COUNTS, {"reflectance_scale_factor": 1}),
        (COUNTS, {"data_gain_values": [10_000] * BANDS}),
        (VALUES, {"reflectance_scale_factor": 10_000}),
        (VALUES, {"data_gain_values": [1e-4] * BANDS}),
    ],
)
def test_a_scale_that_is_absent_or_untrue_is_guessed_aloud(check, tmp_path, values, keys):
    cube = write_envi(tmp_path / "cube.img", values, wavelength=NM, **keys)
    assert "Reflectance scale" in check(cube)


def test_a_wrong_guess_is_warned_of_and_can_be_overridden(check, toolbox, tmp_path):
    cube = write_raster(tmp_path / "cube.tif", VALUES * 1000, NM)
    with pytest.raises(AssertionError):
        check(cube)
    assert "-fold in brightness" in toolbox.log.warnings[0]
    assert "Reflectance scale" not in check(cube, SCALE=1000)


@pytest.mark.parametrize(
    ("unit", "centres"),
    [
        *((unit, NM) for unit in ("Nanometer", "nm", "Unknown", None, "Micrometers")),
        *((unit, NM / 1000) for unit in ("um", "µm", "μm", "Microns", "Unknown", None, "nm")),
        ("Wavenumber", 1e7 / NM),
        ("Meters", NM / 1e9),
    ],
)
def test_wavelength_units(check, tmp_path, unit, centres):
    check(write_envi(tmp_path / "cube.img", VALUES, wavelength=centres, wavelength_units=unit))


@pytest.mark.parametrize(
    "pattern",
    ["band {n} ({nm} Nanometers)", "{um:.5f} Micrometers", "{nm}", "B{n}_{nm}nm", "R{nm}"],
)
def test_wavelengths_only_in_band_names(check, tmp_path, pattern):
    names = [pattern.format(n=n + 1, nm=nm, um=nm / 1000) for n, nm in enumerate(NM)]
    assert "band names" in check(write_envi(tmp_path / "cube.img", VALUES, band_names=names))


@pytest.mark.parametrize(
    "order", [np.s_[::-1], [*range(0, 12, 2), *range(1, 12, 2), *range(12, 21)]]
)
def test_descending_or_overlapping_wavelengths(check, tmp_path, order):
    check(write_raster(tmp_path / "cube.tif", VALUES[..., order], NM[order]))


def test_a_header_outranks_a_stale_aux_file(check, tmp_path):
    cube = write_envi(tmp_path / "cube.img", VALUES, wavelength=NM[::-1])
    gdal.Info(str(cube), stats=True)
    assert (tmp_path / "cube.img.aux.xml").exists()
    check(write_envi(cube, VALUES, wavelength=NM))


def test_too_many_bands_are_refused(check, tmp_path):
    with pytest.raises(QgsProcessingException, match="limit is 10,000"):
        check(write_envi(tmp_path / "cube.img", np.ones((1, 2, 10_001), np.uint8)))


@pytest.mark.parametrize("everything", [False, True])
def test_a_huge_mosaic_is_read_only_where_needed(toolbox, tmp_path, monkeypatch, everything):
    rows, cols, bands = 5000, 21_000, 224
    path = tmp_path / "mosaic.tif"
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), 8, 8, bands, gdal.GDT_Int16)
    spectrum = np.arange(1000, 1000 + bands, dtype=np.int16)
    dataset.WriteArray(np.tile(spectrum[:, None, None], (1, 8, 8)))
    dataset.SetGeoTransform((TRANSFORM[0], cols * 10 / 8, 0, TRANSFORM[3], 0, -rows * 10 / 8))
    dataset.SetSpatialRef(crs(32632))
    dataset = None
    mosaic = str(tmp_path / "mosaic.vrt")
    gdal.Translate(mosaic, str(path), format="VRT", width=cols, height=rows).FlushCache()
    corners = [(box(3, 3, 5, 6), {"class": 1}), (box(rows - 9, cols - 9, 5, 6), {"class": 2})]
    features = [(box(0, 0, rows, cols), {"class": 1})] if everything else corners
    read, pixels = RasterReader.read, []

    def counting(self, window, numbers, *rest, **options):
        pixels.append(window.height * window.width * len(numbers) / bands)
        return read(self, window, numbers, *rest, **options)

    monkeypatch.setattr(RasterReader, "read", counting)
    spectra = sampled(toolbox, mosaic, write_vector(tmp_path / "areas.gpkg", features), tmp_path)
    np.testing.assert_allclose(spectra, [spectrum / 10_000] * len(features), atol=1e-6)
    assert sum(pixels) < rows * cols / 500
