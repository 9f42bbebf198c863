"""Reads what a raster declares about its bands: wavelengths, bad bands, scale and nodata."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from osgeo import gdal, gdal_array

from ...arrays import Array
from ...errors import InputError
from ..gdal_access import open_raster
from .bands import Bands
from .declared import Declared
from .envi_header import find_header, number_list, plain_key, read_header
from .extra_bands import named_as_flags, named_as_other_quantity
from .presets import LANDSAT_SCALING, is_landsat_surface, recognise
from .quantity import Quantity, stated_quantity
from .validity import HUGE, UNSIGNED_FILL
from .vrt_inheritance import with_sources
from .wavelengths import bands_at, spectral_columns, stated_unit, wavelengths_in_names

# Marks a VRT that states everything itself, so that nothing is inherited against it.
COMPLETE_KEY = "band_metadata_complete"

_CENTRE_KEYS = ("wavelength", "wavelengths", "netcdf dim wavelength", "central wavelength")
_UNIT_KEYS = ("wavelength units", "wavelength unit", "wavelength#units")
_QUANTITY_KEYS = ("quantity", "data units", "units", "unit", "long name", "description")
# All but the first are Sentinel-2's, as GDAL's driver for it passes them on.
_FACTOR_KEYS = ("reflectance scale factor", "boa quantification value", "quantification value")
_ADDED_KEYS = ("boa add offset", "radio add offset")
_MAX_VRT_DEPTH = 4  # Stops a VRT that refers to itself.


def read_declared(dataset: gdal.Dataset, path: str, depth: int = 0) -> Declared:
    source = _Metadata(dataset, path)
    bands, extra, notes = _read_bands(source)
    flags = source.per_band("bbl", "good band", absent=1)
    last = source.bands[-1]
    tagged = len(bands) > 1 and last.GetColorInterpretation() == gdal.GCI_AlphaBand
    alpha = tagged and (bands.wavelengths is None or not bands.axis[-1] or len(bands) > 4)
    declared = Declared(
        replace(bands, names=source.names if any(source.names) else None),
        np.ones(len(bands), bool) if flags is None else flags != 0,
        *_read_gains(source),
        _read_nodata(source),
        source.scalar(*_FACTOR_KEYS),
        extra,
        np.dtype(gdal_array.GDALTypeCodeToNumericTypeCode(source.bands[0].DataType)),
        quantity=_read_quantity(source, path),
        alpha=len(bands) if alpha else None,
        masked=_masked_bands(source),
        files=source.files,
        notes=notes,
    )
    if dataset.GetDriver().ShortName == "VRT" and depth < _MAX_VRT_DEPTH and not source.complete:
        declared = with_sources(declared, dataset, path, partial(_read_source, depth + 1))
    declared = _with_named_bands(declared, os.path.basename(path))
    if alpha and len(bands) > 4:  # Of four bands, TIFF calls the last one alpha by default.
        declared = replace(declared, bands=replace(declared.bands, total=len(bands) - 1))
    return declared


def _read_source(depth: int, file: str) -> Declared | None:
    try:
        dataset = open_raster(file)
    except InputError:
        return None
    return read_declared(dataset, file, depth) if dataset.RasterCount else None


def _with_named_bands(declared: Declared, file_name: str) -> Declared:
    """What band names tell: a well-known sensor's wavelengths, and which bands are no spectrum."""
    names, bands = declared.names, declared.bands
    if bands.wavelengths is None and (preset := recognise(names, file_name)):
        bands = preset.named(names)
        note = f"Its band names are those of {preset.title}, whose wavelengths are taken."
        notes = (*declared.notes, note)
        declared = replace(declared, bands=bands, extra=bands.axis == 0, notes=notes)
        declared = _with_landsat_scale(declared)
    other = named_as_other_quantity(names) | named_as_flags(names)
    if bands.wavelengths is not None:
        other &= bands.axis <= 0
    extra = declared.extra | other
    return replace(declared, extra=extra) if 2 * extra.sum() < len(extra) else declared


def _with_landsat_scale(declared: Declared) -> Declared:
    surface = np.array([is_landsat_surface(name) for name in declared.names])
    stated = declared.scale_factor or declared.offset.any() or np.any(declared.gain != 1)
    if stated or declared.stored != np.uint16 or not surface.any():
        return declared
    note = "Its bands are named as Landsat Collection 2's, so they are × 0.0000275 - 0.2."
    return replace(
        declared,
        gain=np.where(surface, LANDSAT_SCALING[0], 1.0),
        offset=surface * LANDSAT_SCALING[1],
        scaled_by_name=True,
        notes=(*declared.notes, note),
    )


class _Metadata:
    """Looks a key up on the bands, in an ENVI header beside the file, and on the dataset.

    What is on the bands comes first, because only that follows them when they are reordered;
    but an ENVI image's own header outranks all, since GDAL prefers a stale .aux.xml to it.
    """

    def __init__(self, dataset: gdal.Dataset, path: str) -> None:
        self.bands = [dataset.GetRasterBand(n + 1) for n in range(dataset.RasterCount)]
        self.items = [_plain_keys(band.GetMetadata()) for band in self.bands]
        self.complete = bool(dataset.GetMetadataItem(COMPLETE_KEY))
        self.native = dataset.GetDriver().ShortName == "ENVI"
        header_file = find_header(Path(path))
        self.header = read_header(header_file) if header_file else {}
        if not (self.native or self._header_fits()):
            self.header = {}
        self.files = (str(header_file),) if self.header else ()
        remembered = _plain_keys(dataset.GetMetadata("ENVI"))
        self.shared = {**_plain_keys(dataset.GetMetadata()), **remembered}
        # An .aux.xml keeps a copy of the header, and of what GDAL made of it, through every edit.
        self.deleted = remembered.keys() - self.header.keys() if self.native and self.header else ()
        for place in (self.shared, *self.items) if self.deleted else ():
            for key in self.deleted:
                place.pop(key, None)
        self.names = self._names()

    def _names(self) -> tuple[str, ...]:
        listed = [name.strip() for name in self.header.get("band names", "").split(",")]
        own = [str(band.GetDescription()).strip() for band in self.bands]
        if self.native and ("band names" in self.deleted or "wavelength" in self.deleted):
            own = [""] * len(own)
        if len(listed) == len(own) and any(listed) and (self.native or not any(own)):
            return tuple(listed)
        return tuple(item.get("bandname") or name for item, name in zip(self.items, own))

    def _header_fits(self) -> bool:
        """A header may describe another file of the same name, which this one was made from."""
        count = len(self.bands)
        listed = number_list(self.header.get("wavelength"), count)
        own = self._on_bands("wavelength")
        if listed is not None and own is not None:
            return bool(np.allclose(bands_at(listed).axis, bands_at(own).axis, atol=0.5))
        return self.header.get("bands", str(count)) == str(count)

    def _on_bands(self, key: str, absent: float | None = None) -> Array | None:
        texts = [item.get(key, "") for item in self.items]
        if absent is not None and 2 * sum(map(bool, texts)) > (0 if self.complete else len(texts)):
            texts = [text or str(absent) for text in texts]  # Such as an index stacked on a cube.
        return number_list(" ".join(texts), len(texts))

    def texts(self, *keys: str) -> Iterator[str]:
        """Every value given for the whole file, best first."""
        places = [self.header, self.items[0], self.shared]
        return (place[key] for place in places for key in keys if place.get(key))

    def scalar(self, *keys: str) -> float | None:
        values = number_list(next(self.texts(*keys), None), 1)
        return None if values is None else float(values[0])

    def per_band(self, *keys: str, absent: float | None = None) -> Array | None:
        for key in keys:
            listed = [number_list(text, len(self.bands)) for text in self.texts(key)]
            listed.insert(int(self.native and key in self.header), self._on_bands(key, absent))
            if (found := next((v for v in listed if v is not None), None)) is not None:
                return found
        return None

    def lacking(self, *keys: str) -> Array:
        """The bands without any of these items, where other bands have one."""
        has = np.array([any(item.get(key) for key in keys) for item in self.items])
        return ~has & has.any()

    def imagery(self, key: str) -> Array | None:
        texts = [band.GetMetadataItem(key, "IMAGERY") or "" for band in self.bands]
        return number_list(" ".join(texts), len(self.bands))


def _plain_keys(metadata: dict[str, str] | None) -> dict[str, str]:
    items = (metadata or {}).items()  # GDAL hands over bytes where text is not UTF-8.
    return {plain_key(str(key)): value.strip("{} ") for key, value in items if type(value) is str}


def _read_bands(source: _Metadata) -> tuple[Bands, Array, tuple[str, ...]]:
    """The bands, which of them have no wavelength where others have, and notes."""
    count = len(source.bands)
    none = np.zeros(count, bool)
    centres = source.per_band(*_CENTRE_KEYS, absent=0)
    widths = source.per_band("fwhm", "bandwidth", absent=0)
    units = (item[key] for item in source.items for key in _UNIT_KEYS if item.get(key))
    unit = next(source.texts(*_UNIT_KEYS), "") or next(units, "")
    if centres is not None and unit.lower() != "index":
        bands = bands_at(centres, unit, widths)
        if bands.wavelengths is not None:
            stated = np.allclose(bands.axis, centres * (stated_unit(unit) or 0))
            note = f"Its wavelengths, in unit '{unit or 'none'}', are read as {bands.span}."
            return bands, source.lacking(*_CENTRE_KEYS) & (centres == 0), () if stated else (note,)
    centres = source.imagery("CENTRAL_WAVELENGTH_UM")
    if centres is not None and "wavelength" not in source.deleted:
        bands = bands_at(centres, "um", source.imagery("FWHM_UM"))
        if bands.wavelengths is not None:
            return bands, none, ()
    listed = [name.strip() for name in source.header.get("band names", "").split(",")]
    for names in (list(source.names), listed):
        columns = spectral_columns(names if len(names) == count else [])[0]
        found = wavelengths_in_names([names[n] for n in columns]) if len(columns) else None
        if found is not None and 2 * len(found) > count:
            centres = np.zeros(count)
            centres[columns] = found
            note = f"Its band names are read as wavelengths, {Bands.all(len(found), found).span}."
            return Bands.all(count, centres), centres == 0, (note,)
    note = "Its list of wavelengths does not fit its bands, and is unused."
    return Bands.all(count), none, (note,) if any(source.texts(*_CENTRE_KEYS)) else ()


def _read_gains(source: _Metadata) -> tuple[Array, Array]:
    gain = np.array([band.GetScale() or 1.0 for band in source.bands])
    offset = np.array([band.GetOffset() or 0.0 for band in source.bands])
    by_header = {*source.deleted, *(source.header if source.native else ())}
    if "data gain values" in by_header:
        gain[:] = 1
    if "data offset values" in by_header:
        offset[:] = 0
    # A header's gains are for stored integers, and not for a copy that had them applied.
    converted = _is_float(source) and source.header.get("data type", "4") not in ("4", "5")
    for prefix in () if converted else ("data", "data reflectance"):
        listed = source.per_band(f"{prefix} gain values")
        shifts = source.per_band(f"{prefix} offset values")
        preferred = source.native or prefix == "data reflectance" or np.all(gain == 1)
        if listed is not None and preferred and np.any((listed != 0) & (listed != 1)):
            gain, offset = listed, np.zeros(len(gain)) if shifts is None else shifts
        elif shifts is not None and shifts.any() and (source.native or not offset.any()):
            offset = shifts
    if not offset.any() and not _is_float(source):
        added = source.per_band(*_ADDED_KEYS, absent=0)
        offset = offset if added is None else added * gain
    usable = (np.abs(gain) > 1 / HUGE) & (np.abs(gain) < HUGE) & (np.abs(offset) < HUGE)
    typical = np.median(gain[usable]) if usable.any() else 1.0
    return np.where(usable, gain, typical), np.where(usable, offset, 0.0)


def _read_quantity(source: _Metadata, path: str) -> Quantity | None:
    texts = [next(source.texts(key), "") for key in _QUANTITY_KEYS]
    if texts[0] in (quantity.value for quantity in Quantity):
        return Quantity(texts[0])
    if any(source.texts("data reflectance gain values")):
        return Quantity.REFLECTANCE
    texts.insert(0, str(source.bands[0].GetUnitType()))
    texts[-1] = " ".join([texts[-1], source.names[0], os.path.basename(path)])
    return stated_quantity(texts, source.names)


def _masked_bands(source: _Metadata) -> tuple[int, ...]:
    """The bands whose GDAL mask is one of its own, and not made from nodata or alpha."""
    flags = source.bands[0].GetMaskFlags()
    if flags == 0:
        return tuple(band.GetBand() for band in source.bands if band.GetMaskFlags() == 0)
    return (1,) if flags & gdal.GMF_PER_DATASET and not flags & gdal.GMF_ALPHA else ()


def _is_float(source: _Metadata) -> bool:
    return source.bands[0].DataType in (gdal.GDT_Float32, gdal.GDT_Float64)


def _read_nodata(source: _Metadata) -> Array:
    nodata = np.array([band.GetNoDataValue() for band in source.bands], float)
    if "data ignore value" in source.deleted:
        nodata[:] = np.nan
    if (ignored := source.scalar("data ignore value")) is not None:
        nodata[np.isnan(nodata) | source.native] = ignored
    if _is_float(source):  # CRISM never declares its fill, in its own files or in copies.
        nodata[~(np.abs(nodata) < HUGE)] = UNSIGNED_FILL
    return nodata
