"""Brings a library to a cube's bands and scale."""

from __future__ import annotations

import os

import numpy as np

from ...errors import InputError
from ...limits import MAX_ENDMEMBERS, require_at_most
from ...progress import Progress
from ..bands import match_bands
from ..cube import Cube
from ..scale import PLAUSIBLE_RATIO, brightness, closest_divisor, guess_divisor, ratio_apart
from .library import Library


def fit_to_cube(library: Library, cube: Cube, progress: Progress) -> tuple[Library, Cube]:
    """The library as reflectance without gaps, and the cube, both on the bands that they share."""
    name = f"'{os.path.basename(library.files[0])}'" if library.files else "the library"
    remedy = "Select or average spectra with 'Import spectral library'."
    require_at_most(len(library), MAX_ENDMEMBERS, f"spectra in {name}", remedy)
    complete = np.isfinite(library.spectra).all(axis=0)
    covered = np.zeros(len(cube.bands), bool)
    if complete.any():
        source = library.bands.subset(complete)
        weights, covered = match_bands(source, cube.bands, (name, f"'{cube.name}'"))
    if not covered.any():
        raise InputError(
            f"The spectra of {name} share no band with '{cube.name}'. Check the wavelengths and "
            "their units in both."
        )
    if not covered.all():
        progress.warn(
            f"Only {covered.sum()} of the {len(covered)} bands of '{cube.name}' are covered by "
            f"{name}; the others are left out."
        )
    spectra = library.spectra[:, complete] @ weights[covered].T
    spectra /= library.divisor or _guessed_divisor(brightness(spectra), cube, name, progress)
    if (ratio := ratio_apart(brightness(spectra), cube.brightness)) > PLAUSIBLE_RATIO:
        progress.warn(
            f"'{cube.name}' and {name} differ {ratio:.0f}-fold in brightness. If their units "
            "differ, set 'Reflectance scale' or 'Library scale'."
        )
    cube = cube.subset(covered)
    return Library(library.names, spectra, cube.bands, 1.0, library.files), cube


def _guessed_divisor(level: float, cube: Cube, name: str, progress: Progress) -> float:
    divisor = guess_divisor(level)
    if divisor != 1:
        # Spectra picked from the image itself are in its stored units, whatever those are.
        divisor = closest_divisor(level, cube.brightness, (divisor, cube.divisor))
        progress.info(
            f"In {name}, {divisor:g} is taken to mean reflectance 1. Set 'Library scale' if that "
            "is wrong."
        )
    return divisor
