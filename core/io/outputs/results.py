"""What a raster that HyperBayes wrote says of itself."""

from __future__ import annotations

from dataclasses import dataclass

from ...errors import InputError
from ..areas.legend import Legend
from ..cubes.grid import Grid
from ..gdal_access import FilePath, open_raster
from .blend import MOST_BLENDED
from .layers import stored_legend, stored_shares


@dataclass(frozen=True)
class ResultFile:
    """A class map has `classes`; abundances and probabilities have `shares`, one a band."""

    path: str
    method: str
    grid: Grid
    band_names: tuple[str, ...]
    classes: Legend | None
    shares: Legend | None

    @property
    def blends(self) -> bool:
        return self.shares is not None and 1 < len(self.shares) <= MOST_BLENDED


def describe_result(path: FilePath) -> ResultFile | None:
    """None for any other file."""
    try:
        dataset = open_raster(path)
    except InputError:
        return None
    if not (method := dataset.GetMetadataItem("HYPERBAYES_METHOD")):
        return None
    bands = (dataset.GetRasterBand(index + 1) for index in range(dataset.RasterCount))
    names = tuple(band.GetDescription() for band in bands)
    classes, shares = stored_legend(dataset), stored_shares(dataset)
    if shares is not None and len(shares) != len(names):  # Another program took some bands.
        shares = None
    return ResultFile(str(path), method, Grid.of(dataset), names, classes, shares)
