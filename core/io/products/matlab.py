"""MATLAB files, in which the public benchmark scenes are passed around. They have no map."""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable
from functools import partial

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...runtime.progress import Progress
from ...runtime.windows import Window
from ..cubes.bands import Bands
from ..cubes.grid import Grid
from ..cubes.wavelengths import bands_at
from .hdf import Node
from .product import WAVELENGTH_NAMES, Product, band_axis

SIGNATURE = b"MATLAB "

_NUMERIC = ("double", "single", "int", "uint")  # Starts of MATLAB's class names.
_SIZE_NAMES = (("nrow", "ncol"), ("lines", "columns"), ("rows", "cols"))
_KEPT_TYPES = ("uint8", "int16", "uint16")  # Any other becomes float32.

# By lower-case name, an array's shape as MATLAB shows it, and what loads it.
_Variables = dict[str, tuple[tuple[int, ...], Callable[[], Array]]]


def open_product(path: str, start: bytes, progress: Progress) -> Product:
    """The largest array of three axes, or a matrix of pixels beside its rows and columns."""
    variables = _hdf_variables(path) if start.startswith(b"MATLAB 7.3") else _variables(path)
    lists = (variables[name][1]().ravel() for name in WAVELENGTH_NAMES if name in variables)
    centres = next(lists, None)
    name, values = _matrix_cube(variables) or _cube(variables, centres, path, progress)
    if np.iscomplexobj(values):
        raise InputError(f"'{name}' in '{path}' holds complex numbers. Choose an image.")
    count, height, width = values.shape
    grid, bands = Grid(height, width), Bands.all(count)
    if centres is not None and len(centres) == count:
        bands = bands_at(centres.astype(float))
    dtype = np.dtype(values.dtype.name if values.dtype.name in _KEPT_TYPES else np.float32)
    progress.info(f"The variable '{name}' is the image. It is not on the map.")

    def read(window: Window, part: slice) -> Array:
        return values[(part, *window.slices_in(grid.bounds))].astype(dtype)

    return Product("MATLAB", (path,), grid, bands, read, dtype, nodata=None, by_band=True)


def _cube(
    variables: _Variables, centres: Array | None, path: str, progress: Progress
) -> tuple[str, Array]:
    sizes = {name: math.prod(shape) for name, (shape, _) in variables.items() if len(shape) == 3}
    largest = [name for name, size in sizes.items() if size == max(sizes.values()) and size]
    if len(largest) != 1:
        listed = (f"{name} {'×'.join(map(str, shape))}" for name, (shape, _) in variables.items())
        raise InputError(
            f"Cannot tell the image among the arrays of '{path}' ({', '.join(listed) or 'none'}). "
            "Save one array of rows × columns × bands."
        )
    shape, load = variables[largest[0]]
    return largest[0], np.moveaxis(load(), band_axis(shape, centres, path, progress, True), 0)


def _matrix_cube(variables: _Variables) -> tuple[str, Array] | None:
    """The unmixing benchmarks list their pixels column by column."""
    for names in _SIZE_NAMES:
        if not all(name in variables and math.prod(variables[name][0]) == 1 for name in names):
            continue
        height, width = (int(variables[name][1]().item()) for name in names)
        sizes = {name: math.prod(shape) for name, (shape, _) in variables.items()}
        shape, load = variables[name := max(sizes, key=sizes.__getitem__)]
        if len(shape) == 2 and height * width in shape and min(height, width) > 0:
            matrix = load() if shape[1] == height * width else load().T
            return name, matrix.reshape(-1, width, height).transpose(0, 2, 1)
    return None


def _variables(path: str) -> _Variables:
    """Up to version 7, an array can only be loaded whole."""
    from scipy import io  # Slow to import, and every analysis imports this module.

    def guarded(call: Callable[[], Array]) -> Array:
        try:
            return call()
        except MemoryError as error:
            raise InputError(f"'{path}' does not fit in memory. Save it as ENVI.") from error
        except (OSError, ValueError, TypeError, LookupError, zlib.error) as error:
            raise InputError(f"Cannot read '{path}' ({error}). Download it again.") from error

    def load(name: str) -> Array:
        return np.asarray(io.loadmat(path, appendmat=False, variable_names=[name])[name])

    return {
        name.lower(): (shape, partial(guarded, partial(load, name)))
        for name, shape, kind in guarded(partial(io.whosmat, path, appendmat=False))
        if kind.startswith(_NUMERIC)
    }


def _hdf_variables(path: str) -> _Variables:
    """Version 7.3 is HDF5 behind a header of its own, with the axes reversed."""
    root = Node.open(path, "HDF5")
    nodes = {name.lower(): node for name in root.arrays if (node := root.find(name))}
    return {
        name: (node.shape[::-1], partial(lambda array: array.read().T, node))
        for name, node in nodes.items()
        if node.is_numeric
    }
