"""Bounded samples of a scene, on which the fit steps learn."""

from __future__ import annotations

import math
from itertools import islice

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...runtime.pool import parallel_map
from ...runtime.progress import Progress
from ...runtime.windows import Tile, spread_order
from .cube import Cube

_MAX_AREA_IN_BUDGETS = 4  # Patches that are mostly nodata still take memory.
_CELL = 64  # The side of what is read at a time.
_CELLS = 64  # The least number that a sample is spread over.


def no_data_error(cube: Cube) -> InputError:
    return InputError(
        f"No pixel of '{cube.name}' is left to work on. Check that the mask overlaps the image's "
        "data and that not all of it is excluded, and leave out bands that are mostly nodata."
    )


def sample_patches(
    cube: Cube, pixels: int, size: int, progress: Progress, workers: int | None = 1
) -> list[Tile]:
    """Square patches with about `pixels` valid pixels in all, spread over the scene.

    A scene no larger than that comes whole, as one patch.
    """
    bounds = cube.grid.bounds
    whole = bounds.height * bounds.width <= pixels
    windows = iter([bounds]) if whole else bounds.spread(size)
    patches: list[Tile] = []
    found, most = 0, math.ceil(_MAX_AREA_IN_BUDGETS * pixels / size**2)
    while found < pixels and len(patches) < most:
        # No more at once than are sure to be needed, so the workers change nothing.
        needed = min(math.ceil((pixels - found) / size**2), most - len(patches))
        if not (batch := list(islice(windows, needed))):
            break
        part, progress = progress.part(0, 0.9), progress.part(0.9, 1)  # The first is most of it.
        for tile in parallel_map(lambda window, _: cube.read(window), batch, part, workers):
            if tile.valid.any():
                patches.append(tile)
                found += int(tile.valid.sum())
    cube.log_fill(progress)
    if not patches:
        raise no_data_error(cube)
    return patches


def sample_pixels(
    cube: Cube, pixels: int, seed: int, progress: Progress
) -> tuple[Array, Array, Array]:
    """Spectra (count, bands), rows and columns of at most `pixels` valid pixels, widely spread."""
    generator = np.random.default_rng(seed)
    cells = spread_order(cube.grid.bounds.split(_CELL))
    wanted = min(len(cells), max(_CELLS, math.ceil(pixels / _CELL**2)))
    # Small scenes keep every pixel until the end, since their cells differ in size.
    quota = pixels if len(cells) <= 16 else 2 * math.ceil(pixels / wanted)
    parts: list[tuple[Array, Array, Array]] = []
    for window in cells:
        tile = cube.read(window)
        rows, cols = np.nonzero(tile.valid)
        if len(rows):
            keep = np.sort(generator.permutation(len(rows))[:quota])
            rows, cols = rows[keep], cols[keep]
            parts.append((tile.values[rows, cols], rows + window.row, cols + window.col))
        progress.update(len(parts) / wanted)
        if len(parts) == wanted:
            break
    cube.log_fill(progress)
    if not parts:
        raise no_data_error(cube)
    spectra, rows, cols = (np.concatenate(part) for part in zip(*parts))
    keep = np.sort(generator.permutation(len(rows))[:pixels])
    return spectra[keep], rows[keep], cols[keep]
