"""Cubes in netCDF: EMIT, AVIRIS, PACE OCI, their crops, and others laid out like them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...runtime.progress import Progress
from ..cubes.bands import Bands
from . import emit, pace
from .geolocation import X_NAMES, locate
from .hdf import Node
from .product import WAVELENGTH_NAMES, Product, band_axis, listed_bands
from .stored_cube import BAND_AXIS, StoredCube

EMIT, AVIRIS, PACE, OTHER = "EMIT", "AVIRIS", "PACE OCI", "netCDF or HDF5 cube"

_CUBE_NAMES = ("reflectance", "surface_reflectance", "rfl", "rhos", "rrs", "rhot", "radiance")
_BAND_GROUP = "sensor_band_parameters"
_DEEPEST = 4  # Levels of groups that are searched; a link can make them endless.
_COMPANIONS = ("unc", "mask", "obs", "flag", "quality")  # In the names of other cubes.


def sensor(root: Node) -> str | None:
    """Whose product it is, if it has a known producer's layout."""
    if pace.recognise(root):
        return PACE
    if root.find("reflectance/reflectance") or root.find("radiance/radiance"):
        return AVIRIS
    named = "EMIT" in f"{root.attribute('instrument')} {root.attribute('title')}"
    return EMIT if named or root.find(_BAND_GROUP) or root.find("glt_x") else None


def open_product(root: Node, array: str, progress: Progress) -> Product:
    """`array` is the path of the cube to take; without it, the cube is found by its name."""
    kind = sensor(root) or OTHER
    path = _cube_path(root, array, kind)
    group, _, variable = path.lower().rpartition("/")
    node = root.array(path, 3)
    places = [f"{group}/".lstrip("/"), "", f"{_BAND_GROUP}/"]
    cube, centres = _with_axes(
        node, list(_band_lists(root, node, places, WAVELENGTH_NAMES)), progress
    )

    def per_band(*names: str) -> Array | None:
        found = _band_lists(root, node, places, names)
        return next((values for values in found if len(values) == cube.count), None)

    bands = Bands.all(cube.count)
    if centres is not None or kind != OTHER:
        bands = listed_bands(centres, per_band("fwhm"), cube.count, root.path)
    where = locate(root, node, cube.shape, progress)
    flags = per_band("good_wavelengths", "bbl")
    product = Product(
        name=kind,
        files=(root.path,),
        grid=where.grid,
        bands=bands,
        read=partial(cube.read, where),
        dtype=np.dtype(np.float32),
        good=cube.retrieved_bands() & (True if flags is None else flags != 0),
        by_band=cube.by_band and where.index is None,
        radiance="radiance" in variable,
    )
    codes = None
    if kind == PACE:
        codes = pace.quality(root, variable, cube.shape, progress)
    elif kind == EMIT and (mask := emit.mask_file(root, progress)):
        codes = emit.quality(mask, cube.shape, progress)
        product = replace(product, files=(root.path, mask.path))
    return replace(product, quality=None if codes is None else where.place(codes))


def _cubes(group: Node, prefix: str = "") -> Iterator[str]:
    for name in group.arrays:
        node = group.find(name)
        if node and node.is_array and len(node.shape) == 3 and node.is_numeric:
            yield prefix + name
    for name in group.groups if prefix.count("/") < _DEEPEST else ():
        if inner := group.find(name):
            yield from _cubes(inner, f"{prefix}{name}/")


def _cube_path(root: Node, array: str, kind: str) -> str:
    paths = list(_cubes(root))
    if array in paths:
        return array
    names = {path.rpartition("/")[2].lower(): path for path in reversed(paths)}
    if found := next((names[name] for name in _CUBE_NAMES if name in names), None):
        return found
    if kind == PACE:
        raise pace.no_cube(root)
    if kind == EMIT:
        raise InputError(
            f"'{root.path}' is a mask, an uncertainty or another companion of an EMIT scene. "
            "Choose the file whose name starts with EMIT_L2A_RFL_."
        )
    own = [path for path in paths if not any(word in path.lower() for word in _COMPANIONS)]
    if len(own) == 1:
        return own[0]
    remedy = f'Name one, as in HDF5:"{root.path}"://{own[0]}' if own else "Choose the reflectance"
    raise InputError(
        f"Cannot tell an image among the {len(paths)} cubes of '{root.path}' "
        f"({', '.join(paths[:9]) or 'it has no array of three axes'}). {remedy}."
    )


def _band_lists(
    root: Node, cube: Node, places: list[str], names: tuple[str, ...]
) -> Iterator[Array]:
    """Arrays and attributes of these `names`, the nearest to the cube first."""
    for name in names:
        arrays = (root.values(place + name) for place in places)
        found = (*arrays, cube.numbers(name), root.numbers(name))
        yield from (values for values in found if values is not None)


def _with_axes(
    node: Node, lists: list[Array], progress: Progress
) -> tuple[StoredCube, Array | None]:
    """The cube, and the first of `lists` of wavelengths that fits it."""
    names = [axis.GetName().lower() for axis in node.item.GetDimensions()]
    named = [axis for axis, name in enumerate(names) if BAND_AXIS.search(name)]
    sizes = [node.shape[named[0]]] if named else node.shape
    centres = next((values for values in lists if len(values) in sizes), None)
    bands = named[0] if named else band_axis(node.shape, centres, node.path, progress)
    rows, cols = (axis for axis in range(3) if axis != bands)
    if names[rows] in X_NAMES and names[cols] not in X_NAMES:
        rows, cols = cols, rows
    return StoredCube(node, (bands, rows, cols)), centres
