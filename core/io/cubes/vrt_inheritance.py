"""A VRT keeps little of what its sources declare, so they are asked."""

from __future__ import annotations

import html
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from osgeo import gdal

from ...arrays import Array
from ...errors import InputError
from .declared import Declared
from .validity import UNSIGNED_FILL

_FILE = re.compile(r'<Source(?:Filename|Dataset) relativeToVRT="(\d)"[^>]*>(.*?)</Source', re.S)
_BAND = re.compile(r"<SourceBand>(\d+)<")
_WARPED_BANDS = re.compile(r'<BandMapping src="(\d+)" dst="(\d+)"')
_RESCALING = re.compile(r"<(ScaleRatio|ScaleOffset)>([^<]+)<")
_MAX_FILES = 200  # Of a mosaic, that are opened to compare them: a few seconds' work.
_SAME_NM = 0.5  # Copies round their wavelengths.
_MAX_DERIVED_BANDS = 20  # Formulas make few bands, and the text of a large VRT is slow to get.


@dataclass(frozen=True)
class _Origin:
    """A band of a source, which the VRT multiplies by `ratio` and raises by `shift`."""

    file: str
    source: Declared
    index: int
    ratio: float = 1.0
    shift: float = 0.0

    @property
    def rescaled(self) -> bool:
        return (self.ratio, self.shift) != (1, 0)

    @property
    def divisor(self) -> float:
        """The scale factor, where no gain does its work."""
        factor = self.source.scale_factor or 0
        unscaled = factor > 0 and self.source.gain[self.index] == 1
        return max(factor, 1 / factor) if unscaled else 1.0

    @property
    def scaling(self) -> tuple[float, float] | None:
        """The VRT's value of 1 above that of 0, and that of 0. None if the source says nothing."""
        gain, offset = self.source.gain[self.index], self.source.offset[self.index]
        if (gain, offset, self.divisor) == (1, 0, 1):
            return None
        return self.ratio * self.divisor / gain, self.shift - self.ratio * offset / gain


def with_sources(
    declared: Declared, dataset: gdal.Dataset, path: str, read: Callable[[str], Declared | None]
) -> Declared:
    """`declared` of a VRT, completed from its sources. `read` gives None if one does not open."""
    origins = _origins(dataset, path, read)
    if declared.alpha == len(origins) and not origins[-1]:
        origins[-1] = origins[0]  # Warping and mosaicking add an alpha band that has no source.
    if not all(origins):
        return declared  # Reading the pixels will say what is wrong.
    for band in origins:
        _require_one_scale(band, path)
    first = [band[0] for band in origins]
    good = [all(origin.source.good[origin.index] for origin in band) for band in origins]
    ignored = np.array([np.nan if o.rescaled else o.source.nodata[o.index] for o in first])
    unstated = np.isnan(declared.nodata) | (declared.nodata == UNSIGNED_FILL)
    kinds = {origin.source.quantity for origin in first}
    declared = replace(
        _with_bands(declared, first),
        good=declared.good & good,
        nodata=np.where(unstated & ~np.isnan(ignored), ignored, declared.nodata),
        quantity=declared.quantity or (kinds.pop() if len(kinds) == 1 else None),
        warnings=declared.warnings + _other_wavelengths(origins),
    )
    derived = len(origins) <= _MAX_DERIVED_BANDS and "PixelFunctionType" in _xml(dataset)
    return _with_scales(declared, first, gains=not derived)


def _xml(dataset: gdal.Dataset) -> str:
    return str((dataset.GetMetadata_List("xml:VRT") or [""])[0])


def _origins(
    dataset: gdal.Dataset, path: str, read: Callable[[str], Declared | None]
) -> list[list[_Origin]]:
    """The sources of each band."""
    bands = (dataset.GetRasterBand(n + 1) for n in range(dataset.RasterCount))
    texts = [list((band.GetMetadata("vrt_sources") or {}).values()) for band in bands]
    if not any(texts) and (warped := _FILE.search(xml := _xml(dataset))):
        pairs = {int(target): source for source, target in _WARPED_BANDS.findall(xml)}
        texts = [[f"{warped[0]}<SourceBand>{pairs.get(n + 1, 0)}<"] for n in range(len(texts))]
    sources: dict[str, Declared | None] = {}
    origins: list[list[_Origin]] = [[] for _ in texts]
    for band, entries in zip(origins, texts):
        for text in map(str, entries[:: 1 + len(entries) // _MAX_FILES]):
            name, number = _FILE.search(text), _BAND.search(text)
            if not (name and number):
                continue
            file = os.path.join(os.path.dirname(path) * int(name[1]), html.unescape(name[2]))
            if file not in sources:
                sources[file] = read(file)
            source, terms = sources[file], dict(_RESCALING.findall(text))
            if source is not None and 0 < int(number[1]) <= len(source.bands):
                scaling = float(terms.get("ScaleRatio", 1)), float(terms.get("ScaleOffset", 0))
                band.append(_Origin(file, source, int(number[1]) - 1, *scaling))
    return origins


def _require_one_scale(origins: list[_Origin], path: str) -> None:
    """One band can have only one scale, whichever source a pixel comes from."""
    stated = [(origin.file, s) for origin in origins if (s := origin.scaling)]
    for file, (scale, zero) in stated[1:]:
        first, (first_scale, first_zero) = stated[0]
        if max(abs(scale - first_scale), abs(zero - first_zero)) > 1e-3 * abs(first_scale):
            one, other = (
                f"'{os.path.basename(name)}' has scale {size:g}" + f" and offset {-at:g}" * bool(at)
                for name, size, at in ((first, first_scale, first_zero), (file, scale, zero))
            )
            raise InputError(
                f"The sources of '{path}' are scaled differently: {one}, and {other}. Analyse "
                "them one by one, or bring them to one scale (gdal_translate -scale) and build "
                "the mosaic again."
            )


def _other_wavelengths(origins: list[list[_Origin]]) -> tuple[str, ...]:
    for band in origins:
        known = [o for o in band if o.source.bands.wavelengths is not None]
        centres = np.array([origin.source.bands.axis[origin.index] for origin in known])
        # A sensor's calibration drifts by less than this from year to year.
        if len(known) > 1 and np.ptp(centres) > 0.02 * centres.max():
            low, high = (os.path.basename(known[i].file) for i in centres.argsort()[[0, -1]])
            return (
                f"One of its bands is {centres.min():g} nm in '{low}' and {centres.max():g} nm "
                f"in '{high}'. Analyse the images of different sensors one by one.",
            )
    return ()


def _with_bands(declared: Declared, origins: list[_Origin]) -> Declared:
    """The sources' wavelengths, widths and names, unless the VRT has other ones."""

    def gathered(arrays: list[Array | None]) -> Array:
        return np.array([0.0 if a is None else a[o.index] for a, o in zip(arrays, origins)])

    own, extra = declared.bands, declared.extra
    names = tuple(name or o.source.names[o.index] for name, o in zip(declared.names, origins))
    own = replace(own, names=names if any(names) else None)
    centres = gathered([origin.source.bands.wavelengths for origin in origins])
    known = centres > 0
    agree = own.wavelengths is None or np.allclose(own.axis[known], centres[known], 0, _SAME_NM)
    complete = own.wavelengths is None or not np.any(own.axis[~known])
    if 2 * known.sum() > len(known) and agree and complete:
        widths = gathered([origin.source.bands.widths for origin in origins])
        own = replace(
            own, wavelengths=centres, widths=widths if widths[known].all() else own.widths
        )
        lacking = [o.source.bands.wavelengths is None or o.source.extra[o.index] for o in origins]
        extra = np.array(lacking, bool)
    return replace(declared, bands=own, extra=extra)


def _with_scales(declared: Declared, origins: list[_Origin], gains: bool) -> Declared:
    """Each band gets the scale of its own source, where the VRT states none."""
    if declared.scale_factor:
        return declared
    gain, offset = declared.gain.copy(), declared.offset.copy()
    for band, origin in enumerate(origins):
        if gains and (gain[band], offset[band]) == (1, 0) and not origin.rescaled:
            gain[band] = origin.source.gain[origin.index]
            offset[band] = origin.source.offset[origin.index]
    divisors = np.array([origin.divisor for origin in origins])
    spectral = [origin for origin, extra in zip(origins, declared.extra) if not extra]
    if len({origin.divisor for origin in spectral}) < 2:
        factor = (spectral or origins)[0].source.scale_factor
        return replace(declared, gain=gain, offset=offset, scale_factor=factor)
    # Whole numbers that state no scale cannot be reflectance as they are, so they follow the rest.
    silent = [o.scaling is None and o.source.stored.kind != "f" for o in origins]
    divisors[silent & ~declared.extra] = divisors[divisors != 1][0]
    return replace(declared, gain=gain / divisors, offset=offset / divisors)
