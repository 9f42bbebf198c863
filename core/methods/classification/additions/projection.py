"""Projects a tile's pixels on the axes of its bases, in one pass over the tile."""

from __future__ import annotations

import numpy as np

from ....arrays import Array
from ....runtime.jit import kernel
from ....runtime.lanes import choose
from ....runtime.panels import ROWS, WIDTH, copy, fetch, filled, multiply_rows, put, room
from ....runtime.windows import Scaling

_CHUNK_VALUES = 2**17  # Converted at a time: long runs of each band, which the cache still holds.


def project(
    values: Array, valid: Array, axes: Array, bands: int, scaling: Scaling | None = None
) -> tuple[Array, Array]:
    """The components (axes, rows, cols) of a `Tile`'s `values`, zero where it is not `valid`.

    Also each pixel's mean square (rows, cols) over the first `bands` columns.
    """
    columns, size = values.shape[2], valid.size
    planes = (values if scaling else np.asarray(values, np.float32)).transpose(2, 0, 1)
    by_band = planes.flags.c_contiguous
    stored = np.ascontiguousarray(planes if by_band else planes.transpose(1, 2, 0)).reshape(-1)
    terms = np.array(scaling or (np.ones(columns), np.zeros(columns)), np.float32)
    present = np.append(valid, np.zeros(WIDTH, bool)).astype(np.float32)
    found = np.empty((axes.shape[1] + 1, *valid.shape), np.float32)
    rooms = (
        room(max(_CHUNK_VALUES // (columns * WIDTH), 1), columns, WIDTH),
        room(len(found), WIDTH),
    )
    matrix = np.array(axes.T, np.float32, order="C")
    _project(
        stored, (size, 1) if by_band else (1, columns), present, terms, matrix, bands, found, rooms
    )
    return found[:-1], found[-1]


@kernel
def _project(
    stored: Array,
    steps: tuple[int, int],
    present: Array,
    terms: Array,
    matrix: Array,
    bands: int,
    found: Array,
    rooms: tuple[Array, Array],
) -> None:
    """`steps` lead through `stored` to the next band and pixel. `terms` are gains and offsets."""
    (chunk, sums), size = rooms, len(present) - WIDTH
    columns = chunk.shape[1]
    for first in range(0, size, len(chunk) * WIDTH):
        count = min(len(chunk) * WIDTH, size - first)
        whole = count // WIDTH if steps[1] == 1 else 0
        for band in range(columns):
            for panel in range(whole):
                values = fetch(stored, band * steps[0] + first + panel * WIDTH)
                put(chunk, (panel * columns + band) * WIDTH, values)
        for pixel in range(whole * WIDTH, count):
            for band in range(columns):
                at = np.uintp(band * steps[0] + (first + pixel) * steps[1])
                chunk[np.uintp(pixel // WIDTH), band, np.uintp(pixel % WIDTH)] = stored[at]
        for start in range(first, first + count, WIDTH):
            spectra = chunk[(start - first) // WIDTH]
            squares, shown = filled(0), fetch(present, start)
            for band in range(columns):
                values = fetch(spectra, band * WIDTH) * terms[0, band] + terms[1, band]
                values = choose(shown, values, 0)
                put(spectra, band * WIDTH, values)
                if band < bands:
                    squares += values * values
            put(sums, len(matrix) * WIDTH, squares / bands)
            for row in range(0, len(matrix), ROWS):
                multiply_rows(matrix, row, 0, columns, spectra, sums)
            for row in range(len(sums)):
                copy(sums, row * WIDTH, found, row * size + start, min(WIDTH, size - start))
