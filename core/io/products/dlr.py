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
from ...runtime.progress import Progress
from ...runtime.windows import Window
from ..cubes.envi_header import find_header
from ..cubes.grid import Grid
from ..cubes.metadata import read_declared
from ..gdal_access import gdal_errors, open_raster
from ..tables.text_files import decode, read_start, read_text
from .product import Product, listed_bands
from .quality import Flag, flag_map

_IMAGE_SUFFIXES = (".tif", ".tiff", ".geotiff", ".bsq", ".bil", ".bip", ".jp2")
_ROLE = re.compile(r"[-_](METADATA|SPECTRAL_IMAGE).*", re.IGNORECASE)
_DETECTOR_IMAGE = re.compile(r"SPECTRAL_IMAGE_(VNIR|SWIR)", re.IGNORECASE)
# By the end of a file's name, the flag of each band. EnMAP has a file a layer; DESIS has one file.
_QUALITY_BANDS = {
    "_CLOUD": {1: Flag.CLOUD},
    "_CLOUDSHADOW": {1: Flag.SHADOW},
    "_CIRRUS": {1: Flag.CIRRUS},
    "_HAZE": {1: Flag.HAZE},
    "-2": {1: Flag.SHADOW, 4: Flag.HAZE, 5: Flag.HAZE, 6: Flag.CLOUD, 7: Flag.CLOUD},
}
_QUALITY_FILE = re.compile(rf"(.*)[-_]QL_QUALITY({'|'.join(_QUALITY_BANDS)})(_COG)?", re.I)
_THICK_CIRRUS = 3  # Thin is 1. Any higher value is fill.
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
    _refuse_detector_images(spectral)
    if len({file.stem for file in spectral}) != 1:
        raise InputError(
            f"Found {len(spectral)} spectral images for '{metadata}'. Unpack an EnMAP or DESIS "
            "L2A product into a folder of its own."
        )
    return spectral[0]


def _same_product(file: Path) -> list[Path]:
    stem = _ROLE.sub("", file.stem).lower()
    return [f for f in sorted(file.parent.iterdir()) if _ROLE.sub("", f.stem).lower() == stem]


def open_product(image: Path, metadata: Path | None, progress: Progress) -> Product:
    """EnMAP's bands are described in its XML, and those of DESIS in an ENVI header."""
    _refuse_detector_images([image])
    product = replace(open_image(image), name="DESIS")
    if np.all(product.gain == 1) and product.dtype.kind != "f":
        product = replace(product, gain=_INTEGER_GAIN)
    if product.nodata is None and product.dtype.kind == "i":
        product = replace(product, nodata=_INTEGER_FILL)
    product = _described_by(product, metadata) if metadata else product
    if product.bands.wavelengths is None:
        raise InputError(
            f"Nothing beside '{image}' lists its wavelengths. Keep the product's METADATA.XML "
            "and .hdr files in the same folder, under their own names."
        )
    files, quality = _quality(image, product.grid, progress)
    files = [*product.files, *files, *([str(metadata)] if metadata else [])]
    return replace(product, files=tuple(files), quality=quality)


def open_image(image: Path) -> Product:
    """An image that GDAL reads, as it and its ENVI header describe it."""
    dataset = open_raster(image)
    declared = read_declared(dataset, str(image))
    count = dataset.RasterCount
    dtype = np.dtype(gdal_array.GDALTypeCodeToNumericTypeCode(dataset.GetRasterBand(1).DataType))
    gain, nodata = declared.gain, dataset.GetRasterBand(1).GetNoDataValue()
    if np.all(gain == 1) and dtype.kind != "f":
        gain = gain / max(declared.scale_factor or 1, 1)
    if nodata is None and np.isfinite(declared.nodata[0]):
        nodata = float(declared.nodata[0])

    def read(window: Window, bands: slice) -> Array:
        area = (window.col, window.row, window.width, window.height)
        with gdal_errors(f"Cannot read '{image}'", "It is damaged: download it again."):
            values = dataset.ReadAsArray(*area, band_list=list(range(1, count + 1))[bands])
            dataset.FlushCache()
        return values.reshape(-1, *window.shape)

    return Product(
        name="ENVI image",
        files=tuple(str(file) for file in (image, find_header(image)) if file),
        grid=Grid.of(dataset),
        bands=declared.bands,
        read=read,
        dtype=dtype,
        nodata=nodata,
        gain=gain,
        offset=declared.offset,
        good=declared.good,
        by_band=dataset.GetMetadataItem("INTERLEAVE", "IMAGE_STRUCTURE") == "BAND",
    )


def _refuse_detector_images(images: list[Path]) -> None:
    if found := next((file for file in images if _DETECTOR_IMAGE.search(file.name)), None):
        raise _level_1b(found)


def _level_1b(file: Path) -> InputError:
    return InputError(
        f"'{file}' is EnMAP L1B: the radiance of two detectors, in sensor geometry. L2A is "
        "needed; order the same scene at that level."
    )


def _quality(image: Path, grid: Grid, progress: Progress) -> tuple[list[str], Array | None]:
    """The quality layers that lie beside `image`, and their flags."""
    stem = _ROLE.sub("", image.stem).lower()
    files, layers = [], []
    for file in sorted(image.parent.iterdir()):
        match = _QUALITY_FILE.fullmatch(file.stem)
        if not match or match[1].lower() != stem or file.suffix.lower() not in _IMAGE_SUFFIXES:
            continue
        dataset, flags = open_raster(file), _QUALITY_BANDS[match[2].upper()]
        shape = (dataset.RasterYSize, dataset.RasterXSize)
        if shape != grid.bounds.shape or dataset.RasterCount < max(flags):
            progress.warn(f"'{file.name}' does not fit the image, and is not applied.")
            continue
        files.append(str(file))
        with gdal_errors(f"Cannot read '{file}'", "It is damaged: download it again."):
            for number, flag in flags.items():
                values = dataset.GetRasterBand(number).ReadAsArray()
                strongest = _THICK_CIRRUS if flag == Flag.CIRRUS else 1
                layers.append((flag, (values >= 1) & (values <= strongest)))
    if not layers:
        progress.info("No QL_QUALITY files of this scene lie beside it, so clouds stay in.")
    return files, flag_map(grid.bounds.shape, layers) if layers else None


def _described_by(product: Product, metadata: Path) -> Product:
    with gdal_errors(f"Cannot read '{metadata}'", "Download the product again."):
        elements = list(_elements(gdal.ParseXMLString(read_text(metadata))))
    levels = {entry.get("level", "").upper() for _, entry in elements}
    product = replace(product, radiance=bool(levels & {"L1B", "L1C"}) and "L2A" not in levels)
    listed = [(tag, entry) for tag, entry in elements if _CENTRE in entry]
    enmap = any(tag == "bandid" for tag, _ in listed)
    if enmap and "L1B" in levels and not levels & {"L1C", "L2A"}:
        raise _level_1b(metadata)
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
