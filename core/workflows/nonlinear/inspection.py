"""Nonlinear unmixing of one pixel, quick enough to follow a click."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...io.cubes.bands import Bands
from ...io.cubes.cube import Cube
from ...io.gdal_access import FilePath
from ...io.libraries import Library
from ...methods.gamma_rca.fit import MixedPixels, fit
from ...methods.gamma_rca.paper.mixing import Pixels
from ...methods.gamma_rca.settings import GammaRCASettings
from ...runtime.pool import interruptible
from ...runtime.progress import SILENT, Progress
from ...runtime.windows import Window
from ..endmembers import load_endmembers
from .inputs import checked_materials

_REACH = 12  # 25×25 pixels tell the noise, and are fitted within a click's patience.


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
    """G-RCA+ at one pixel by the fast engine, with noise and variation learnt around it."""
    library, cube = load_endmembers(endmembers, cube, None, progress)
    return interruptible(partial(_inspect, cube, library, Window(row, col, 1, 1)), progress)


def _inspect(cube: Cube, library: Library, pixel: Window, progress: Progress) -> Inspection:
    if pixel.intersection(cube.grid.bounds).is_empty:
        raise InputError(f"That point lies outside '{cube.name}'. Pick a pixel of the image.")
    tile = cube.read(pixel.padded(_REACH, cube.grid.bounds))
    if not tile.valid[pixel.slices_in(tile.window)].all():
        raise InputError(f"That pixel of '{cube.name}' is nodata. Pick another.")
    materials, pixels = checked_materials(library, progress), Pixels.of([tile])
    data = MixedPixels(pixels, materials, library.names)
    fitted = fit(data, GammaRCASettings("fast"), progress, workers=1)
    [index] = np.flatnonzero((pixels.rows == pixel.row) & (pixels.cols == pixel.col))
    means, deviations = fitted.model.abundances(fitted.posterior)
    terms = fitted.posterior.mean[index, :, None] * fitted.model.mixing.basis
    return Inspection(
        bands=cube.bands,
        observed=pixels.spectra[index].astype(float),
        linear=terms[: fitted.model.mixing.materials].sum(axis=0),
        nonlinear=terms[fitted.model.mixing.materials :].sum(axis=0),
        names=library.names,
        abundances=means[index],
        abundance_sd=deviations[index],
        probability=float(fitted.posterior.probability[index]),
    )
