"""Decoded blocks of a compressed raster, kept in a scratch file.

Windows that cut across blocks (halos, or tiles of a file stored in strips) would decode each block
many times. GDAL's cache could hold them, but only in memory that grows with the scene's width.
"""

from __future__ import annotations

import math
import shutil
import tempfile
import threading
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Array
from ...runtime.windows import Window
from .raw_array import RawArray, SharedFile

_DECODE_BYTES = 2**24  # At a time.
_MIN_CAPACITY_BYTES = 2**29  # Of the scratch file.


@dataclass
class _Slot:
    """A place in the scratch file, and which bands of its block it holds so far."""

    offset: int
    filled: Array
    readers: int = 0
    filling: threading.Lock = field(default_factory=threading.Lock)


class BlockStore:
    """Serves windows from blocks of `block` (rows, cols), least recently used first to go.

    `decode(window, indices)` gives stored values (rows, cols, bands) of type `dtype`. With
    `by_pixel`, bands are decoded and kept together.
    """

    def __init__(
        self, bounds: Window, bands: int, dtype: np.dtype, block: tuple[int, int], by_pixel: bool
    ) -> None:
        self.bounds, self.bands, self.dtype = bounds, bands, dtype
        self.block, self.by_pixel = block, by_pixel
        self._slot_bytes = block[0] * block[1] * bands * dtype.itemsize
        scratch = tempfile.TemporaryFile(prefix="hyperbayes-", buffering=0)  # noqa: SIM115
        self._file = SharedFile(scratch)
        self._disk_bytes = shutil.disk_usage(tempfile.gettempdir()).free // 4
        self._slots: dict[Window, _Slot] = {}
        self._lock = threading.Lock()
        self._tallest = 0

    def __del__(self) -> None:
        if hasattr(self, "_file"):
            self._file.file.close()

    def blocks(self, window: Window) -> list[Window]:
        height, width = self.block
        return [
            Window(row, col, height, width).intersection(self.bounds)
            for row in range(window.row // height * height, window.row + window.height, height)
            for col in range(window.col // width * width, window.col + window.width, width)
        ]

    def holds(self, window: Window) -> bool:
        return all(block in self._slots for block in self.blocks(window))

    def read_into(
        self, out: Array, window: Window, indices: Array, decode: Callable[[Window, Array], Array]
    ) -> None:
        """Fill `out` (rows, cols, bands) with the 0-based bands `indices`."""
        self._tallest = max(self._tallest, window.height)
        waiting = self.blocks(window)
        while waiting:
            # Skipping blocks that another thread is decoding lets the threads share the work.
            idle = (b for b in waiting if not ((s := self._slots.get(b)) and s.filling.locked()))
            block = next(idle, waiting[0])
            waiting.remove(block)
            slot = self._borrow(block)
            try:
                with slot.filling:
                    self._fill(slot, block, indices, decode)
                overlap = block.intersection(window)
                inside = Window(overlap.row - block.row, overlap.col - block.col, *overlap.shape)
                order = "PIXEL" if self.by_pixel else "BAND"
                stored = RawArray(slot.offset, self.dtype, (*block.shape, self.bands), order)
                stored.read_into(self._file, out[overlap.slices_in(window)], inside, indices)
            finally:
                with self._lock:
                    slot.readers -= 1

    def _borrow(self, block: Window) -> _Slot:
        with self._lock:
            slot = self._slots.pop(block, None)
            if slot is None:
                offset = len(self._slots) * self._slot_bytes
                unused = (key for key, other in self._slots.items() if not other.readers)
                if offset >= self._capacity() and (oldest := next(unused, None)):
                    offset = self._slots.pop(oldest).offset
                slot = _Slot(offset, np.zeros(self.bands, bool))
            slot.readers += 1
            self._slots[block] = slot
            return slot

    def _capacity(self) -> int:
        """Room for the blocks under one row of windows and the start of the next."""
        rows = math.ceil(1.5 * self._tallest / self.block[0]) + 1
        needed = rows * math.ceil(self.bounds.width / self.block[1]) * self._slot_bytes
        return min(max(needed, _MIN_CAPACITY_BYTES), self._disk_bytes)

    def _fill(
        self, slot: _Slot, block: Window, indices: Array, decode: Callable[[Window, Array], Array]
    ) -> None:
        missing = indices[~slot.filled[indices]]
        if self.by_pixel and len(missing):
            self._file.write(slot.offset, decode(block, np.arange(self.bands)))
            slot.filled[:] = True
            return
        plane_bytes = block.height * block.width * self.dtype.itemsize
        step = max(1, _DECODE_BYTES // plane_bytes)
        for start in range(0, len(missing), step):
            group = missing[start : start + step]
            for band, plane in zip(group.tolist(), decode(block, group).transpose(2, 0, 1)):
                self._file.write(slot.offset + band * plane_bytes, plane)
            slot.filled[group] = True
