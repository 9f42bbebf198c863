"""DLR's EnMAP and DESIS products: an image that GDAL reads, described by files beside it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array

from ...arrays import Array
from ...errors import InputError
from ...runtime.windows import Window
from ..cubes.envi_header import find_header
from ..cubes.grid import Grid
from ..cubes.metadata import read_declared
from ..gdal_access import gdal_errors, open_raster
from ..tables.text_files import decode, read_start, read_text
from .product import Product, listed_bands

_IMAGE_SUFFIXES = (".tif", ".tiff", ".geotiff", ".bsq", ".bil", ".bip", ".jp2")
_ROLE = re.compile(r"[-_](METADATA|SPECTRAL_IMAGE).*", re.IGNORECASE)
_CENTRE = "wavelengthcenterofband"
_INTEGER_GAIN = 1e-4  # Of L2A reflectance, where the metadata states none.
_INTEGER_FILL = -32768.0  # Its nodata value.
_NO_MEAN = -1_000_000  # The mean that the metadata gives for a band without data.


def is_xml(path: Path) -> bool:
    return decode(read_start(path)).lstrip().startswith("<")


def is_metadata(xml_file: Path) -> bool:
    """Whether it describes bands, or goes with a file that is named as DLR's images are."""
    named = any("SPECTRAL_IMAGE" in file.name.upper() for file in _same_product(xml_file))
    return named or _CENTRE in read_text(xml_file).lower()


def find_metadata(image: Path) -> Path | None:
    """The XML file that describes the bands of `image`."""
    with suppress(InputError, OSError):
        files = (file for file in _same_product(image) if file.suffix.lower() == ".xml")
        return next((file for file in files if _CENTRE in read_text(file).lower()), None)
    return None


def find_image(metadata: Path) -> Path:
    images = [file for file in _same_product(metadata) if file.suffix.lower() in _IMAGE_SUFFIXES]
    if not images:  # The files were renamed, and the folder holds them together.
        files = sorted(metadata.parent.iterdir())
        alone = sum(file.suffix.lower() == ".xml" and ".aux" not in file.name for file in files) < 2
        images = [file for file in files if alone and file.suffix.lower() in _IMAGE_SUFFIXES]
        images = [file for file in images if "QL_" not in file.name]  # Quicklooks and masks.
    spectral = [file for file in images if "SPECTRAL_IMAGE" in file.name.upper()] or images
    if len({file.stem for file in spectral}) != 1:
        raise InputError(
            f"Found {len(spectral)} spectral images for '{metadata}'. Unpack an EnMAP or DESIS "
            "L2A product into a folder of its own."
        )
    return spectral[0]


def _same_product(file: Path) -> list[Path]:
    stem = _ROLE.sub("", file.stem).lower()
    return [f for f in sorted(file.parent.iterdir()) if _ROLE.sub("", f.stem).lower() == stem]


def open_product(image: Path, metadata: Path | None) -> Product:
    """EnMAP's bands are described in its XML, and those of DESIS in an ENVI header."""
    dataset = open_raster(image)
    declared = read_declared(dataset, str(image))
    count, grid = dataset.RasterCount, Grid.of(dataset)
    dtype = np.dtype(gdal_array.GDALTypeCodeToNumericTypeCode(dataset.GetRasterBand(1).DataType))
    gain, nodata = declared.gain, dataset.GetRasterBand(1).GetNoDataValue()
    if np.all(gain == 1) and dtype.kind != "f":
        factor = declared.scale_factor or 1
        gain = gain / factor if factor > 1 else gain * _INTEGER_GAIN
    if nodata is None and dtype.kind != "f" and np.isfinite(declared.nodata[0]):
        nodata = float(declared.nodata[0])

    def read(window: Window, bands: slice) -> Array:
        area = (window.col, window.row, window.width, window.height)
        with gdal_errors(f"Cannot read '{image}'", "It is damaged: download it again."):
            values = dataset.ReadAsArray(*area, band_list=list(range(1, count + 1))[bands])
            dataset.FlushCache()
        return values.reshape(-1, *window.shape)

    product = Product(
        name="DESIS",
        files=tuple(str(file) for file in (image, find_header(image), metadata) if file),
        grid=grid,
        bands=declared.bands,
        read=read,
        dtype=dtype,
        nodata=_INTEGER_FILL if nodata is None and dtype.kind == "i" else nodata,
        gain=gain,
        offset=declared.offset,
        good=declared.good,
        by_band=dataset.GetMetadataItem("INTERLEAVE", "IMAGE_STRUCTURE") == "BAND",
    )
    product = _described_by(product, metadata) if metadata else product
    if product.bands.wavelengths is None:
        raise InputError(
            f"Nothing beside '{image}' lists its wavelengths. Keep the product's METADATA.XML "
            "and .hdr files in the same folder, under their own names."
        )
    return product


def _described_by(product: Product, metadata: Path) -> Product:
    with gdal_errors(f"Cannot read '{metadata}'", "Download the product again."):
        elements = list(_elements(gdal.ParseXMLString(read_text(metadata))))
    levels = {entry.get("level", "").upper() for _, entry in elements}
    product = replace(product, radiance=bool(levels & {"L1B", "L1C"}) and "L2A" not in levels)
    listed = [(tag, entry) for tag, entry in elements if _CENTRE in entry]
    enmap = any(tag == "bandid" for tag, _ in listed)
    if not listed or (not enmap and product.bands.wavelengths is not None):
        return product
    entries = sorted((entry for _, entry in listed), key=lambda e: _number(e, "number") or 0)

    def column(*keys: str) -> Array | None:
        values = np.array([_number(entry, *keys) for entry in entries], float)
        return values if np.isfinite(values).all() else None

    centres, widths = column(_CENTRE), column("fwhmofband", "wavelengthwidthofband")
    count = len(product.bands)
    bands = listed_bands(centres, widths, count, str(metadata))
    empty = [_number(e, "number") for _, e in elements if _number(e, "mean") == _NO_MEAN]
    good = product.good & ~np.isin(bands.numbers, np.array(empty, float))
    product = replace(product, name="EnMAP" if enmap else "DESIS", bands=bands, good=good)
    gain, offset = column("gainofband"), column("offsetofband")
    if gain is None or not gain.all() or product.dtype.kind == "f":
        return product
    return replace(product, gain=gain, offset=0.0 if offset is None else offset)


def _number(entry: dict[str, str], *keys: str) -> float | None:
    try:
        return float(next(entry[key] for key in keys if key in entry))
    except (StopIteration, ValueError):
        return None


def _elements(tree: list[Any] | None) -> Iterator[tuple[str, dict[str, str]]]:
    """Each element's tag, and the text of its attributes and children, all named in lower case.

    GDAL gives a node as [type, name or text, children...].
    """
    pending = [tree] if tree else []
    while pending:
        _, tag, *children = pending.pop()
        texts = {
            _local(name): part[1].strip()
            for _, name, *parts in children
            for part in parts
            if part[0] == gdal.CXT_Text
        }
        yield _local(tag), texts
        pending += [child for child in reversed(children) if child[0] == gdal.CXT_Element]


def _local(tag: str) -> str:
    return tag.rpartition(":")[2].lower()
