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
from .envi_header import find_header, read_header
from .raw_array import RawArray, SharedFile


@dataclass(frozen=True)
class RawFile:
    path: Path
    array: RawArray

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
        interleave = dataset.GetMetadataItem("INTERLEAVE", "IMAGE_STRUCTURE") or "BAND"
        dtype = dtype.newbyteorder(">" if order == "1" else "<")
        return cls(path, RawArray(int(offset), dtype, shape, interleave))

    @property
    def size(self) -> int:
        """In bytes, as the header has it."""
        return self.array.offset + math.prod(self.array.shape) * self.array.dtype.itemsize

    def read_into(self, out: Array, window: Window, indices: Array) -> None:
        """Fill `out` (rows, cols, bands)."""
        try:
            with open(self.path, "rb", buffering=0) as file:
                self.array.read_into(SharedFile(file), out, window, indices)
        except (OSError, EOFError) as error:
            cause = getattr(error, "strerror", None) or "it is cut short"
            raise InputError(
                f"Cannot read '{self.path}' ({cause}). Check the file and its drive."
            ) from error
