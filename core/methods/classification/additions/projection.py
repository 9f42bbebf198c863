"""Projects a tile's pixels on the axes of its bases, in one pass over the tile."""

from __future__ import annotations

import numpy as np

from ....arrays import Array
from ....runtime.buffers import empty
from ....runtime.jit import kernel
from ....runtime.lanes import choose
from ....runtime.panels import ROWS, WIDTH, copy, fetch, filled, multiply_rows, prefetch, put, room
from ....runtime.windows import Scaling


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
    found = empty((axes.shape[1] + 1, *valid.shape))
    rooms = (
        room(columns, WIDTH),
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
    (spectra, sums), size = rooms, len(present) - WIDTH
    columns = len(spectra)
    for start in range(0, size, WIDTH):
        count = min(WIDTH, size - start)
        is_whole = steps[1] == 1 and count == WIDTH
        for lane in range(0 if is_whole else count):
            for band in range(columns):
                spectra[band, lane] = stored[np.uintp(band * steps[0] + (start + lane) * steps[1])]
        squares, shown = filled(0), fetch(present, start)
        for band in range(columns):
            at = band * steps[0] + start
            values = fetch(stored, at) if is_whole else fetch(spectra, band * WIDTH)
            values = choose(shown, values * terms[0, band] + terms[1, band], 0)
            put(spectra, band * WIDTH, values)
            if band < bands:
                squares += values * values
        put(sums, len(matrix) * WIDTH, squares / bands)
        for row in range(0, len(matrix), ROWS):
            last = min(row + ROWS, len(matrix))
            for band in range(
                row * columns // len(matrix), last * columns // len(matrix) * is_whole
            ):
                prefetch(stored, band * steps[0] + start + WIDTH)
            multiply_rows(matrix, row, 0, columns, spectra, sums)
            for axis in range(row, last + (last == len(matrix))):
                copy(sums, axis * WIDTH, found, axis * size + start, count)
