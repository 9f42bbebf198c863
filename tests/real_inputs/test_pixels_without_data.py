"""Fill, transparency and exclusions are nodata everywhere, and nothing else is."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsRasterLayer, QgsRasterRange

from hyperbayes.algorithms.support.sources import layer_scene
from hyperbayes.core.errors import InputError
from hyperbayes.core.io.areas.features import read_areas
from hyperbayes.core.io.areas.training import read_training
from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.io.libraries import read_library
from hyperbayes.core.runtime.progress import SILENT
from hyperbayes.core.workflows import NodataRange, Scene, extract_endmembers, sample_spectra
from hyperbayes.core.workflows.interactive.class_statistics import class_statistics
from hyperbayes.tests.support.envi import write_envi
from hyperbayes.tests.support.files import box, read_raster, tag_alpha, write_raster, write_vector
from hyperbayes.tests.support.listeners import Recorder
from hyperbayes.tests.support.scenes import stripes

SCENE = stripes(rows=70, cols=96)
VALUES, NM = SCENE.values, SCENE.wavelengths
COUNTS = np.rint(VALUES * 10_000).astype(np.int16)
ROWS, COLS = np.indices(VALUES.shape[:2])
MARGIN = np.abs(ROWS / 70 - COLS / 96) > 0.12  # Around a diagonal flight line.
BLOCK = (ROWS // 10 == 3) & (COLS // 12 == 2)


def valid_of(scene, log=None):
    cube = open_cube(scene, log.progress if log else SILENT)
    valid = cube.read(cube.grid.bounds).valid
    cube.log_fill(log.progress if log else SILENT)
    return valid


def filled(values, where, fill):
    return np.where(where[..., None], fill, values).astype(values.dtype)


@pytest.mark.parametrize(
    ("values", "fill"),
    [
        (COUNTS, -50),
        (VALUES, -0.005),
        (COUNTS, 7),
        (COUNTS, -np.arange(21) - 3),
        (COUNTS, 900 + np.arange(21) % 5 * 40),
        (VALUES, np.linspace(-0.01, 0.02, 21)),
        (VALUES, -np.random.default_rng(0).uniform(0.001, 0.01, VALUES.shape)),
    ],
)
def test_a_margin_of_undeclared_fill_is_nodata_unless_kept(tmp_path, values, fill):
    path = write_envi(tmp_path / "line.img", filled(values, MARGIN, fill), wavelength=NM)
    log = Recorder()
    assert np.array_equal(valid_of(path, log), ~MARGIN)
    assert sum("taken for fill" in line for line in log.infos) == 1
    assert open_cube(path).brightness == pytest.approx(np.percentile(VALUES, 90), rel=0.25)
    assert valid_of(Scene(path, keep_flat=True)).all()


def test_a_margin_inside_the_nodata_that_warping_added(tmp_path):
    outside = np.abs(ROWS / 70 + COLS / 96 - 1) > 0.8
    outside |= np.abs(ROWS / 70 - COLS / 96) > 0.6
    counts = filled(filled(COUNTS, MARGIN, 900 + np.arange(21) % 5 * 40), outside, 0)
    assert np.array_equal(valid_of(write_raster(tmp_path / "a.tif", counts)), ~MARGIN & ~outside)


def test_fill_beside_bands_that_are_nodata_throughout(tmp_path):
    counts = filled(COUNTS, MARGIN, 900 + np.arange(21) % 5 * 40)
    counts[..., 9:11] = -9999
    assert np.array_equal(valid_of(write_raster(tmp_path / "line.tif", counts, NM)), ~MARGIN)


def test_endmembers_come_from_the_flight_line_and_not_from_its_margin(tmp_path):
    path = write_envi(tmp_path / "line.img", filled(COUNTS, MARGIN, -50), wavelength=NM)
    found = extract_endmembers(path, tmp_path / "found.csv", count=3)
    assert not MARGIN[found.rows, found.cols].any()
    errors = np.abs(found.library.spectra[:, None] - SCENE.endmembers).max(axis=2)
    assert errors.min(axis=0).max() < 0.06


def test_saturated_cloud_is_logged_and_can_be_kept(toolbox, tmp_path):
    cloud = (ROWS == 33) & (COLS == 17)
    cube = write_raster(tmp_path / "cube.tif", filled(VALUES, cloud, 1.0), NM)
    options = {"INPUT": cube, "ENDMEMBERS": SCENE.write_library(tmp_path / "library.csv")}
    toolbox.run("unmix", ABUNDANCE=tmp_path / "a.tif", **options)
    assert np.array_equal(np.isnan(read_raster(tmp_path / "a.tif")[..., 0]), cloud)
    assert "Keep flat and repeated spectra" in "".join(toolbox.log.infos)
    toolbox.run("unmix", ABUNDANCE=tmp_path / "b.tif", KEEP_FLAT=True, **options)
    assert np.isfinite(read_raster(tmp_path / "b.tif")).all()


def test_only_the_white_of_a_scan_is_fill_and_not_its_greys(tmp_path):
    colours = filled((VALUES[..., [1, 8, 15]] * 400).astype(np.uint8), BLOCK, 90)
    path = write_raster(tmp_path / "scan.tif", filled(colours, ROWS < 4, 255))
    assert np.array_equal(valid_of(path), ROWS >= 4)
    assert valid_of(Scene(path, keep_flat=True)).all()


@pytest.mark.parametrize(
    "kind", ["pure corner", "target", "enlarged", "components", "decibels", "packed"]
)
def test_data_that_resembles_fill_stays(tmp_path, kind):
    centred = VALUES - VALUES.mean(axis=(0, 1))
    values = {
        "pure corner": filled(stripes(70, 96, noise=0).values, COLS < 20, SCENE.endmembers[0]),
        "target": filled(VALUES, BLOCK, SCENE.endmembers[0]),
        "enlarged": VALUES[:7, :8].repeat(12, axis=0).repeat(12, axis=1),
        "components": centred[..., ::4] / centred[..., ::4].std(axis=(0, 1)),
        "decibels": 10 * np.log10(VALUES),
        "packed": filled(COUNTS, BLOCK, COUNTS // 10) - 2000,
    }[kind]
    keys = {"data_gain_values": [1e-4] * 21, "data_offset_values": [0.2] * 21}
    path = write_envi(tmp_path / "cube.img", values, **(keys if kind == "packed" else {}))
    assert valid_of(path).all()


def test_an_image_of_nothing_but_flat_spectra_names_the_setting(tmp_path):
    with pytest.raises(InputError, match="Keep flat"):
        open_cube(write_raster(tmp_path / "grey.tif", VALUES[..., :1].repeat(6, axis=2)))


@pytest.mark.parametrize(("bands", "kind"), [(3, np.uint8), (3, np.uint16), (21, np.float32)])
def test_alpha_zero_is_nodata(tmp_path, bands, kind):
    opaque = 65535 if kind is np.uint16 else 255
    values = np.dstack([VALUES[..., :: 21 // bands] * 300, ~BLOCK * opaque]).astype(kind)
    path = write_raster(tmp_path / "cube.tif", values)
    tag_alpha(path)
    assert np.array_equal(valid_of(path), ~BLOCK)
    assert len(open_cube(path).bands) == open_cube(path).bands.total == bands


def test_near_infrared_that_tiff_calls_alpha_is_a_band(tmp_path):
    values = (VALUES[..., [1, 5, 9, 15]] * 300).astype(np.uint8)
    values[BLOCK, 3] = 0
    path = write_raster(tmp_path / "rgbn.tif", values)
    tag_alpha(path)
    assert valid_of(path).all() and len(open_cube(path).bands) == 4


@pytest.mark.parametrize("internal", ["YES", "NO"])
def test_a_mask_band_hides_pixels_from_the_survey_too(tmp_path, monkeypatch, internal):
    monkeypatch.setenv("GDAL_TIFF_INTERNAL_MASK", internal)
    path = write_raster(tmp_path / "cube.tif", filled(VALUES, MARGIN, VALUES * 5000), NM)
    dataset = gdal.Open(str(path), 1)
    dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
    dataset.GetRasterBand(1).GetMaskBand().WriteArray(~MARGIN * 255)
    dataset = None
    cube = open_cube(path)
    assert np.array_equal(cube.read(cube.grid.bounds).valid, ~MARGIN) and cube.divisor == 1
    assert cube.read(cube.grid.bounds, 3).values.max() < 1


@pytest.mark.parametrize(
    ("scale", "shown"), [(None, (-1, -1)), (1e-4, (-1e-4, -1e-4)), (None, (np.nan, -1))]
)
def test_nodata_set_on_the_layer(toolbox, tmp_path, scale, shown):
    counts = COUNTS.copy()
    counts[BLOCK, 4] = -1
    layer = QgsRasterLayer(str(write_raster(tmp_path / "cube.tif", counts, NM, scale=scale)))
    for number in range(1, 22):
        layer.dataProvider().setUserNoDataValue(number, [QgsRasterRange(*shown)])
    library = SCENE.write_library(tmp_path / "library.csv")
    toolbox.run("unmix", INPUT=layer, ENDMEMBERS=library, ABUNDANCE=tmp_path / "a.tif")
    assert np.array_equal(np.isnan(read_raster(tmp_path / "a.tif")[..., 0]), BLOCK)


def test_the_nodata_of_a_file_can_be_unticked_on_its_layer(qapp, tmp_path):
    counts = COUNTS.copy()
    counts[3, 4, 5] = 9000
    layer = QgsRasterLayer(str(write_raster(tmp_path / "cube.tif", counts, nodata=9000)))
    assert not valid_of(layer_scene(layer))[3, 4]
    for number in range(1, 22):
        layer.dataProvider().setUseSourceNoDataValue(number, False)
    assert valid_of(layer_scene(layer)).all()


def test_a_nodata_range_of_one_band_leaves_the_others_alone(tmp_path):
    values = VALUES.copy()
    values[3, 4, 5] = values[6, 7, 8] = 0.9
    path = write_raster(tmp_path / "cube.tif", values)
    assert np.argwhere(~valid_of(Scene(path, nodata=[NodataRange(0.8, 1, (6,))]))).tolist() == [
        [3, 4]
    ]
    assert (~valid_of(Scene(path, nodata=0.9))).sum() == 2


@pytest.mark.parametrize("kind", ["raster", "smaller raster", "polygons"])
def test_exclude_leaves_out_the_clouds_and_joins_the_mask(toolbox, tmp_path, kind):
    if kind == "polygons":
        clouds = write_vector(tmp_path / "clouds.gpkg", [(box(30, 24, 10, 12), {})])
    else:
        marks = BLOCK[: 45 if kind == "smaller raster" else None].astype(np.uint8)
        clouds = write_raster(tmp_path / "clouds.tif", marks, nodata=0)
    toolbox.run(
        "unmix",
        INPUT=SCENE.write_cube(tmp_path / "cube.tif"),
        ENDMEMBERS=SCENE.write_library(tmp_path / "library.csv"),
        MASK=write_raster(tmp_path / "land.tif", (COLS < 80).astype(np.uint8)),
        EXCLUDE=clouds,
        ABUNDANCE=tmp_path / "a.tif",
    )
    assert np.array_equal(np.isnan(read_raster(tmp_path / "a.tif")[..., 0]), BLOCK | (COLS >= 80))


def test_a_cloud_layer_as_the_mask_points_to_exclude(tmp_path):
    log, clouds = Recorder(), write_raster(tmp_path / "cloud.tif", BLOCK.astype(np.uint8))
    valid_of(Scene(SCENE.write_cube(tmp_path / "cube.tif"), clouds), log)
    assert "'Exclude'" in log.warnings[0]


def test_every_algorithm_with_a_mask_takes_an_exclusion(qapp):
    for algorithm in qapp.processingRegistry().providerById("hyperbayes").algorithms():
        names = {parameter.name() for parameter in algorithm.parameterDefinitions()}
        assert ("MASK" in names) == ("EXCLUDE" in names), algorithm.name()
        assert ("SCALE" in names) == ("OFFSET" in names), algorithm.name()


def test_an_assessment_heeds_the_exclusion_and_the_layers_nodata(toolbox, tmp_path):
    labels = SCENE.labels.astype(np.uint8)
    wrong = np.where(BLOCK, 3, np.where(ROWS < 5, 9, labels)).astype(np.uint8)
    layer = QgsRasterLayer(str(write_raster(tmp_path / "map.tif", wrong)))
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(9, 9)])
    results = toolbox.run(
        "accuracy",
        INPUT=layer,
        REFERENCE=write_raster(tmp_path / "truth.tif", labels),
        EXCLUDE=write_raster(tmp_path / "clouds.tif", BLOCK.astype(np.uint8)),
        REPORT=tmp_path / "report.html",
    )
    assert results["OVERALL_ACCURACY"] == 1


def test_glint_stays_out_of_means_and_in_the_training(tmp_path):
    values = VALUES.copy()
    values[3, 4:6] = 3 + 0.1 * np.sin(NM / 200)
    path = write_raster(tmp_path / "cube.tif", values, NM)
    # The second class is bright in one polygon and dark in the others, which is true variation.
    values[40:44, 40:48] *= 4
    polygons = [(box(2, 2, 4, 8), {"class": 1})] + [
        (box(r, 40, 4, 8), {"class": 2}) for r in range(0, 50, 10)
    ]
    areas, log = write_vector(tmp_path / "areas.gpkg", polygons), Recorder()
    write_raster(path, values, NM)
    sample_spectra(path, areas, "class", tmp_path / "means.csv", run=log.run())
    inside = values[2:6, 2:10].reshape(-1, 21)
    second = np.mean([values[r : r + 4, 40:48] for r in range(0, 50, 10)], axis=(0, 1, 2))
    expected = [inside[inside.max(axis=1) < 1].mean(axis=0), second]
    np.testing.assert_allclose(read_library(tmp_path / "means.csv").spectra, expected, atol=1e-5)
    assert "left out of the mean spectra: 2 of '1'." in log.infos[-1]
    cube, areas = open_cube(path), read_areas(areas)
    np.testing.assert_allclose(
        class_statistics(cube, areas, "class", SILENT).means, expected, atol=1e-5
    )
    assert len(read_training(cube, areas, "class", 1000, 0, SILENT).pixels) == 6 * 32
