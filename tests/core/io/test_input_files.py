"""Inputs that are cut short, or that change or vanish while they are read."""

import os
import zipfile

import numpy as np
import pytest
from hypothesis import given, strategies as st
from osgeo import gdal

from hyperbayes.core.errors import InputError
from hyperbayes.core.io.cubes import raw_array
from hyperbayes.core.io.cubes.cube import Scene, open_cube
from hyperbayes.core.io.cubes.reader import RasterReader
from hyperbayes.core.io.outputs.layers import ValueLayer
from hyperbayes.core.runtime.windows import Window
from hyperbayes.core.workflows.mapping import Run, stage, write_layers
from hyperbayes.tests.support.files import write_raster

VALUES = np.random.default_rng(0).uniform(0.1, 0.9, (41, 53, 7)).astype(np.float32)
BOUNDS, BANDS = Window(0, 0, 41, 53), np.arange(1, 8)


def behind_vrts(source):
    for name in ("inner.vrt", "outer.vrt"):
        gdal.BuildVRT(str(source.with_name(name)), [str(source)]).FlushCache()
        source = source.with_name(name)
    return source


def cut(file):
    os.truncate(file, os.path.getsize(file) - 100)


def replace(file):
    """With a file of the same size and date."""
    status, other = file.stat(), file.with_name("other")
    other.write_bytes(file.read_bytes()[:-4] + bytes(4))
    os.utime(other, ns=(status.st_atime_ns, status.st_mtime_ns))
    os.replace(other, file)


def overwrite(file):
    file.write_bytes(file.read_bytes()[:-4] + bytes(4))
    os.utime(file, (1e9, 1e9))


def map_while(scene, output, event):
    """Map a scene in small tiles, and let `event` happen once, after the first."""
    cube, events = open_cube(scene), [event]

    def step(tile, _):
        if tile.window.row and events:
            events.pop()()
        return {"first": tile.values[..., 0]}

    with stage(cube.files, [output]) as staging:
        layers = {"first": ValueLayer(output, ["first"])}
        write_layers(cube, step, layers, {}, staging, Run(tile_size=16, workers=1))


@pytest.mark.parametrize("spoil", [cut, replace, overwrite, os.unlink])
@pytest.mark.parametrize("driver", ["ENVI", "GTiff"])
@pytest.mark.parametrize("role", ["image", "source", "mask"])
def test_an_input_that_changes_during_a_run_is_named(tmp_path, role, driver, spoil):
    if os.name == "nt" and role == "image" and spoil in (replace, os.unlink):
        pytest.skip("Windows does not let an open file go")
    file = write_raster(tmp_path / "spoilt.dat", VALUES, driver=driver)
    scene = Scene(behind_vrts(file) if role == "source" else file)
    if role == "mask":
        scene = Scene(write_raster(tmp_path / "cube.tif", VALUES), file)
    with pytest.raises(InputError, match=r"spoilt\.dat' (was cut short|changed|was deleted)"):
        map_while(scene, tmp_path / "out" / "map.tif", lambda: spoil(file))
    assert not os.listdir(tmp_path / "out")


def test_an_archive_that_is_replaced_during_an_import_is_named(tmp_path):
    with zipfile.ZipFile(file := tmp_path / "product.zip", "w") as archive:
        archive.writestr("a.xml", "<a/>")
        archive.writestr("b.xml", "<b/>")
    with pytest.raises(InputError, match=r"product\.zip' changed"), stage([file], []):
        overwrite(file)


def test_statistics_and_pyramids_that_qgis_adds_are_no_change(tmp_path):
    file = write_raster(tmp_path / "cube.tif", VALUES)
    gdal.Info(str(file), stats=True)

    def add():
        dataset = gdal.Open(str(file))
        dataset.GetRasterBand(2).ComputeStatistics(False)
        dataset.BuildOverviews("NEAREST", [2])

    map_while(Scene(behind_vrts(file)), tmp_path / "map.tif", add)
    assert np.array_equal(gdal.Open(str(tmp_path / "map.tif")).ReadAsArray(), VALUES[..., 0])


@pytest.mark.parametrize("interleave", ["BSQ", "BIL", "BIP"])
def test_a_file_emptied_in_the_middle_of_one_read_is_an_error(tmp_path, monkeypatch, interleave):
    options = [f"INTERLEAVE={interleave}"]
    file = write_raster(tmp_path / "cube.img", VALUES, driver="ENVI", options=options)
    read = raw_array.SharedFile.read

    def read_and_empty(*arguments):
        read(*arguments)
        os.truncate(file, 0)

    monkeypatch.setattr(raw_array, "_BUFFER_BYTES", 100)
    monkeypatch.setattr(raw_array.SharedFile, "read", read_and_empty)
    with pytest.raises(InputError, match=r"cube\.img' was cut short"):
        RasterReader(str(file)).read(BOUNDS, BANDS)


@pytest.mark.parametrize("driver", ["ENVI", "EHdr"])
@pytest.mark.parametrize("role", ["image", "source", "mask", "source of a mask"])
def test_a_cut_raw_file_is_refused_wherever_it_is(tmp_path, role, driver):
    file = write_raster(tmp_path / "cut.bil", VALUES, driver=driver)
    name = behind_vrts(file) if "source" in role else file
    scene = Scene(write_raster(tmp_path / "a.tif", VALUES), name) if "mask" in role else Scene(name)
    assert open_cube(scene).read(BOUNDS).valid.all()
    cut(file)
    with pytest.raises(InputError, match=r"cut\.bil' is cut short"):
        open_cube(scene).read(BOUNDS)


def test_also_in_an_archive_and_under_a_raw_vrt_band(tmp_path):
    file = write_raster(tmp_path / "cut.img", VALUES[..., 0], driver="ENVI")
    band = (
        '<VRTRasterBand dataType="Float32" band="1" subClass="VRTRawRasterBand">'
        '<SourceFilename relativeToVRT="1">raw</SourceFilename></VRTRasterBand>'
    )
    vrt = tmp_path / "raw.vrt"
    vrt.write_text(f'<VRTDataset rasterXSize="53" rasterYSize="41">{band}</VRTDataset>')
    VALUES[..., 0].tofile(tmp_path / "raw")
    assert np.array_equal(RasterReader(str(vrt)).read(BOUNDS, BANDS[:1]), VALUES[..., :1])
    cut(file)
    cut(tmp_path / "raw")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for part in (file, file.with_suffix(".hdr")):
            archive.write(part, part.name)
    for name in (str(vrt), f"/vsizip/{tmp_path}/a.zip/cut.img"):
        with pytest.raises(InputError, match="is cut short"):
            RasterReader(name).read(BOUNDS, BANDS[:1])


@given(
    interleave=st.sampled_from(["PIXEL", "LINE", "BAND"]),
    dtype=st.sampled_from(["<f4", ">f4", ">f8"]),
    sizes=st.tuples(st.sampled_from([8, 3000, 2**19]), st.sampled_from([0, 2**14])),
    rows=st.lists(st.integers(0, 41), min_size=2, max_size=2, unique=True).map(sorted),
    cols=st.lists(st.integers(0, 53), min_size=2, max_size=2, unique=True).map(sorted),
    bands=st.lists(st.integers(0, 6), min_size=1, max_size=7) | st.just([0, 1, 2, 4, 5, 6]),
    positional=st.booleans(),
)
def test_plain_reads_give_any_window(
    tmp_path, interleave, dtype, sizes, rows, cols, bands, positional
):
    axes = {"PIXEL": (0, 1, 2), "LINE": (0, 2, 1), "BAND": (2, 0, 1)}[interleave]
    (tmp_path / "raw").write_bytes(b"odd" + VALUES.transpose(axes).astype(dtype).tobytes())
    expected = VALUES[slice(*rows), slice(*cols)][..., bands]
    out, window = np.empty_like(expected), Window(rows[0], cols[0], *expected.shape[:2])
    with pytest.MonkeyPatch.context() as patch, open(tmp_path / "raw", "rb", buffering=0) as file:
        patch.setattr(raw_array, "_BUFFER_BYTES", sizes[0])
        patch.setattr(raw_array, "_GAP_BYTES", sizes[1])
        if not positional:
            patch.delattr(os, "preadv", raising=False)
        array = raw_array.RawArray(3, np.dtype(dtype), VALUES.shape, interleave)
        array.read_into(raw_array.SharedFile(file), out, window, np.array(bands))
    assert np.array_equal(out, expected)
