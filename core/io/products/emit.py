"""EMIT: a swath in netCDF-4, put on the map through its geometry lookup table (GLT)."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...runtime.windows import Window
from ..cubes.grid import Grid
from .hdf import Node
from .product import FILL, Product, epsg_wkt, listed_bands

_LINES_PER_READ = 32  # Bounds the memory.
_UNRETRIEVED = np.float32(-0.01)


def recognise(root: Node) -> bool:
    return root.find("sensor_band_parameters") is not None


def open_product(root: Node) -> Product:
    variable = next((name for name in ("reflectance", "radiance") if root.find(name)), None)
    if variable is None:
        raise InputError(
            f"'{root.path}' is a mask, an uncertainty or another companion of an EMIT scene. "
            "Choose the file whose name starts with EMIT_L2A_RFL_."
        )
    cube = root.array(variable, 3)
    samples, lines = root.array("location/glt_x", 2), root.array("location/glt_y", 2)
    transform = root.required("geotransform")
    if len(transform) != 6 or samples.shape != lines.shape:
        raise root.lacks("a usable lookup table")
    count = cube.shape[2]
    centres, widths, flags = (
        root.values(f"sensor_band_parameters/{name}")
        for name in ("wavelengths", "fwhm", "good_wavelengths")
    )
    crs = str(root.attribute("spatial_ref") or epsg_wkt(4326, root.path))

    def read(window: Window, bands: slice) -> Array:
        area = window.slices_in(Window(0, 0, *samples.shape))
        return _look_up(cube, lines.read(*area), samples.read(*area))[bands]

    return Product(
        name="EMIT",
        files=(root.path,),
        grid=Grid(lines.shape[0], lines.shape[1], tuple(transform.tolist()), crs),
        bands=listed_bands(centres, widths, count, root.path),
        read=read,
        dtype=np.dtype(np.float32),
        good=_good_bands(cube, flags),
        radiance=variable == "radiance",
    )


def _good_bands(cube: Node, flags: Array | None) -> Array:
    """Where retrieval was skipped, a band holds -0.01, whatever its flag says."""
    values = cube.read(slice(None, None, cube.shape[0] // 4 + 1)).reshape(-1, cube.shape[2])
    values = values[(values != FILL).any(axis=1)]
    good = 2 * (values == _UNRETRIEVED).sum(axis=0) <= len(values)
    return good & (flags != 0) if flags is not None and len(flags) == len(good) else good


def _look_up(cube: Node, lines: Array, samples: Array) -> Array:
    """(bands, rows, cols) for 1-based swath positions; 0 and the fill value are empty cells."""
    height, width, count = cube.shape
    placed = (lines >= 1) & (lines <= height) & (samples >= 1) & (samples <= width)
    lines, samples = (np.where(placed, a, 0).astype(int) - 1 for a in (lines, samples))
    values = np.full((*placed.shape, count), FILL, np.float32)
    # The swath lies askew on the map, so it is read in strips, each no wider than needed.
    for strip in np.unique(lines[placed] // _LINES_PER_READ):
        wanted = lines // _LINES_PER_READ == strip
        rows, cols = lines[wanted], samples[wanted]
        top, left = int(rows.min()), int(cols.min())
        part = cube.read(slice(top, int(rows.max()) + 1), slice(left, int(cols.max()) + 1))
        values[wanted] = part[rows - top, cols - left]
    return values.transpose(2, 0, 1)
