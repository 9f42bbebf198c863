"""The data file of an ENVI image, read directly.

GDAL takes ten times as long over windows of a pixel-interleaved file, and reads zeros without a
word past the end of a file that is cut short.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from osgeo import gdal, gdal_array

from ...arrays import Array
from ...errors import InputError
from ...runtime.windows import Window
from .block_store import copy_bands
from .envi_header import find_header, read_header

# The file's axes, slowest first, as indices into (rows, cols, bands).
_AXES = {"PIXEL": (0, 1, 2), "LINE": (0, 2, 1), "BAND": (2, 0, 1)}
_MAPPED_BYTES = 2**25  # At a time, so that memory does not grow with the file.


@dataclass(frozen=True)
class RawFile:
    path: Path
    offset: int
    dtype: np.dtype
    shape: tuple[int, int, int]
    axes: tuple[int, int, int]

    @classmethod
    def of(cls, dataset: gdal.Dataset, path: Path) -> RawFile | None:
        """None for anything but a plain, local ENVI file."""
        if dataset.GetDriver().ShortName != "ENVI" or not path.is_file():
            return None
        header_file = find_header(path)
        header = read_header(header_file) if header_file else {}
        offset, order = header.get("header offset", "0"), header.get("byte order", "0")
        padded = any("frame offsets" in key for key in header)
        if not header or padded or header.get("file compression", "0") != "0":
            return None
        dtype = np.dtype(
            gdal_array.GDALTypeCodeToNumericTypeCode(dataset.GetRasterBand(1).DataType)
        )
        if not offset.isdecimal() or order not in ("0", "1") or dtype.kind == "c":
            return None
        shape = dataset.RasterYSize, dataset.RasterXSize, dataset.RasterCount
        axes = _AXES[dataset.GetMetadataItem("INTERLEAVE", "IMAGE_STRUCTURE") or "BAND"]
        return cls(path, int(offset), dtype.newbyteorder(">" if order == "1" else "<"), shape, axes)

    def require_whole(self) -> None:
        expected = self.offset + math.prod(self.shape) * self.dtype.itemsize
        if (size := self.path.stat().st_size) < expected:
            raise InputError(
                f"'{self.path}' is cut short: its header promises {expected:,} bytes and it has "
                f"{size:,}. Copy or download it again, or correct the header."
            )

    def read_into(self, out: Array, window: Window, indices: Array) -> None:
        """Fill `out` (rows, cols, bands). Few pages are mapped at a time, to bound memory."""
        self.require_whole()
        cols = slice(window.col, window.col + window.width)
        step = max(1, _MAPPED_BYTES // (self.shape[1] * len(indices) * self.dtype.itemsize))
        with open(self.path, "rb") as file:
            for top in range(0, window.height, step):
                stored = np.memmap(
                    file,
                    self.dtype,
                    "r",
                    self.offset,
                    tuple(self.shape[axis] for axis in self.axes),
                ).transpose(np.argsort(self.axes))
                part = out[top : top + step]
                copy_bands(part, stored[window.row + top :][: len(part), cols], indices)
