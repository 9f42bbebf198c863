"""What a raster declares about its bands: wavelengths, bad bands, scale and nodata."""

from __future__ import annotations

import html
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from osgeo import gdal

from ...arrays import Array
from ...errors import InputError
from ..gdal_access import open_raster
from .bands import Bands
from .envi_header import find_header, number_list, plain_key, read_header
from .validity import HUGE, UNSIGNED_FILL
from .wavelengths import bands_at, stated_unit, wavelengths_in_names

_CENTRE_KEYS = ("wavelength", "wavelengths", "netcdf dim wavelength", "central wavelength")
_UNIT_KEYS = ("wavelength units", "wavelength unit", "wavelength#units")
_VRT_SOURCE = re.compile(
    r'<SourceFilename relativeToVRT="(\d)"[^>]*>(.*?)</SourceFilename>.*?<SourceBand>(\d+)<', re.S
)
_MAX_VRT_DEPTH = 4  # Stops a VRT that refers to itself.


@dataclass(frozen=True)
class Declared:
    """Arrays have one entry for each band of the file. `nodata` is NaN where none is declared.

    `files` are sidecars that GDAL may not list; `notes` tell the user what had to be guessed.
    """

    bands: Bands
    good: Array
    gain: Array
    offset: Array
    nodata: Array
    scale_factor: float | None
    files: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def read_declared(dataset: gdal.Dataset, path: str, depth: int = 0) -> Declared:
    source = _Metadata(dataset, path)
    bands, notes = _read_bands(source)
    flags = source.per_band("bbl", "good band", absent=1)
    good = np.ones(len(bands), bool) if flags is None else flags != 0
    # Warping can append an alpha band. Of four bands, TIFF calls the last one so by default.
    if len(bands) > 4 and source.bands[-1].GetColorInterpretation() == gdal.GCI_AlphaBand:
        good[-1], bands = False, replace(bands, total=len(bands) - 1)
    factor = source.scalar("reflectance scale factor")
    declared = Declared(bands, good, *_read_gains(source), _read_nodata(source), factor)
    declared = replace(declared, files=source.files, notes=notes)
    if dataset.GetDriver().ShortName == "VRT" and depth < _MAX_VRT_DEPTH:
        declared = _with_sources(declared, source.bands, path, depth)
    if (centres := declared.bands.wavelengths) is not None:
        declared = replace(declared, good=declared.good & (centres > 0))
    return declared


class _Metadata:
    """Looks a key up on the bands, in an ENVI header beside the file, and on the dataset.

    What is on the bands comes first, because only that follows them when they are reordered;
    but an ENVI image's own header outranks all, since GDAL prefers a stale .aux.xml to it.
    """

    def __init__(self, dataset: gdal.Dataset, path: str) -> None:
        self.bands = [dataset.GetRasterBand(n + 1) for n in range(dataset.RasterCount)]
        self.items = [_plain_keys(band.GetMetadata()) for band in self.bands]
        self.native = dataset.GetDriver().ShortName == "ENVI"
        header_file = find_header(Path(path))
        self.header = read_header(header_file) if header_file else {}
        if not (self.native or self._header_fits()):
            self.header = {}
        self.files = (str(header_file),) if self.header else ()
        self.shared = _plain_keys({**dataset.GetMetadata(), **(dataset.GetMetadata("ENVI") or {})})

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
        if absent is not None and 2 * sum(map(bool, texts)) > len(texts):
            texts = [text or str(absent) for text in texts]  # Such as an index stacked on a cube.
        return number_list(" ".join(texts), len(texts))

    def texts(self, *keys: str) -> Iterator[str]:
        """Every value given for the whole file, best first."""
        places = [self.header, self.items[0], self.shared]
        return (place[key] for place in places for key in keys if place.get(key))

    def scalar(self, key: str) -> float | None:
        values = number_list(next(self.texts(key), None), 1)
        return None if values is None else float(values[0])

    def per_band(self, *keys: str, absent: float | None = None) -> Array | None:
        for key in keys:
            listed = [number_list(text, len(self.bands)) for text in self.texts(key)]
            listed.insert(int(self.native and key in self.header), self._on_bands(key, absent))
            if (found := next((v for v in listed if v is not None), None)) is not None:
                return found
        return None

    def imagery(self, key: str) -> Array | None:
        texts = [band.GetMetadataItem(key, "IMAGERY") or "" for band in self.bands]
        return number_list(" ".join(texts), len(self.bands))


def _plain_keys(metadata: dict[str, str] | None) -> dict[str, str]:
    items = (metadata or {}).items()  # GDAL hands over bytes where text is not UTF-8.
    return {plain_key(str(key)): value.strip("{} ") for key, value in items if type(value) is str}


def _read_bands(source: _Metadata) -> tuple[Bands, tuple[str, ...]]:
    count = len(source.bands)
    centres, widths = source.per_band(*_CENTRE_KEYS, absent=0), source.per_band("fwhm", absent=0)
    unit = next(source.texts(*_UNIT_KEYS), "")
    if centres is not None and unit.lower() != "index":
        bands = bands_at(centres, unit, widths)
        if bands.wavelengths is not None:
            stated = np.allclose(bands.axis, centres * (stated_unit(unit) or 0))
            note = f"Its wavelengths, in unit '{unit or 'none'}', are read as {bands.span}."
            return bands, () if stated else (note,)
    if (centres := source.imagery("CENTRAL_WAVELENGTH_UM")) is not None:
        bands = bands_at(centres, "um", source.imagery("FWHM_UM"))
        if bands.wavelengths is not None:
            return bands, ()
    listed = [name.strip() for name in source.header.get("band names", "").split(",")]
    for names in ([str(band.GetDescription()) for band in source.bands], listed):
        if len(names) == count and (centres := wavelengths_in_names(names)) is not None:
            bands = Bands.all(count, centres)
            return bands, (f"Its band names are read as wavelengths, {bands.span}.",)
    if any(source.texts(*_CENTRE_KEYS)):
        return Bands.all(count), ("Its list of wavelengths does not fit its bands, and is unused.",)
    return Bands.all(count), ()


def _read_gains(source: _Metadata) -> tuple[Array, Array]:
    gain = np.array([band.GetScale() or 1.0 for band in source.bands])
    offset = np.array([band.GetOffset() or 0.0 for band in source.bands])
    # A header's gains are for stored integers, and not for a copy that had them applied.
    converted = _is_float(source) and source.header.get("data type", "4") not in ("4", "5")
    for prefix in () if converted else ("data", "data reflectance"):
        listed = source.per_band(f"{prefix} gain values")
        preferred = source.native or prefix == "data reflectance" or np.all(gain == 1)
        if listed is not None and preferred and np.any((listed != 0) & (listed != 1)):
            shifts = source.per_band(f"{prefix} offset values")
            gain, offset = listed, np.zeros(len(gain)) if shifts is None else shifts
    usable = (np.abs(gain) > 1 / HUGE) & (np.abs(gain) < HUGE) & (np.abs(offset) < HUGE)
    typical = np.median(gain[usable]) if usable.any() else 1.0
    return np.where(usable, gain, typical), np.where(usable, offset, 0.0)


def _is_float(source: _Metadata) -> bool:
    return source.bands[0].DataType in (gdal.GDT_Float32, gdal.GDT_Float64)


def _read_nodata(source: _Metadata) -> Array:
    nodata = np.array([band.GetNoDataValue() for band in source.bands], float)
    if (ignored := source.scalar("data ignore value")) is not None:
        nodata[np.isnan(nodata) | source.native] = ignored
    if _is_float(source):  # CRISM never declares its fill, in its own files or in copies.
        nodata[~(np.abs(nodata) < HUGE)] = UNSIGNED_FILL
    return nodata


def _with_sources(declared: Declared, bands: list[gdal.Band], path: str, depth: int) -> Declared:
    """A VRT keeps little of what its sources declare, so ask the first source of each band."""
    sources: dict[str, Declared] = {}
    origins = []
    for band in bands:
        found = _VRT_SOURCE.search((band.GetMetadata("vrt_sources") or {}).get("source_0", ""))
        if not found:
            return declared
        file = os.path.join(os.path.dirname(path) * int(found[1]), html.unescape(found[2]))
        try:
            if file not in sources:
                sources[file] = read_declared(open_raster(file), file, depth + 1)
        except InputError:
            return declared  # Reading the pixels will say what is wrong.
        if not 0 < int(found[3]) <= len(sources[file].bands):
            return declared
        origins.append((sources[file], int(found[3]) - 1))

    def gathered(arrays: list[Array | None]) -> Array | None:
        values = [array[index] for array, (_, index) in zip(arrays, origins) if array is not None]
        return np.array(values) if len(values) == len(origins) else None

    own = declared.bands
    centres = gathered([source.bands.wavelengths for source, _ in origins])
    if centres is not None and (own.wavelengths is None or np.allclose(own.axis, centres, 0, 0.5)):
        widths = gathered([source.bands.widths for source, _ in origins])
        own = Bands.all(len(own), centres, own.widths if widths is None else widths)
    return replace(
        declared,
        bands=own,
        good=declared.good & [source.good[index] for source, index in origins],
        scale_factor=declared.scale_factor or origins[0][0].scale_factor,
    )
