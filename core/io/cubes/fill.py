"""Finds the fill that a file does not declare, such as the margin around a flight line."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...runtime.progress import Progress
from ...runtime.windows import Window
from .survey import Surveyor
from .validity import MIN_BANDS_TO_JUDGE, REPEATED, Validity, same_spectrum

_CORNER = 16  # How far along each edge a corner is looked at.
_REPEATS = 12  # Noise repeats no spectrum this often, nor does resampling to a fifth of the pixel.
_SEARCHED_CELLS = 32  # Of up to 512 pixels a side; a flight line crosses one in ten or more.
_MIN_DISTINCT_SHARE = 0.2  # Below it, repeats are the image's nature: a drawing, an enlargement.
_ROUNDING = 0.35  # Whole numbers are off by 0.29 on average, and a sensor's noise by more.
_FLOAT_ROUNDING = 1e-6  # The same for float32, as a share of the values.
# Of the sum of squares. Noise and overcorrection leave far less of it negative than centring does.
_SIGNED_SHARE = 0.05


def survey_without_fill(surveyor: Surveyor, progress: Progress) -> tuple[Array, Validity]:
    """Surveyed spectra that are data, and the surveyor's rules with the border's fill added."""
    if not surveyor.validity.flat:
        return surveyor.spectra(progress), surveyor.validity
    cornered = _border_spectra(surveyor)
    spectra, surveyor = _confirmed(surveyor, cornered, progress)
    # Warping puts nodata in the corners, and leaves the former margin within.
    common = _commonest(spectra)
    if (
        common is not None
        and not _among(common, cornered)
        and surveyor.rim_length(common, _SEARCHED_CELLS) >= _REPEATS
    ):
        spectra, surveyor = _confirmed(surveyor, [common], progress)
    if surveyor.validity.fills:
        surveyor.validity.met.setdefault(REPEATED, False)
    return spectra, surveyor.validity


def _confirmed(
    surveyor: Surveyor, suspects: list[Array], progress: Progress
) -> tuple[Array, Surveyor]:
    """A survey without those `suspects` that are fill, and the surveyor that knows them."""

    def knowing(fills: list[Array]) -> Surveyor:
        rules = surveyor.validity
        return replace(surveyor, validity=replace(rules, fills=(*rules.fills, *fills)))

    shaped = [suspect for suspect in suspects if np.nanmin(suspect) < np.nanmax(suspect)]
    if shaped and not knowing(shaped).finds_data(_SEARCHED_CELLS):
        suspects = []  # The whole image may be this spectrum, and would be read to its end.
    while True:
        spectra = knowing(suspects).spectra(progress)
        fills = [suspect for suspect in suspects if _is_fill(suspect, spectra)]
        if len(fills) == len(suspects):
            return spectra, knowing(fills)
        suspects = fills


def _fingerprints(spectra: Array) -> Array:
    """One number a spectrum, which only equal ones share."""
    some = np.nan_to_num(spectra[:, :: 1 + spectra.shape[1] // 16]).astype(float)
    return (some * np.sqrt(np.arange(some.shape[1]) + np.pi)).sum(axis=1)


def _commonest(spectra: Array) -> Array | None:
    """The spectrum that repeats far more often than any other."""
    _, first, counts = np.unique(_fingerprints(spectra), return_index=True, return_counts=True)
    second, most = np.sort(np.append(counts, [1, 1]))[-2:]
    return spectra[first[counts.argmax()]].copy() if most >= _REPEATS * second else None


def _among(spectrum: Array, others: list[Array]) -> bool:
    return any(same_spectrum(spectrum[None], other)[0] for other in others)


def is_signed(spectra: Array) -> bool:
    """Whether negative values are the image's nature, as in components or decibels."""
    if spectra.size and spectra.min() >= 0:
        return not spectra.any()
    mixed = (spectra > 0).any(axis=1)
    negative, positive = (
        np.einsum("pb,pb->p", part, part, dtype=float)[mixed].sum()
        for part in (np.fmin(spectra, 0), np.fmax(spectra, 0))
    )
    return not mixed.any() or bool(negative > _SIGNED_SHARE * (negative + positive))


def _border_spectra(surveyor: Surveyor) -> list[Array]:
    """Spectra that repeat along the edges at a corner, where any margin reaches."""
    bounds, probe = surveyor.bounds, surveyor.probe()
    height, width = min(_CORNER, bounds.height), min(_CORNER, bounds.width)
    found: list[Array] = []
    for row, col in ((0, 0), (0, -1), (-1, 0), (-1, -1)):
        top, left = row and bounds.height - height, col and bounds.width - width
        window = Window(top, left, height, width)
        edges = np.zeros(window.shape, bool)
        edges[row] = edges[:, col] = True
        if _repeated(probe, window, edges, (row, col)) is not None:
            spectrum = _repeated(surveyor, window, edges, (row, col))
            if spectrum is not None and not _among(spectrum, found):
                found.append(spectrum)
    return found


def _repeated(
    surveyor: Surveyor, window: Window, edges: Array, corner: tuple[int, int]
) -> Array | None:
    values, holds = surveyor.look(window)
    repeats = same_spectrum(values[edges & holds], values[corner]).sum()
    return values[corner].copy() if holds[corner] and repeats >= _REPEATS else None


def _is_fill(spectrum: Array, others: Array) -> bool:
    """Whether a spectrum that repeats stands out from the `others` (pixels, bands) by that."""
    known = ~np.isnan(spectrum) & (np.isnan(others).sum(axis=0) * 2 < len(others))
    others = others[:, known]
    others = others[~np.isnan(others).any(axis=1)].astype(float)
    if not others.size:
        return False
    if known.sum() >= MIN_BANDS_TO_JUDGE and np.ptp(spectrum[known]) == 0:
        return True
    distinct = len(np.unique(_fingerprints(others)))
    if known.sum() < 3 or distinct < _MIN_DISTINCT_SHARE * min(len(others), 32**2):
        return False  # One or two bands cannot tell fill from calm water or level ground.
    return not _is_noiseless_mixture(spectrum[known], others[:: 1 + len(others) // 1000])


def _is_noiseless_mixture(spectrum: Array, others: Array) -> bool:
    """A simulation without noise repeats its pure spectra, and they lie in the span of the rest."""
    whole = not np.any(others % 1)
    rounding = _ROUNDING if whole else _FLOAT_ROUNDING * np.abs(others).max()
    _, sizes, axes = np.linalg.svd(others, full_matrices=False)
    # The largest singular value that rounding errors alone would give.
    span = axes[sizes > rounding * (np.sqrt(len(others)) + np.sqrt(others.shape[1]))]
    rest = spectrum - spectrum @ span.T @ span
    return 2 * len(span) <= len(axes) and bool(np.sqrt(np.mean(rest**2)) < 2 * rounding)
