"""Brings a library's values to reflectance between 0 and 1."""

from __future__ import annotations

import math
from dataclasses import replace

from ...errors import InputError
from ...runtime.progress import Progress
from ..cubes.cube import Cube
from ..cubes.scale import brightness, guess_divisor, likeliest_divisor
from .library import Library


def in_reflectance(library: Library, progress: Progress, cube: Cube | None = None) -> Library:
    """Divide by the stated divisor, or by a guess that is logged and that `cube` informs."""
    divisor = library.divisor
    if divisor is not None and not 0 < divisor < math.inf:
        raise InputError("The library scale must be a positive number.")
    if divisor is None:
        level = brightness(library.spectra)
        divisor = guess_divisor(level)
        if divisor != 1 and cube is not None:
            # Spectra picked from the image itself are in its stored units, whatever those are.
            choices = [divisor, 1e4, cube.divisor]
            if guess_divisor(cube.brightness) != 1:  # The user's scale leaves the image as bright.
                choices.append(1.0)
            divisor = likeliest_divisor(level, cube.brightness, choices)
        if divisor != 1:
            progress.info(
                f"In {library.label}, {divisor:g} is taken to mean reflectance 1. Set 'Library "
                "scale' if that is wrong."
            )
    return replace(library, spectra=library.spectra / divisor, divisor=1.0)
