"""Writes result rasters: tiled, compressed GeoTIFFs with names, nodata, provenance and a style."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Union

import numpy as np
from osgeo import gdal

from ...arrays import Array
from ...errors import OutputError
from ...runtime import buffers
from ...runtime.windows import Window
from ...version import VERSION
from ..areas.colours import channels
from ..areas.legend import Legend
from ..cubes.grid import Grid
from ..gdal_access import FilePath
from . import styles
from .geotiff import create_tiff, require_whole_tiff, write_errors
from .xml_text import xml_text

_CLASSES_KEY = "HYPERBAYES_CLASSES"
_SHARES_KEY = "HYPERBAYES_SHARES"
_STRETCH_SAMPLE = 50_000  # Values: enough for steady percentiles.


@dataclass(frozen=True)
class ClassLayer:
    """One band of classes. It is written from class indices, negative for nodata."""

    path: FilePath | None
    legend: Legend
    band_name: str = "Class"


@dataclass(frozen=True)
class ValueLayer:
    """float32 bands, NaN on nodata.

    It opens with its first band on `ramp` (see `styles.RAMPS`), or with the 0-based bands
    `composite` as red, green and blue; stretched to `limits`, or to its own values without them.
    """

    path: FilePath | None
    band_names: Sequence[str]
    ramp: str = "amount"
    limits: tuple[float, float] | None = None
    composite: tuple[int, int, int] | None = None
    band_metadata: Sequence[Mapping[str, str]] = ()
    shares: Legend | None = None


Layer = Union[ClassLayer, ValueLayer]


def band_count(layer: Layer) -> int:
    return 1 if isinstance(layer, ClassLayer) else len(layer.band_names)


def encode(layer: Layer, values: Array, valid: Array) -> Array:
    """`values`, (rows, cols) or (rows, cols, bands), as the file has them: (bands, rows, cols)."""
    planes = values.reshape(*valid.shape, -1).transpose(2, 0, 1)
    if isinstance(layer, ClassLayer):
        return _class_codes(layer.legend)[np.where(valid & (planes >= 0), planes, -1)]
    stored = buffers.empty(planes.shape)
    stored[:] = planes
    if not valid.all():
        np.copyto(stored, np.nan, where=~valid)
    return stored


def share_layer(
    path: FilePath | None, names: Sequence[str], colours: Sequence[str] = ()
) -> ValueLayer:
    """Abundances or probabilities. They record their `colours`, by default those of their names.

    QGIS can blend no more than three bands of a file. So by itself the file opens with the
    reddest, the greenest and the bluest; `blend.py` shows all.
    """
    legend = Legend.numbered(names, colours)
    composite = _nearest_primaries(legend.colours) if len(names) >= 3 else None
    return ValueLayer(path, names, limits=(0.0, 1.0), composite=composite, shares=legend)


def _nearest_primaries(colours: Sequence[str]) -> tuple[int, int, int]:
    leads = np.array([channels(colour) - channels(colour).mean() for colour in colours])
    bands = [0, 0, 0]
    for _ in bands:
        band, channel = np.unravel_index(leads.argmax(), leads.shape)
        bands[channel] = int(band)
        leads[band] = leads[:, channel] = -np.inf
    return bands[0], bands[1], bands[2]


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else str(value)


def provenance(method: str, **parameters: Any) -> dict[str, str]:
    """Raster metadata that records how a layer was made."""
    items = {
        "HYPERBAYES_VERSION": VERSION,
        "HYPERBAYES_METHOD": method,
        "HYPERBAYES_PARAMETERS": json.dumps(parameters, default=_plain),
    }
    if "seed" in parameters:
        items["HYPERBAYES_SEED"] = str(parameters["seed"])
    return items


def stored_legend(dataset: gdal.Dataset) -> Legend | None:
    """The classes of a map that HyperBayes wrote."""
    return _legend_under(_CLASSES_KEY, dataset)


def stored_shares(dataset: gdal.Dataset) -> Legend | None:
    """The names and colours of the bands of a `share_layer`."""
    return _legend_under(_SHARES_KEY, dataset)


def _legend_under(key: str, dataset: gdal.Dataset) -> Legend | None:
    try:
        return Legend.from_json(json.loads(dataset.GetMetadataItem(key)))
    except (TypeError, ValueError, KeyError):
        return None


def require_geotiff_name(path: FilePath) -> None:
    if Path(path).suffix.lower() not in (".tif", ".tiff"):
        raise OutputError(f"Rasters are written as GeoTIFF. End the name '{path}' in .tif.")


class LayerWriter:
    """Writes one layer to `file`, window by window, from one thread. `workers` compress it.

    As a context manager it ends with `finish`, or with `abandon` after an error.
    """

    def __init__(
        self,
        layer: Layer,
        file: Path,
        grid: Grid,
        metadata: Mapping[str, str],
        block: int = 256,
        workers: int | None = None,
    ) -> None:
        self.layer, self.file, self.grid, self.block = layer, file, grid, block
        self._samples: list[Array] = []
        if isinstance(layer, ClassLayer):
            self._codes = _class_codes(layer.legend)
            names, dtype, nodata = [layer.band_name], self._codes.dtype, float(self._codes[-1])
            metadata = {**metadata, _CLASSES_KEY: json.dumps(layer.legend.to_json())}
        else:
            names, dtype, nodata = list(layer.band_names), np.dtype(np.float32), np.nan
            if layer.shares is not None:
                metadata = {**metadata, _SHARES_KEY: json.dumps(layer.shares.to_json())}
        self._dataset = create_tiff(file, grid, len(names), dtype, block, metadata, workers=workers)
        self._dtype = dtype
        self._bands = [self._dataset.GetRasterBand(index + 1) for index in range(len(names))]
        with write_errors(self.file):
            self._describe(names, nodata)

    def write(self, window: Window, values: Array, valid: Array) -> None:
        """`values` is (rows, cols) or (rows, cols, bands)."""
        self.write_planes(window, encode(self.layer, values, valid))

    def write_planes(self, window: Window, planes: Array) -> None:
        """`planes` come from `encode`, which any thread may run."""
        if isinstance(self.layer, ValueLayer) and not self.layer.limits:
            step = max(1, self.grid.height * self.grid.width // _STRETCH_SAMPLE) | 1
            shown = self.layer.composite or (0,)
            self._samples.append(np.array([planes[band].ravel()[::step] for band in shown]))
        completes = self._completes_blocks(window)
        with write_errors(self.file):
            # One call for all bands, since each call must wait for the GIL again.
            area = window.col, window.row, window.width, window.height
            self._dataset.WriteRaster(*area, np.ascontiguousarray(planes, self._dtype).data)
            for band in self._bands if completes else ():
                band.FlushCache()  # The dataset's would wait for the threads that compress.

    def __enter__(self) -> LayerWriter:
        return self

    def __exit__(self, error_type: type | None, *_: object) -> None:
        try:
            if error_type is None:
                self.finish()
        finally:
            self.abandon()

    def finish(self) -> None:
        with write_errors(self.file):
            self._dataset.FlushCache()
            self._bands, self._dataset = [], None
        require_whole_tiff(self.file)
        if isinstance(self.layer, ClassLayer):
            styles.write_class_style(self.file, self.layer.legend)
            return
        fixed = self.layer.limits
        limits = [fixed] * 3 if fixed else [stretch(sample) for sample in np.hstack(self._samples)]
        if self.layer.composite:
            shown = [(band + 1, *pair) for band, pair in zip(self.layer.composite, limits)]
            styles.write_composite_style(self.file, shown)
        else:
            styles.write_ramp_style(self.file, self.layer.ramp, *limits[0])

    def abandon(self) -> None:
        """Let go of the file, so that it can be deleted."""
        with suppress(OutputError), write_errors(self.file):
            self._bands, self._dataset = [], None

    def _completes_blocks(self, window: Window) -> bool:
        """A compressed block that is flushed half-filled is stored twice."""
        bottom, right = window.row + window.height, window.col + window.width
        rows_done = bottom % self.block == 0 or bottom == self.grid.height
        own_blocks = window.row % self.block == 0 and right % self.block == 0
        return rows_done and (own_blocks or right == self.grid.width)

    def _describe(self, names: list[str], nodata: float) -> None:
        for index, (band, name) in enumerate(zip(self._bands, names)):
            band.SetDescription(xml_text(name))
            band.SetNoDataValue(nodata)
            if isinstance(self.layer, ValueLayer) and self.layer.band_metadata:
                band.SetMetadata(dict(self.layer.band_metadata[index]))
        if isinstance(self.layer, ClassLayer) and self._codes.dtype == np.uint8:
            self._bands[0].SetColorTable(_colour_table(self.layer.legend))


def _class_codes(legend: Legend) -> Array:
    """The class values and then nodata, in the smallest type that QGIS 3.22 can show."""
    low, high = min(legend.values), max(legend.values)
    for dtype in (np.uint8, np.uint16, np.int32):
        limits = np.iinfo(dtype)
        if limits.min <= low and high < limits.max:
            return np.array([*legend.values, 0 if low > 0 else limits.max], dtype)
    return np.array([*legend.values, np.nan])


def _colour_table(legend: Legend) -> gdal.ColorTable:
    table = gdal.ColorTable()
    for value, colour in zip(legend.values, legend.colours):
        table.SetColorEntry(value, (*bytes.fromhex(colour[1:7]), 255))
    return table


def stretch(sample: Array) -> tuple[float, float]:
    finite = sample[np.isfinite(sample)]
    low, high = np.percentile(finite, (2, 98)).tolist() if finite.size else (0.0, 1.0)
    return low, high if high > low else low + max(abs(low), 1e-6)
