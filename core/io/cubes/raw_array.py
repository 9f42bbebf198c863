"""Windows of an uncompressed array in a file, by plain reads.

A memory map would be shorter, but touching one whose file was cut short, or whose drive has gone,
kills the process.
"""

from __future__ import annotations

import io
import os
import threading
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...runtime.windows import Window

_BUFFER_BYTES = 2**19  # Read at a time, so that they are converted from the processor's cache.
_GAP_BYTES = 2**14  # Reading through a gap this long costs as much as one more read.

_Runs = list[tuple[slice, slice]]


class SharedFile:
    """An unbuffered file that any number of threads read and write at given offsets."""

    def __init__(self, file: io.RawIOBase) -> None:
        self.file = file
        self._lock = threading.Lock()

    def read(self, offset: int, into: memoryview) -> None:
        """Raises EOFError where the file ends before `into` is full."""
        while (count := self._read_some(offset, into)) < len(into):
            if not count:
                raise EOFError
            offset, into = offset + count, into[count:]

    def write(self, offset: int, values: Array) -> None:
        data = np.ascontiguousarray(values).data.cast("B")
        while data:
            count = self._write_some(offset, data)
            offset, data = offset + count, data[count:]

    def _write_some(self, offset: int, data: memoryview) -> int:
        if hasattr(os, "pwrite"):  # Windows lacks it.
            return os.pwrite(self.file.fileno(), data, offset)
        with self._lock:
            self.file.seek(offset)
            return self.file.write(data) or 0

    def _read_some(self, offset: int, into: memoryview) -> int:
        if hasattr(os, "preadv"):  # Windows lacks it.
            return os.preadv(self.file.fileno(), [into], offset)
        with self._lock:
            self.file.seek(offset)
            return self.file.readinto(into) or 0


@dataclass(frozen=True)
class RawArray:
    """`shape` is (rows, cols, bands); `interleave` is GDAL's PIXEL, LINE or BAND."""

    offset: int
    dtype: np.dtype
    shape: tuple[int, int, int]
    interleave: str

    def read_into(self, file: SharedFile, out: Array, window: Window, indices: Array) -> None:
        """Fill `out` (rows, cols, bands) with the 0-based bands `indices`."""
        read = {"PIXEL": self._by_pixel, "LINE": self._by_line, "BAND": self._by_band}
        with np.errstate(over="ignore", invalid="ignore"):
            read[self.interleave](file, out, window, _runs(indices))

    def _by_pixel(self, file: SharedFile, out: Array, window: Window, runs: _Runs) -> None:
        _, cols, bands = self.shape
        lines = _Lines(self, file, window.width * bands, cols * bands)
        for part, values in lines.read((window.row * cols + window.col) * bands, window.height):
            pixels = values.reshape(-1, window.width, bands)
            for own, stored in runs:
                out[part, :, own] = pixels[..., stored]

    def _by_line(self, file: SharedFile, out: Array, window: Window, runs: _Runs) -> None:
        _, cols, bands = self.shape
        lines = _Lines(self, file, window.width, cols)
        for row in range(window.height):
            for own, stored in runs:
                first = ((window.row + row) * bands + stored.start) * cols + window.col
                for part, values in lines.read(first, stored.stop - stored.start):
                    out[row, :, own].T[part] = values

    def _by_band(self, file: SharedFile, out: Array, window: Window, runs: _Runs) -> None:
        rows, cols, _ = self.shape
        planes, top = out.transpose(2, 0, 1), window.row * cols
        if window.height * cols * self.dtype.itemsize < _BUFFER_BYTES:  # Several bands at a time.
            lines = _Lines(self, file, window.height * cols, rows * cols)
            inside = slice(window.col, window.col + window.width)
            for own, stored in runs:
                first = stored.start * rows * cols + top
                for part, values in lines.read(first, stored.stop - stored.start):
                    planes[own][part] = values.reshape(-1, window.height, cols)[..., inside]
            return
        lines = _Lines(self, file, window.width, cols)
        for own, stored in runs:
            for plane, band in zip(planes[own], range(stored.start, stored.stop)):
                for part, values in lines.read(band * rows * cols + top + window.col, len(plane)):
                    plane[part] = values


class _Lines:
    """Reads lines of `length` values that begin `stride` values apart."""

    def __init__(self, array: RawArray, file: SharedFile, length: int, stride: int) -> None:
        self._file, self._offset, self._item = file, array.offset, array.dtype.itemsize
        self._length, self._stride = length * self._item, stride * self._item
        self._through = self._stride - self._length <= _GAP_BYTES
        width = stride if self._through else length
        buffer = np.empty((max(1, _BUFFER_BYTES // (width * self._item)), width), array.dtype)
        self._bytes, self._values = buffer.view(np.uint8).data.cast("B"), buffer[:, :length]

    def read(self, first: int, count: int) -> Iterator[tuple[slice, Array]]:
        """Groups of lines from the array's value `first` on. Each overwrites the one before."""
        read, length, stride = self._file.read, self._length, self._stride
        for done in range(0, count, len(self._values)):
            size = min(len(self._values), count - done)
            start = self._offset + first * self._item + done * stride
            if self._through:
                read(start, self._bytes[: (size - 1) * stride + length])
            else:
                for line in range(size):
                    read(start + line * stride, self._bytes[line * length : (line + 1) * length])
            yield slice(done, done + size), self._values[:size]


def copy_bands(out: Array, stored: Array, indices: Array) -> None:
    """`out[...] = stored[..., indices]`, by runs of bands, which needs no copy in between."""
    with np.errstate(over="ignore", invalid="ignore"):
        for own, theirs in _runs(indices):
            out[..., own] = stored[..., theirs]


def _runs(indices: Array) -> _Runs:
    """Each run of consecutive bands: its place in `indices`, and the bands that it covers."""
    starts = [0, *(np.flatnonzero(np.diff(indices) != 1) + 1).tolist()]
    return [
        (slice(start, stop), slice(int(indices[start]), int(indices[stop - 1]) + 1))
        for start, stop in zip(starts, [*starts[1:], len(indices)])
    ]
