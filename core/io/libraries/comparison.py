"""Says when an image and a library do not hold the same quantity."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...runtime.progress import Progress
from ..cubes.cube import Cube
from ..cubes.quantity import sunlight, sunlit_shape
from .library import Library

_PIXELS = 8  # Their median misfit is steady enough, and a large library is slow to fit.
# Misfits, as a share of the pixel's spectrum. Variation within materials leaves less than the
# first, and even the wrong materials seldom leave the second.
_CLOSE, _HOPELESS = 0.1, 0.3
_BETTER = 2.5  # How many times smaller another reading must make the misfit.
_SENTINEL_OFFSET = 0.1  # In reflectance, in its products since 2022.
_SUM_WEIGHT = 100.0  # Of the row that makes fractions sum to one.


def warn_unless_comparable(library: Library, cube: Cube, progress: Progress) -> None:
    """`library` is reflectance on the bands of `cube`.

    Spectra taken from the image itself compare with it whatever it holds.
    """
    spectra = library.spectra[~np.isnan(library.spectra).any(axis=1)]
    pixels = (cube.typical * cube.gain + cube.offset)[
        :, np.isin(cube.numbers, library.bands.numbers)
    ]
    if not cube.quantity.may_be_reflectance:
        alike = sunlit_shape(library.bands, spectra)[0]
        if not (alike or _misfit(spectra, _few(pixels), whole=True) < _CLOSE):
            cube.warn_unless_reflectance(f"Comparing with {library.label} needs", progress)
        return
    whole = cube.mask is None  # The typical pixels are of the whole image.
    if whole and len(spectra) > 1 and (cause := _likely_cause(library, spectra, pixels, cube)):
        progress.warn(f"The spectra of {library.label} fit '{cube.name}' poorly. {cause}")


def _likely_cause(library: Library, spectra: Array, pixels: Array, cube: Cube) -> str:
    few = _few(pixels)
    if (
        np.isclose(cube.divisor, 1e4)
        and not cube.offset.any()
        and pixels.min() > 0.85 * _SENTINEL_OFFSET
    ):
        misfit = _misfit(spectra, few, whole=True)
        if misfit > max(_CLOSE, _BETTER * _misfit(spectra, few - _SENTINEL_OFFSET, whole=True)):
            return "It seems raised by 1000, as Sentinel-2 is. If so, set 'Offset' to -1000."
    if not cube.scale_guessed or (misfit := _misfit(spectra, few)) < _CLOSE:
        return ""
    if library.bands.wavelengths is not None:
        lit = _misfit(spectra * sunlight(library.bands.wavelengths), few)
        if misfit > _BETTER * lit:
            return (
                "They fit far better under sunlight, so it seems to hold radiance. Convert it to "
                "surface reflectance first."
            )
    if _misfit(spectra, pixels.mean(axis=0, keepdims=True)) > _HOPELESS:  # Noise averages out.
        return "It may hold radiance or raw counts in place of reflectance, or other materials."
    return ""


def _few(pixels: Array) -> Array:
    return pixels[:: 1 + len(pixels) // (_PIXELS + 1)]


def _misfit(spectra: Array, pixels: Array, whole: bool = False) -> float:
    """The median share of a pixel that no mixture explains; with `whole`, none that sums to one."""
    from scipy.optimize import nnls  # Slow to import, and most runs never come here.

    weight = _SUM_WEIGHT * whole * np.abs(pixels).max()
    design = np.vstack([spectra.T, np.full(len(spectra), weight)])
    shares = []
    for pixel in pixels if len(spectra) else ():
        try:
            rest = nnls(design, np.append(pixel, weight), maxiter=30 * len(spectra))[1]
        except (RuntimeError, np.linalg.LinAlgError):
            continue
        shares.append(rest / (np.linalg.norm(pixel) or 1.0))
    return float(np.median(shares)) if shares else np.nan
