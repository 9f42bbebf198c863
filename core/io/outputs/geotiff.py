"""Creates the tiled, compressed GeoTIFFs that HyperBayes writes, and checks that they are whole."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path

import numpy as np
from osgeo import gdal, gdal_array

from ...errors import OutputError
from ...runtime.pool import default_workers
from ..cubes.grid import Grid
from ..gdal_access import gdal_errors


def write_errors(file: Path) -> AbstractContextManager[None]:
    """The context of every GDAL call on an output."""
    remedy = "Free some disk space, or choose another folder."
    return gdal_errors(f"Cannot write '{file.name}'", remedy, OutputError)


def create_tiff(
    file: Path,
    grid: Grid,
    bands: int,
    dtype: np.dtype,
    block: int,
    metadata: Mapping[str, str],
    options: Sequence[str] = (),
    workers: int | None = None,
) -> gdal.Dataset:
    """With more than one of `workers`, GDAL compresses blocks on so many threads of its own."""
    layout = ["TILED=YES", f"BLOCKXSIZE={block}", f"BLOCKYSIZE={block}", "INTERLEAVE=BAND"]
    layout += ["COMPRESS=DEFLATE", "ZLEVEL=1", "BIGTIFF=IF_SAFER", *options]
    layout += [f"NUM_THREADS={workers or default_workers()}"]
    code = gdal_array.NumericTypeCodeToGDALTypeCode(dtype.type)
    with write_errors(file):
        driver = gdal.GetDriverByName("GTiff")
        dataset = driver.Create(str(file), grid.width, grid.height, bands, code, layout)
        if dataset is None:
            raise RuntimeError("GDAL cannot create it")
        if grid.transform:
            dataset.SetGeoTransform(grid.transform)
        if grid.crs:
            dataset.SetProjection(grid.crs)
        dataset.SetMetadata(dict(metadata))
    return dataset


def require_whole_tiff(file: Path) -> None:
    """Check a closed file, since GDAL 3.10 does not report every write that a full disk refuses."""
    size = file.stat().st_size
    with write_errors(file):
        dataset = gdal.OpenEx(str(file), gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR)
        if dataset is None or not all(
            _blocks_fit(dataset.GetRasterBand(index + 1), size)
            for index in range(dataset.RasterCount)
        ):
            raise RuntimeError("it was cut short")


def _blocks_fit(band: gdal.Band, size: int) -> bool:
    width, height = band.GetBlockSize()
    for row, col in np.ndindex(-(-band.YSize // height), -(-band.XSize // width)):
        offset, length = (
            int(band.GetMetadataItem(f"BLOCK_{key}_{col}_{row}", "TIFF") or 0)
            for key in ("OFFSET", "SIZE")
        )
        if not length or offset + length > size:
            return False
    return True
