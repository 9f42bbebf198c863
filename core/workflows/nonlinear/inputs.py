"""A library and tiles as the nonlinear model takes them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...io.libraries import Library
from ...limits import require_at_most
from ...methods.gamma_rca import MAX_ENDMEMBERS, Materials, Pixels
from ...progress import Progress
from ...tiling import Tile

_BRIGHTEST = 1.5


def checked_materials(library: Library, progress: Progress) -> Materials:
    """The endmembers to model, with a word on each thing that weakens the result."""
    materials = Materials.of(library.spectra)
    require_at_most(
        len(materials.kept),
        MAX_ENDMEMBERS,
        "different endmembers for nonlinear unmixing",
        "Keep the materials that the scene holds, or use 'Unmix'.",
    )
    for index in materials.shade:
        progress.info(
            f"'{library.names[index]}' is nearly black and is taken for shade: it gets what the "
            "other abundances leave of one."
        )
    if materials.endmembers.max() > _BRIGHTEST:
        progress.warn(
            f"The endmembers reach {materials.endmembers.max():.3g}, but their products have a "
            "meaning only as reflectance from 0 to 1. Set 'Reflectance scale' and 'Library scale'."
        )
    rank, size = materials.rank()
    if rank < size:
        progress.warn(
            f"The endmembers and their products lose rank: only {rank} of the {size} spectra are "
            "independent on these bands, so the results lean on the prior. Use fewer or more "
            "distinct endmembers, or more bands."
        )
    return materials


def valid_pixels(tiles: Sequence[Tile]) -> Pixels:
    """The valid pixels of `tiles`, row by row within each."""
    parts = []
    for tile in tiles:
        rows, cols = np.nonzero(tile.valid)
        spectra = tile.valid_spectra
        parts.append((spectra, rows + tile.window.row, cols + tile.window.col))
    return Pixels(*(parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts))))
