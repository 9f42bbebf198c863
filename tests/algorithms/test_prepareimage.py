"""A prepared image reads back with what it was given."""

import shutil

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsRasterLayer, QgsRasterRange

from hyperbayes.algorithms.prepareimage import SENSORS
from hyperbayes.core.errors import HyperBayesError, InputError
from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.io.cubes.presets import PRESETS
from hyperbayes.core.workflows import Scene, prepare_image
from hyperbayes.tests.support.envi import header_text, write_envi
from hyperbayes.tests.support.files import TRANSFORM, read_raster, tag_alpha, write_raster
from hyperbayes.tests.support.scenes import stripes

SCENE = stripes(rows=36, noise=0.001)
VALUES, NM = SCENE.values, SCENE.wavelengths
COUNTS = np.rint(VALUES * 10_000).astype(np.uint16)


def read(path):
    cube = open_cube(path)
    return cube, cube.read(cube.grid.bounds)


def test_the_message_about_wavelengths_leads_to_a_cube_that_unmixes(toolbox, tmp_path):
    counts = COUNTS[..., :18] // 2 + 500
    counts[3, 4, 5], counts[..., 1] = 60_000, counts[::-1, ::-1, 9]
    image = write_raster(tmp_path / "bare.tif", counts)
    options = {
        "ENDMEMBERS": SCENE.write_library(tmp_path / "l.csv"),
        "ABUNDANCE": tmp_path / "a.tif",
    }
    with pytest.raises(QgsProcessingException, match="prepareimage"):
        toolbox.run("unmix", INPUT=image, **options)
    given = {"SCALE": 5000, "OFFSET": -500, "NODATA": 60_000, "BAD_BANDS": "540-550nm"}
    layer = toolbox.load(
        "prepareimage", ["OUTPUT"], INPUT=image, WAVELENGTH_LIST=f"450-{NM[17]}", **given
    )["OUTPUT"]
    assert (
        layer.isValid() and layer.source().endswith(".vrt") and layer.crs().postgisSrid() == 32632
    )
    toolbox.run("unmix", INPUT=layer, **options)
    expected = SCENE.abundances.copy()
    expected[3, 4] = np.nan
    np.testing.assert_allclose(read_raster(tmp_path / "a.tif"), expected, atol=0.01)


@pytest.mark.parametrize(
    ("text", "width"),
    [
        ("\n".join(map(str, NM)), None),
        (", ".join(map(str, NM)), None),
        ("Flight 2019\n" + "\n".join(str(nm).replace(".", ",") for nm in NM), None),
        ("\n".join(f"{n} {nm / 1000} 0.09" for n, nm in enumerate(NM)), 90),
        ("\n".join(f"{nm} 90 0.5 0.5 {n}" for n, nm in enumerate(NM)), 90),
        (
            "band;FWHM;centre\n"
            + "\n".join(f"B{n};9,5;{nm}".replace(".", ",") for n, nm in enumerate(NM)),
            9.5,
        ),
        ("wavelength,soil\n" + "\n".join(f"{nm},45.1" for nm in NM), None),
        (header_text({"wavelength": NM / 1000, "fwhm": [0.01] * 21}), 10),
    ],
    ids=range(8),
)
def test_wavelengths_from_a_file(tmp_path, text, width):
    (file := tmp_path / "bands.txt").write_text(text)
    prepare_image(
        write_raster(tmp_path / "a.tif", VALUES), tmp_path / "a.vrt", wavelength_file=file
    )
    bands = open_cube(tmp_path / "a.vrt").bands
    np.testing.assert_allclose(bands.wavelengths, NM)
    assert bands.widths is None if width is None else np.allclose(bands.widths, width)


def test_wavelengths_and_bad_bands_from_another_image(toolbox, tmp_path):
    other = write_envi(tmp_path / "o.img", VALUES, wavelength=NM, bbl=[0] + [1] * 20)
    image = write_raster(tmp_path / "a.tif", VALUES)
    toolbox.run("prepareimage", INPUT=image, REFERENCE=other, OUTPUT=tmp_path / "a.vrt")
    np.testing.assert_allclose(open_cube(tmp_path / "a.vrt").bands.wavelengths, NM[1:])


def test_every_sensor_is_offered_and_fits_its_usual_band_counts(tmp_path):
    assert {key: preset.title for key, preset in PRESETS.items()} == dict(list(SENSORS.items())[1:])
    for key, count, centre in [
        ("sentinel2", 10, 490),
        ("sentinel2", 13, 443),
        ("landsat5", 6, 485),
    ]:
        image = write_raster(tmp_path / "a.tif", VALUES[..., :count])
        prepare_image(image, tmp_path / "a.vrt", sensor=key)
        bands = open_cube(tmp_path / "a.vrt").bands
        assert (len(bands), bands.axis[0]) == (count, centre)


def test_the_bands_of_a_sentinel_product_are_stacked_in_order_with_its_offset(toolbox, tmp_path):
    (tmp_path / "MTD_MSIL2A.xml").write_text('<BOA_ADD_OFFSET band_id="0">-1000</BOA_ADD_OFFSET>')
    files, expected = [], {}
    for index, (code, step) in enumerate([("B11", 2), ("B02", 1), ("B8A", 2), ("B04", 1)]):
        counts = COUNTS[::step, ::step, 5 * index]
        transform = (TRANSFORM[0], 10 * step, 0, TRANSFORM[3], 0, -10 * step)
        path = tmp_path / f"T32UPU_20230601T101559_{code}_{10 * step}m.jp2"
        files.append(str(write_raster(path, counts + 1000, transform=transform)))
        expected[code] = counts.repeat(step, axis=0).repeat(step, axis=1) / 10_000
    toolbox.run("prepareimage", INPUT=files[0], MORE_INPUTS=files, OUTPUT=tmp_path / "s.vrt")
    cube, tile = read(tmp_path / "s.vrt")
    assert cube.bands.axis.tolist() == [490, 665, 865, 1610] and cube.grid.transform == TRANSFORM
    ordered = [expected[code] for code in ("B02", "B04", "B8A", "B11")]
    np.testing.assert_allclose(tile.values, np.dstack(ordered), atol=1e-6)


def test_landsat_bands_get_their_scale_and_a_thermal_one_stays_apart(tmp_path):
    stored = np.rint((VALUES + 0.2) / 2.75e-5).astype(np.uint16)
    names = ["SR_B2", "SR_B4", "SR_B5", "SR_B7", "ST_B10"]
    files = [
        write_raster(tmp_path / f"LC08_L2SP_193023_20220719_02_T1_{name}.TIF", stored[..., 4 * n])
        for n, name in enumerate(names)
    ]
    prepare_image(files[::-1], tmp_path / "l.vrt")
    cube, tile = read(tmp_path / "l.vrt")
    np.testing.assert_allclose(tile.values, VALUES[..., :16:4], atol=2e-5)
    assert cube.extras.numbers == (5,)


def test_a_height_on_a_smaller_grid_is_stacked_where_both_have_pixels(tmp_path):
    image = write_envi(
        tmp_path / "a.img", COUNTS // 2, wavelength=NM, reflectance_scale_factor=5000
    )
    height = np.random.default_rng(0).uniform(0, 30, (20, 60)).astype(np.float32)
    transform = (TRANSFORM[0] + 40, 10, 0, TRANSFORM[3] - 30, 0, -10)
    prepare_image(
        [image, write_raster(tmp_path / "h.tif", height, transform=transform)], tmp_path / "s.vrt"
    )
    cube, tile = read(tmp_path / "s.vrt")
    assert cube.grid.transform == transform and cube.extras.names == ("h",)
    np.testing.assert_allclose(tile.values, VALUES[3:23, 4:], atol=3e-4)
    assert np.array_equal(gdal.Open(str(tmp_path / "s.vrt")).ReadAsArray()[-1], height[:, :44])


@pytest.mark.parametrize("interleave", ["bsq", "bil", "bip"])
def test_a_header_that_gdal_misreads_is_bypassed_and_the_vrt_moves_with_its_source(
    tmp_path, interleave
):
    (folder := tmp_path / "é & co").mkdir()
    layout = {"interleave": interleave, "order": ">", "offset": 9, "indent": " "}
    prepare_image(write_envi(folder / "a.img", VALUES, **layout), folder / "a.vrt", wavelengths=NM)
    moved = shutil.move(folder, tmp_path / "moved")
    assert np.array_equal(read(f"{moved}/a.vrt")[1].values, VALUES)


def test_every_kind_of_nodata_is_carried(toolbox, tmp_path):
    counts = np.dstack([COUNTS, np.full((36, 48), 255, np.uint16)])
    counts[1, 2, -1], counts[3, 4, 5], counts[6, 7, 8] = 0, 50_000, 60_000
    path = write_raster(tmp_path / "a.tif", counts, nodata=50_000)
    tag_alpha(path)
    layer = QgsRasterLayer(str(path))
    for number in range(1, 23):
        layer.dataProvider().setUserNoDataValue(number, [QgsRasterRange(60_000, 60_000)])
    toolbox.run("prepareimage", INPUT=layer, WAVELENGTH_LIST="450-2400", OUTPUT=tmp_path / "a.vrt")
    assert np.argwhere(~read(tmp_path / "a.vrt")[1].valid).tolist() == [[1, 2], [3, 4], [6, 7]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"wavelengths": "450, 550"}, "2 wavelengths in the list, and the image has 21"),
        ({"wavelengths": list(range(1, 22))}, "are not wavelengths"),
        ({"sensor": "sentinel2"}, "4 or 6 or 10 or 12 or 13"),
        ({"sensor": "modis", "wavelengths": NM}, "in one way"),
        ({"nodata": -9999}, "cannot be its nodata"),
        ({"bad_bands": "1-21"}, "Every band"),
        ({"output": "a.tif"}, r"end the name .* in \.vrt"),
    ],
)
def test_what_cannot_be_meant_is_refused(tmp_path, options, message):
    image, options = write_raster(tmp_path / "a.tif", COUNTS), {"output": "a.vrt", **options}
    with pytest.raises(HyperBayesError, match=message):
        prepare_image(image, tmp_path / options.pop("output"), **options)
    assert [file.name for file in tmp_path.iterdir()] == ["a.tif"]


def test_images_in_other_places_are_not_stacked(tmp_path):
    image = write_raster(tmp_path / "a.tif", COUNTS)
    far = write_raster(tmp_path / "far.tif", COUNTS, transform=(0, 10, 0, 0, 0, -10))
    with pytest.raises(InputError, match="do not overlap"):
        prepare_image([image, Scene(far)], tmp_path / "s.vrt")
    with pytest.raises(InputError, match=r"'b\.tif' differs .* CRS"):
        prepare_image(
            [image, write_raster(tmp_path / "b.tif", COUNTS, epsg=32633)], tmp_path / "s.vrt"
        )
