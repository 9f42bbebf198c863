"""Which product a file belongs to, told from its content."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from pathlib import Path
from types import ModuleType

from ...errors import InputError
from ...runtime.progress import SILENT, Progress
from ..cubes.envi_header import find_data_file, find_header, read_header
from ..gdal_access import FilePath, open_raster
from ..tables.text_files import file_errors, read_start
from . import archives, dlr, matlab, neon, netcdf, prisma, tanager
from .hdf import SIGNATURES, Node
from .product import Product
from .stored_cube import BAND_AXIS

SUPPORTED = "EnMAP, PRISMA, EMIT, DESIS, AVIRIS netCDF, PACE OCI, NEON, Tanager or MATLAB"
IMPORTER = "'Import sensor product' (hyperbayes:importproduct)"

_HDF_PRODUCTS = {prisma: "PRISMA", neon: "NEON", tanager: "Tanager"}
_SUBDATASET = re.compile(r'(?:HDF5|NETCDF):(?:"(.+)"(?::(.*))?|(.+?)(?::(/.*|\w+))?)', re.I)
_MAIN_FILE = re.compile(r"METADATA\.XML$|\.he?5$|\.nc4?$|\.mat$", re.IGNORECASE)
_COMPANION = re.compile(r"UNCERT|[-_](MASK|UNC|OBS|gt)[-_.]", re.IGNORECASE)
_REFLECTANCE_NAME = re.compile(r"rfl|refl|corr", re.IGNORECASE)


def source_file(source: FilePath) -> Path:
    """The file or folder behind a source, which may name a subdataset."""
    return _file_and_array(os.fspath(source))[0]


def is_packed(source: FilePath) -> bool:
    path = source_file(source)
    with file_errors(path):
        return not path.is_dir() and archives.is_archive(read_start(path))


def open_product(source: FilePath, progress: Progress = SILENT) -> Product:
    """Open a product by any of its main files, its folder, or one of its subdatasets."""
    path, array = _file_and_array(os.fspath(source))
    with file_errors(path):
        if path.is_dir():
            path = _main_file(sorted(path.iterdir()), f"The folder '{path}'")
        start = read_start(path)
        if start.startswith(matlab.SIGNATURE):
            return matlab.open_product(str(path), start, progress)
        if start.startswith(SIGNATURES):
            root = Node.open(str(path))
            if reader := _hdf_reader(root):
                product: Product = reader.open_product(root)
                return product
            return netcdf.open_product(root, array, progress)
        if dlr.is_xml(path):
            if dlr.is_metadata(path):
                return dlr.open_product(dlr.find_image(path), path, progress)
        else:
            image = find_data_file(path) if path.suffix.lower() == ".hdr" else path
            metadata = dlr.find_metadata(image)
            if metadata or "SPECTRAL_IMAGE" in image.name.upper() or _is_described_tiff(image):
                return dlr.open_product(image, metadata, progress)
    raise InputError(
        f"'{path}' is not a product of {SUPPORTED}. ENVI images and GeoTIFFs need no import: give "
        "them to an analysis as they are."
    )


def open_packed(archive: Path, folder: Path, progress: Progress) -> Product:
    """Unpack `archive` into `folder`, and open its product, or else its ENVI image."""
    progress.info(f"Unpacking '{archive.name}'.")
    archives.unpack(archive, folder, progress)
    files = sorted(file for file in folder.rglob("*") if file.is_file())
    headers = [f for f in files if f.suffix.lower() == ".hdr" and "wavelength" in read_header(f)]
    headers = [file for file in headers if _REFLECTANCE_NAME.search(file.name)] or headers
    if len(headers) == 1 and not any(_MAIN_FILE.search(file.name) for file in files):
        return dlr.open_image(find_data_file(headers[0]))
    return open_product(_main_file(files, f"The archive '{archive}'"), progress)


def refuse_raw_product(source: str) -> None:
    """Stop an analysis of a file that GDAL would show sideways, unscaled or off the map."""
    path, array = _file_and_array(source)
    name, sideways = None, False
    with suppress(InputError, OSError):  # Opening it as a raster will say what is wrong.
        start = read_start(path)
        if start.startswith(SIGNATURES):
            root = Node.open(str(path))
            reader = _hdf_reader(root)
            name = _HDF_PRODUCTS[reader] if reader else netcdf.sensor(root)
            name = None if name == netcdf.AVIRIS and array else name  # Its bands come first.
            sideways = _ends_in_bands(root, array)
        elif start.startswith(matlab.SIGNATURE):
            name = "MATLAB"
        elif archives.is_archive(start):
            name = "zipped" if any(map(_MAIN_FILE.search, archives.zipped_names(path))) else None
        elif path.suffix.lower() == ".xml" and dlr.is_metadata(path):
            name = "EnMAP or DESIS"
    if name:
        raise InputError(f"'{path}' is a raw {name} product. Convert it with {IMPORTER} first.")
    if sideways:
        raise InputError(
            f"'{source}' stores its bands last, so GDAL would take its rows for bands. Convert it "
            f"with {IMPORTER} first."
        )


def _file_and_array(source: str) -> tuple[Path, str]:
    if match := _SUBDATASET.fullmatch(source):
        return Path(match[1] or match[3]), (match[2] or match[4] or "").strip("/")
    return Path(source), ""


def _hdf_reader(root: Node) -> ModuleType | None:
    return next((reader for reader in _HDF_PRODUCTS if reader.recognise(root)), None)


def _ends_in_bands(root: Node, array: str) -> bool:
    """Whether the named array, or else one at the top, is a cube whose last axis is spectral."""
    nodes = map(root.find, [array] if array else root.arrays)
    axes = (node.item.GetDimensions() for node in nodes if node and node.is_array)
    return any(len(cube) == 3 and BAND_AXIS.search(cube[2].GetName()) for cube in axes)


def _main_file(files: list[Path], holder: str) -> Path:
    found = [f for f in files if _MAIN_FILE.search(f.name) and not _COMPANION.search(f.name)]
    if len(found) != 1:
        listed = f" ({', '.join(file.name for file in found[:4])})" if found else ""
        raise InputError(
            f"{holder} holds {len(found)} products{listed}. Choose one file, unpacked if need be."
        )
    return found[0]


def _is_described_tiff(image: Path) -> bool:
    return find_header(image) is not None and open_raster(image).GetDriver().ShortName == "GTiff"
