"""Finds raw images that are cut short. GDAL reads zeros past their end, without a word."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from pathlib import Path

from osgeo import gdal

from .cubes.raw_file import RawFile
from .vrt_sources import source_names

_RAW_DRIVERS = ("ENVI", "EHdr", "ERS", "GenBin", "ISCE", "PAux", "PDS", "ROI_PAC", "RRASTER")
_PACKED = (".ecw", ".jp2", ".tif", ".tiff", ".gz", ".zip")  # Some of those drivers wrap these.
_RAW_BAND = re.compile(r'<VRTRasterBand[^>]*band="(\d+)"[^>]*VRTRawRasterBand.*?</VRTRasterB', re.S)


def cut_short(dataset: gdal.Dataset, name: str) -> str:
    """What to tell the user if a data file is shorter than its description, and else nothing."""
    for file, promised in _promises(dataset, name):
        if (size := _size(file)) is not None and size < promised:
            return (
                f"'{file}' is cut short: its header promises {promised:,} bytes and it has "
                f"{size:,}. Copy or download it again, or correct the header."
            )
    return ""


def _promises(dataset: gdal.Dataset, name: str) -> Iterator[tuple[str, int]]:
    driver = dataset.GetDriver().ShortName
    if driver == "VRT":
        yield from _raw_bands(dataset, os.path.dirname(name))
    elif raw := RawFile.of(dataset, Path(name)):
        yield name, raw.size
    elif driver in _RAW_DRIVERS and dataset.RasterCount:
        files = dataset.GetFileList() or []
        bands = [dataset.GetRasterBand(index + 1) for index in range(dataset.RasterCount)]
        packed = (
            dataset.GetMetadataItem("file_compression", "ENVI") not in (None, "0")
            or bands[0].GetMetadataItem("NBITS", "IMAGE_STRUCTURE")
            or any(file.lower().endswith(_PACKED) for file in files)
        )
        data = [file for file in files if not file.lower().endswith((".xml", ".ovr", ".hdr"))]
        if data and not packed:
            pixel = sum(gdal.GetDataTypeSize(band.DataType) for band in bands) // 8
            offset = dataset.GetMetadataItem("header_offset", "ENVI") or ""
            promised = dataset.RasterXSize * dataset.RasterYSize * pixel
            largest = max(data, key=lambda file: _size(file) or 0)
            yield largest, promised + (int(offset) if offset.isdecimal() else 0)


def _raw_bands(dataset: gdal.Dataset, folder: str) -> Iterator[tuple[str, int]]:
    """Bands that the VRT itself lays out in a file without a header."""
    text = "".join(dataset.GetMetadata("xml:VRT") or [])
    for found in _RAW_BAND.finditer(text) if "VRTRawRasterBand" in text else ():
        steps = dict(re.findall(r"<(Image|Pixel|Line)Offset>(-?\d+)", found[0]))
        if len(steps) == 3:
            end = int(steps["Image"])
            end += max(int(steps["Line"]), 0) * (dataset.RasterYSize - 1)
            end += max(int(steps["Pixel"]), 0) * (dataset.RasterXSize - 1)
            end += gdal.GetDataTypeSize(dataset.GetRasterBand(int(found[1])).DataType) // 8
            yield from ((file, end) for file in source_names(found[0], folder)[:1])


def _size(file: str) -> int | None:
    status = gdal.VSIStatL(file)
    return None if status is None else int(status.size)
