"""Streams a product into a GeoTIFF that GDAL, QGIS and EnMAP-Box all understand."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from osgeo import gdal

from ...arrays import Array
from ...errors import InputError, OutputError
from ...runtime.progress import Progress
from ...runtime.windows import Window
from ..cubes.bands import describe_numbers
from ..outputs import styles
from ..outputs.geotiff import create_tiff, require_whole_tiff, write_errors
from .product import FILL, Product

_BLOCK = 128  # Small, since a block holds every band.
_BYTES_PER_READ = 2**26  # Bounds the memory.
_TRUE_COLOUR_NM = (640, 550, 460)  # Red, green and blue.
_SPREAD = np.array([0.5, 0.3, 0.1])  # Without wavelengths: shares of the way through the bands.
_STRETCH_SAMPLE = 50_000  # Pixels: enough for steady percentiles.


def write_geotiff(
    product: Product,
    file: Path,
    metadata: Mapping[str, str],
    progress: Progress,
    hidden: Array | None = None,
) -> Array:
    """Values stay as stored, but `hidden` pixels become nodata; empty bands are marked bad.

    Returns where a product with a `quality` has data, hidden or not.
    """
    if hidden is not None and product.nodata is None:
        product = replace(product, nodata=0.0 if product.dtype.kind == "u" else FILL)
    covered = np.zeros(product.grid.bounds.shape, bool)
    tally = _Tally(product)
    dataset = _create(product, file, metadata)
    try:
        reads = _reads(product)
        for done, (window, bands) in enumerate(reads):
            values = product.read(window, bands)
            area = window.slices_in(product.grid.bounds)
            for number, plane in enumerate(values):
                progress.update((done + number / len(values)) / len(reads))
                plane, index = np.ascontiguousarray(plane), bands.start + number
                if product.quality is not None:
                    covered[area] |= np.isfinite(plane) & (plane != product.nodata)
                if hidden is not None:
                    plane[hidden[area]] = product.nodata
                tally.add(index, plane)
                with write_errors(file):
                    band = dataset.GetRasterBand(index + 1)
                    band.WriteArray(plane, window.col, window.row)
                    band.FlushCache()
        if covered.any() and not tally.filled.any():
            raise InputError(
                f"Every pixel of '{product.files[0]}' is flagged as cloud or as failed. To import "
                "it anyway, set 'Flagged pixels' to keep all."
            )
        if not tally.filled.any():
            raise InputError(f"Every pixel of '{product.files[0]}' is nodata. Check the product.")
        good = product.good & tally.filled & (product.bands.axis > 0)
        with write_errors(file):
            _describe_bands(dataset, product, good)
            dataset.FlushCache()
            band = dataset = None
    finally:
        with suppress(OutputError), write_errors(file):
            band = dataset = None  # An open file could not be deleted on Windows.
    require_whole_tiff(file)
    if not good.all():
        progress.info(f"Bands marked bad: {describe_numbers(product.bands.numbers[~good])}.")
    styles.write_composite_style(file, tally.channels())
    return covered


def _reads(product: Product) -> list[tuple[Window, slice]]:
    """Whole output blocks, in pieces that follow the source's order and bound the memory."""
    count, bounds = len(product.bands), product.grid.bounds
    budget = _BYTES_PER_READ // product.dtype.itemsize
    if product.by_band:
        windows = bounds.split(16 * _BLOCK)
        group = max(1, budget // 4 // (windows[0].height * windows[0].width))
    else:
        windows, group = bounds.split(_BLOCK, max(1, budget // count // _BLOCK**2) * _BLOCK), count
    return [(w, slice(first, first + group)) for first in range(0, count, group) for w in windows]


def _create(product: Product, file: Path, metadata: Mapping[str, str]) -> gdal.Dataset:
    options = ["PHOTOMETRIC=MINISBLACK", *(["PREDICTOR=2"] if product.dtype.kind != "f" else [])]
    count = len(product.bands)
    dataset = create_tiff(file, product.grid, count, product.dtype, _BLOCK, metadata, options)
    if product.nodata is not None:
        dataset.GetRasterBand(1).SetNoDataValue(product.nodata)  # TIFF has one for all bands.
    return dataset


def _describe_bands(dataset: gdal.Dataset, product: Product, good: Array) -> None:
    """EnMAP-Box reads the default domain, and GDAL's own convention is the IMAGERY domain."""
    bands = product.bands
    _, gains, offsets = np.broadcast_arrays(good, product.gain, product.offset)
    for index, centre in enumerate(bands.axis):
        band, name = dataset.GetRasterBand(index + 1), f"band {index + 1}"
        items = {"bbl": str(int(good[index]))}
        if bands.wavelengths is not None:
            items.update(wavelength=f"{centre:.8g}", wavelength_units="Nanometers")
            imagery = {"CENTRAL_WAVELENGTH_UM": f"{centre / 1e3:.8g}"}
            if bands.widths is not None:
                items["fwhm"] = f"{bands.widths[index]:.7g}"
                imagery["FWHM_UM"] = f"{bands.widths[index] / 1e3:.7g}"
            band.SetMetadata(imagery, "IMAGERY")
            name += f" ({items['wavelength']} Nanometers)"
        band.SetDescription(name)
        band.SetMetadata(items)
        if product.radiance:
            band.SetUnitType("radiance")
        band.SetScale(float(gains[index]))
        band.SetOffset(float(offsets[index]))


class _Tally:
    """Which bands hold data, and a sample of the three that are shown."""

    def __init__(self, product: Product) -> None:
        self.product = product
        self.filled = np.zeros(len(product.bands), bool)
        bands = product.bands
        wanted = _TRUE_COLOUR_NM if bands.wavelengths is not None else _SPREAD * len(bands)
        self._shown = [int(np.abs(bands.axis - place).argmin()) for place in wanted]
        self._samples: dict[int, list[Array]] = {index: [] for index in self._shown}
        self._step = max(1, product.grid.height * product.grid.width // _STRETCH_SAMPLE) | 1

    def add(self, index: int, plane: Array) -> None:
        if not self.filled[index]:
            self.filled[index] = self._data(plane).any()
        if index in self._samples:
            self._samples[index].append(self._data(plane.ravel()[:: self._step]))

    def _data(self, values: Array) -> Array:
        return values[np.isfinite(values) & (values != self.product.nodata)]

    def channels(self) -> list[tuple[int, float, float]]:
        """Band numbers with limits in reflectance, as QGIS shows a scaled band."""
        _, gains, offsets = np.broadcast_arrays(self.filled, self.product.gain, self.product.offset)
        channels = []
        for index in self._shown:
            sample = np.concatenate(self._samples[index]) * gains[index] + offsets[index]
            low, high = np.percentile(sample, (2, 98)).tolist() if len(sample) else (0.0, 1.0)
            channels.append((index + 1, low, max(high, low + 1e-6)))
        return channels
