import os
import pickle

import numpy as np
import pytest
from osgeo import gdal

from hyperbayes.core.errors import InputError
from hyperbayes.core.io.cubes import block_store
from hyperbayes.core.io.cubes.reader import RasterReader
from hyperbayes.core.runtime.pool import parallel_map
from hyperbayes.core.runtime.progress import SILENT
from hyperbayes.core.runtime.windows import Window
from hyperbayes.tests.support.files import write_raster

VALUES = np.random.default_rng(0).integers(1, 9000, (301, 277, 7)).astype(np.int16)
BOUNDS = Window(0, 0, 301, 277)
TILES = ["TILED=YES", "BLOCKXSIZE=64", "BLOCKYSIZE=32"]
LAYOUTS = {
    "strips": ("GTiff", []),
    "band strips": ("GTiff", ["INTERLEAVE=BAND"]),
    "tiles": ("GTiff", TILES),
    "band tiles": ("GTiff", [*TILES, "INTERLEAVE=BAND"]),
    "big-endian tiles": ("GTiff", [*TILES, "ENDIANNESS=BIG"]),
    "compressed strips": ("GTiff", ["COMPRESS=LZW"]),
    "compressed band tiles": ("GTiff", [*TILES, "INTERLEAVE=BAND", "COMPRESS=DEFLATE"]),
    "bsq": ("ENVI", ["INTERLEAVE=BSQ"]),
    "bil": ("ENVI", ["INTERLEAVE=BIL"]),
    "bip": ("ENVI", ["INTERLEAVE=BIP"]),
}


def written(tmp_path, layout):
    driver, options = LAYOUTS[layout]
    return str(write_raster(tmp_path / "cube.dat", VALUES, driver=driver, options=options))


def assert_reads_every_window(reader):
    def matches(window, _):
        numbers = np.array([[1, 2, 3, 4, 5, 6, 7], [7, 2, 3], [4]][window.row % 3])
        expected = VALUES[window.slices_in(BOUNDS)][..., numbers - 1]
        compact = window.col % 4 == 1
        values = reader.read(window, numbers, compact=compact)
        kind = np.int16 if compact else np.float32
        return values.dtype == kind and np.array_equal(values, expected)

    windows = [BOUNDS, *(window.padded(9, BOUNDS) for window in BOUNDS.split(50))]
    assert all(parallel_map(matches, windows, SILENT, workers=3))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_stored_values(tmp_path, layout):
    assert_reads_every_window(RasterReader(written(tmp_path, layout)))


def test_a_vrt_and_a_pickled_reader_give_the_stored_values(tmp_path):
    gdal.Translate(str(tmp_path / "cube.vrt"), written(tmp_path, "strips")).FlushCache()
    reader = RasterReader(str(tmp_path / "cube.vrt"))
    assert_reads_every_window(reader)
    assert_reads_every_window(pickle.loads(pickle.dumps(reader)))


def test_blocks_that_lose_their_slot_are_decoded_again(tmp_path, monkeypatch):
    monkeypatch.setattr(block_store.BlockStore, "_capacity", lambda _: 1)
    assert_reads_every_window(RasterReader(written(tmp_path, "compressed band tiles")))


def test_a_step_thins_the_window(tmp_path):
    thinned = RasterReader(written(tmp_path, "tiles")).read(Window(3, 6, 30, 45), np.array([2]), 3)
    assert np.array_equal(thinned[..., 0], VALUES[4:33:3, 7:51:3, 1])


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_file_that_is_cut_short_is_never_read_as_data(tmp_path, layout):
    path = written(tmp_path, layout)
    os.truncate(path, os.path.getsize(path) * 3 // 4)
    with pytest.raises(InputError, match=r"cut short|is whole"):
        RasterReader(path).read(BOUNDS, np.arange(1, 8))


@pytest.mark.parametrize("options", [[], ["INTERLEAVE=BAND"], TILES])
def test_blocks_that_a_sparse_tiff_leaves_out_read_as_nodata(tmp_path, options):
    path = str(tmp_path / "sparse.tif")
    driver = gdal.GetDriverByName("GTiff")
    dataset = driver.Create(path, 277, 301, 7, gdal.GDT_Int16, ["SPARSE_OK=YES", *options])
    for number in range(1, 8):
        dataset.GetRasterBand(number).SetNoDataValue(-9)
    dataset.WriteArray(VALUES[:20, :30].transpose(2, 0, 1))
    del dataset
    values = RasterReader(path).read(BOUNDS, np.arange(1, 8))
    assert np.array_equal(values[:20, :30], VALUES[:20, :30])
    assert np.all(values[20:] == -9)
