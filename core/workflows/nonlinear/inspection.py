"""Nonlinear unmixing of one pixel, quick enough to follow a click."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...io.bands import Bands
from ...io.cube import Cube
from ...io.gdal_access import FilePath
from ...io.libraries import Library
from ...methods import gamma_rca
from ...pool import interruptible
from ...progress import SILENT, Progress
from ...tiling import Window
from ..endmembers import load_endmembers
from .inputs import checked_materials, valid_pixels

_REACH = 12


@dataclass(frozen=True)
class Inspection:
    """Spectra on `bands`, abundances in the order of `names`, and the chance of nonlinearity."""

    bands: Bands
    observed: Array
    linear: Array
    nonlinear: Array
    names: tuple[str, ...]
    abundances: Array
    abundance_sd: Array
    probability: float

    @property
    def fitted(self) -> Array:
        return self.linear + self.nonlinear


def inspect_pixel(
    cube: Cube, endmembers: Library | FilePath, row: int, col: int, progress: Progress = SILENT
) -> Inspection:
    """G-RCA+ at one pixel by the fast engine, with the noise learnt from the pixels around it."""
    library, cube = load_endmembers(endmembers, cube, None, progress)
    return interruptible(partial(_inspect, cube, library, Window(row, col, 1, 1)), progress)


def _inspect(cube: Cube, library: Library, pixel: Window, progress: Progress) -> Inspection:
    if pixel.intersection(cube.grid.bounds).is_empty:
        raise InputError(f"That point lies outside '{cube.name}'. Pick a pixel of the image.")
    tile = cube.read(pixel.padded(_REACH, cube.grid.bounds))
    if not tile.valid[pixel.slices_in(tile.window)].all():
        raise InputError(f"That pixel of '{cube.name}' is nodata. Pick another.")
    materials, pixels = checked_materials(library, progress), valid_pixels([tile])
    settings = gamma_rca.Settings(fast=True)
    fitted = gamma_rca.fit(pixels, materials.endmembers, library.names, settings, progress)
    [index] = np.flatnonzero((pixels.rows == pixel.row) & (pixels.cols == pixel.col))
    means, deviations = materials.abundances(fitted.posterior, rescale=False)
    terms = fitted.posterior.mean[index, :, None] * fitted.model.basis
    return Inspection(
        bands=cube.bands,
        observed=pixels.spectra[index].astype(float),
        linear=terms[: fitted.model.materials].sum(axis=0),
        nonlinear=terms[fitted.model.materials :].sum(axis=0),
        names=library.names,
        abundances=means[index],
        abundance_sd=deviations[index],
        probability=float(fitted.posterior.probability[index]),
    )
