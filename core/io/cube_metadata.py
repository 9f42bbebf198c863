"""What a raster declares about its bands: wavelengths, bad bands, scale and nodata."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from osgeo import gdal

from ..arrays import Array
from .bands import Bands
from .envi_header import find_header, number_list, read_header
from .wavelengths import are_band_numbers, nanometres_per_unit, wavelengths_in_names


@dataclass(frozen=True)
class Declared:
    """Arrays have one entry for each band of the file. `nodata` is NaN where none is declared."""

    bands: Bands
    good: Array
    gain: Array
    offset: Array
    nodata: Array
    scale_factor: float | None


def read_declared(dataset: gdal.Dataset, path: str) -> Declared:
    source = _Metadata(dataset, path)
    count = dataset.RasterCount
    flags = source.per_band("bbl", "good band")
    gain = np.array([band.GetScale() or 1.0 for band in source.bands])
    offset = np.array([band.GetOffset() or 0.0 for band in source.bands])
    for prefix in ("data", "data reflectance"):
        listed = source.per_band(f"{prefix} gain values")
        if listed is not None and np.all(gain == 1):
            shifts = source.per_band(f"{prefix} offset values")
            gain, offset = listed, np.zeros(count) if shifts is None else shifts
    nodata = np.array([band.GetNoDataValue() for band in source.bands], float)
    if (ignored := source.scalar("data ignore value")) is not None:
        nodata[np.isnan(nodata)] = ignored
    return Declared(
        bands=_read_bands(source),
        good=np.ones(count, bool) if flags is None else flags != 0,
        gain=gain,
        offset=offset,
        nodata=nodata,
        scale_factor=source.scalar("reflectance scale factor"),
    )


class _Metadata:
    """Looks a key up in the ENVI header beside the file, then in GDAL's metadata."""

    def __init__(self, dataset: gdal.Dataset, path: str) -> None:
        self.bands = [dataset.GetRasterBand(n + 1) for n in range(dataset.RasterCount)]
        self.items = [_plain_keys(band.GetMetadata()) for band in self.bands]
        header_file = find_header(Path(path))
        header = read_header(header_file) if header_file else {}
        if header.get("bands") != str(len(self.bands)):
            header = {}  # It describes another file of the same name.
        self.shared = {
            **_plain_keys(dataset.GetMetadata()),
            **_plain_keys(dataset.GetMetadata("ENVI")),
            **header,
        }

    def text(self, key: str) -> str | None:
        return self.shared.get(key) or self.items[0].get(key)

    def scalar(self, key: str) -> float | None:
        values = number_list(self.text(key), 1)
        return None if values is None else float(values[0])

    def per_band(self, *keys: str) -> Array | None:
        for key in keys:
            for text in (self.shared.get(key), " ".join(item.get(key, "") for item in self.items)):
                if (values := number_list(text, len(self.bands))) is not None:
                    return values
        return None

    def imagery(self, key: str) -> Array | None:
        texts = [band.GetMetadataItem(key, "IMAGERY") or "" for band in self.bands]
        return number_list(" ".join(texts), len(self.bands))


def _plain_keys(metadata: dict[str, str] | None) -> dict[str, str]:
    return {
        key.lower().replace("_", " ").strip(): value.strip("{} ")
        for key, value in (metadata or {}).items()
    }


def _read_bands(source: _Metadata) -> Bands:
    count = len(source.bands)
    centres, widths = source.per_band("wavelength", "wavelengths"), source.per_band("fwhm")
    unit = source.text("wavelength units")
    if centres is None or are_band_numbers(centres):
        centres, widths = source.imagery("CENTRAL_WAVELENGTH_UM"), source.imagery("FWHM_UM")
        unit = "um"
    if centres is None:
        names = [band.GetDescription() for band in source.bands]
        return Bands.all(count, wavelengths_in_names(names))
    factor = nanometres_per_unit(unit, centres)
    return Bands.all(count, centres * factor, None if widths is None else widths * factor)
