"""Band sets, and the matrix that carries spectra from one set to another."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ...arrays import Array
from ...errors import InputError
from ...limits import MAX_TABLE_CELLS, require_at_most

_SAME_BAND_NM = 0.06  # Headers round centres to 0.1 nm.
_GAP_IN_SPACINGS = 3.5  # Bands farther apart than this have missing ones between them.
_FWHM_IN_SIGMAS = 2 * math.sqrt(2 * math.log(2))
PREPARER = "'Prepare image' (hyperbayes:prepareimage)"


@dataclass(frozen=True)
class Bands:
    """Some of a file's `total` bands: their 1-based `numbers`, centres and FWHM in nm, `names`."""

    numbers: Array
    total: int
    wavelengths: Array | None = None
    widths: Array | None = None
    names: tuple[str, ...] | None = None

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

    @property
    def span(self) -> str:
        """The range of the bands, for messages."""
        ends = f"{self.axis.min():g} to {self.axis.max():g}"
        return f"bands {ends}" if self.wavelengths is None else f"{ends} nm"

    def subset(self, keep: Array) -> Bands:
        """The bands that a boolean or index array picks."""
        wavelengths = None if self.wavelengths is None else self.wavelengths[keep]
        widths = None if self.widths is None else self.widths[keep]
        names = self.names and tuple(np.array(self.names, object)[keep])
        return Bands(self.numbers[keep], self.total, wavelengths, widths, names)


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
        raise InputError(
            f"The image has no wavelengths. Select bands by number, or add them with {PREPARER}."
        )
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

    Between bands of one sensor, each is copied. Otherwise a band wider than the source's
    sampling is averaged under a Gaussian response, and any other is interpolated. A band that
    is not covered still gets the weights of an interpolation across the gap. `names` name the
    two sides in messages.
    """
    what = f"pairs of bands in {names[0]} and {names[1]}"
    require_at_most(len(source) * len(target), MAX_TABLE_CELLS, what, "Use fewer bands.")
    if source.wavelengths is not None and target.wavelengths is not None:
        twins = _twins(source.wavelengths, target.wavelengths)
        if _same_sensor(source, target, twins):
            return _interpolation(source.wavelengths, target.wavelengths, twins), twins >= 0
        return _resample(source.wavelengths, target.wavelengths, target.widths, twins)
    if (named := namesakes(source, target)) is not None:
        found = np.flatnonzero(named >= 0)
        nearest = found[np.abs(np.arange(len(target))[:, None] - found).argmin(axis=1)]
        return np.eye(len(source))[named[nearest]], named >= 0
    if source.total == target.total:
        twins = _twins(source.numbers, target.numbers)
        return _interpolation(source.numbers, target.numbers, twins), twins >= 0
    if len(source) == len(target) and len(source) in (source.total, target.total):
        # One side was saved with the bad bands already removed.
        return np.eye(len(source)), np.ones(len(source), bool)
    lacking = names[0] if source.wavelengths is None else names[1]
    raise InputError(
        f"Cannot match the {source.total} bands of {names[0]} to the {target.total} bands of "
        f"{names[1]}, because {lacking} has no wavelengths. Give both the same bands, or add "
        f"wavelengths: to an image with {PREPARER}, to a table as its headings or first column."
    )


def namesakes(source: Bands, target: Bands) -> Array | None:
    """The source index with each target's name, or -1. None where names tell nothing."""
    own, wanted = (
        [re.sub(r"(?<!\d)0+(?=\d)|[\s_]", "", name.casefold()) for name in bands.names or ()]
        for bands in (source, target)
    )
    if not all(names and all(names) and len(set(names)) == len(names) for names in (own, wanted)):
        return None
    # Names that only count the bands are given anew by every tool that drops some.
    counting = (
        [re.sub(r"\D", "", name) for name in names] == list(map(str, bands.numbers))
        for names, bands in ((own, source), (wanted, target))
    )
    places = {name: index for index, name in enumerate(own)}
    twins = np.array([places.get(name, -1) for name in wanted])
    return None if all(counting) or 2 * (twins >= 0).sum() < len(wanted) else twins


def _neighbours(centres: Array, target: Array) -> tuple[Array, Array]:
    """Indices of the sorted `centres` below and above each target; the same one past the ends."""
    above = np.searchsorted(centres, target)
    return np.maximum(above - 1, 0), np.minimum(above, len(centres) - 1)


def _interpolation(source: Array, target: Array, twins: Array) -> Array:
    order = np.argsort(source, kind="stable")
    below, above = (order[index] for index in _neighbours(source[order], target))
    below, above = np.where(twins >= 0, twins, below), np.where(twins >= 0, twins, above)
    gap = source[above] - source[below]
    share = np.divide(target - source[below], gap, out=np.zeros(len(target)), where=gap > 0)
    weights = np.zeros((len(target), len(source)))
    weights[np.arange(len(target)), above] = share
    weights[np.arange(len(target)), below] = 1 - share
    return weights


def _resample(
    source: Array, target: Array, widths: Array | None, twins: Array
) -> tuple[Array, Array]:
    order = np.argsort(source, kind="stable")
    centres = source[order]
    spacing = _local_spacing(centres)
    if widths is None:
        widths = _local_spacing(np.sort(target))[np.argsort(np.argsort(target))]
    below, above = _neighbours(centres, target)
    nearest = np.where(target - centres[below] <= centres[above] - target, below, above)
    gap, step = centres[above] - centres[below], spacing[nearest]
    # The sampling may coarsen abruptly, so the coarser side says what counts as a gap.
    bridged = (gap > 0) & (gap <= _GAP_IN_SPACINGS * np.maximum(spacing[below], spacing[above]))
    reach = np.maximum(np.minimum(step, np.where(widths > 0, widths, step)) / 2, _SAME_BAND_NM)
    covered = bridged | (np.abs(centres[nearest] - target) <= reach)
    weights = _interpolation(source, target, twins)
    for band in np.flatnonzero(covered & (widths > 1.5 * step) & (step > 0)):
        if (shares := _response(centres, spacing, target[band], widths[band])).any():
            weights[band, order] = shares / shares.sum()
    return weights, covered


def _same_sensor(source: Bands, target: Bands, twins: Array) -> bool:
    """Whether shared centres are shared bands, rather than points of two round grids."""
    found = np.flatnonzero(twins >= 0)
    if len(found) == len(target):
        numbered_alike = np.array_equal(source.numbers[twins], target.numbers)
        irregular = np.abs(target.axis - (target.axis * 2).round() / 2).max() > _SAME_BAND_NM
        if (numbered_alike and source.total == target.total) or (irregular and _sparse(source)):
            return True
    if len(found) < max(2, 0.8 * min(_within(source, target), _within(target, source))):
        return False
    ranks = np.argsort(np.argsort(source.axis))[twins[found]], np.argsort(np.argsort(target.axis))
    return all(np.median(np.diff(np.sort(rank))) <= 1 for rank in (ranks[0], ranks[1][found]))


def _sparse(bands: Bands) -> bool:
    """Whether the centres are too far apart for another sensor's to meet them by chance."""
    return bool(np.median(_local_spacing(np.sort(bands.axis))) > 20 * _SAME_BAND_NM)


def _within(bands: Bands, other: Bands) -> int:
    return int(np.sum((other.axis.min() <= bands.axis) & (bands.axis <= other.axis.max())))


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
    return shares
