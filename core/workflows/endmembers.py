"""Endmembers as every unmixing workflow takes them."""

from __future__ import annotations

import numpy as np

from ..errors import InputError
from ..io.cubes.cube import Cube
from ..io.gdal_access import FilePath
from ..io.libraries import Library, fit_to_cube, read_library
from ..runtime.pool import interruptible
from ..runtime.progress import Progress


def load_endmembers(
    source: FilePath | Library, cube: Cube, scale: float | None, progress: Progress
) -> tuple[Library, Cube]:
    """The endmembers and the cube on their shared bands. `scale` overrides the library's."""
    library = interruptible(lambda inner: read_library(source, inner, scale), progress.part(0, 0))
    library, cube = fit_to_cube(library, cube, progress)
    if not library.spectra.any():
        raise InputError("Every endmember is zero on the image's bands. Choose another library.")
    for index, spectrum in enumerate(library.spectra):
        twins = np.flatnonzero((library.spectra[:index] == spectrum).all(axis=1))
        if len(twins):
            progress.warn(
                f"Endmember {index + 1} ('{library.names[index]}') is the same spectrum as "
                f"endmember {twins[0] + 1}. Only the sum of their abundances has a meaning."
            )
    return library, cube
