"""Which product a file belongs to, told from its content."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from pathlib import Path
from types import ModuleType

from ...errors import InputError
from ..cubes.envi_header import find_data_file, find_header
from ..gdal_access import FilePath, open_raster
from ..tables.text_files import file_errors, read_start
from . import dlr, emit, neon, prisma, tanager
from .hdf import SIGNATURE, Node
from .product import Product

SUPPORTED = "EnMAP L2A, PRISMA L2D, EMIT L2A, DESIS L2A, NEON or Tanager ortho"
IMPORTER = "'Import sensor product' (hyperbayes:importproduct)"

_HDF_PRODUCTS = {emit: "EMIT", prisma: "PRISMA", neon: "NEON", tanager: "Tanager"}
_SUBDATASET = re.compile(r'(?:HDF5|NETCDF):(?:"(.+)"(?::(.*))?|(.+?)(?::(/.*|\w+))?)', re.I)
_BAND_AXIS = re.compile(r"band|wave|wl|wvl|channel|spectr|lambda", re.IGNORECASE)


def open_product(source: FilePath) -> Product:
    """Open a product by any of its main files, its folder, or one of its subdatasets."""
    path, _ = _file_and_array(os.fspath(source))
    with file_errors(path):
        if path.is_dir():
            path = _main_file(path)
        start = read_start(path)
        if start.startswith(SIGNATURE):
            root = Node.open(str(path))
            if reader := _hdf_reader(root):
                product: Product = reader.open_product(root)
                return product
        elif start.startswith((b"PK\x03\x04", b"\x1f\x8b")):
            raise InputError(f"'{path}' is an archive. Unpack it, and choose the product inside.")
        elif dlr.is_xml(path):
            if dlr.is_metadata(path):
                return dlr.open_product(dlr.find_image(path), path)
        else:
            image = find_data_file(path) if path.suffix.lower() == ".hdr" else path
            metadata = dlr.find_metadata(image)
            if metadata or "SPECTRAL_IMAGE" in image.name.upper() or _is_described_tiff(image):
                return dlr.open_product(image, metadata)
    raise InputError(
        f"'{path}' is not a product of {SUPPORTED}. AVIRIS, other ENVI images and GeoTIFFs need "
        "no import: give them to an analysis as they are."
    )


def refuse_raw_product(source: str) -> None:
    """Stop an analysis of a file that GDAL would show sideways, unscaled or off the map."""
    path, array = _file_and_array(source)
    name, sideways = None, False
    with suppress(InputError, OSError):  # Opening it as a raster will say what is wrong.
        if read_start(path).startswith(SIGNATURE):
            root = Node.open(str(path))
            reader = _hdf_reader(root)
            name = reader and _HDF_PRODUCTS[reader]
            sideways = _ends_in_bands(root, array)
        elif path.suffix.lower() == ".xml" and dlr.is_metadata(path):
            name = "EnMAP or DESIS"
    if name:
        raise InputError(f"'{path}' is a raw {name} product. Convert it with {IMPORTER} first.")
    if sideways:
        raise InputError(
            f"'{source}' stores its bands last, so GDAL would take its rows for bands. Save it as "
            f"GeoTIFF or ENVI; {IMPORTER} does that for {SUPPORTED}."
        )


def _file_and_array(source: str) -> tuple[Path, str]:
    if match := _SUBDATASET.fullmatch(source):
        return Path(match[1] or match[3]), (match[2] or match[4] or "").strip("/")
    return Path(source), ""


def _hdf_reader(root: Node) -> ModuleType | None:
    return next((reader for reader in _HDF_PRODUCTS if reader.recognise(root)), None)


def _ends_in_bands(root: Node, array: str) -> bool:
    """Whether the named array, or else one at the top, is a cube whose last axis is spectral."""
    nodes = map(root.find, [array] if array else root.item.GetMDArrayNames() or [])
    axes = (node.item.GetDimensions() for node in nodes if node and node.is_array)
    return any(len(cube) == 3 and _BAND_AXIS.search(cube[2].GetName()) for cube in axes)


def _main_file(folder: Path) -> Path:
    pattern = re.compile(r"METADATA\.XML$|\.he?5$|^(?!.*(UNCERT|MASK)).*\.nc$", re.IGNORECASE)
    files = [file for file in folder.iterdir() if pattern.search(file.name)]
    if len(files) != 1:
        raise InputError(f"The folder '{folder}' holds {len(files)} products. Choose one file.")
    return files[0]


def _is_described_tiff(image: Path) -> bool:
    return find_header(image) is not None and open_raster(image).GetDriver().ShortName == "GTiff"
