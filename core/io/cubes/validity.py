"""The one answer to "is this pixel data?"."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np

from ...arrays import Array
from ...runtime.progress import Progress
from ...runtime.windows import Window
from ..gdal_access import gdal_errors
from .reader import RasterReader
from .scene import NodataRange

# Fill values are often not declared. No reflectance is as large as -3.4e38, or one of these.
HUGE = 1e30
_USUAL_FILLS = (-9999, -32768)  # Of airborne products, and of int16.
UNSIGNED_FILL = 65535  # In some bands only, it is saturation.
# In fewer bands, real pixels are flat or negative by chance, as the greys of a photograph are.
MIN_BANDS_TO_JUDGE = 5
REPEATED = "repeats exactly along the border"
KEEP_FLAT = "If they are data, set 'Keep flat and repeated spectra'."


def missing_values(values: Array, nodata: Array) -> Array:
    """Which of `values` (..., bands) are fill.

    Zero never is, even where it is declared: dark pixels reach it in single bands.
    """
    with np.errstate(over="ignore"):
        fill = np.where(nodata == 0, np.nan, nodata).astype(np.float32)
    missing = ~(np.abs(values) < HUGE) | (values == fill)
    for usual in _USUAL_FILLS:
        missing |= values == usual
    return missing | (values == UNSIGNED_FILL).all(axis=-1, keepdims=True)


def same_spectrum(values: Array, spectrum: Array) -> Array:
    """Which of `values` (..., bands) equal `spectrum` in every band that it has."""
    known = np.flatnonzero(~np.isnan(spectrum))
    if not len(known):
        return np.zeros(values.shape[:-1], bool)
    middle = known[len(known) // 2]
    same = values[..., middle] == spectrum[middle]  # One band rules out nearly all.
    same[same] = (values[same][:, known] == spectrum[known]).all(axis=1)
    return same


@dataclass(frozen=True)
class Validity:
    """Rules on the stored values of the bands `numbers`.

    `nodata` has each band's declared value, or NaN, and `ranges` are the user's. `fills` are
    whole spectra, and `flat` and `negative` switch on the other two guesses at undeclared fill.
    `met` gathers the guesses that took effect, and whether each has been logged.
    """

    numbers: Array
    nodata: Array
    ranges: tuple[NodataRange, ...] = ()
    fills: tuple[Array, ...] = ()
    flat: bool = False
    negative: bool = False
    met: dict[str, bool] = field(default_factory=dict)

    def subset(self, keep: Array) -> Validity:
        fills = tuple(fill[keep] for fill in self.fills)
        return replace(self, numbers=self.numbers[keep], nodata=self.nodata[keep], fills=fills)

    def missing(self, values: Array) -> Array:
        """Which single `values` (..., bands) are nodata."""
        return missing_values(values, self.nodata) | _in_ranges(values, self.numbers, self.ranges)

    def valid(self, values: Array, inside: Array | bool = True) -> Array:
        """The pixels of `values` (..., bands) that are `inside`, complete, and not zero or fill."""
        extremes = self._extremes(values)
        if extremes is None:
            valid = np.full(values.shape[:-1], inside)
        else:
            low, high = map(_as_floats, extremes)
            valid = self._complete(values, low, high) & inside
        for fill in self.fills:
            self._drop(valid, same_spectrum(values, fill), REPEATED)
        if extremes is not None and len(self.numbers) >= MIN_BANDS_TO_JUDGE:
            if self.flat:
                self._drop(valid, low == high, "is the same in every band")
            if self.negative:
                self._drop(valid, high <= 0, "is negative throughout")
        return valid

    def log_guesses(self, name: str, progress: Progress) -> None:
        """Say, once each, which kinds of undeclared fill have been met so far."""
        for kind, logged in list(self.met.items()):
            if not logged:
                self.met[kind] = True
                progress.info(
                    f"Pixels of '{name}' whose spectrum {kind} are taken for fill, and are "
                    f"nodata. {KEEP_FLAT}"
                )

    def _extremes(self, values: Array) -> tuple[Array, Array] | None:
        """Each pixel's lowest and highest value. None if the rules on these would drop no pixel.

        Integers hold no NaN. So a few bands can show that a pixel above all fill is data, which
        spares one pass over a tile, or both if the type holds no fill.
        """
        if values.dtype.kind == "f":
            return _extreme(np.minimum, values), _extreme(np.maximum, values)
        declared = self.nodata[(np.abs(self.nodata) < HUGE) & (self.nodata != 0)]
        fills = [*_USUAL_FILLS, *declared.tolist(), *(entry.high for entry in self.ranges)]
        top = single_precision(max(fills))
        bands = np.linspace(0, values.shape[-1] - 1, MIN_BANDS_TO_JUDGE).astype(int)
        few = [values[..., band] for band in bands]
        holds_fill = np.iinfo(values.dtype).min <= top
        low = _extreme(np.minimum, values) if holds_fill else reduce(np.minimum, few)
        high = reduce(np.maximum, few)
        if low.size and low.min() > top and high.min() > 0 and (high > low).all():
            return None
        return low if holds_fill else _extreme(np.minimum, values), _extreme(np.maximum, values)

    def _drop(self, valid: Array, fill: Array, kind: str) -> None:
        if (fill & valid).any():
            valid &= ~fill
            self.met.setdefault(kind, False)

    def _complete(self, values: Array, low: Array, high: Array) -> Array:
        nodata = self.nodata
        valid = (low > -HUGE) & (high < HUGE) & ((low != 0) | (high != 0)) & (low != UNSIGNED_FILL)
        # Fill nearly always lies outside the data's range, so few pixels need a closer look.
        fills = nodata[(np.abs(nodata) < HUGE) & (nodata != 0)].astype(np.float32)
        certain = [*_USUAL_FILLS, *(fills[:1] if np.all(nodata == nodata[0]) else ())]
        for fill in certain:
            valid &= (low != fill) & (high != fill)
        suspect = low < max(_USUAL_FILLS)
        if len(fills):
            suspect |= (low <= fills.max()) & (high >= fills.min())
        for entry in self.ranges:
            suspect |= (low <= single_precision(entry.high)) & (high >= single_precision(entry.low))
        if (suspect := suspect & valid).any():
            valid[suspect] = ~self.missing(_as_floats(values[suspect])).any(axis=1)
        return valid


def _extreme(kind: Any, values: Array) -> Array:
    """Over the bands. `reduce` takes twice as long where a pixel's values lie together."""
    if values.ndim < 2 or not values.size or not values.flags.c_contiguous:
        return kind.reduce(values, axis=-1)  # type: ignore[no-any-return]
    starts = np.arange(0, values.size, values.shape[-1])
    return kind.reduceat(values.ravel(), starts).reshape(values.shape[:-1])  # type: ignore[no-any-return]


def _as_floats(values: Array) -> Array:
    return values if values.dtype.kind == "f" else values.astype(np.float32)


def _in_ranges(values: Array, numbers: Array, ranges: Sequence[NodataRange]) -> Array:
    """Which `values` (..., bands) of the bands `numbers` lie in one of `ranges`.

    A range that is zero alone is passed over, as a declared zero is.
    """
    inside = np.zeros(values.shape, bool)
    for low, high, bands in ranges:
        if low or high:
            applies = np.isin(numbers, bands) if bands else True
            inside |= (
                (values >= single_precision(low)) & (values <= single_precision(high)) & applies
            )
    return inside


def single_precision(value: float) -> np.float32:
    """Values are read as float32, in which -0.005 is not the number that the user typed."""
    with np.errstate(over="ignore"):
        return np.float32(value)


@dataclass(frozen=True)
class Transparency:
    """A file's own masks: the number of its `alpha` band, and the bands that have a GDAL mask."""

    alpha: int | None = None
    masked: tuple[int, ...] = ()

    def read(self, reader: RasterReader, window: Window, step: int = 1) -> Array:
        """True where a pixel shows."""
        height, width = (math.ceil(size / step) for size in window.shape)
        shown = np.ones((height, width), bool)
        if self.alpha:
            shown &= reader.read(window, np.array([self.alpha]), step)[..., 0] > 0
        for number in self.masked:
            problem = f"Cannot read the mask of '{reader.path}'"
            with gdal_errors(problem, "Copy or download it again."), reader.dataset() as dataset:
                band = dataset.GetRasterBand(number).GetMaskBand()
                area = (window.col, window.row, window.width, window.height)
                mask = band.ReadAsArray(*area, width, height)
                band.FlushCache()
            shown &= mask > 0
        return shown
