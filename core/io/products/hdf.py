"""HDF5 and netCDF-4 through GDAL's multidimensional API, which keeps the axes as they are."""

from __future__ import annotations

import re
from contextlib import AbstractContextManager, suppress
from functools import cached_property
from typing import Any

import numpy as np
from osgeo import gdal

from ...arrays import Array
from ...errors import InputError
from ..gdal_access import gdal_errors

SIGNATURES = (b"\x89HDF\r\n\x1a\n", b"CDF\x01", b"CDF\x02", b"CDF\x05")
_DIVISORS = 100  # A scale factor from here on is meant as in ENVI, to divide by.


class Node:
    """A group or an array. Names match whatever their case, and `_` matches a space."""

    def __init__(self, item: Any, path: str, owner: Any) -> None:
        self.item, self.path = item, path
        self._owner = owner  # GDAL closes the file with the last reference to its dataset.

    @classmethod
    def open(cls, path: str, driver: str = "") -> Node:
        """`driver` is for a file that does not start with its format's signature."""
        flags = gdal.OF_MULTIDIM_RASTER | gdal.OF_VERBOSE_ERROR
        remedy = "Download it again, and check that this GDAL has its HDF5 and netCDF drivers."
        with gdal_errors(f"Cannot open '{path}'", remedy):
            dataset = gdal.OpenEx(f"{driver}:{path}" if driver else path, flags, ["netCDF", "HDF5"])
            root = dataset and dataset.GetRootGroup()
        if root is None:
            raise InputError(f"Cannot open '{path}'. {remedy}")
        return cls(root, path, dataset)

    @property
    def is_array(self) -> bool:
        return isinstance(self.item, gdal.MDArray)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(int(axis.GetSize()) for axis in self.item.GetDimensions())

    @property
    def groups(self) -> list[str]:
        return list(self.item.GetGroupNames() or [])

    @property
    def arrays(self) -> list[str]:
        """Also those without an axis, such as a grid mapping."""
        return list(self.item.GetMDArrayNames(["SHOW_ALL=YES"]) or [])

    @property
    def is_numeric(self) -> bool:
        return bool(self.item.GetDataType().GetClass() == gdal.GEDTC_NUMERIC)

    def find(self, name: str) -> Node | None:
        """The member at a path such as `location/glt_x`."""
        if self.is_array:
            return None
        first, _, rest = name.partition("/")
        item = None
        with suppress(InputError), self._errors():  # GDAL complains of members that we skip.
            if group := _same_name(first, self.groups):
                item = self.item.OpenGroup(group)
            elif array := _same_name(first, self.arrays):
                item = self.item.OpenMDArray(array)
        node = None if item is None else Node(item, self.path, self)
        return node.find(rest) if node and rest else node

    def array(self, name: str, axes: int | None = None) -> Node:
        node = self.find(name)
        if node is None or not node.is_array:
            raise self.lacks(name)
        if axes is not None and (len(node.shape) != axes or 0 in node.shape):
            raise self.lacks(f"{name} with {axes} axes")
        return node

    def read(self, *ranges: slice) -> Array:
        """Part of a numeric array; axes without a slice are read whole."""
        spans = [range(size)[part] for size, part in zip(self.shape, (*ranges, *[slice(None)] * 3))]
        with self._errors():
            values = self.item.ReadAsArray(
                [span.start for span in spans], list(map(len, spans)), [span.step for span in spans]
            )
        if values is None:
            raise self.lacks(f"readable values in {self.item.GetName()}")
        return np.asarray(values)

    def physical(self, *ranges: slice) -> Array:
        """Like `read`, as floats under the array's scale and offset, with NaN for its fill."""
        stored = self.read(*ranges)
        values = stored.astype(np.result_type(stored, np.float32), copy=False)
        fill, gain, offset = self._packing
        with np.errstate(over="ignore"):
            values[values == values.dtype.type(fill)] = np.nan
        if gain != 1 or offset:
            values[...] = values * np.float64(gain) + offset
        return values

    @cached_property
    def _packing(self) -> tuple[float, float, float]:
        fill = self.item.GetNoDataValueAsDouble()
        fill = (
            self.number("_FillValue", "missing_value", "data_ignore_value")
            if fill is None
            else fill
        )
        gain = self.item.GetScale() or self.number("scale_factor") or 1.0
        offset = self.item.GetOffset() or self.number("add_offset") or 0.0
        return np.nan if fill is None else fill, 1 / gain if gain >= _DIVISORS else gain, offset

    def crs(self) -> str:
        """The WKT that GDAL makes of an array's grid mapping, if any."""
        with suppress(InputError), self._errors():
            reference = self.item.GetSpatialRef()
            return str(reference.ExportToWkt()) if reference else ""
        return ""

    def texts(self) -> list[str]:
        """An array of strings."""
        with self._errors():
            return [str(value or "") for value in self.item.Read() or []]

    def values(self, name: str) -> Array | None:
        """A small array of this group as a flat list of numbers, if it exists."""
        node = self.find(name)
        return (
            node.read().ravel().astype(float)
            if node and node.is_array and node.is_numeric
            else None
        )

    def text(self) -> str:
        """An array that holds one string or one number."""
        with self._errors():
            values = np.ravel(self.item.ReadAsArray()) if self.is_numeric else self.item.Read()
        return str(values[0] or "") if values is not None and len(values) else ""

    def attribute(self, name: str) -> Any:
        value = None
        with suppress(InputError), self._errors():
            attributes = {item.GetName(): item for item in self.item.GetAttributes() or []}
            value = attributes[key].Read() if (key := _same_name(name, attributes)) else None
        return value[0] if isinstance(value, (list, tuple)) and len(value) == 1 else value

    def numbers(self, name: str) -> Array | None:
        """An attribute, also where its numbers are written as text."""
        value = self.attribute(name)
        try:
            if isinstance(value, str):
                value = re.findall(r"[^\s,()\[\]{}]+", value)
            return None if value in (None, [], ()) else np.array(value, float).ravel()
        except (TypeError, ValueError):
            return None

    def required(self, name: str) -> Array:
        if (values := self.numbers(name)) is None or not np.isfinite(values).all():
            raise self.lacks(f"the attribute {name}")
        return values

    def number(self, *names: str) -> float | None:
        """The first of several attributes that exists."""
        found = (values for name in names if (values := self.numbers(name)) is not None)
        return next((float(values[0]) for values in found), None)

    def lacks(self, what: str) -> InputError:
        return InputError(f"'{self.path}' lacks {what}. Download the whole product again.")

    def _errors(self) -> AbstractContextManager[None]:
        return gdal_errors(f"Cannot read '{self.path}'", "It is damaged: download it again.")


def _same_name(wanted: str, names: Any) -> str | None:
    plain = wanted.lower().replace(" ", "_")
    return next((name for name in names if name.lower().replace(" ", "_") == plain), None)
