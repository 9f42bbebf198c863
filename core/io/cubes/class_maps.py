"""Rasters of classes, whoever made them."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from osgeo import gdal

from ...arrays import Array
from ...errors import InputError
from ...runtime import buffers
from ...runtime.windows import Window
from ..areas.colours import colours_for
from ..areas.legend import Legend
from ..gdal_access import FilePath, open_raster
from ..outputs.layers import stored_legend
from .grid import Grid
from .masks import AlignedRaster, Mask
from .scene import NodataRange, Scene

GROUPS_KEY = "HYPERBAYES_GROUPS"  # `ClassMap.members`, as JSON.
_NO_CLASS_NAMES = ("unclassified", "unlabelled", "unlabeled", "nodata", "no data")
_INTEGER_TYPES = (gdal.GDT_Byte, gdal.GDT_Int16, gdal.GDT_UInt16, gdal.GDT_Int32, gdal.GDT_UInt32)
_NAME_COLUMNS = ("class name", "class names", "classname", "class", "name", "label")


@dataclass(frozen=True)
class ClassMap:
    """`names` and `colours` hold what is known of the classes, by value.

    A class that is a group has `members`: the value and name of each class that it took in.
    `zero_is_class` is None where the file does not say.
    """

    path: str
    grid: Grid
    names: dict[int, str]
    colours: dict[int, str] = field(default_factory=dict)
    members: dict[int, list[tuple[int, str]]] = field(default_factory=dict)
    mask: Mask | None = None
    files: tuple[str, ...] = ()
    zero_is_class: bool | None = None
    nodata: tuple[NodataRange, ...] = ()
    file_nodata: bool = True
    holds_integers: bool = False

    @property
    def name(self) -> str:
        return os.path.basename(self.path)

    def inside(self, window: Window) -> Array:
        return np.ones(window.shape, bool) if self.mask is None else self.mask.read(window)

    def aligned(self, grid: Grid) -> AlignedRaster:
        """Its values on any grid."""
        return AlignedRaster(self.path, grid, 1, self.nodata, self.grid.crs, self.file_nodata)

    def read(self, window: Window) -> Array:
        """float64 (rows, cols): class values, and NaN on nodata and outside the mask."""
        values = self.aligned(self.grid).read(window)
        if not self.holds_integers:
            whole_numbers(values, self.name)
        if self.zero_is_class is False:
            values[values == 0] = np.nan
        if self.mask:
            values[~self.mask.read(window)] = np.nan
        return values

    def legend(self, values: Iterable[int]) -> Legend:
        """Of these `values`, in order. A class without a name is called by its value."""
        ordered = tuple(sorted(values))
        names = tuple(self.names.get(value, str(value)) for value in ordered)
        colours = [self.colours.get(value, "") for value in ordered]
        return Legend(ordered, names, colours_for(names, colours))

    def indices(self, window: Window, legend: Legend, numbers: Array | None = None) -> Array:
        """Each pixel's index in a `legend` that holds all values in order; -1 on nodata.

        With `numbers`, it is the entry of those at that index.
        """
        table = np.append(np.arange(len(legend)) if numbers is None else numbers, -1)
        # NaN sorts after all values, to the last entry.
        return buffers.take(table, np.searchsorted(legend.values, self.read(window)))


def open_class_map(source: Scene | FilePath, shown: Legend | None = None) -> ClassMap:
    """`shown` holds names and colours in place of the file's. A `Scene` adds masks, nodata, CRS."""
    scene = Scene.of(source)
    path, dataset = os.fspath(scene.path), open_raster(scene.path)
    if dataset.RasterCount != 1:
        raise InputError(
            f"'{path}' has {dataset.RasterCount} bands. Choose a map of classes, which has one."
        )
    stored = stored_legend(dataset)
    names, colours = ({}, {}) if stored else _described(dataset.GetRasterBand(1))
    for legend in filter(None, (stored, shown)):
        colours.update(zip(legend.values, legend.colours))
        for value, name in zip(legend.values, legend.names):
            if legend is stored or name not in ("", str(value)):
                names[value] = name
    grid = Grid.of(dataset, scene.crs)
    mask = Mask.of(scene, grid)
    files = (path, *(dataset.GetFileList() or []), *(mask.files if mask else ()))
    zero = False if stored and 0 not in stored.values else zero_is_class(names)
    integers = dataset.GetRasterBand(1).DataType in _INTEGER_TYPES
    reading = scene.nodata_ranges, scene.file_nodata, integers
    return ClassMap(path, grid, names, colours, _members(dataset), mask, files, zero, *reading)


def zero_is_class(names: Mapping[int, str]) -> bool | None:
    """What the name of 0 says, if it has one. ENVI calls every 0 Unclassified."""
    return None if names.get(0, "0") == "0" else not names_no_class(names[0])


def names_no_class(name: str) -> bool:
    return plain_name(name) in _NO_CLASS_NAMES


def plain_name(name: str) -> str:
    """A class name without the letter case, spacing and hyphens in which spellings differ."""
    return " ".join(re.sub(r"_|(?<=\w)-(?=\w)", " ", name.casefold()).split())


def whole_numbers(values: Array, name: str) -> Array:
    values[np.isinf(values)] = np.nan
    if np.any(values > np.floor(values, out=buffers.empty(values.shape, values.dtype))):
        raise InputError(f"'{name}' holds fractions, not classes. Choose a map of classes.")
    return values


def _described(band: gdal.Band) -> tuple[dict[int, str], dict[int, str]]:
    """Names and colours by value, as other programs store them."""
    names, colours = _attribute_table(band.GetDefaultRAT())
    names.update((value, name) for value, name in enumerate(band.GetCategoryNames() or []) if name)
    table = band.GetColorTable()
    for value in range(table.GetCount() if table else 0):
        colours[value] = "#" + bytes(table.GetColorEntry(value)[:3]).hex()
    return names, colours


def _attribute_table(table: gdal.RasterAttributeTable | None) -> tuple[dict, dict]:
    """ArcGIS marks no column's use, and ERDAS has no column of values: a row's number is one."""
    if table is None:
        return {}, {}
    columns = {plain_name(table.GetNameOfCol(i)): i for i in range(table.GetColumnCount())}

    def find(usage: int, *titles: str) -> int:
        marked = table.GetColOfUsage(usage)
        return marked if marked >= 0 else next((columns[t] for t in titles if t in columns), -1)

    value, name = find(gdal.GFU_MinMax, "value"), find(gdal.GFU_Name, *_NAME_COLUMNS)
    channels = [
        find(gdal.GFU_Red, "red"),
        find(gdal.GFU_Green, "green"),
        find(gdal.GFU_Blue, "blue"),
    ]
    whole = min(channels) >= 0 and table.GetTypeOfCol(channels[0]) == gdal.GFT_Integer
    names, colours = {}, {}
    for row in range(table.GetRowCount()):
        key = table.GetValueAsInt(row, value) if value >= 0 else row
        if name >= 0 and (text := table.GetValueAsString(row, name).strip()):
            names[key] = text
        if whole:
            colours[key] = "#" + bytes(table.GetValueAsInt(row, c) % 256 for c in channels).hex()
    return names, colours


def _members(dataset: gdal.Dataset) -> dict[int, list[tuple[int, str]]]:
    try:
        groups = json.loads(dataset.GetMetadataItem(GROUPS_KEY)).items()
        return {int(key): [(int(v), str(name)) for v, name in members] for key, members in groups}
    except (TypeError, ValueError, AttributeError):
        return {}
