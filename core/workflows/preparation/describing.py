"""The user's wavelengths, scale, nodata and bad bands, put on the bands of a stack."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from osgeo import gdal, gdal_array

from ...arrays import Array
from ...errors import InputError
from ...io.cubes.bands import Bands
from ...io.cubes.calibration import is_reflectance_offset
from ...io.cubes.extra_bands import named_as_flags, named_as_other_quantity
from ...io.cubes.presets import LANDSAT_SCALING, Preset, band_code, is_landsat_surface
from ...runtime.progress import Progress
from .stacking import StackedBand

Stacked = Sequence[StackedBand]


def spectral_indices(bands: Stacked) -> Array:
    """The bands that nothing shows to be a height, an index or flags."""
    names = tuple(band.vrt.name for band in bands)
    other = named_as_other_quantity(names) | named_as_flags(names)
    other = (other & [not band.centre for band in bands]) | [band.extra for band in bands]
    return np.flatnonzero(~other | other.all())


def with_wavelengths(bands: Stacked, given: Bands, good: Array | None, origin: str) -> Stacked:
    """`given` has an entry for every band, or for those of the spectrum."""
    indices = np.arange(len(bands)) if len(given) == len(bands) else spectral_indices(bands)
    if len(given) != len(indices):
        raise InputError(
            f"There are {len(given)} wavelengths in {origin}, and the image has {len(indices)} "
            "bands. Give one for each band, the bad ones included."
        )
    described = [replace(band, centre=0.0, width=0.0, extra=True) for band in bands]
    for place, index in enumerate(indices):
        described[index] = replace(
            bands[index],
            centre=float(given.axis[place]),
            width=0.0 if given.widths is None else float(given.widths[place]),
            good=bands[index].good and (good is None or bool(good[place])),
            extra=not given.axis[place],
        )
    return described


def with_preset(bands: Stacked, preset: Preset, progress: Progress) -> Stacked:
    """By the bands' names, or else by their count. Files of one band each are put in order."""
    indices = spectral_indices(bands)
    codes = [band_code(band.vrt.name) for band in bands]
    usual = preset.orders.get(len(indices))
    named = 2 * sum(code in preset.bands for code in codes) > len(indices)
    counted = [bands[index].vrt.name for index in indices] == [f"B{n + 1}" for n in indices]
    if usual and (not named or (counted and not bands[0].alone)):
        out = ", ".join(code for code in preset.bands if code not in usual)
        without = f", without {out}" if out else ""
        progress.info(f"By their count, the bands are those of {preset.title}{without}.")
        codes = [dict(zip(indices.tolist(), usual)).get(index, "") for index in range(len(bands))]
    elif not named:
        counts = " or ".join(map(str, sorted(preset.orders)))
        raise InputError(
            f"The image has {len(indices)} bands without names such as B2, and {preset.title} has "
            f"{counts}. Give its wavelengths in a file, or type them."
        )
    described = []
    for band, code in zip(bands, codes):
        centre, width = preset.bands.get(code, (0, 0))
        vrt = replace(band.vrt, name=code) if centre else band.vrt
        if is_landsat_surface(band.vrt.name) and (vrt.data_type, vrt.gain) == ("UInt16", 1):
            vrt = replace(vrt, gain=LANDSAT_SCALING[0], offset=LANDSAT_SCALING[1])
        described.append(replace(band, vrt=vrt, centre=centre, width=width, extra=not centre))
    if all(band.alone for band in bands) and len(set(filter(None, codes))) == sum(map(bool, codes)):
        order = {code: place for place, code in enumerate(preset.bands) if preset.bands[code][0]}
        places = [order.get(code, len(preset.bands)) for code in codes]
        return [described[index] for index in np.argsort(places, kind="stable")]
    return described


def with_scale(
    bands: Stacked, scale: float | None, offset: float | None
) -> tuple[Stacked, float | None]:
    """The bands with their gains and offsets, and the scale factor that still holds for all."""
    factors = {band.factor for band in bands if not band.extra and band.vrt.gain == 1}
    shared = factors.pop() if len(factors) == 1 and not scale else None
    described = []
    for band in bands:
        gain, added = band.vrt.gain, band.vrt.offset / band.vrt.gain
        if scale and not band.extra:
            gain = 1 / scale
        elif band.factor and gain == 1 and not shared:
            gain = min(band.factor, 1 / band.factor)
        if offset is not None and not band.extra:
            divisor = max(shared, 1 / shared) if shared and gain == 1 else 1 / gain
            added = offset * divisor if is_reflectance_offset(offset, divisor) else offset
        described.append(replace(band, vrt=replace(band.vrt, gain=gain, offset=added * gain)))
    return described, shared


def with_nodata(bands: Stacked, nodata: float) -> Stacked:
    """What a file declares stays nodata too."""
    described = []
    for band in bands:
        vrt = band.vrt
        kind = np.dtype(
            gdal_array.GDALTypeCodeToNumericTypeCode(gdal.GetDataTypeByName(vrt.data_type))
        )
        if kind.kind == "f" or (
            nodata % 1 == 0 and np.iinfo(kind).min <= nodata <= np.iinfo(kind).max
        ):
            # A declared zero is nodata only in all bands at once, which needs no declaring.
            former = vrt.nodata if vrt.nodata not in (0, nodata) else None
            vrt = replace(vrt, nodata=nodata, source=replace(vrt.source, nodata=former))
        elif not band.extra:
            raise InputError(
                f"The image holds {vrt.data_type} values, so {nodata:g} cannot be its nodata. "
                "Give the stored value, before any scale."
            )
        described.append(replace(band, vrt=vrt))
    return described
