"""The pixels of a Markov field, and their neighbours. Nodata is nobody's neighbour."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...runtime.windows import Tile

# Rows down and columns right. The first four are the edge neighbours.
NEIGHBOUR_STEPS = np.array([(-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1)])
# Row and column parity of each colour. On 4 neighbours they pair up into the checkerboard.
COLOURS = np.array([(0, 0), (1, 1), (0, 1), (1, 0)])


@dataclass(frozen=True)
class Lattice:
    """Which pixels are `valid`, the absolute position of the first, and 4 or 8 `neighbours`."""

    valid: Array
    origin: tuple[int, int] = (0, 0)
    neighbours: int = 8

    @classmethod
    def of(cls, tile: Tile) -> Lattice:
        return cls(tile.valid, tile.window.origin)

    @classmethod
    def stacked(cls, masks: Sequence[Array]) -> Lattice:
        """Patches one below the other, each over a row of nodata so that none touches the next.

        The valid pixels keep their order, patch by patch.
        """
        width = max(mask.shape[1] for mask in masks)
        valid = np.zeros((sum(len(mask) + 1 for mask in masks), width), bool)
        row = 0
        for mask in masks:
            valid[row : row + len(mask), : mask.shape[1]] = mask
            row += len(mask) + 1
        return cls(valid)


def neighbour_sums(marginals: Array, neighbours: int) -> Array:
    """Each pixel's expected number of neighbours with each label; nodata must hold zeros."""
    rows, cols = marginals.shape[:2]
    framed = np.pad(marginals, ((1, 1), (1, 1), (0, 0)))
    sums = np.zeros_like(marginals)
    for row, col in NEIGHBOUR_STEPS[:neighbours] + 1:
        sums += framed[row : row + rows, col : col + cols]
    return sums
