"""Removes the steps where the three detectors of an ASD spectrometer meet."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...runtime.progress import Progress
from .library import Library

# The last channel of a detector, in the models since the FieldSpec 3; exports do not state it.
_FIRST_JOIN_NM, _SECOND_JOINS_NM = 1000.0, (1800.0, 1830.0)
_FITTED = 5  # Channels on each side: within the 10 nm resolution, so as good as straight.
_LARGEST_FACTOR = 1.5  # A larger step is a signal near zero, or noise, and not a gain.


def without_steps(library: Library, progress: Progress) -> Library:
    """Scale the outer detectors so that they meet the middle one, whose gain drifts least."""
    axis = library.bands.axis
    joins = library.joins or _usual_joins(library)
    usable = [(side, join) for side, join in enumerate(joins) if _around(axis, join) is not None]
    if not usable:
        progress.warn(f"{library.label} is not on ASD's 1 nm channels; no step is corrected.")
        return library
    spectra = library.spectra.copy()
    for side, join in usable:
        below, above = _levels(library, join)
        outer = axis > join if side else axis <= join
        with np.errstate(divide="ignore", invalid="ignore"):
            factor = below / above if side else above / below
        gain = (factor >= 1 / _LARGEST_FACTOR) & (factor <= _LARGEST_FACTOR)
        spectra[:, outer] *= np.where(gain, factor, 1)[:, None]
        if left := np.count_nonzero(~gain & (below != above)):
            progress.warn(
                f"At {join:g} nm, {left} spectra of {library.label} are too dark, noisy or "
                "incomplete to correct."
            )
    places = " and ".join(f"{join:g}" for _, join in usable)
    progress.info(f"The detector steps of {library.label} at {places} nm are corrected.")
    return replace(library, spectra=spectra)


def _usual_joins(library: Library) -> tuple[float, ...]:
    """Of the possible second joins, the one with the larger steps."""

    def size(join: float) -> float:
        if _around(library.bands.axis, join) is None:
            return -1.0
        return float(np.nansum(np.abs(np.subtract(*_levels(library, join)))))

    return _FIRST_JOIN_NM, max(_SECOND_JOINS_NM, key=size)


def _around(axis: Array, join: float) -> Array | None:
    """The channels on both sides of `join`, if they lie 1 nm apart."""
    near = np.flatnonzero(np.abs(axis - np.floor(join) - 0.5) < _FITTED)
    near = near[np.argsort(axis[near])]
    return near if len(near) == 2 * _FITTED and np.allclose(np.diff(axis[near]), 1) else None


def _levels(library: Library, join: float) -> tuple[Array, Array]:
    """Each side's straight line where the two meet, so that a true slope is no step."""
    values = library.spectra[:, _around(library.bands.axis, join)]
    distances = np.arange(_FITTED) + 0.5
    weights = np.linalg.pinv(np.vander(distances, 2))[1]
    return values[:, _FITTED - 1 :: -1] @ weights, values[:, _FITTED:] @ weights
