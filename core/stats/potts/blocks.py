"""Any set of pixels, laid out so that a Gibbs sweep vectorises across them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...runtime.jit import kernel
from ...runtime.lanes import SINGLE_WIDTH, load, spread_single, store
from .. import draws
from .lattice import NEIGHBOUR_STEPS

LANES = SINGLE_WIDTH
NEIGHBOURS = len(NEIGHBOUR_STEPS)


@dataclass(frozen=True)
class PixelBlocks:
    """Pixels in blocks of `LANES`. A block holds one colour, so none of its pixels touch.

    `slots` (pixels,) is each pixel's place in the flattened blocks; other slots are padding.
    `neighbours` (blocks, LANES, 8) holds slots, and a missing neighbour is the slot after the
    last. `keys` (blocks, LANES) are random states, set by absolute position.

    `strips` are ranges of blocks that can be swept at the same time, and `between` is the rest.
    """

    slots: Array
    neighbours: Array
    keys: Array
    strips: tuple[tuple[int, int], ...]
    between: tuple[int, int]

    @classmethod
    def at(
        cls, rows: Array, cols: Array, seed: int, strips: int = 1, neighbours: int = 8
    ) -> PixelBlocks:
        """The distinct pixels (`rows`, `cols`), which must be in raster order."""
        rows, cols = rows.astype(np.int64), cols.astype(np.int64)
        cuts = rows[np.arange(1, strips) * len(rows) // strips]
        # Two rows part the strips, so that no pixel has a neighbour in both.
        parting = np.isin(rows, np.concatenate([cuts, cuts + 1]))
        groups = 4 * np.where(parting, strips, np.searchsorted(cuts, rows))
        groups += 2 * (rows % 2) + cols % 2
        slots, starts = np.empty(len(rows), np.int64), [0]
        for group in range(4 * strips + 4):
            members = np.flatnonzero(groups == group)
            slots[members] = starts[-1] * LANES + np.arange(len(members))
            starts.append(starts[-1] - (-len(members) // LANES))
        links, keys = _link(rows, cols, slots, starts[-1] * LANES, seed, neighbours)
        *ranges, between = zip(starts[:-4:4], starts[4::4])
        return cls(slots, links, keys, tuple(ranges), between)

    def planes(self, values: Array) -> Array:
        """`values` (pixels, count) as float32 (blocks, count, LANES)."""
        padded = np.zeros((self.keys.size, values.shape[1]), np.float32)
        padded[self.slots] = values
        return np.ascontiguousarray(padded.reshape(-1, LANES, values.shape[1]).transpose(0, 2, 1))

    def values(self, planes: Array) -> Array:
        """The inverse of `planes`."""
        return planes.transpose(0, 2, 1).reshape(self.keys.size, -1)[self.slots]

    def blocks(self, values: Array, padding: float) -> Array:
        """`values` (pixels,) as float32 (blocks, LANES)."""
        padded = np.full(self.keys.size, padding, np.float32)
        padded[self.slots] = values
        return padded.reshape(-1, LANES)

    def around(self, values: Array, missing: float) -> Array:
        """(pixels, 8): the `values` (pixels,) of each pixel's neighbours."""
        by_slot = np.full(self.keys.size + 1, missing, values.dtype)
        by_slot[self.slots] = values
        return by_slot[self.neighbours.reshape(-1, NEIGHBOURS)[self.slots]]


def mix(weights: Array, planes: Array) -> Array:
    """`weights` (rows, count) times each block of `planes`, as float32 (blocks, rows, LANES).

    BLAS would be called from Python for every block, under the GIL.
    """
    mixed = np.empty((len(planes), len(weights), LANES), np.float32)
    _mix(*(np.ascontiguousarray(factor, np.float32) for factor in (weights, planes)), mixed)
    return mixed


@kernel
def _mix(weights: Array, planes: Array, mixed: Array) -> None:
    rows, count = weights.shape
    for block in range(len(planes)):
        for row in range(rows):
            total = spread_single(0)
            for k in range(count):
                total += weights[row, k] * load(planes, block * count + k)
            store(mixed, block * rows + row, total)


@kernel
def _link(
    rows: Array, cols: Array, slots: Array, size: int, seed: int, count: int
) -> tuple[Array, Array]:
    neighbours = np.full((size // LANES, LANES, NEIGHBOURS), size, np.uint32)
    keys = np.zeros((size // LANES, LANES), np.uint64)
    for pixel in range(len(rows)):
        block, lane = divmod(slots[pixel], LANES)
        keys[block, lane] = draws.keyed(seed, 0, 0, rows[pixel], cols[pixel])
    for index in range(count):
        down, right = NEIGHBOUR_STEPS[index, 0], NEIGHBOUR_STEPS[index, 1]
        other = 0  # In raster order, the neighbours in one direction only ever move forward.
        for pixel in range(len(rows)):
            wanted = (rows[pixel] + down, cols[pixel] + right)
            while other < len(rows) - 1 and (rows[other], cols[other]) < wanted:
                other += 1
            if (rows[other], cols[other]) == wanted:
                neighbours[slots[pixel] // LANES, slots[pixel] % LANES, index] = slots[other]
    return neighbours, keys
