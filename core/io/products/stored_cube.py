"""A cube in a netCDF or HDF5 file, read on the map whatever the order of its axes."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...runtime.windows import Window
from .geolocation import Geolocation
from .hdf import Node
from .product import FILL

BAND_AXIS = re.compile(r"band|wave|wl|wvl|channel|spectr|lambda", re.IGNORECASE)

_LINES_PER_READ = 32  # Bounds the memory.
_UNRETRIEVED = np.float32(-0.01)  # What ISOFIT writes in the deep water bands.


@dataclass(frozen=True)
class StoredCube:
    """`axes` are those of its bands, rows and columns in `node`."""

    node: Node
    axes: tuple[int, int, int]

    @property
    def count(self) -> int:
        return self.node.shape[self.axes[0]]

    @property
    def shape(self) -> tuple[int, int]:
        return self.node.shape[self.axes[1]], self.node.shape[self.axes[2]]

    @property
    def by_band(self) -> bool:
        """Whether one band can be read without unpacking others."""
        return self.axes[0] == 0 and self.node.item.GetBlockSize()[0] <= 1

    def part(self, bands: slice, rows: slice, cols: slice) -> Array:
        """float32 (bands, rows, cols), scaled, with `FILL` where a value is missing."""
        ranges = dict(zip(self.axes, (bands, rows, cols)))
        values = self.node.physical(ranges[0], ranges[1], ranges[2]).astype(np.float32, copy=False)
        values[~np.isfinite(values)] = FILL
        return values.transpose(self.axes)

    def read(self, where: Geolocation, window: Window, bands: slice) -> Array:
        rows, cols = window.slices_in(where.grid.bounds)
        if where.index is not None:
            return self._look_up(where.index[rows, cols], bands)
        if where.flipped:
            height = self.shape[0]
            return self.part(bands, slice(height - rows.stop, height - rows.start), cols)[:, ::-1]
        return self.part(bands, rows, cols)

    def _look_up(self, index: Array, bands: slice) -> Array:
        lines, samples = np.divmod(index, self.shape[1])
        values = np.full((*index.shape, len(range(self.count)[bands])), FILL, np.float32)
        # The swath lies askew on the map, so it is read in strips, each no wider than needed.
        for strip in np.unique(lines[index >= 0] // _LINES_PER_READ):
            wanted = lines // _LINES_PER_READ == strip
            rows, cols = lines[wanted], samples[wanted]
            top, left = int(rows.min()), int(cols.min())
            spans = slice(top, int(rows.max()) + 1), slice(left, int(cols.max()) + 1)
            values[wanted] = self.part(bands, *spans).transpose(1, 2, 0)[rows - top, cols - left]
        return values.transpose(2, 0, 1)

    def retrieved_bands(self) -> Array:
        """Where retrieval was skipped, a band holds -0.01, whatever its flag says."""
        height = self.shape[0]
        rows = range(height // 8, height, height // 4 + 1)
        values = np.hstack(
            [self.part(slice(None), slice(r, r + 1), slice(None))[:, 0] for r in rows]
        )
        values = values[:, (values != FILL).any(axis=0)]
        return 2 * (values == _UNRETRIEVED).sum(axis=1) <= values.shape[1]
