"""Reads windows of one raster from any number of threads, in the way that suits its layout."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array

from ...arrays import Array
from ...errors import InputError
from ...runtime import buffers
from ...runtime.windows import Window
from ..gdal_access import gdal_errors, gdal_options, open_unchecked
from ..input_files import InputFiles
from .block_store import BlockStore
from .raw_array import copy_bands
from .raw_file import RawFile

_MIN_BLOCK_PIXELS = 128**2  # Smaller blocks are grouped, since each read has a fixed cost.
_FILES_A_READ = 32  # Checked for changes, so that a mosaic of thousands stays quick to read.
# GDAL picks every second or third pixel several times more slowly than it reads them all.
_FINE_STEP, _FINE_VALUES = 3, 40_000_000
_RAW_DRIVERS = ("GTiff", "ENVI", "EHdr", "PDS")


@dataclass(frozen=True)
class _Layout:
    """`block` is what is decoded at a time, or None if nothing is. `tile` is the file's unit."""

    bounds: Window
    bands: int
    dtype: np.dtype
    by_pixel: bool
    block: tuple[int, int] | None
    tile: tuple[int, int]
    virtual: bool
    overviews: bool
    raw: RawFile | None

    @classmethod
    def of(cls, dataset: gdal.Dataset, path: str) -> _Layout:
        structure = dataset.GetMetadata("IMAGE_STRUCTURE") or {}
        bounds = Window(0, 0, dataset.RasterYSize, dataset.RasterXSize)
        bands = [dataset.GetRasterBand(n + 1) for n in range(dataset.RasterCount)]
        codes = {band.DataType for band in bands}
        stored = np.dtype(gdal_array.GDALTypeCodeToNumericTypeCode(min(codes)))
        plain = len(codes) == 1 and stored.kind in "iuf" and stored.itemsize <= 4
        driver = dataset.GetDriver().ShortName
        width, height = bands[0].GetBlockSize()
        block, tile = None, (height, width)
        if "COMPRESSION" in structure or driver not in _RAW_DRIVERS:
            height *= math.ceil(_MIN_BLOCK_PIXELS / (width * height))
            block = min(height, bounds.height), min(width, bounds.width)
        by_pixel = structure.get("INTERLEAVE") == "PIXEL" and driver != "VRT"
        dtype = stored if plain else np.dtype(np.float32)
        raw = RawFile.of(dataset, Path(path))
        overviews = bands[0].GetOverviewCount() > 0
        virtual = driver == "VRT"
        return cls(bounds, len(bands), dtype, by_pixel, block, tile, virtual, overviews, raw)

    def direct_reads(self, window: Window, values: Array) -> list[tuple[Array, Window]]:
        """The parts of `values` and `window` that GDAL's direct path is given, one at a time.

        From a tile to the next on its right, it reads through the rows that it does not need. So
        a window that cuts the tiles' rows, as a halo does, goes by columns of tiles.
        """
        height, width = self.tile
        is_aligned = window.row % height == 0 and window.height % height == 0
        if is_aligned or values.shape[:2] != window.shape:
            return [(values, window)]
        starts = range(window.col - window.col % width, window.col + window.width, width)
        columns = (Window(window.row, c, window.height, width).intersection(window) for c in starts)
        return [(values[column.slices_in(window)], column) for column in columns]

    def cuts_blocks(self, window: Window) -> bool:
        if self.block is None:
            return False
        sides = zip(window.origin, window.shape, self.block, self.bounds.shape)
        return any(
            start % step or ((start + size) % step and start + size != end)
            for start, size, step, end in sides
        )

    def is_whole_pixel(self, dtype: np.dtype, indices: Array) -> bool:
        return dtype == self.dtype and np.array_equal(indices, np.arange(self.bands))

    def empty(self, shape: tuple[int, int], bands: int, dtype: Any) -> Array:
        """(rows, cols, bands) in the file's memory order."""
        if self.by_pixel:
            return buffers.empty((*shape, bands), dtype)
        return buffers.empty((bands, *shape), dtype).transpose(1, 2, 0)


class RasterReader:
    """A GDAL dataset serves one thread at a time, so each read borrows one of its own.

    Every read is of the files as they were when the reader was made, or it raises.
    """

    def __init__(self, path: str) -> None:
        self.path = path
        self.files = InputFiles.of(path)
        self._idle: dict[bool, list[gdal.Dataset]] = {False: [], True: []}
        self._direct = True
        self._layout: _Layout | None = None
        self._store: BlockStore | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type, tuple[str]]:
        file = Path(self.path)  # Another process has another working folder.
        return type(self), (str(file.absolute()) if file.exists() else self.path,)

    @contextmanager
    def dataset(self, direct: bool = False) -> Iterator[gdal.Dataset]:
        try:
            dataset = self._idle[direct].pop()
        except IndexError:
            options = {"GTIFF_DIRECT_IO": "YES" if direct else "NO", "GTIFF_VIRTUAL_MEM_IO": "NO"}
            with gdal_options(**options):
                dataset = open_unchecked(self.path)
        yield dataset
        self._idle[direct].append(dataset)

    def read(self, window: Window, numbers: Array, step: int = 1, compact: bool = False) -> Array:
        """Stored values of the 1-based bands `numbers`, as float32 (rows, cols, bands).

        A `step` above 1 gives about every step-th pixel, from overviews where there are some.
        With `compact`, integers of 8 or 16 bits keep their type, which float32 holds exactly.
        """
        self.files.require_whole()
        try:
            values = self._read(window, numbers, step, compact)
        except Exception:
            self.files.require_unchanged()
            raise
        self.files.require_unchanged(_FILES_A_READ)
        return values

    def _read(self, window: Window, numbers: Array, step: int, compact: bool) -> Array:
        layout, indices = self._known_layout(), np.asarray(numbers) - 1
        shape = math.ceil(window.height / step), math.ceil(window.width / step)
        as_stored = compact and layout.dtype.kind in "iu" and layout.dtype.itemsize <= 2
        values = layout.empty(shape, len(indices), layout.dtype if as_stored else np.float32)
        is_small = window.height * window.width * len(indices) <= _FINE_VALUES
        if 1 < step <= _FINE_STEP and is_small and not layout.overviews:
            _thin(self._read(window, numbers, 1, True), values, layout.by_pixel)
            return values
        if step == 1 and (
            layout.cuts_blocks(window) or (self._store and self._store.holds(window))
        ):
            with suppress(OSError, EOFError):  # Without scratch space, reading is only slower.
                self._block_store(layout).read_into(values, window, indices, self._decode)
                return values
        if step == 1 and layout.raw:
            layout.raw.read_into(values, window, indices)
        elif step == 1 and layout.by_pixel and not layout.is_whole_pixel(values.dtype, indices):
            # GDAL is slow to pick or convert interleaved bands.
            copy_bands(values, self._decode(window, np.arange(layout.bands)), indices)
        else:
            self._read_into(values, window, indices)
        return values

    def _known_layout(self) -> _Layout:
        if self._layout is None:
            with self.dataset() as dataset:
                self._layout = _Layout.of(dataset, self.path)
        return self._layout

    def _block_store(self, layout: _Layout) -> BlockStore:
        with self._lock:
            if self._store is None:
                block = layout.block or layout.bounds.shape
                self._store = BlockStore(
                    layout.bounds, layout.bands, layout.dtype, block, layout.by_pixel
                )
            return self._store

    def _decode(self, window: Window, indices: Array) -> Array:
        layout = self._known_layout()
        stored = layout.empty(window.shape, len(indices), layout.dtype)
        self._read_into(stored, window, indices)
        return stored

    def _read_into(self, values: Array, window: Window, indices: Array) -> None:
        problem = f"Cannot read '{self.path}' from row {window.row}"
        remedy = "The file is damaged or cut short: copy or download it again."
        if self._direct and (layout := self._known_layout()).block is None:
            # GDAL's direct path is several times faster on an uncompressed TIFF, but gives up on
            # a sparse one, and on a damaged one without saying why.
            with suppress(InputError), gdal_errors(problem, remedy):
                parts = layout.direct_reads(window, values)
                if all(self._gdal_read(*part, indices, direct=True) for part in parts):
                    return
            self._direct = False
        with gdal_errors(problem, remedy):
            done = self._gdal_read(values, window, indices, direct=False)
        if not done:
            raise InputError(f"{problem}. {remedy}")

    def _gdal_read(self, values: Array, window: Window, indices: Array, direct: bool) -> bool:
        planes = values.transpose(2, 0, 1)
        with self.dataset(direct) as dataset:
            result = dataset.ReadAsArray(
                window.col,
                window.row,
                window.width,
                window.height,
                buf_obj=planes if len(planes) > 1 else planes[0],
                band_list=(indices + 1).tolist(),
            )
            dataset.FlushCache()  # Else GDAL's block cache grows with the scene.
        if self._known_layout().virtual:
            self._idle[direct].clear()  # Only closing a VRT frees the blocks of its sources.
        return result is not None


def _thin(whole: Array, out: Array, by_pixel: bool) -> None:
    """Fill `out` with the pixel of `whole` at the middle of each of its own, as GDAL would."""
    rows, cols = (
        ((np.arange(few) + 0.5) * many / few).astype(int)
        for few, many in zip(out.shape[:2], whole.shape)
    )
    if by_pixel:
        out[:] = whole[np.ix_(rows, cols)]
    else:
        out.transpose(2, 0, 1)[:] = whole.transpose(2, 0, 1).take(rows, 1).take(cols, 2)
