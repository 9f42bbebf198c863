"""PRISMA L2D: two cubes of scaled integers, (line, band, sample), in descending wavelength."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...runtime.windows import Window
from ..cubes.grid import Grid
from .hdf import Node
from .product import FILL, Product, epsg_wkt, listed_bands
from .quality import Flag, flag_map

_FIELDS = "HDFEOS/SWATHS/PRS_L2D_HCO/Data Fields"
_PIXEL_METRES = 30.0  # Of the hyperspectral cubes.
_SAMPLED_LINES = 24  # From which bad bands are told.
_INVALID_AT_LEVEL_1 = 1  # A code in the product's error matrix.
_SATURATED = 4  # Another.
_LINES_PER_READ = 32  # Bounds the memory.


@dataclass(frozen=True)
class _Detector:
    cube: Node
    errors: Node | None
    centres: Array
    widths: Array
    low: float
    high: float

    @classmethod
    def of(cls, root: Node, name: str) -> _Detector:
        cube = root.array(f"{_FIELDS}/{name}_Cube", 3)
        centres, widths = root.required(f"List_Cw_{name}"), root.required(f"List_Fwhm_{name}")
        if not len(centres) == len(widths) == cube.shape[1]:
            raise root.lacks(f"a wavelength for each {name} band")
        low, high = (float(root.required(f"L2Scale{name}{end}")[0]) for end in ("Min", "Max"))
        errors = root.find(f"{_FIELDS}/{name}_PIXEL_L2_ERR_MATRIX")
        return cls(cube, errors, centres, widths, low, high)

    def good_bands(self) -> Array:
        """Bands invalid in a tenth of the pixels, or otherwise flagged in most, are bad."""
        if self.errors is None or self.errors.shape != self.cube.shape:
            return np.ones(len(self.centres), bool)
        lines = slice(None, None, self.cube.shape[0] // _SAMPLED_LINES + 1)
        codes = self.errors.read(lines).transpose(0, 2, 1)[self.cube.read(lines).any(axis=1)]
        invalid, flagged = (codes == _INVALID_AT_LEVEL_1).sum(axis=0), (codes != 0).sum(axis=0)
        return (invalid <= 0.1 * len(codes)) & (flagged <= 0.5 * len(codes))

    def failed_pixels(self) -> Array | None:
        """Those that are invalid or saturated in most of the bands."""
        if self.errors is None or self.errors.shape != self.cube.shape:
            return None
        used, parts = self.centres > 0, []
        for top in range(0, self.cube.shape[0], _LINES_PER_READ):
            codes = self.errors.read(slice(top, top + _LINES_PER_READ))[:, used]
            parts.append(np.isin(codes, (_INVALID_AT_LEVEL_1, _SATURATED)).mean(axis=1) > 0.5)
        return np.vstack(parts)


def recognise(root: Node) -> bool:
    swaths = root.find("HDFEOS/SWATHS")
    return swaths is not None and any(name.startswith("PRS_") for name in swaths.groups)


def open_product(root: Node) -> Product:
    if root.find(_FIELDS) is None:
        raise InputError(f"'{root.path}' is PRISMA data in sensor geometry. Order level L2D.")
    detectors = [_Detector.of(root, name) for name in ("Vnir", "Swir")]
    if detectors[0].cube.shape[::2] != detectors[1].cube.shape[::2]:
        raise root.lacks("VNIR and SWIR cubes of one size")
    grid = _grid(root, *detectors[0].cube.shape[::2])
    centres = np.concatenate([detector.centres for detector in detectors])
    widths = np.concatenate([detector.widths for detector in detectors])
    slots = np.argsort(centres, kind="stable")[np.sum(centres <= 0) :]
    sizes = [len(detector.centres) for detector in detectors]
    low = np.repeat([detector.low for detector in detectors], sizes)[slots]
    high = np.repeat([detector.high for detector in detectors], sizes)[slots]

    def read(window: Window, bands: slice) -> Array:
        rows, cols = window.slices_in(grid.bounds)
        parts = [detector.cube.read(rows, slice(None), cols) for detector in detectors]
        counts = np.concatenate(parts, axis=1).transpose(1, 0, 2)[slots]
        values = counts * ((high - low) / 65535).astype(np.float32)[:, None, None]
        values += low.astype(np.float32)[:, None, None]
        np.copyto(values, FILL, where=~counts.any(axis=0))
        return values[bands]

    failed = [(Flag.FAILED, found) for d in detectors if (found := d.failed_pixels()) is not None]
    return Product(
        name="PRISMA L2D",
        files=(root.path,),
        grid=grid,
        bands=listed_bands(centres[slots], widths[slots], len(slots), root.path),
        read=read,
        dtype=np.dtype(np.float32),
        good=np.concatenate([detector.good_bands() for detector in detectors])[slots],
        quality=flag_map(grid.bounds.shape, failed) if failed else None,
    )


def _grid(root: Node, height: int, width: int) -> Grid:
    """Readers disagree on whether the corners are pixel centres; their distance tells."""
    left, top, right, bottom = (
        float(root.required(f"Product_{corner}corner_{axis}")[0])
        for corner in ("UL", "LR")
        for axis in ("easting", "northing")
    )
    steps = (right - left + top - bottom) / _PIXEL_METRES
    shift = 0.0 if abs(steps - width - height) < 1 else _PIXEL_METRES / 2
    transform = (left - shift, _PIXEL_METRES, 0.0, top + shift, 0.0, -_PIXEL_METRES)
    return Grid(height, width, transform, epsg_wkt(root.required("Epsg_Code")[0], root.path))
