"""Windows on a raster, their halos, and the pixels read through them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from . import buffers

_SPREAD_LIMIT = 256  # Windows that are placed by their distances.


@dataclass(frozen=True)
class Window:
    row: int
    col: int
    height: int
    width: int

    @classmethod
    def around(cls, places: Array) -> Window:
        """The smallest window that holds the pixels at `places` (count, row and column)."""
        return cls(*places.min(axis=0).tolist(), *(np.ptp(places, axis=0) + 1).tolist())

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width

    @property
    def origin(self) -> tuple[int, int]:
        return self.row, self.col

    @property
    def is_empty(self) -> bool:
        return self.height <= 0 or self.width <= 0

    def intersection(self, other: Window) -> Window:
        row, col = max(self.row, other.row), max(self.col, other.col)
        bottom = min(self.row + self.height, other.row + other.height)
        right = min(self.col + self.width, other.col + other.width)
        return Window(row, col, max(bottom - row, 0), max(right - col, 0))

    def padded(self, halo: int, bounds: Window) -> Window:
        """This window with `halo` more pixels on each side, as far as `bounds` reach."""
        grown = Window(
            self.row - halo, self.col - halo, self.height + 2 * halo, self.width + 2 * halo
        )
        return grown.intersection(bounds)

    def slices_in(self, outer: Window) -> tuple[slice, slice]:
        """Where this window lies in an array that covers `outer`."""
        row, col = self.row - outer.row, self.col - outer.col
        return slice(row, row + self.height), slice(col, col + self.width)

    def split(self, height: int, width: int | None = None) -> list[Window]:
        """Cover this window with smaller ones, row by row."""
        width = width or height
        return [
            Window(row, col, height, width).intersection(self)
            for row in range(self.row, self.row + self.height, height)
            for col in range(self.col, self.col + self.width, width)
        ]

    def spread(self, size: int) -> Iterator[Window]:
        """`spread_order` of `split`, one at a time, since a large scene has millions."""
        edges = [np.append(np.arange(0, side, size), side) for side in self.shape]
        rows, cols = np.meshgrid(*((e[:-1] + e[1:]) / 2 for e in edges), indexing="ij")
        for index in _spread(rows.ravel(), cols.ravel(), _SPREAD_LIMIT):
            row, col = divmod(index, rows.shape[1])
            yield Window(self.row + row * size, self.col + col * size, size, size).intersection(
                self
            )


class Scaling(NamedTuple):
    """Reflectance is a band's stored value × its `gain` + its `offset`."""

    gain: Array
    offset: Array


@dataclass(frozen=True)
class Tile:
    """The pixels of one window.

    `values` is float32 reflectance, (rows, cols, bands), zero where `valid` (rows, cols) is
    false. Its memory order follows the file's, so a kernel must not assume C order.

    A step that asks for them may instead get the stored values, float32 or 16-bit integers, nodata
    and all, with their `scaling`. That spares it a pass over them, and a copy of twice their size.
    """

    window: Window
    values: Array
    valid: Array
    scaling: Scaling | None = None

    def scaled(self) -> Tile:
        """This tile in float32 reflectance. Stored float32 values are scaled in place."""
        if self.scaling is None:
            return self
        values = self.values.astype(np.float32, copy=False)
        with np.errstate(over="ignore", invalid="ignore"):
            if np.any(self.scaling.gain != 1):
                values *= self.scaling.gain.astype(np.float32)
            if np.any(self.scaling.offset):
                values += self.scaling.offset.astype(np.float32)
        if not self.valid.all():
            np.copyto(values, 0, where=~self.valid[..., None])
        return Tile(self.window, values, self.valid)

    @property
    def spectra(self) -> Array:
        """All pixels as (pixels, bands), without a copy; BLAS takes either memory order."""
        return self.values.reshape(-1, self.values.shape[2])

    @property
    def valid_spectra(self) -> Array:
        """The valid pixels as (pixels, bands), row by row; a copy only if some are not."""
        spectra = self.spectra
        if self.valid.all():
            return spectra
        pixels = np.flatnonzero(self.valid)
        # `take` would first copy spectra that lie band by band.
        return buffers.take(spectra, pixels) if spectra.flags.c_contiguous else spectra[pixels]


def spread_order(windows: list[Window], limit: int = _SPREAD_LIMIT) -> list[Window]:
    """Reorder windows so that every leading part of the list is spread over them all.

    The middle one comes first, then each time the one farthest from those taken. Past `limit`
    the rest follow in steps of the golden ratio, which costs no distances.
    """
    if not windows:
        return []
    rows, cols = np.transpose([(w.row + w.height / 2, w.col + w.width / 2) for w in windows])
    return [windows[index] for index in _spread(rows, cols, limit)]


def _spread(rows: Array, cols: Array, limit: int) -> Iterator[int]:
    index = int(np.argmin((rows - rows.mean()) ** 2 + (cols - cols.mean()) ** 2))
    distance = np.full(len(rows), np.inf)
    for _ in range(min(limit, len(rows))):
        yield index
        np.minimum(distance, (rows - rows[index]) ** 2 + (cols - cols[index]) ** 2, out=distance)
        distance[index] = -1
        index = int(np.argmax(distance))
    rest = np.flatnonzero(distance >= 0)
    yield from rest[np.argsort(rest * 0.6180339887498949 % 1)].tolist()
