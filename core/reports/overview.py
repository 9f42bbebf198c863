"""What a report shows of a map, gathered while its tiles go by: a small picture, and areas."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..io.areas.colours import channels
from ..io.areas.legend import Legend
from ..io.cubes.grid import Grid
from ..io.cubes.ground import pixel_areas
from ..runtime.products import matmul
from ..runtime.windows import Window

if TYPE_CHECKING:
    from ..workflows.mapping import Mapped

_MOST_SIDE = 1200  # Pixels of a thumbnail: 300 dpi at the size it is printed, and 6 MB.


class Thumbnail:
    """Every `step`-th row and column of a map, cut to the `box` that holds its data.

    The step doubles as the box grows. So a small mask in a large scene still fills the picture,
    memory is bounded, and neither the size of the tiles nor their order shows.
    """

    def __init__(self) -> None:
        self.step = 1
        self.box: Window | None = None
        self._pieces: list[tuple[int, int, Array]] = []  # First row and column, in steps.

    def add(self, window: Window, values: Array, valid: Array, paint: Callable) -> None:
        """`paint` turns the few `values` that are kept into (rows, cols, channels)."""
        rows, cols = np.flatnonzero(valid.any(axis=1)), np.flatnonzero(valid.any(axis=0))
        if not len(rows):
            return
        corners = np.add([(rows[0], cols[0]), (rows[-1], cols[-1])], window.origin)
        if self.box:
            last = np.add(self.box.origin, self.box.shape) - 1
            corners = np.vstack([corners, self.box.origin, last])
        self.box = Window.around(corners)
        while max(self.box.shape) > _MOST_SIDE * self.step:
            self._halve()
        kept = np.s_[-window.row % self.step :: self.step, -window.col % self.step :: self.step]
        if valid[kept].any():
            # The first channel says where there is data.
            piece = np.dstack([valid[kept], paint(values[kept])])
            self._pieces.append((-(-window.row // self.step), -(-window.col // self.step), piece))

    def repaint(self, paint: Callable[[Array], tuple[Array, Array]]) -> None:
        """For colours known only at the end. `paint` gives where there is data, and its colours."""
        for index, (row, col, piece) in enumerate(self._pieces):
            known, colours = paint(piece[..., 1:])
            self._pieces[index] = row, col, np.dstack([known & (piece[..., 0] > 0), colours])

    def assemble(self, depth: int) -> tuple[Window, Array, Array]:
        """Where the picture lies, in steps; where it has data; and its (rows, cols, `depth`)."""
        box = self.box or Window(0, 0, 1, 1)
        first = np.array(box.origin)
        frame = Window.around(np.array([first, first + box.shape - 1]) // self.step)
        dtype = self._pieces[0][2].dtype if self._pieces else np.uint8
        whole = np.zeros((*frame.shape, 1 + depth), dtype)
        for row, col, piece in self._pieces:
            own = Window(row, col, *piece.shape[:2])
            shared = own.intersection(frame)
            whole[shared.slices_in(frame)] = piece[shared.slices_in(own)]
        return frame, whole[..., 0] > 0, whole[..., 1:]

    def _halve(self) -> None:
        self.step *= 2
        self._pieces = [
            (-(-row // 2), -(-col // 2), piece[row % 2 :: 2, col % 2 :: 2].copy())
            for row, col, piece in self._pieces
            if piece[row % 2 :: 2, col % 2 :: 2, 0].any()
        ]


class MapOverview:
    """Gathers the array named `key` of each tile, for `opening.open_report`.

    That array holds class indices (rows, cols), or fractions (rows, cols, materials), which are
    drawn as a blend. `legend` gives the names and colours of either; for materials it is
    `Legend.numbered(names)`. `areas` follows it, and `total` is the area mapped.
    """

    def __init__(self, grid: Grid, legend: Legend, key: str = "class") -> None:
        self.grid, self.legend, self.key = grid, legend, key
        self.thumbnail = Thumbnail()
        self.areas = np.zeros(len(legend))
        self.total = 0.0
        self.of_fractions = False
        self._colours = colour_values(legend)

    def observe(self, mapped: Mapped) -> None:
        """For `write_layers`."""
        self.add(mapped.window, mapped.arrays[self.key], mapped.valid)

    def add(self, window: Window, values: Array, valid: Array) -> None:
        """Negative class indices and NaN fractions are no data."""
        self.of_fractions = values.ndim == 3
        valid = valid & (np.isfinite(values).all(axis=2) if self.of_fractions else values >= 0)
        areas = pixel_areas(self.grid, window)[valid]
        self.total += float(areas.sum())
        if self.of_fractions:
            self.areas += areas @ values[valid]
        else:
            self.areas += np.bincount(values[valid], areas, len(self.areas))
        self.thumbnail.add(window, values, valid, self._paint)

    def _paint(self, values: Array) -> Array:
        if not self.of_fractions:
            return self._colours.take(values, axis=0, mode="clip")
        shares = np.nan_to_num(values, posinf=0).clip(0)
        # Fractions that sum to less than one, as in shade, come out darker.
        shares /= np.maximum(shares.sum(axis=2, keepdims=True), 1)
        return np.rint(matmul(shares, self._colours)).astype(np.uint8)


def colour_values(legend: Legend) -> Array:
    """Red, green and blue of each class, as bytes."""
    return np.array([channels(colour) for colour in legend.colours], np.uint8)
