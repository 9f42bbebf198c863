"""What a caller says about an image, beyond what its file declares."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

from ..areas.features import Areas
from ..gdal_access import FilePath


class NodataRange(NamedTuple):
    """Stored values from `low` to `high`, both included, in the 1-based `bands` or else in all."""

    low: float
    high: float
    bands: tuple[int, ...] = ()


@dataclass(frozen=True)
class Scene:
    """An image and how to read it.

    Args:
        path: The raster.
        mask: Where to work: polygons, or a raster that is neither zero nor nodata there. A
            raster may be a `Scene` itself, to give it a `crs` or further `nodata`.
        bands: A selection such as `1-100, 120` or `450-1300nm`.
        scale: What stored values are divided by, in place of what the file says.
        crs: WKT, in place of the file's.
        exclude: Where not to work, such as under clouds. It takes what `mask` takes.
        offset: What is added to stored values before that division, in place of what the file
            says: -1000 for Sentinel-2 since 2022.
        nodata: A stored value, or `NodataRange`s, that are nodata beside the file's own.
        keep_flat: Takes flat, negative and repeated spectra for data, and not for undeclared fill.
        file_nodata: False takes the file's own nodata value for data.
    """

    path: FilePath
    mask: FilePath | Areas | Scene | None = None
    bands: str = ""
    scale: float | None = None
    crs: str = ""
    exclude: FilePath | Areas | Scene | None = None
    offset: float | None = None
    nodata: float | Sequence[NodataRange] = ()
    keep_flat: bool = False
    file_nodata: bool = True

    @classmethod
    def of(cls, source: Scene | FilePath) -> Scene:
        return source if isinstance(source, Scene) else cls(source)

    @property
    def area_files(self) -> tuple[str, ...]:
        """The files behind `mask` and `exclude`, which no output may replace."""
        files: list[str] = []
        for area in (self.mask, self.exclude):
            if isinstance(area, Areas):
                files += area.files
            elif area is not None:
                files.append(os.fspath(area.path if isinstance(area, Scene) else area))
        return tuple(files)

    @property
    def nodata_ranges(self) -> tuple[NodataRange, ...]:
        if isinstance(self.nodata, (Real, float)):
            return (NodataRange(float(self.nodata), float(self.nodata)),)
        return tuple(NodataRange(*entry) for entry in self.nodata)
