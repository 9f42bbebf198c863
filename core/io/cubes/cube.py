"""The one way in for pixels: a cube gives windows of float32 reflectance with a valid mask."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from osgeo import gdal

from ...arrays import Array
from ...errors import InputError
from ...limits import MAX_BANDS, require_at_most
from ...runtime.products import matmul
from ...runtime.progress import SILENT, Progress
from ...runtime.windows import Scaling, Tile, Window
from ..areas.features import Areas
from ..gdal_access import FilePath
from ..products.dlr import find_metadata
from ..products.recognition import IMPORTER, refuse_raw_product
from .array_axes import require_bands_first
from .band_choice import choose_bands
from .bands import Bands
from .calibration import calibrate, judge_quantity, require_sound_scale
from .declared import Declared
from .envi_header import find_data_file
from .extra_bands import ExtraBands, describe_named
from .extra_layers import AlignedLayers
from .grid import Grid
from .masks import Mask
from .metadata import read_declared
from .quantity import Quantity
from .reader import RasterReader
from .scale import brightness
from .scene import Scene
from .validity import Transparency, Validity

_TYPICAL_SPECTRA = 32  # Kept from the survey, to compare a library with.


@dataclass(frozen=True)
class Cube:
    """An open scene. `bands` are those of the spectrum that `read` returns.

    Values are stored × `gain` + `offset` on the file's bands `numbers`, times `resampling`
    (bands, numbers) where that is set. `divisor` is the stored value of 1, `brightness` a typical
    bright value, and `typical` a few stored spectra. `quantity` is what the values are, and
    `evidence` why, where that is not reflectance. `extras` are bands outside the spectrum, which
    `read` appends to it if `reads_extras`. The bands of `layers`, from other files, come last.
    """

    reader: RasterReader
    files: tuple[str, ...]
    grid: Grid
    declared: Declared
    bands: Bands
    gain: Array
    offset: Array
    validity: Validity
    transparency: Transparency
    divisor: float
    scale_guessed: bool
    brightness: float
    typical: Array
    quantity: Quantity
    evidence: str = ""
    mask: Mask | None = None
    resampling: Array | None = None
    extras: ExtraBands | None = None
    reads_extras: bool = False
    layers: AlignedLayers | None = None

    @property
    def numbers(self) -> Array:
        return self.validity.numbers

    @property
    def extra_columns(self) -> int:
        """How many values `read` gives after those of the spectrum."""
        return len(self.extras or ()) * self.reads_extras + len(self.layers or ())

    @property
    def value_label(self) -> str:
        """For the axis of a plot of this cube's spectra."""
        declared = self.declared.gain[self.numbers - 1]
        return self.quantity.label(float(np.median(declared / self.gain)))

    @property
    def name(self) -> str:
        return os.path.basename(self.reader.path)

    def read(self, window: Window, step: int = 1, compact: bool = False) -> Tile:
        """Safe from any thread. A `step` above 1 gives about every step-th row and column.

        With `compact`, the tile may have a `scaling`.
        """
        extras = self.extras if self.reads_extras else None
        inside = np.array(True) if self.mask is None else self.mask.read(window)[::step, ::step]
        if inside.any():
            inside = inside & self.transparency.read(self.reader, window, step)
        if not inside.any():
            count = len(self.bands) + self.extra_columns
            return Tile(window, np.zeros((*inside.shape, count), np.float32), inside)
        # A pass over a tile is bound by memory, so integers are judged before they are widened.
        stored = self.reader.read(window, self.numbers, step, compact=True)
        valid = self.validity.valid(stored, inside)
        tile = Tile(window, stored, valid, Scaling(self.gain, self.offset))
        if compact and stored.itemsize > 1 and self.resampling is None and not self.extra_columns:
            return tile
        tile = tile.scaled()
        if self.resampling is not None:
            spectra = matmul(tile.spectra, self.resampling.T.astype(np.float32))
            tile = Tile(window, spectra.reshape(*valid.shape, -1), valid)
        tile = self._append(tile, extras, step) if extras else tile
        return self.layers.appended_to(tile, step) if self.layers else tile

    def _append(self, tile: Tile, extras: ExtraBands, step: int) -> Tile:
        numbers, declared = np.array(extras.numbers), self.declared
        stored = self.reader.read(tile.window, numbers, step)
        rules = Validity(numbers, declared.nodata[numbers - 1], self.validity.ranges)
        valid = tile.valid & ~rules.missing(stored).any(axis=2)
        stored[~valid] = 0
        units = stored * declared.gain[numbers - 1] + declared.offset[numbers - 1]
        values = np.dstack([tile.values, (units * extras.gain + extras.offset).astype(np.float32)])
        values[~valid] = 0
        return Tile(tile.window, values, valid)

    def with_extras(self) -> Cube:
        """This cube for a method that takes any features: `read` appends the extra bands."""
        return replace(self, reads_extras=True) if self.extras else self

    def subset(self, keep: Array) -> Cube:
        """This cube with only the bands that a boolean or index array picks."""
        if self.resampling is not None:
            return replace(self, bands=self.bands.subset(keep), resampling=self.resampling[keep])
        return replace(
            self,
            bands=self.bands.subset(keep),
            gain=self.gain[keep],
            offset=self.offset[keep],
            validity=self.validity.subset(keep),
            typical=self.typical[:, keep],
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

    def log_fill(self, progress: Progress) -> None:
        """Log the kinds of undeclared fill that reading has met since the last call."""
        self.validity.log_guesses(self.name, progress)

    def warn_unless_reflectance(self, need: str, progress: Progress) -> None:
        """`need` says what wants reflectance, such as "Nonlinear unmixing needs"."""
        if not self.quantity.may_be_reflectance:
            remedy = (
                "Use the image that it was made from"
                if self.quantity is Quantity.COMPONENTS
                else "Convert it to surface reflectance first"
            )
            progress.warn(
                f"{need} reflectance, but '{self.name}' seems to hold {self.quantity.phrase}: "
                f"{self.evidence}. {remedy}, or the result means little."
            )


def open_cube(scene: Scene | FilePath, progress: Progress = SILENT) -> Cube:
    """Open an image on its usable bands, and log each band left out and each guess."""
    scene = Scene.of(scene)
    require_sound_scale(scene.scale, scene.offset)
    reader, grid, declared = open_declared(scene, progress)
    require_placeable(reader, grid)
    require_bands_first(reader, grid.bounds, declared, progress)
    name = os.path.basename(reader.path)
    choice = choose_bands(reader, grid.bounds, declared, scene, progress)
    bands = declared.bands.subset(choice.keep)
    if choice.transparency.alpha:
        bands = replace(bands, total=len(declared.bands) - 1)
    found = calibrate(scene, declared, choice.keep, choice.spectra, name, progress)
    values = found.apply(choice.spectra)
    quantity, evidence = judge_quantity(declared, bands, found, values, choice.signed)
    if evidence:
        progress.info(f"'{name}' seems to hold {quantity.phrase}: {evidence}.")
    extras = None
    if len(indices := choice.extra):
        units = choice.extra_values * declared.gain[indices] + declared.offset[indices]
        extras = ExtraBands.like(values, units, indices, declared)
        progress.info(
            f"No part of the spectrum, for lack of a wavelength or by its name or size: "
            f"{describe_named(extras.numbers, extras.names)}. Classifying takes such a band as a "
            "feature on its own scale; unmixing and the other methods leave it out."
        )
    mask = _open_mask(scene, grid, progress)
    cube = Cube(
        reader=reader,
        files=(*declared.files, *(mask.files if mask else [])),
        grid=grid,
        declared=declared,
        bands=bands,
        gain=found.gain,
        offset=found.offset,
        validity=choice.validity,
        transparency=choice.transparency,
        divisor=found.divisor,
        scale_guessed=found.guessed,
        brightness=brightness(values),
        typical=choice.spectra[:: 1 + len(values) // _TYPICAL_SPECTRA].copy(),
        quantity=quantity,
        evidence=evidence,
        mask=mask,
        extras=extras,
    )
    cube.log_fill(progress)
    return cube


def declared_bands(path: FilePath) -> Bands:
    """The bands of an image's spectrum that it does not mark bad. No pixel is read."""
    _, _, declared = open_declared(Scene(path), SILENT)
    bands = declared.bands
    good = declared.good & ~declared.extra & (bands.axis > 0) & (bands.numbers <= bands.total)
    return bands.subset(good) if good.any() else bands


def open_declared(scene: Scene, progress: Progress) -> tuple[RasterReader, Grid, Declared]:
    """An image with what its file says of it. No pixel is read."""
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
    for warning in declared.warnings:
        progress.warn(f"'{name}': {warning}")
    if declared.bands.wavelengths is None and find_metadata(Path(reader.path)):
        progress.warn(f"'{name}' has its wavelengths in an XML file. Add them with {IMPORTER}.")
    nodata = declared.nodata if scene.file_nodata else np.full(len(declared.bands), np.nan)
    return reader, grid, replace(declared, files=files, nodata=nodata)


def require_placeable(reader: RasterReader, grid: Grid) -> None:
    """Refuse an image whose results would not lie where QGIS draws it."""
    with reader.dataset() as dataset:
        points, by_model = dataset.GetGCPCount(), bool(dataset.GetMetadata("RPC"))
    if grid.transform is None and (points or by_model):
        means = "control points that fit no regular grid" if points else "a sensor model (RPC)"
        raise InputError(
            f"'{reader.path}' is placed by {means}, so results would lie elsewhere. Warp it "
            "first, with Raster > Projections > Warp (gdalwarp)."
        )


def _open_mask(scene: Scene, grid: Grid, progress: Progress) -> Mask | None:
    if scene.mask is not None:
        source = scene.mask.path if isinstance(scene.mask, Scene) else scene.mask
        name = source.name if isinstance(source, Areas) else os.path.basename(source)
        if re.search(r"(?<!no.)(?<!no)cloud(?!.?(free|less))", name, re.IGNORECASE):
            progress.warn(
                f"Only what the mask '{name}' marks is worked on. If it marks the clouds, give it "
                "as 'Exclude' instead."
            )
    return Mask.of(scene, grid)


def _require_image(dataset: gdal.Dataset, path: str) -> None:
    if dataset.RasterCount == 0:
        raise InputError(
            f"'{path}' holds no image bands of its own. Choose one of its layers, or, if it is a "
            f"sensor product, convert it with {IMPORTER} first."
        )
    require_at_most(dataset.RasterCount, MAX_BANDS, f"bands in '{path}'", "Save a band subset.")
    if gdal.DataTypeIsComplex(dataset.GetRasterBand(1).DataType):
        raise InputError(f"'{path}' holds complex numbers. Choose an image of reflectance.")
