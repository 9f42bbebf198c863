"""netCDF layouts, swaths, archives, MATLAB files, and the products' own cloud layers."""

import tarfile
import zipfile
from functools import partial

import h5py
import netCDF4
import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException

from hyperbayes.core.errors import InputError
from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.io.cubes.grid import Grid
from hyperbayes.core.workflows.importing import import_product
from hyperbayes.tests.support import netcdf_products as mocks, products
from hyperbayes.tests.support.envi import write_envi
from hyperbayes.tests.support.files import read_raster, write_raster
from hyperbayes.tests.support.listeners import Recorder
from hyperbayes.tests.support.netcdf_products import CENTRES, SHAPE, put
from hyperbayes.tests.support.products import assert_imported


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out" / "cube.tif"


@pytest.mark.parametrize(
    "build",
    [
        mocks.aviris,
        partial(mocks.aviris, crop=7),
        partial(mocks.aviris, corners=True),
        mocks.emit_ortho,
        partial(mocks.emit_ortho, rising=True, form="NETCDF3_CLASSIC"),
        partial(mocks.emit_ortho, axes=("longitude", "latitude", "wavelengths")),
        mocks.emit_subset,
    ],
)
def test_an_analysis_points_to_the_importer_which_takes_the_file(toolbox, tmp_path, out, build):
    mock = build(tmp_path)
    with pytest.raises(InputError, match="Import sensor product"):
        open_cube(mock.path)
    toolbox.run("importproduct", INPUT=mock.path, OUTPUT=out)
    assert_imported(out, mock)
    assert not toolbox.log.warnings


def assert_nearest(path, pixels, north, east):
    """Every cell holds the pixel that lies nearest to it, and hardly a pixel is lost."""
    grid, filled = Grid.of(gdal.Open(str(path))), pixels >= 0
    x, y = grid.to_map(*(np.argwhere(filled).T + 0.5))
    apart = np.hypot(
        y[:, None] - north.ravel(), ((x[:, None] - east.ravel() + 180) % 360 - 180) / 2
    )
    own = apart[np.arange(len(x)), pixels[filled]]
    assert np.all(own < 1.02 * apart.min(axis=1) + 1e-4) and own.max() < 0.0075
    assert len(np.unique(pixels[filled])) > 0.85 * north.size and filled.size < 3 * north.size


@pytest.mark.parametrize("west", [10, 179.8])
def test_a_pace_swath_is_scaled_and_put_on_the_map(tmp_path, out, west):
    path = mocks.pace(tmp_path, west=west)
    with pytest.raises(InputError, match="raw PACE OCI product"):
        open_cube(path)
    assert import_product(path, out).bands.wavelengths.tolist() == CENTRES.tolist()
    values = read_raster(out)
    pixels = np.rint((values[..., 0] - 0.05) * 1e4).astype(int)
    assert_nearest(out, pixels, *mocks.swath_places(SHAPE[:2], west))
    expected = np.rint(np.nan_to_num(mocks.scene()) * 1000).reshape(-1, 12) / 1e4 + 0.05
    np.testing.assert_allclose(values[pixels >= 0, 1:], expected[pixels[pixels >= 0], 1:], 1e-5)
    assert 5 * 31 + 5 not in pixels


@pytest.mark.parametrize("table_size", [9, 60])
def test_a_crop_whose_lookup_table_is_stale_is_placed_by_its_own_positions(
    tmp_path, out, table_size
):
    north, east = mocks.swath_places(SHAPE[:2])
    with netCDF4.Dataset(tmp_path / "crop.nc", "w") as file:
        file.geotransform = [9, 0.018, 0, 61, 0, -0.009]
        counted = np.arange(north.size, dtype="f4").reshape(*north.shape, 1).repeat(12, axis=2)
        put(file, "reflectance", ["downtrack", "crosstrack", "bands"], counted)
        put(file.createGroup("sensor_band_parameters"), "wavelengths", ["bands"], CENTRES)
        group = file.createGroup("location")
        for name, values in zip(("glt_y", "glt_x"), np.indices((table_size,) * 2, "i4") + 1):
            put(group, name, ["ortho_y", "ortho_x"], values)
        for name, values in (("lat", north), ("lon", east)):
            put(group, name, ["downtrack", "crosstrack"], values)
    import_product(tmp_path / "crop.nc", out)
    assert_nearest(out, read_raster(out)[..., 0].astype(int), north, east)


def test_a_swath_without_usable_positions_is_imported_off_the_map(tmp_path, out):
    with netCDF4.Dataset(path := mocks.pace(tmp_path), "a") as file:
        file["navigation_data/latitude"][:] = file["navigation_data/longitude"][:] = 1
    log = Recorder()
    assert import_product(path, out, run=log.run()).shape == SHAPE[:2]
    assert "not on the map" in log.warnings[0]


CUBE = np.random.default_rng(0).integers(1, 9000, (5, 7, 12)).astype("u2")
PIXELS = CUBE.reshape(35, 12, order="F")


@pytest.mark.parametrize("version", ["5", "7.3"])
@pytest.mark.parametrize(
    "arrays",
    [
        {"paviaU": CUBE, "gt": CUBE[..., 0]},
        {"img": CUBE.transpose(2, 0, 1).astype(float), "Wavelength": CENTRES / 1000},
        {"Y": PIXELS.T, "nRow": 5, "nCol": 7.0, "A": PIXELS.T[:3]},
    ],
)
def test_matlab_cubes(tmp_path, out, version, arrays):
    path = mocks.matlab(tmp_path / "scene.mat", arrays, version)
    with pytest.raises(InputError, match="Import sensor product"):
        open_cube(path)
    import_product(path, out)
    np.testing.assert_array_equal(read_raster(out), CUBE)
    centres = open_cube(out).bands.wavelengths
    assert centres == pytest.approx(CENTRES) if "img" in arrays else centres is None


@pytest.mark.parametrize("listed", [False, True])
def test_an_unknown_hdf5_cube_is_read_by_its_wavelengths_or_with_a_warning(tmp_path, out, listed):
    with h5py.File(tmp_path / "cube.h5", "w") as file:
        file["scan/data"] = CUBE.transpose(0, 2, 1) if listed else CUBE
        file.attrs["wavelength" if listed else "note"] = CENTRES
    log = Recorder()
    import_product(tmp_path / "cube.h5", out, run=log.run())
    np.testing.assert_array_equal(read_raster(out), CUBE)
    assert any("5 × 7 × 12" in line for line in log.warnings) != listed


def zipped(folder, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in folder.iterdir():
            archive.write(file, f"order 1/{file.name}")
            archive.writestr(f"__MACOSX/order 1/._{file.name}", "fork")
    return path


@pytest.mark.parametrize("build", [products.enmap, products.prisma, mocks.aviris])
def test_archives_are_unpacked_and_leave_nothing(tmp_path, out, build):
    (folder := tmp_path / "product").mkdir()
    mock, path = build(folder), zipped(folder, tmp_path / "product.ZIP")
    with pytest.raises(InputError, match="Import sensor product"):
        open_cube(path)
    with tarfile.open(tmp_path / "order.tar.gz", "w:gz") as archive:
        archive.add(path, "dims/product.ZIP")
    for source in (path, tmp_path / "order.tar.gz"):
        import_product(source, out)
        assert_imported(out, mock)
        assert {file.name for file in out.parent.iterdir()} == {"cube.tif", "cube.qml"}


def test_a_zipped_envi_image_keeps_its_values(tmp_path, out):
    (folder := tmp_path / "ang").mkdir()
    write_envi(folder / "ang_rfl_img", CUBE, wavelength=CENTRES, reflectance_scale_factor=20_000)
    write_envi(folder / "ang_obs", CUBE[..., :3])
    import_product(zipped(folder, tmp_path / "ang.zip"), out)
    cube = open_cube(out)
    np.testing.assert_allclose(cube.read(cube.grid.bounds).values, CUBE / 20_000, 1e-6)


def enmap_l1b(folder):
    (inner := folder / "l1b").mkdir()
    mock = products.enmap(inner, level="L1B")
    image = next(inner.glob("*IMAGE.TIF"))
    for detector in ("VNIR", "SWIR"):
        write_raster(image.with_name(f"{image.stem}_{detector}.TIF"), CUBE[..., :6])
    image.unlink()
    return mock.path


def cut_archive(folder):
    path = zipped(enmap_l1b(folder).parent, folder / "a.zip")
    path.write_bytes(path.read_bytes()[:900])
    return path


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (enmap_l1b, "L2A is needed"),
        (lambda folder: next(enmap_l1b(folder).parent.glob("*IMAGE_SWIR.TIF")), "L2A is needed"),
        (lambda folder: products.enmap(folder, level="L1B").path, "L2A is needed"),
        (lambda folder: zipped(enmap_l1b(folder).parent, folder / "a.zip"), r"a\.zip/ENMAP.*L2A"),
        (cut_archive, "Cannot unpack"),
        (lambda folder: mocks.pace(folder, "aot"), "Level 2 is needed"),
        (lambda folder: mocks.matlab(folder / "a.mat", {"gt": CUBE[0]}), "gt 7×12"),
        (lambda folder: mocks.matlab(folder / "a.mat", {"a": CUBE, "b": CUBE}), "Cannot tell"),
        (lambda folder: mocks.pace(folder, flags=512), "Every pixel .* is flagged"),
    ],
)
def test_what_cannot_be_imported_gets_the_right_advice(toolbox, tmp_path, out, build, message):
    with pytest.raises(QgsProcessingException, match=message):
        toolbox.run("importproduct", INPUT=build(tmp_path), OUTPUT=out)
    assert not list(out.parent.glob("*"))


# Each of these adds its product's layers for the classes in `FLAGS`, and returns those that it has.
FLAGS = np.zeros(SHAPE[:2], "u1")
FLAGS[8:14] = np.arange(1, 7)[:, None]


def only(*classes):
    return np.where(np.isin(FLAGS, classes), FLAGS, 0)


def flag_enmap(path):
    for name, code in {"CLOUD": 1, "CLOUDSHADOW": 2, "CIRRUS": 4, "HAZE": 5, "SNOW": 6}.items():
        layer = (code == FLAGS)[..., None] * np.uint8(2 if name == "CIRRUS" else 1)
        write_raster(
            path.with_name(path.name.replace("METADATA.XML", f"QL_QUALITY_{name}.TIF")), layer
        )
    return only(1, 2, 4, 5)


def flag_desis(path):
    layers = np.dstack([code == FLAGS for code in (2, 0, 6, 5, 9, 9, 1, 9, 0, 0)]).astype("u1")
    write_raster(path.with_name(path.name.replace("METADATA.xml", "QL_QUALITY-2.tif")), layers)
    return only(1, 2, 5)


def flag_prisma(path):
    with h5py.File(path, "a") as file:
        file["HDFEOS/SWATHS/PRS_L2D_HCO/Data Fields/VNIR_PIXEL_L2_ERR_MATRIX"][10] = 4
    return only(3)


def flag_neon(path):
    with h5py.File(path, "a") as file:
        classes = np.array([5, 15, 1, 6, 9, 11, 17], "u1")[FLAGS]
        file["SERC/Reflectance/Metadata/Ancillary_Imagery/Haze_Cloud_Water_Map"] = classes
    return only(1, 3, 4, 5)


def flag_tanager(path):
    with h5py.File(path, "a") as file:
        for name, code in (("cloud", 1), ("cirrus", 4)):
            file[f"HDFEOS/GRIDS/HYP/Data Fields/beta_{name}_mask"] = (code == FLAGS).astype("u1")
    return only(1, 4)


def flag_emit(path):
    layers = {"Cloud flag": 1, "Cirrus flag": 4, "Water flag": 0, "Spacecraft Flag": 3}
    layers |= {"Dilated Cloud Flag": 6, "AOD550": 0}
    with netCDF4.Dataset(path.with_name(path.name.replace("RFL", "MASK")), "w") as file:
        mask = np.dstack([code == FLAGS for code in layers.values()]).astype("f4")
        put(file, "mask", ["downtrack", "crosstrack", "bands"], mask)
        names = file.createGroup("sensor_band_parameters").createVariable(
            "mask_bands", str, "bands"
        )
        names[:] = np.array(list(layers), object)
    with netCDF4.Dataset(path) as file:
        lines, samples = (file[f"location/glt_{axis}"][:].filled(0) for axis in "yx")
    return only(1, 3, 4, 6)[lines - 1, samples - 1]


@pytest.mark.parametrize("sensor", ["enmap", "desis", "prisma", "neon", "tanager", "emit"])
def test_cloud_and_quality_layers_are_applied_and_carried(toolbox, tmp_path, out, sensor):
    mock = getattr(products, sensor)(tmp_path, shape=SHAPE)
    classes, whole = globals()[f"flag_{sensor}"](mock.path), mock.reflectance
    covered, flags = ~np.isnan(whole).all(axis=2), tmp_path / "flags.tif"
    for masking, removed in (({}, (1, 2, 3)), ({"MASKING": 1}, range(1, 7)), ({"MASKING": 2}, ())):
        toolbox.run("importproduct", INPUT=mock.path, OUTPUT=out, QUALITY=flags, **masking)
        mock.reflectance = np.where(np.isin(classes, removed)[..., None], np.nan, whole)
        assert_imported(out, mock)
        np.testing.assert_array_equal(read_raster(flags), np.where(covered, classes, 255))
        assert any("make these pixels nodata" in line for line in toolbox.log.infos) == bool(
            removed
        )


@pytest.mark.parametrize(("variable", "removed"), [("rhos", [8]), ("Rrs", [8, 10])])
def test_pace_flags_for_water_do_not_remove_land(tmp_path, out, variable, removed):
    bits = np.array([2, 512, 2, 1, 0, 0, 0], "i4")[FLAGS]
    import_product(mocks.pace(tmp_path, variable, flags=bits), out)
    first = read_raster(out)[..., 0]
    lines = np.rint((first[first > 0] - 0.05) * 1e4).astype(int) // 31
    assert sorted(set(range(23)) - set(lines.tolist())) == removed
