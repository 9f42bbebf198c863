"""Values are read as what they are, band by band and source by source."""

from dataclasses import replace

import numpy as np
import pytest
from osgeo import gdal

from hyperbayes.core.errors import Cancelled, InputError
from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.io.cubes.quantity import Quantity, sunlight
from hyperbayes.core.io.cubes.sensor import Sensor, as_seen_by
from hyperbayes.core.reports import plots
from hyperbayes.core.runtime.progress import SILENT
from hyperbayes.core.workflows import (
    Bands,
    Scene,
    apply_classifier,
    classify,
    unmix,
    unmix_nonlinear,
)
from hyperbayes.tests.support.envi import write_envi
from hyperbayes.tests.support.files import (
    TRANSFORM,
    crs,
    read_raster,
    write_csv_library,
    write_raster,
)
from hyperbayes.tests.support.listeners import Recorder
from hyperbayes.tests.support.scenes import stripes

SCENE = stripes(noise=0.001)
VALUES, NM = SCENE.values, SCENE.wavelengths
COUNTS = np.rint(VALUES * 10_000).astype(np.uint16)
RADIANCE = (VALUES * sunlight(NM) * 60).astype(np.float32)
HEIGHT = np.random.default_rng(1).normal(300, 8, (37, 48, 1)).astype(np.float32)


def values_of(scene, log=None):
    cube = open_cube(scene, log.progress if log else SILENT)
    return cube.read(cube.grid.bounds).values


def named(path, names):
    dataset = gdal.Open(str(path), 1)
    for number, name in enumerate(names, 1):
        dataset.GetRasterBand(number).SetDescription(name)
    return path


def unmixed(scene, folder, spectra=SCENE.endmembers, wavelengths=NM):
    """The log, and the largest error in an abundance."""
    log, library = Recorder(), write_csv_library(folder / "library.csv", spectra, wavelengths)
    unmix(scene, library, folder / "a.tif", run=log.run(workers=1))
    return log, np.abs(read_raster(folder / "a.tif") - SCENE.abundances).max()


@pytest.mark.parametrize(
    ("values", "keys", "label"),
    [
        (RADIANCE, {"description": "{at-sensor radiance}"}, "Radiance ÷ 100"),
        (RADIANCE, {"data_units": "uW/cm2/nm/sr"}, "Radiance ÷ 100"),
        (RADIANCE, {"wavelength": NM}, "Radiance ÷ 100"),
        (RADIANCE / 60, {"wavelength": NM}, "Radiance"),
        ((RADIANCE * 300).astype(np.int16), {"wavelength": NM}, "Counts ÷ 10,000"),
        (
            (RADIANCE * 80).astype(np.int16),
            {"wavelength": NM, "data_gain_values": [1 / 80] * 21},
            "Radiance ÷ 100",
        ),
    ],
)
def test_radiance_is_named_when_it_meets_a_reflectance_library(tmp_path, values, keys, label):
    path = write_envi(tmp_path / "cube.img", values, **keys)
    assert open_cube(path).value_label == label
    log, _ = unmixed(path, tmp_path)
    assert "radiance" in log.warnings[0] and "needs reflectance" in log.warnings[0]


def test_the_misfit_shows_radiance_where_nothing_else_does(tmp_path):
    path = write_raster(tmp_path / "cube.tif", RADIANCE[..., :11], NM[:11])
    assert open_cube(path).quantity is Quantity.UNKNOWN
    assert "seems to hold radiance" in unmixed(path, tmp_path)[0].warnings[0]


def test_radiance_unmixes_quietly_with_radiance_endmembers(tmp_path):
    path = write_raster(tmp_path / "cube.tif", RADIANCE, NM)
    log, error = unmixed(path, tmp_path, SCENE.endmembers * sunlight(NM) * 60)
    assert not log.warnings and error < 0.1


@pytest.mark.parametrize("surface", ["land", "water", "snow"])
def test_reflectance_is_not_taken_for_radiance(tmp_path, surface):
    shape = {
        "land": np.ones(21),
        "water": np.interp(NM, [450, 600, 900, 1650, 2400], [0.3, 0.3, 0.05, 0.006, 0.002]),
        "snow": np.interp(NM, [450, 900, 1300, 1550, 1800, 2400], [3, 2.6, 1.3, 0.2, 0.4, 0.25]),
    }[surface]
    values = (VALUES if surface == "land" else 0.25 + VALUES / 10) * shape
    keys = {"description": "{calibrated radiance}"} if surface == "land" else {}
    path = write_envi(tmp_path / "cube.img", values.astype(np.float32), wavelength=NM, **keys)
    assert open_cube(path).value_label == "Reflectance"


def test_the_real_scenes_are_told_apart(data):
    kinds = {"indian_pines": "counts", "raleigh_landsat": "counts", "pavia_crop": "unknown"}
    kinds |= dict.fromkeys(["enmap_potsdam", "jasper_ridge", "slovenia_sentinel"], "reflectance")
    assert {name: open_cube(data / name / "cube.tif").quantity.value for name in kinds} == kinds


def test_a_report_does_not_plot_counts_as_reflectance(tmp_path, monkeypatch):
    path, labels = write_raster(tmp_path / "a.tif", (RADIANCE * 300).astype(np.int16), NM), []
    monkeypatch.setattr(plots, "spectra_plot", lambda *given: labels.append(given[4]) or b"")
    areas, report = SCENE.write_training(tmp_path / "areas.gpkg"), tmp_path / "report.html"
    classify(path, areas, "class_id", tmp_path / "map.tif", method="quick", report=report)
    assert labels == ["Counts ÷ 10,000"]


def test_nonlinear_unmixing_wants_reflectance_whatever_its_library_holds(tmp_path):
    path, log = write_raster(tmp_path / "a.tif", RADIANCE[:6], NM), Recorder(cancel_at=1e-9)
    library = write_csv_library(tmp_path / "l.csv", SCENE.endmembers * sunlight(NM) * 60, NM)
    with pytest.raises(Cancelled):
        unmix_nonlinear(path, library, tmp_path / "b.tif", run=log.run(workers=1))
    assert "nonlinear mixing model needs reflectance" in log.warnings[0]


def test_a_model_says_when_it_is_given_another_quantity(tmp_path):
    sensor = Sensor.of(open_cube(SCENE.write_cube(tmp_path / "a.tif")))
    log, cube = Recorder(), open_cube(write_raster(tmp_path / "b.tif", RADIANCE, NM))
    as_seen_by(cube, Sensor.from_json(sensor.to_json()), log.progress)
    assert "hold radiance, and the model was trained on reflectance" in log.warnings[0]


@pytest.mark.parametrize(
    ("declared", "options"),
    [
        (True, {}),
        (True, {"SCALE": 10_000}),
        (True, {"OFFSET": -1000}),
        (False, {"OFFSET": -1000}),
        (False, {"OFFSET": -0.1, "SCALE": 10_000}),
    ],
)
def test_an_offset_is_declared_or_given(toolbox, tmp_path, declared, options):
    keys = {"data_offset_values": [-1000] * 21} if declared else {}
    cube = write_envi(tmp_path / "cube.img", COUNTS + 1000, wavelength=NM, **keys)
    library = SCENE.write_library(tmp_path / "library.csv")
    toolbox.run("unmix", INPUT=cube, ENDMEMBERS=library, ABUNDANCE=tmp_path / "a.tif", **options)
    np.testing.assert_allclose(read_raster(tmp_path / "a.tif"), SCENE.abundances, atol=0.01)
    assert not toolbox.log.warnings


def test_a_forgotten_offset_or_one_of_the_wrong_sign_is_warned_of(tmp_path):
    path = write_raster(tmp_path / "cube.tif", COUNTS + 1000, NM)
    assert "set 'Offset' to -1000" in unmixed(path, tmp_path)[0].warnings[0]
    assert "give -1000" in unmixed(Scene(path, offset=1000), tmp_path)[0].warnings[0]


def test_a_scale_that_replaces_declared_gains_says_so(tmp_path):
    gains, log = np.linspace(1e-4, 2e-4, 21), Recorder()
    path = write_envi(tmp_path / "cube.img", COUNTS, data_gain_values=gains)
    np.testing.assert_allclose(values_of(Scene(path, scale=10_000), log), VALUES, atol=1e-4)
    assert "differ by band" in log.warnings[0]


def beside(folder, name, counts, col=0, **keys):
    info = f"{{UTM, 1, 1, {500_000 + 10 * col}, 5000000, 10, 10, 32, North, WGS-84}}"
    return str(write_envi(folder / name, counts, map_info=info, **keys))


def test_a_mosaic_of_two_scales_is_refused_by_name(tmp_path):
    one = beside(tmp_path, "one.img", COUNTS, reflectance_scale_factor=10_000)
    two = beside(tmp_path, "two.img", COUNTS // 10, 48, reflectance_scale_factor=1000)
    gdal.BuildVRT(str(tmp_path / "inner.vrt"), [one, two]).FlushCache()
    gdal.Translate(str(tmp_path / "outer.vrt"), str(tmp_path / "inner.vrt")).FlushCache()
    for name in ("inner.vrt", "outer.vrt"):
        with pytest.raises(
            InputError, match=r"'one.img' has scale 10000.*'two.img' has scale 1000"
        ):
            open_cube(tmp_path / name)


def test_a_mosaic_loses_the_bad_bands_of_every_source(tmp_path):
    one = beside(tmp_path, "one.img", COUNTS, bbl=[int(n != 2) for n in range(21)])
    two = beside(tmp_path, "two.img", COUNTS, 48, bbl=[int(n != 7) for n in range(21)])
    gdal.BuildVRT(str(tmp_path / "mosaic.vrt"), [one, two]).FlushCache()
    assert {*range(1, 22)} - {*open_cube(tmp_path / "mosaic.vrt").numbers} == {3, 8}


def test_each_band_of_a_stack_has_the_scale_of_its_source(tmp_path):
    files = [
        beside(
            tmp_path,
            f"{n}.img",
            COUNTS[..., n : n + 1] // step,
            reflectance_scale_factor=10_000 / step,
        )
        for n, step in enumerate([1, 5, 1, 2])
    ]
    gdal.BuildVRT(str(tmp_path / "stack.vrt"), files, separate=True).FlushCache()
    np.testing.assert_allclose(values_of(tmp_path / "stack.vrt"), VALUES[..., :4], atol=6e-4)


def test_a_warped_vrt_inherits_too(tmp_path):
    source = beside(tmp_path, "one.img", COUNTS // 2, wavelength=NM, reflectance_scale_factor=5000)
    gdal.Warp(str(tmp_path / "warped.vrt"), source, format="VRT", dstAlpha=True).FlushCache()
    np.testing.assert_allclose(values_of(tmp_path / "warped.vrt"), VALUES, atol=3e-4)


@pytest.mark.parametrize(
    "keys",
    [
        {"reflectance_scale_factor": 20_000},
        {"bbl": [0] * 5 + [1] * 16},
        {"data_gain_values": np.linspace(1e-4, 2e-4, 21), "data_offset_values": [0.1] * 21},
        {"data_ignore_value": int(COUNTS[3, 4, 5])},
        {"wavelength": NM, "fwhm": [10] * 21},
    ],
)
def test_keys_deleted_from_a_header_do_not_return_from_its_aux_file(tmp_path, keys):
    path = write_envi(tmp_path / "cube.img", COUNTS, **keys)
    gdal.Info(str(path), stats=True)
    assert (tmp_path / "cube.img.aux.xml").exists()
    np.testing.assert_allclose(values_of(write_envi(path, COUNTS)), VALUES, atol=1e-4)
    assert open_cube(path).bands.wavelengths is None


@pytest.mark.parametrize(
    "names", [["B2", "B3", "B4", "B8A", "B11", "B12"], ["blue", "green", "red", "nir", "s1", "s2"]]
)
def test_reordered_bands_are_matched_to_a_model_by_name(tmp_path, names):
    values, order = VALUES[..., ::4], [4, 5, 0, 1, 2, 3]
    sensor = Sensor.of(open_cube(named(write_raster(tmp_path / "a.tif", values), names)))
    other = named(
        write_raster(tmp_path / "b.tif", values[..., order]), [names[n].upper() for n in order]
    )
    cube = as_seen_by(open_cube(other), Sensor.from_json(sensor.to_json()), SILENT)
    assert np.array_equal(cube.read(cube.grid.bounds).values, values)


@pytest.mark.parametrize(
    ("file", "names", "centres"),
    [
        ("a.tif", ["B02", "B03", "B04", "B08"], [490, 560, 665, 842]),
        ("a.tif", ["SR_B2", "SR_B5", "SR_B6", "SR_B7"], [482, 865, 1608.5, 2200.5]),
        ("LT05_x.tif", ["B1", "B4", "B5", "B7"], [485, 830, 1650, 2215]),
        ("a.tif", ["B1", "B2", "B3", "B4"], None),
    ],
)
def test_sentinel_and_landsat_bands_are_known_by_name(tmp_path, file, names, centres):
    found = open_cube(named(write_raster(tmp_path / file, VALUES[..., ::6]), names)).bands
    assert (found.wavelengths is None) if centres is None else found.axis.tolist() == centres


def with_height(path, how, values=VALUES, height=HEIGHT):
    write_raster(path, np.dstack([values, height]))
    dataset = gdal.Open(str(path), 1)
    for index, centre in enumerate(NM if how == "wavelengths" else ()):
        dataset.GetRasterBand(index + 1).SetMetadata({"wavelength": str(centre)})
    dataset.GetRasterBand(22).SetDescription("nDSM" if how == "name" else "")
    return path


@pytest.mark.parametrize(
    ("how", "scale", "height"),
    [
        ("wavelengths", 1, HEIGHT),
        ("name", 1000, HEIGHT),
        ("size", 1, HEIGHT),
        ("size", 10_000, np.sort(HEIGHT, axis=0)),
        ("size", 10_000, HEIGHT / 100),
    ],
)
def test_a_height_is_left_out_of_unmixing_with_the_true_reason(tmp_path, how, scale, height):
    path = with_height(tmp_path / "stack.tif", how, VALUES * scale, height)
    log, error = unmixed(Scene(path, scale=scale), tmp_path)
    assert error < 0.01 and not log.warnings
    assert "No part of the spectrum" in "".join(log.infos) and "bad" not in "".join(log.infos)


@pytest.mark.parametrize("how", ["wavelengths", "size"])
def test_a_height_tells_apart_classes_of_one_spectrum(tmp_path, how):
    values = VALUES.copy()
    values[:, 32:] = stripes(noise=0.001, seed=1).values[:, 16:32]
    height = HEIGHT + 80 * (SCENE.labels == 3)[..., None].astype(np.float32)
    path = with_height(tmp_path / "stack.tif", how, values, height)
    areas, model = SCENE.write_training(tmp_path / "areas.gpkg"), tmp_path / "model.hbm"
    options = {"model": model, "method": "quick", "report": tmp_path / "report.html"}
    classify(path, areas, "class_id", tmp_path / "a.tif", **options)
    assert np.mean(read_raster(tmp_path / "a.tif") == SCENE.labels) > 0.98
    apply_classifier(path, model, tmp_path / "b.tif")
    assert np.array_equal(read_raster(tmp_path / "a.tif"), read_raster(tmp_path / "b.tif"))
    with pytest.raises(InputError, match="also uses band 22"):
        apply_classifier(SCENE.write_cube(tmp_path / "bare.tif"), model, tmp_path / "c.tif")


def test_an_earlier_model_still_reads_a_height_as_part_of_the_spectrum(tmp_path):
    cube = open_cube(with_height(tmp_path / "stack.tif", "size"))
    sensor = Sensor(replace(cube.declared.bands, names=None), 1.0, cube.brightness)
    read = as_seen_by(cube, sensor, SILENT).read(cube.grid.bounds).values
    assert np.array_equal(read, np.dstack([VALUES, HEIGHT]))


def test_landsat_is_scaled_by_name_but_not_for_a_model_that_knew_no_names(tmp_path):
    stored = np.rint((VALUES[..., ::5] + 0.2) / 2.75e-5).astype(np.uint16)
    names = ["SR_B2", "SR_B4", "SR_B5", "SR_B6", "QA_PIXEL"]
    cube = open_cube(named(write_raster(tmp_path / "a.tif", stored), names))
    np.testing.assert_allclose(cube.read(cube.grid.bounds).values, VALUES[..., :20:5], atol=2e-5)
    seen = as_seen_by(cube, Sensor(Bands.all(5), 1e5, 0.25), SILENT)
    np.testing.assert_allclose(seen.read(cube.grid.bounds).values, stored / 1e5, rtol=1e-6)


def test_the_near_infrared_of_a_forest_is_no_height(tmp_path):
    forest = VALUES[..., ::6] * np.float32([0.06, 0.1, 0.06, 1.2])
    assert len(open_cube(write_raster(tmp_path / "a.tif", forest)).bands) == 4


@pytest.mark.parametrize("axes", [(0, 1, 2), (0, 2, 1), (2, 0, 1)])
def test_an_array_without_axis_names_is_read_rightly_or_refused_with_its_shape(tmp_path, axes):
    values = 0.3 * VALUES + np.linspace(0, 0.4, 21, dtype=np.float32)
    stored, path = np.ascontiguousarray(values.transpose(axes)), str(tmp_path / "cube.nc")
    dataset = gdal.GetDriverByName("netCDF").CreateMultiDimensional(path)
    group = dataset.GetRootGroup()
    dimensions = [
        group.CreateDimension(f"d{n}", "", "", size) for n, size in enumerate(stored.shape)
    ]
    group.CreateMDArray("cube", dimensions, gdal.ExtendedDataType.Create(gdal.GDT_Float32)).Write(
        stored
    )
    del dimensions, group, dataset
    if axes[0] == 2:
        assert np.array_equal(values_of(f'HDF5:"{path}"://cube'), values)
    else:
        with pytest.raises(InputError, match=" × ".join(map(str, stored.shape))):
            open_cube(f'HDF5:"{path}"://cube')


def with_control_points(path, bend):
    write_raster(path, VALUES, NM, transform=None, epsg=None)
    corners = [(0, 0, 0), (48, 0, 0), (0, 37, 0), (48, 37, bend)]
    points = [
        gdal.GCP(*gdal.ApplyGeoTransform(TRANSFORM, col + shift, row), 0, col, row)
        for col, row, shift in corners
    ]
    gdal.Open(str(path), 1).SetGCPs(points, crs(32632).ExportToWkt())
    return path


def test_control_points_on_a_regular_grid_are_carried_over(toolbox, tmp_path):
    cube, areas = (
        with_control_points(tmp_path / "cube.tif", 0),
        SCENE.write_training(tmp_path / "a.gpkg"),
    )
    unmixed(cube, tmp_path)
    output = gdal.Open(str(tmp_path / "a.tif"))
    np.testing.assert_allclose(output.GetGeoTransform(), TRANSFORM, atol=1e-6)
    assert output.GetSpatialRef().IsSame(crs(32632))
    toolbox.run(
        "samplespectra",
        INPUT=cube,
        TRAINING=areas,
        CLASS_FIELD="class_id",
        OUTPUT=tmp_path / "s.csv",
    )
    assert not toolbox.log.warnings


def test_control_points_that_bend_the_image_ask_for_a_warp(tmp_path):
    with pytest.raises(InputError, match="Warp it first"):
        open_cube(with_control_points(tmp_path / "cube.tif", 6))
