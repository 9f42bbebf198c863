"""The one way in for pixels: a cube gives windows of float32 reflectance with a valid mask."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from osgeo import gdal

from ...arrays import Array
from ...errors import InputError
from ...limits import MAX_BANDS, require_at_most
from ...runtime.progress import SILENT, Progress
from ...runtime.windows import Tile, Window
from ..areas.features import Areas
from ..gdal_access import FilePath
from ..products.dlr import find_metadata
from ..products.recognition import IMPORTER, refuse_raw_product
from .bands import Bands, describe_numbers, parse_selection
from .envi_header import find_data_file
from .grid import Grid
from .masks import Mask
from .metadata import Declared, read_declared
from .reader import RasterReader
from .scale import brightness, guess_divisor, pending_divisor
from .survey import empty_bands, redundant_bands, survey_spectra
from .validity import valid_pixels


@dataclass(frozen=True)
class Scene:
    """An image and how to read it.

    `mask` is polygons, or a raster or vector file; `bands` is a selection such as `1-100, 120` or
    `450-1300nm`; `scale` is the stored value of reflectance 1, in place of what the file says;
    `crs` is WKT, in place of the file's.
    """

    path: FilePath
    mask: FilePath | Areas | None = None
    bands: str = ""
    scale: float | None = None
    crs: str = ""


@dataclass(frozen=True)
class Cube:
    """An open scene. `bands` are those that `read` returns.

    Reflectance is stored × `gain` + `offset` on the file's bands `numbers`, times `resampling`
    (bands, numbers) where that is set. `divisor` is the stored value of reflectance 1, and
    `brightness` a typical bright reflectance.
    """

    reader: RasterReader
    files: tuple[str, ...]
    grid: Grid
    bands: Bands
    numbers: Array
    gain: Array
    offset: Array
    nodata: Array
    divisor: float
    scale_guessed: bool
    brightness: float
    mask: Mask | None = None
    resampling: Array | None = None

    @property
    def name(self) -> str:
        return os.path.basename(self.reader.path)

    def read(self, window: Window, step: int = 1) -> Tile:
        """Safe from any thread. A `step` above 1 gives about every step-th row and column."""
        if self.mask is None:
            inside = np.ones([math.ceil(size / step) for size in window.shape], bool)
        else:
            inside = self.mask.read(window)[::step, ::step]
        if not inside.any():
            return Tile(window, np.zeros((*inside.shape, len(self.bands)), np.float32), inside)
        values = self.reader.read(window, self.numbers, step)
        valid = valid_pixels(values, self.nodata) & inside
        with np.errstate(over="ignore", invalid="ignore"):
            if np.any(self.gain != 1):
                values *= self.gain.astype(np.float32)
            if np.any(self.offset):
                values += self.offset.astype(np.float32)
        if not valid.all():
            np.copyto(values, 0, where=~valid[..., None])
        if self.resampling is not None:
            spectra = values.reshape(-1, len(self.numbers)) @ self.resampling.T.astype(np.float32)
            values = spectra.reshape(*valid.shape, -1)
        return Tile(window, values, valid)

    def subset(self, keep: Array) -> Cube:
        """This cube with only the bands that a boolean or index array picks."""
        if self.resampling is not None:
            return replace(self, bands=self.bands.subset(keep), resampling=self.resampling[keep])
        return replace(
            self,
            bands=self.bands.subset(keep),
            numbers=self.numbers[keep],
            gain=self.gain[keep],
            offset=self.offset[keep],
            nodata=self.nodata[keep],
        )

    def divided(self, divisor: float) -> Cube:
        """This cube with its values divided by a further `divisor`."""
        return replace(
            self,
            gain=self.gain / divisor,
            offset=self.offset / divisor,
            divisor=self.divisor * divisor,
            brightness=self.brightness / divisor,
        )


def open_cube(scene: Scene | FilePath, progress: Progress = SILENT) -> Cube:
    """Open an image on its usable bands, and log each band left out and each guess."""
    scene = scene if isinstance(scene, Scene) else Scene(scene)
    if scene.scale and not 1e-30 < scene.scale < 1e30:
        raise InputError("The reflectance scale must be a positive number, such as 10000.")
    reader, grid, declared = _open_image(scene, progress)
    keep, spectra = _usable_bands(reader, grid, declared, scene.bands, progress)
    name = os.path.basename(reader.path)
    gain, offset = declared.gain[keep], declared.offset[keep]
    if scene.scale or _gains_contradict_values(gain, offset, brightness(spectra), name, progress):
        gain, offset = np.ones(len(keep)), np.zeros(len(keep))
    mask = None if scene.mask is None else Mask(scene.mask, grid)
    cube = Cube(
        reader=reader,
        files=(*declared.files, *(mask.files if mask else [])),
        grid=grid,
        bands=declared.bands.subset(keep),
        numbers=declared.bands.numbers[keep],
        gain=gain,
        offset=offset,
        nodata=declared.nodata[keep],
        divisor=1 / float(np.median(np.abs(gain))),
        scale_guessed=False,
        brightness=brightness(spectra * gain + offset),
        mask=mask,
    )
    if scene.scale:
        return cube.divided(scene.scale)
    return _scaled_to_reflectance(cube, declared.scale_factor, progress)


def declared_bands(path: FilePath) -> Bands:
    """The bands that an image does not mark bad. No pixel is read."""
    _, _, declared = _open_image(Scene(path), SILENT)
    return declared.bands.subset(declared.good) if declared.good.any() else declared.bands


def _open_image(scene: Scene, progress: Progress) -> tuple[RasterReader, Grid, Declared]:
    path = os.fspath(scene.path)
    refuse_raw_product(path)
    reader = RasterReader(str(find_data_file(Path(path))) if path[-4:].lower() == ".hdr" else path)
    with reader.dataset() as dataset:
        _require_image(dataset, reader.path)
        grid, declared = Grid.of(dataset, scene.crs), read_declared(dataset, reader.path)
        files = (reader.path, *declared.files, *(dataset.GetFileList() or []))
    name = os.path.basename(reader.path)
    for note in declared.notes:
        progress.info(f"'{name}': {note}")
    if declared.bands.wavelengths is None and find_metadata(Path(reader.path)):
        progress.warn(f"'{name}' has its wavelengths in an XML file. Add them with {IMPORTER}.")
    return reader, grid, replace(declared, files=files)


def _require_image(dataset: gdal.Dataset, path: str) -> None:
    if dataset.RasterCount == 0:
        raise InputError(
            f"'{path}' holds no image bands of its own. Choose one of its layers, or, if it is a "
            f"sensor product, convert it with {IMPORTER} first."
        )
    require_at_most(dataset.RasterCount, MAX_BANDS, f"bands in '{path}'", "Save a band subset.")
    if gdal.DataTypeIsComplex(dataset.GetRasterBand(1).DataType):
        raise InputError(f"'{path}' holds complex numbers. Choose an image of reflectance.")


def _usable_bands(
    reader: RasterReader, grid: Grid, declared: Declared, selection: str, progress: Progress
) -> tuple[Array, Array]:
    """Indices of the bands to use, and surveyed stored values (pixels, bands) on them."""
    numbers = declared.bands.numbers
    wanted = parse_selection(selection, declared.bands) if selection.strip() else numbers > 0

    def log_left_out(left_out: Array, reason: str) -> None:
        if len(left_out):
            progress.info(f"Bands left out as {reason}: {describe_numbers(left_out)}.")

    log_left_out(numbers[wanted & ~declared.good], "marked bad")
    keep = np.flatnonzero(wanted & declared.good)
    if not len(keep):
        raise InputError(
            f"No band of '{reader.path}' is both selected and marked good. Widen the band "
            "selection, or correct the file's bad-band list."
        )
    spectra = survey_spectra(reader, grid.bounds, numbers[keep], declared.nodata[keep], progress)
    if not len(spectra):
        raise InputError(
            f"Every pixel of '{reader.path}' is nodata or zero. Check its nodata value."
        )
    for find, reason in ((empty_bands, "nodata"), (redundant_bands, "constant or repeated")):
        unusable = find(spectra)
        log_left_out(numbers[keep[unusable]], reason)
        keep, spectra = keep[~unusable], spectra[:, ~unusable]
        spectra = spectra[~np.isnan(spectra).any(axis=1)]
    return keep, spectra


def _gains_contradict_values(
    gain: Array, offset: Array, stored_level: float, name: str, progress: Progress
) -> bool:
    """A band scale can outlive its use, as in a copy in reflectance, or be given as a divisor."""
    if offset.any() or np.ptp(gain):
        return False
    already_applied = gain[0] <= 1e-3 and pending_divisor(gain[0], stored_level) is None
    if contradicted := already_applied or (gain[0] >= 100 and stored_level > 2):
        progress.info(
            f"The band scale of '{name}', {gain[0]:g}, does not fit its values and is not applied. "
            "Set 'Reflectance scale' if that is wrong."
        )
    return bool(contradicted)


def _scaled_to_reflectance(cube: Cube, scale_factor: float | None, progress: Progress) -> Cube:
    """Divide only what is still too bright, so that a scale declared twice is applied once."""
    if scale_factor and (divisor := pending_divisor(scale_factor, cube.brightness)):
        return cube.divided(divisor)
    if (divisor := guess_divisor(cube.brightness)) == 1:
        if scale_factor and cube.divisor == 1:
            progress.info(
                f"'{cube.name}' already holds reflectance, so its scale factor, {scale_factor:g}, "
                "is not applied. Set 'Reflectance scale' if that is wrong."
            )
        return replace(cube, scale_guessed=cube.divisor == 1 and not scale_factor)
    cube = replace(cube.divided(divisor), scale_guessed=True)
    progress.info(
        f"'{cube.name}' does not state its reflectance scale; its values suggest that "
        f"{cube.divisor:g} means reflectance 1. Set 'Reflectance scale' if that is wrong."
    )
    return cube
