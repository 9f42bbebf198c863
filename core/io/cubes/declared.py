"""What a raster declares about its bands."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from .bands import Bands
from .quantity import Quantity


@dataclass(frozen=True)
class Declared:
    """Arrays have one entry for each band of the file. `nodata` is NaN where none is declared.

    `extra` marks bands that are no part of the spectrum, such as a height. `stored` is the type of
    the first band. `scaled_by_name` says that only the bands' names gave their gain. `alpha` is the
    number of a band that is tagged so, and `masked` are those with a GDAL mask. `files` are
    sidecars that GDAL may not list; `notes` tell what had to be guessed, `warnings` what is amiss.
    """

    bands: Bands
    good: Array
    gain: Array
    offset: Array
    nodata: Array
    scale_factor: float | None
    extra: Array
    stored: np.dtype
    quantity: Quantity | None = None
    scaled_by_name: bool = False
    alpha: int | None = None
    masked: tuple[int, ...] = ()
    files: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return self.bands.names or ("",) * len(self.bands)
