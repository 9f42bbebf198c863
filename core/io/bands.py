"""Band sets, and the matrix that carries spectra from one set to another."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ..arrays import Array
from ..errors import InputError

_SAME_BAND_NM = 0.06  # Headers round centres to 0.1 nm.
_GAP_IN_SPACINGS = 3.5
_FWHM_IN_SIGMAS = 2 * math.sqrt(2 * math.log(2))


@dataclass(frozen=True)
class Bands:
    """Some of a file's `total` bands: their 1-based `numbers`, and centres and FWHM in nm."""

    numbers: Array
    total: int
    wavelengths: Array | None = None
    widths: Array | None = None

    @classmethod
    def all(
        cls, total: int, wavelengths: Array | None = None, widths: Array | None = None
    ) -> Bands:
        return cls(np.arange(1, total + 1), total, wavelengths, widths)

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def axis(self) -> Array:
        """What to plot against: wavelengths, or band numbers without them."""
        return self.numbers if self.wavelengths is None else self.wavelengths

    @property
    def axis_label(self) -> str:
        return "Band" if self.wavelengths is None else "Wavelength (nm)"

    def subset(self, keep: Array) -> Bands:
        """The bands that a boolean or index array picks."""
        wavelengths = None if self.wavelengths is None else self.wavelengths[keep]
        widths = None if self.widths is None else self.widths[keep]
        return Bands(self.numbers[keep], self.total, wavelengths, widths)


def parse_selection(text: str, bands: Bands) -> Array:
    """Which `bands` a text such as `1-100, 120` or `450-1300nm, 1500-1750nm` picks."""
    number = r"(\d+(?:\.\d*)?)"
    keep = np.zeros(len(bands), bool)
    for item in filter(None, (part.strip() for part in re.split("[,;]", text))):
        match = re.fullmatch(rf"{number}(?:\s*[-–:]\s*{number})?\s*(nm)?", item, re.IGNORECASE)
        if not match:
            raise InputError(
                f"Cannot read '{item}' in the band selection. Give band numbers, as in "
                "'1-100, 120', or wavelengths, as in '450-1300nm'."
            )
        low, high = sorted((float(match[1]), float(match[2] or match[1])))
        keep |= _in_range(bands, low, high, by_wavelength=bool(match[3]))
    return keep


def _in_range(bands: Bands, low: float, high: float, by_wavelength: bool) -> Array:
    if not by_wavelength:
        if low < 1 or high > bands.total:
            raise InputError(
                f"The band selection must lie within bands 1 to {bands.total}. "
                "For wavelengths add the unit, as in '450-1300nm'."
            )
        return (low <= bands.numbers) & (bands.numbers <= high)
    if bands.wavelengths is None:
        raise InputError("The image has no wavelengths. Select its bands by number.")
    if low == high:
        return np.arange(len(bands)) == np.abs(bands.wavelengths - low).argmin()
    return (low <= bands.wavelengths) & (bands.wavelengths <= high)


def describe_numbers(numbers: Array) -> str:
    """Band numbers as ranges, such as `1-3, 7`."""
    ordered = np.sort(numbers)
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)


def match_bands(source: Bands, target: Bands, names: tuple[str, str]) -> tuple[Array, Array]:
    """Weights (target, source) that resample spectra, and which target bands `source` covers.

    A band present in both is copied. A band wider than the source's sampling is averaged under
    a Gaussian response; any other is interpolated. A band that is not covered still gets the
    weights of an interpolation across the gap. `names` name the two sides in messages.
    """
    if source.wavelengths is not None and target.wavelengths is not None:
        return _resample(source.wavelengths, target.wavelengths, target.widths)
    if source.total == target.total:
        weights, _ = _resample(source.numbers.astype(float), target.numbers.astype(float), None)
        return weights, np.isin(target.numbers, source.numbers)
    if len(source) == len(target):  # One side was saved with the bad bands already removed.
        return np.eye(len(source)), np.ones(len(source), bool)
    lacking = names[0] if source.wavelengths is None else names[1]
    raise InputError(
        f"Cannot match the {source.total} bands of {names[0]} to the {target.total} bands of "
        f"{names[1]}, because {lacking} has no wavelengths. Add wavelengths to it, or give both "
        "the same bands."
    )


def _resample(source: Array, target: Array, widths: Array | None) -> tuple[Array, Array]:
    weights = np.zeros((len(target), len(source)))
    twins = _twins(source, target)
    order = np.argsort(source, kind="stable")
    centres = source[order]
    spacing = _local_spacing(centres)
    if widths is None:
        widths = _local_spacing(np.sort(target))[np.argsort(np.argsort(target))]
    covered = np.ones(len(target), bool)
    for band, (centre, width) in enumerate(zip(target, widths)):
        nearest = np.abs(centres - centre).argmin()
        step = spacing[nearest]
        above = min(int(np.searchsorted(centres, centre)), len(centres) - 1)
        below = above if centre > centres[above] else max(above - 1, 0)
        gap = centres[above] - centres[below]
        bridged = 0 < gap <= _GAP_IN_SPACINGS * step
        covered[band] = bridged or abs(centres[nearest] - centre) <= max(step / 2, _SAME_BAND_NM)
        if covered[band] and width > 1.5 * step > 0 and not _same_sensor(twins, len(source)):
            weights[band, order] = _response(centres, spacing, centre, width)
        elif twins[band] >= 0:
            weights[band, twins[band]] = 1
        else:
            share = (centre - centres[below]) / gap if gap else 0.0
            weights[band, order[above]] += share
            weights[band, order[below]] += 1 - share
    return weights, covered


def _same_sensor(twins: Array, source_count: int) -> bool:
    """Whether the target repeats runs of the source's bands, rather than every n-th of them."""
    found = np.sort(twins[twins >= 0])
    if len(found) < max(2, min(len(twins), source_count) / 2):
        return False
    return bool(np.median(np.diff(found)) <= 1)


def _twins(source: Array, target: Array) -> Array:
    """The source index with each target's centre, or -1. Repeated centres pair off in order."""
    reverse = (source[-1] < source[0]) != (target[-1] < target[0])
    twins = np.full(len(target), -1)
    taken = np.zeros(len(source), bool)
    for band in range(len(target))[:: -1 if reverse else 1]:
        distance = np.abs(source - target[band])
        if distance.min() <= _SAME_BAND_NM:
            twins[band] = np.argmin(np.where(distance <= distance.min() + 1e-9, taken, 2))
            taken[twins[band]] = True
    return twins


def _local_spacing(centres: Array) -> Array:
    """The usual step near each of the sorted `centres`, blind to gaps and to repeats."""
    distinct, place = np.unique(centres, return_inverse=True)
    if len(distinct) < 2:
        return np.zeros(len(centres))
    steps = np.pad(np.diff(distinct), (3, 2), mode="symmetric")
    return np.median(np.lib.stride_tricks.sliding_window_view(steps, 5), axis=1)[place]


def _response(centres: Array, spacing: Array, centre: float, width: float) -> Array:
    """The share of a Gaussian response that falls on each source band."""
    middles = (centres[1:] + centres[:-1]) / 2
    lower = np.maximum(np.append(-np.inf, middles), centres - spacing)
    upper = np.minimum(np.append(middles, np.inf), centres + spacing)
    sigma = width / _FWHM_IN_SIGMAS
    shares = ndtr((upper - centre) / sigma) - ndtr((lower - centre) / sigma)
    shares[shares < 1e-6 * shares.max()] = 0
    return shares / shares.sum()
