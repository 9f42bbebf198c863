"""Brings a library to a cube's bands and scale."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...limits import MAX_ENDMEMBERS, require_at_most
from ...runtime.progress import Progress
from ..cubes.bands import Bands, describe_numbers
from ..cubes.cube import Cube
from ..cubes.scale import PLAUSIBLE_RATIO, brightness, ratio_apart
from .comparison import warn_unless_comparable
from .library import Library
from .resampling import resampled
from .units import in_reflectance

_COARSE = 3  # Bands of the image to one channel of the library.


def fit_to_cube(library: Library, cube: Cube, progress: Progress) -> tuple[Library, Cube]:
    """The library as reflectance without gaps, and the cube, both on the bands that they share."""
    remedy = "Select or average spectra with 'Import spectral library'."
    require_at_most(len(library), MAX_ENDMEMBERS, f"spectra in {library.label}", remedy)
    library = on_covered_bands(library, cube.bands, f"'{cube.name}'", progress)
    library = library.on_bands(_complete_bands(library, progress))
    cube = cube.subset(np.isin(cube.bands.numbers, library.bands.numbers))
    library = in_reflectance(library, progress, cube)
    warn_unless_comparable(library, cube, progress)
    if (ratio := ratio_apart(brightness(library.spectra), cube.brightness)) > PLAUSIBLE_RATIO:
        progress.warn(
            f"'{cube.name}' and {library.label} differ {ratio:.0f}-fold in brightness. If their "
            "units differ, set 'Reflectance scale' or 'Library scale'."
        )
    return library, cube


def on_covered_bands(library: Library, bands: Bands, image: str, progress: Progress) -> Library:
    """`library` on those of an image's `bands` that at least one of its spectra covers."""
    result = resampled(library, bands, image)
    covered = ~np.isnan(result.spectra).all(axis=0)
    if not covered.any():
        raise InputError(
            f"The spectra of {library.label} ({library.bands.span}) share no band with {image} "
            f"({bands.span}). Check the wavelengths and their units in both."
        )
    if not covered.all():
        progress.warn(
            f"Only {covered.sum()} of the {len(covered)} bands of {image} are covered by "
            f"{library.label}; the others are left out."
        )
    if library.bands.wavelengths is None or bands.wavelengths is None:
        progress.info(f"For lack of wavelengths, {library.label} is matched to {image} in order.")
    elif covered.sum() > _COARSE * len(library.bands):
        progress.warn(
            f"{library.label} has only {len(library.bands)} channels, and is interpolated to the "
            f"{covered.sum()} bands of {image}."
        )
    return result.on_bands(covered)


def _complete_bands(library: Library, progress: Progress) -> Array:
    """Unmixing needs every spectrum in every band, and a value made up for a gap would bias it."""
    gaps = np.isnan(library.spectra)
    complete = ~gaps.any(axis=0)
    if complete.all():
        return complete
    worst = np.argsort(-gaps.sum(axis=1), kind="stable")[: min(3, gaps.any(axis=1).sum())]
    culprits = ", ".join(f"'{library.names[i]}' lacks {gaps[i].sum()}" for i in worst)
    if not complete.any():
        raise InputError(
            f"No band of the image has a value in every spectrum of {library.label} ({culprits}). "
            "Leave such spectra out with 'Import spectral library'."
        )
    progress.warn(
        f"Gaps in {library.label} cost bands {describe_numbers(library.bands.numbers[~complete])} "
        f"({culprits}). To keep those bands, leave such spectra out."
    )
    return complete
