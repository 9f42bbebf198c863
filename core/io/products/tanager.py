"""Planet's Tanager ortho products: an HDF-EOS5 grid, (band, row, column)."""

from __future__ import annotations

import re

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...runtime.windows import Window
from ..cubes.grid import Grid
from .hdf import Node
from .product import FILL, Product, epsg_wkt, listed_bands
from .quality import Flag, flag_map

_MASKS = {Flag.CLOUD: "beta_cloud_mask", Flag.CIRRUS: "beta_cirrus_mask"}
_NUMBER = r"\s*([-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)\s*"


def recognise(root: Node) -> bool:
    return any(root.find(f"HDFEOS/{kind}/HYP") for kind in ("GRIDS", "SWATHS"))


def open_product(root: Node) -> Product:
    group = root.find("HDFEOS/GRIDS/HYP")
    if group is None:
        raise InputError(
            f"'{root.path}' is a basic Tanager product, in sensor geometry. Download the ortho one."
        )
    radiance = group.find("Data Fields/surface_reflectance") is None
    cube = group.array(f"Data Fields/{'toa_radiance' if radiance else 'surface_reflectance'}", 3)
    count, height, width = cube.shape
    grid = _grid(root, group, height, width)
    empty = group.find("Data Fields/nodata_pixels")
    if empty and empty.shape != (height, width):
        raise root.lacks("nodata_pixels of the cube's size")
    fill, flags = cube.number("_FillValue"), cube.numbers("good_wavelengths")
    fill = cube.item.GetNoDataValueAsDouble() if fill is None else fill

    def read(window: Window, bands: slice) -> Array:
        area = window.slices_in(grid.bounds)
        stored = cube.read(bands, *area)
        missing = ~np.isfinite(stored) | (stored == (FILL if fill is None else fill))
        if empty:
            missing |= empty.read(*area) != 0
        return np.where(missing, np.float32(FILL), stored.astype(np.float32, copy=False))

    return Product(
        name="Tanager",
        files=(root.path,),
        grid=grid,
        bands=listed_bands(cube.required("wavelengths"), cube.numbers("fwhm"), count, root.path),
        read=read,
        dtype=np.dtype(np.float32),
        gain=cube.number("scale_factor") or cube.item.GetScale() or 1.0,
        offset=cube.number("add_offset") or cube.item.GetOffset() or 0.0,
        good=flags != 0 if flags is not None and len(flags) == count else True,
        by_band=True,
        radiance=radiance,
        quality=_quality(group, (height, width)),
    )


def _quality(group: Node, shape: tuple[int, int]) -> Array | None:
    nodes = {flag: group.find(f"Data Fields/{name}") for flag, name in _MASKS.items()}
    layers = [(f, node.read() == 1) for f, node in nodes.items() if node and node.shape == shape]
    return flag_map(shape, layers) if layers else None


def _grid(root: Node, group: Node, height: int, width: int) -> Grid:
    text = root.array("HDFEOS INFORMATION/StructMetadata.0").text()
    # A file may describe several grids.
    text = text[max(text.find('GridName="HYP"'), 0) :]
    first, last = (
        re.search(rf"{key}\s*=\s*\({_NUMBER},{_NUMBER}\)", text)
        for key in ("UpperLeftPointMtrs", "LowerRightMtrs")
    )
    if not (first and last):
        raise root.lacks("the corners of its grid")
    left, top, right, bottom = map(float, first.groups() + last.groups())
    transform = (left, (right - left) / width, 0.0, top, 0.0, (bottom - top) / height)
    return Grid(height, width, transform, epsg_wkt(group.required("epsg_code")[0], root.path))
