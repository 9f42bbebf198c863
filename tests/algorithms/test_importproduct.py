import tracemalloc
from functools import partial

import netCDF4
import numpy as np
import pytest
from qgis.core import QgsProcessingException

from hyperbayes.core.errors import Cancelled
from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.io.products import geotiff
from hyperbayes.core.workflows.importing import import_product
from hyperbayes.tests.support import products
from hyperbayes.tests.support.envi import write_envi
from hyperbayes.tests.support.files import write_csv_library
from hyperbayes.tests.support.listeners import Recorder
from hyperbayes.tests.support.products import assert_imported
from hyperbayes.tests.support.scenes import stripes

VARIANTS = (
    partial(products.prisma, corners="edges"),
    partial(products.neon, text=np.bytes_),
    partial(products.neon, text=lambda text: np.array([text.encode()])),
    partial(products.enmap, scale=0.0001, nodata=-32768, options=["INTERLEAVE=BAND"]),
)


@pytest.mark.parametrize("build", [*products.ALL, *VARIANTS])
def test_a_product_becomes_a_geotiff_that_opens_without_a_guess(toolbox, tmp_path, build):
    mock = build(tmp_path)
    output = toolbox.run("importproduct", INPUT=mock.path, OUTPUT=tmp_path / "out" / "cube.tif")
    assert_imported(output["OUTPUT"], mock)
    assert not list((tmp_path / "out").glob("*.aux.xml"))
    log = Recorder()
    cube = open_cube(output["OUTPUT"], log.progress)
    tile, expected = cube.read(cube.grid.bounds), np.delete(mock.reflectance, mock.bad, axis=2)
    np.testing.assert_allclose(
        np.where(tile.valid[..., None], tile.values, np.nan), expected, 0, 1e-6
    )
    assert not [line for line in log.infos if "marked bad" not in line]


@pytest.mark.parametrize("build", products.ALL)
def test_a_product_is_streamed_in_pieces(tmp_path, monkeypatch, build):
    mock = build(tmp_path, shape=(390, 300, 16))
    monkeypatch.setattr(geotiff, "_BYTES_PER_READ", 2**19)
    tracemalloc.start()
    import_product(mock.path, tmp_path / "out.tif")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_imported(tmp_path / "out.tif", mock)
    assert peak < 0.7 * mock.reflectance.size * 4


@pytest.mark.parametrize("build", [products.prisma, products.emit, products.neon, products.tanager])
def test_a_product_is_recognised_under_any_name(tmp_path, build):
    mock = build(tmp_path)
    import_product(mock.path.rename(tmp_path / "scène 場.dat"), tmp_path / "out.tif")
    assert_imported(tmp_path / "out.tif", mock)


@pytest.mark.parametrize("build", [products.enmap, products.desis])
@pytest.mark.parametrize("pick", ["image", "folder", "renamed"])
def test_any_main_file_of_a_product_will_do(tmp_path, build, pick):
    (folder := tmp_path / "product").mkdir()
    mock = build(folder)
    source = next(folder.glob("*SPECTRAL_IMAGE.TIF")) if pick == "image" else folder
    if pick == "renamed":
        for file in folder.glob("*[EA].*"):
            file.rename(folder / f"scene{file.suffix}")
        source = folder / "scene.TIF"
    import_product(source, tmp_path / "out.tif")
    assert_imported(tmp_path / "out.tif", mock)


def test_the_image_loads_in_true_colour(toolbox, tmp_path):
    layer = toolbox.load("importproduct", ["OUTPUT"], INPUT=products.neon(tmp_path).path)["OUTPUT"]
    renderer = layer.renderer()
    assert (renderer.redBand(), renderer.blueBand()) == (2, 1)
    assert 0.4 < renderer.redContrastEnhancement().maximumValue() < 0.6


@pytest.mark.parametrize(
    "build",
    [
        partial(products.tanager, variable="toa_radiance"),
        partial(products.emit, variable="radiance"),
        partial(products.enmap, level="L1C"),
    ],
)
def test_radiance_is_imported_with_a_warning(toolbox, tmp_path, build):
    toolbox.run("importproduct", INPUT=build(tmp_path).path, OUTPUT=tmp_path / "out.tif")
    assert "radiance" in toolbox.log.warnings[0]


def without(build, pattern):
    def incomplete(folder):
        mock = build(folder)
        next(folder.glob(pattern)).unlink()
        return next(folder.glob("*IMAGE.TIF"), mock.path)

    return incomplete


def cut_short(folder):
    path = products.prisma(folder).path
    path.write_bytes(path.read_bytes()[:9000])
    return path


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda folder: products.prisma(folder, level="L2C").path, "Order level L2D"),
        (lambda folder: products.tanager(folder, kind="SWATHS").path, "ortho"),
        (lambda folder: products.emit(folder, variable="mask").path, "EMIT_L2A_RFL_"),
        (lambda folder: write_envi(folder / "ang", stripes().values), "need no import"),
        (lambda folder: stripes().write_cube(folder / "cube.tif"), "need no import"),
        (lambda folder: folder / "absent.h5", "Cannot read"),
        (without(products.enmap, "*.XML"), "METADATA.XML"),
        (without(products.enmap, "*IMAGE.TIF"), "0 spectral images"),
        (cut_short, "Download it again"),
    ],
)
def test_what_cannot_be_imported_gets_a_message(toolbox, tmp_path, build, message):
    with pytest.raises(QgsProcessingException, match=message):
        toolbox.run("importproduct", INPUT=build(tmp_path), OUTPUT=tmp_path / "out.tif")
    assert not (tmp_path / "out.tif").exists()


def test_cancelling_leaves_nothing(tmp_path):
    mock = products.emit(tmp_path)
    with pytest.raises(Cancelled):
        import_product(mock.path, tmp_path / "out.tif", run=Recorder(cancel_at=0.5).run())
    assert list(tmp_path.iterdir()) == [mock.path]


def unmix(toolbox, image, folder):
    library = write_csv_library(folder / "library.csv", np.eye(12)[:2] / 2 + 0.1)
    toolbox.run("unmix", INPUT=image, ENDMEMBERS=library, ABUNDANCE=folder / "abundance.tif")


@pytest.mark.parametrize(
    ("build", "name"),
    [
        *((build, "{}") for build in products.ALL),
        (products.emit, 'NETCDF:"{}":reflectance'),
        (products.emit, 'HDF5:"{}"://reflectance'),
        (products.neon, 'HDF5:"{}"://SERC/Reflectance/Reflectance_Data'),
        (products.prisma, 'HDF5:"{}"://HDFEOS/SWATHS/PRS_L2D_HCO/Data_Fields/VNIR_Cube'),
    ],
)
def test_an_analysis_of_a_raw_product_points_to_the_importer(toolbox, tmp_path, build, name):
    source = name.format(build(tmp_path).path)
    with pytest.raises(QgsProcessingException, match="Import sensor product"):
        unmix(toolbox, source, tmp_path)


def test_an_unknown_cube_with_its_bands_last_is_not_read_sideways(toolbox, tmp_path):
    with netCDF4.Dataset(tmp_path / "cube.nc", "w") as file:
        for axis, size in (("y", 12), ("x", 9), ("wavelength", 5)):
            file.createDimension(axis, size)
        file.createVariable("rho", "f4", ("y", "x", "wavelength"))[:] = 0.3
    with pytest.raises(QgsProcessingException, match="rows for bands"):
        unmix(toolbox, tmp_path / "cube.nc", tmp_path)


def test_an_enmap_image_alone_is_analysed_with_a_hint(toolbox, tmp_path):
    products.enmap(tmp_path)
    unmix(toolbox, next(tmp_path.glob("*IMAGE.TIF")), tmp_path)
    assert "Import sensor product" in toolbox.log.warnings[0]
