"""The one way in for pixels: a cube gives windows of float32 reflectance with a valid mask."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from osgeo import gdal

from ..arrays import Array
from ..errors import InputError
from ..limits import MAX_BANDS, require_at_most
from ..progress import SILENT, Progress
from ..tiling import Tile, Window
from .areas import Areas
from .bands import Bands, describe_numbers, parse_selection
from .cube_metadata import Declared, read_declared
from .gdal_access import FilePath
from .grid import Grid
from .masks import Mask
from .raster_reader import RasterReader
from .scale import brightness, guess_divisor
from .survey import empty_bands, redundant_bands, survey_spectra
from .validity import valid_pixels


@dataclass(frozen=True)
class Scene:
    """An image and how to read it.

    `mask` is a raster file or polygons; `bands` is a selection such as `1-100, 120` or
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

    def read(self, window: Window) -> Tile:
        """Safe from any thread."""
        inside = np.ones(window.shape, bool) if self.mask is None else self.mask.read(window)
        if not inside.any():
            return Tile(window, np.zeros((*window.shape, len(self.bands)), np.float32), inside)
        values = self.reader.read(window, self.numbers)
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
            values = spectra.reshape(*window.shape, -1)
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
    reader = RasterReader(_data_file(os.fspath(scene.path)))
    with reader.dataset() as dataset:
        _require_image(dataset, reader.path)
        grid, declared = Grid.of(dataset, scene.crs), read_declared(dataset, reader.path)
        files = [reader.path, *(dataset.GetFileList() or [])]
    keep, spectra = _usable_bands(reader, grid, declared, scene.bands, progress)
    gain, offset = declared.gain[keep], declared.offset[keep]
    if scene.scale:
        gain, offset = np.ones(len(keep)), np.zeros(len(keep))
    mask = None if scene.mask is None else Mask(scene.mask, grid)
    cube = Cube(
        reader=reader,
        files=(*files, *(mask.files if mask else [])),
        grid=grid,
        bands=declared.bands.subset(keep),
        numbers=declared.bands.numbers[keep],
        gain=gain,
        offset=offset,
        nodata=declared.nodata[keep],
        divisor=1 / float(np.median(gain)),
        scale_guessed=False,
        brightness=brightness(spectra * gain + offset),
        mask=mask,
    )
    if scene.scale:
        return cube.divided(scene.scale)
    return _scaled_to_reflectance(cube, declared.scale_factor, progress)


def _data_file(path: str) -> str:
    """The image that an ENVI header describes, when the header was picked in its place."""
    if not path.lower().endswith(".hdr"):
        return path
    stem = path[:-4]
    for suffix in ("", ".img", ".dat", ".bsq", ".bil", ".bip", ".raw", ".bin", ".tif", ".tiff"):
        for candidate in (stem + suffix, stem + suffix.upper()):
            if Path(candidate).is_file():
                return candidate
    raise InputError(f"'{path}' is a header, and no image lies beside it. Choose the image file.")


def _require_image(dataset: gdal.Dataset, path: str) -> None:
    if dataset.RasterCount == 0:
        raise InputError(
            f"'{path}' holds no image bands of its own. If it is a sensor product, convert it "
            "with 'Import sensor product' first."
        )
    require_at_most(dataset.RasterCount, MAX_BANDS, f"bands in '{path}'", "Save a band subset.")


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


def _scaled_to_reflectance(cube: Cube, scale_factor: float | None, progress: Progress) -> Cube:
    """Divide only what is still too bright, so that a scale declared twice is applied once."""
    divisor = guess_divisor(cube.brightness)
    if divisor == 1:
        return replace(cube, scale_guessed=cube.divisor == 1 and not scale_factor)
    if scale_factor and scale_factor > 1:
        return cube.divided(scale_factor)
    progress.info(
        f"'{cube.name}' does not state its reflectance scale; its values suggest that {divisor:g} "
        "means reflectance 1. Set 'Reflectance scale' if that is wrong."
    )
    return replace(cube.divided(divisor), scale_guessed=True)
