"""NEON's airborne reflectance: HDF5, (row, column, band), under a group named for the site."""

from __future__ import annotations

import math
import re
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...runtime.windows import Window
from ..cubes.grid import Grid
from .hdf import Node
from .product import FILL, Product, epsg_wkt, listed_bands
from .quality import Flag, flag_map

# ATCOR's classes. Its shadows are left alone: at 1 m they are those of trees and houses.
_CLASSES = {
    Flag.CLOUD: (15, 16),
    Flag.FAILED: (6,),
    Flag.CIRRUS: (2, 3, 4, 8, 9, 10, 18, 19),
    Flag.HAZE: (11, 12, 13, 14),
}


def _group(root: Node) -> Node | None:
    groups = (root.find(f"{site}/Reflectance") for site in root.groups)
    return next((group for group in groups if group and group.find("Reflectance_Data")), None)


def recognise(root: Node) -> bool:
    return _group(root) is not None


def open_product(root: Node) -> Product:
    group = _group(root) or root
    cube = group.array("Reflectance_Data", 3)
    height, width, count = cube.shape
    grid = Grid(height, width, _transform(group), _crs(group))
    centres = group.values("Metadata/Spectral_Data/Wavelength")
    widths = group.values("Metadata/Spectral_Data/FWHM")
    bands = listed_bands(centres, widths, count, root.path)
    good = np.ones(count, bool)
    for name in ("Band_Window_1_Nanometers", "Band_Window_2_Nanometers"):
        if (water := group.numbers(name)) is not None:
            good &= (bands.axis < water.min()) | (bands.axis > water.max())
    dtype = cube.read(slice(1), slice(1)).dtype

    def read(window: Window, bands: slice) -> Array:
        return cube.read(*window.slices_in(grid.bounds), bands).transpose(2, 0, 1)

    divisor = cube.number("Scale_Factor") or (1.0 if dtype.kind == "f" else 10_000.0)
    ignored = cube.number("Data_Ignore_Value")
    nodata = FILL if ignored is None else ignored
    product = Product("NEON", (root.path,), grid, bands, read, dtype, nodata, 1 / divisor)
    return replace(product, good=good, quality=_quality(group, (height, width)))


def _quality(group: Node, shape: tuple[int, int]) -> Array | None:
    node = group.find("Metadata/Ancillary_Imagery/Haze_Cloud_Water_Map")
    if node is None or node.shape != shape:
        return None
    classes = node.read()
    return flag_map(shape, ((flag, np.isin(classes, codes)) for flag, codes in _CLASSES.items()))


def _transform(group: Node) -> tuple[float, ...]:
    """From ENVI's `map info`: a reference pixel counted from 1, its place, and the pixel size."""
    text = group.array("Metadata/Coordinate_System/Map_Info").text()
    rotation = re.search(r"rotation\s*=\s*(-?\d+(?:\.\d*)?)", text)
    try:
        col, row, x, y, across, down = map(float, text.split(",")[1:7])
    except ValueError as error:
        raise group.lacks("a readable Map_Info") from error
    angle = math.radians(float(rotation[1])) if rotation else 0.0
    x_col, x_row = across * math.cos(angle), down * math.sin(angle)
    y_col, y_row = across * math.sin(angle), -down * math.cos(angle)
    left, top = x - x_col * (col - 1) - x_row * (row - 1), y - y_col * (col - 1) - y_row * (row - 1)
    return left, x_col, x_row, top, y_col, y_row


def _crs(group: Node) -> str:
    node = group.find("Metadata/Coordinate_System/EPSG Code")
    if node and (code := re.search(r"\d{4,6}", node.text())):
        return epsg_wkt(int(code[0]), group.path)
    return group.array("Metadata/Coordinate_System/Coordinate_System_String").text()
