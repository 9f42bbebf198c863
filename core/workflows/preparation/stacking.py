"""Images side by side in band order, on the finest of their grids."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from osgeo import gdal

from ...errors import InputError
from ...io.cubes.band_choice import true_alpha
from ...io.cubes.cube import open_declared, require_placeable
from ...io.cubes.declared import Declared
from ...io.cubes.envi_stand_in import stand_in
from ...io.cubes.grid import Grid, needs_reprojection
from ...io.cubes.presets import band_code
from ...io.cubes.raw_file import RawFile
from ...io.cubes.scene import Scene
from ...io.cubes.validity import UNSIGNED_FILL
from ...io.outputs.vrt import VrtBand, VrtSource
from ...io.tables.text_files import read_text
from ...runtime.progress import Progress

_SAFE_DEPTH = 5  # Folders from a Sentinel-2 band up to its product's metadata.


@dataclass(frozen=True)
class StackedBand:
    """A band as its own file declares it. `centre` and `width` are 0 where it has none.

    `factor` is its file's reflectance scale factor. `alone` says that it is its file's only band.
    """

    vrt: VrtBand
    centre: float
    width: float
    good: bool
    extra: bool
    factor: float | None
    alone: bool


@dataclass(frozen=True)
class Stack:
    """`mask` is the transparency of its images, `declared` what each says, `files` all they use."""

    grid: Grid
    bands: tuple[StackedBand, ...]
    mask: VrtSource | None
    declared: tuple[Declared, ...]
    files: tuple[str, ...]


def stack_images(scenes: Sequence[Scene], progress: Progress) -> Stack:
    opened = [open_declared(scene, progress) for scene in scenes]
    names = [os.path.basename(reader.path) for reader, _, _ in opened]
    grid, areas = _common_grid([grid for _, grid, _ in opened], names, progress)
    bands: list[StackedBand] = []
    masks = []
    for scene, (reader, own, declared), area in zip(scenes, opened, areas):
        progress.check()
        require_placeable(reader, own)
        source = VrtSource(reader.path, "1", area)
        if alpha := true_alpha(reader, own.bounds, declared, progress):
            masks.append(replace(source, band=str(alpha)))
        elif declared.masked:
            masks.append(replace(source, band=f"mask,{declared.masked[0]}"))
        with reader.dataset() as dataset:
            source = _readable(source, dataset, len(scenes) == 1)
            count = dataset.RasterCount - bool(alpha)
            bands += [_band(dataset, n, source, declared, scene, count == 1) for n in range(count)]
    if len(masks) > 1:
        progress.warn(f"Only the transparency of '{os.path.basename(masks[0].path)}' is kept.")
    files = tuple(file for _, _, declared in opened for file in declared.files)
    return Stack(grid, tuple(bands), next(iter(masks), None), tuple(d for *_, d in opened), files)


def _readable(source: VrtSource, dataset: gdal.Dataset, alone: bool) -> VrtSource:
    """A VRT is read by GDAL alone, which must be spared a header that it would misread."""
    if dataset.GetDriver().ShortName != "ENVI" or not stand_in(Path(source.path)):
        return source
    raw = RawFile.of(dataset, Path(source.path))
    if raw is None or not alone:
        raise InputError(
            f"GDAL would misread the header of '{source.path}'. Prepare that image by itself "
            "first, or shorten the header's long lines and remove their indentation."
        )
    return replace(source, raw=raw.array)


def _band(
    dataset: gdal.Dataset,
    index: int,
    source: VrtSource,
    declared: Declared,
    scene: Scene,
    alone: bool,
) -> StackedBand:
    band, bands = dataset.GetRasterBand(index + 1), declared.bands
    name, stem = declared.names[index], Path(source.path).stem
    unnamed = not name or re.fullmatch(r"Band.?0*1", name)
    if alone and (unnamed or (band_code(stem) and not band_code(name))):
        name = stem
    nodata = declared.nodata[index]
    if np.isnan(nodata) or (nodata == UNSIGNED_FILL and declared.stored.kind == "f"):
        nodata = band.GetNoDataValue() if scene.file_nodata else None
    gain, offset = declared.gain[index], declared.offset[index]
    if (gain, offset) == (1, 0) and source.path.lower().endswith(".jp2"):
        offset = _sentinel_offset(Path(source.path))
    kind = gdal.GetDataTypeName(band.DataType)
    return StackedBand(
        VrtBand(replace(source, band=str(index + 1)), kind, name, gain, offset, nodata),
        0.0 if bands.wavelengths is None else float(bands.wavelengths[index]),
        0.0 if bands.widths is None else float(bands.widths[index]),
        bool(declared.good[index]),
        bool(declared.extra[index]),
        declared.scale_factor,
        alone,
    )


def _sentinel_offset(file: Path) -> float:
    """A Sentinel-2 band does not carry its offset; the metadata at the top of its product does."""
    for folder in list(file.absolute().parents)[:_SAFE_DEPTH] if band_code(file.stem) else ():
        for level in ("L2A", "L1C"):
            if (metadata := folder / f"MTD_MSI{level}.xml").is_file():
                found = re.search(r"_ADD_OFFSET[^<>]*>\s*(-?\d+)\s*<", read_text(metadata))
                return float(found[1]) if found else 0.0
    return 0.0


def _common_grid(
    grids: Sequence[Grid], names: Sequence[str], progress: Progress
) -> tuple[Grid, list[tuple[float, float, float, float]]]:
    """What all `grids` cover of the finest one, and that area in the pixels of each."""
    finest = min(grids, key=lambda grid: grid.pixel_area)
    crs = next((grid.crs for grid in grids if grid.crs), "")
    boxes = []
    for grid, name in zip(grids, names):
        # Its corners in the pixels of the finest grid, rounded off what map coordinates lose.
        corners = grid.to_map(np.array([0, grid.height, 0]), np.array([0, grid.width, grid.width]))
        rows, cols = np.round(finest.to_pixel(*corners), 5)
        if grid.transform is None or finest.transform is None:
            fits, rows, cols = grid.bounds == finest.bounds, [0, grid.height], [0, grid.width]
        else:
            fits = (
                (rows[0], cols[1]) == (rows[2], cols[2]) and rows[1] > rows[0] and cols[1] > cols[0]
            )
        if needs_reprojection(grid.crs, crs) or not fits:
            raise InputError(
                f"'{name}' differs from the other images in its CRS, its rotation or, without "
                "georeferencing, its size. Warp them to one grid first."
            )
        boxes.append([cols[0], rows[0], cols[1], rows[1]])
    starts, ends = np.hsplit(np.array(boxes, float), 2)
    start, end = np.ceil(starts.max(axis=0)), np.floor(ends.min(axis=0))
    if np.any(end <= start):
        raise InputError(
            "The images do not overlap, so they cannot be stacked as bands. To join them side by "
            "side, use Raster > Miscellaneous > Build Virtual Raster."
        )
    width, height = map(int, end - start)
    if len(set(map(tuple, boxes))) > 1 or len({grid.bounds for grid in grids}) > 1:
        progress.info(
            f"The images' grids differ. The stack has the finest pixels, by nearest neighbour, "
            f"over the {height} rows and {width} columns that all cover."
        )
    transform = next((grid.transform for grid in (finest, *grids) if grid.transform), None)
    if finest.transform:
        x, y = map(float, finest.to_map(start[1], start[0]))
        transform = (x, *finest.transform[1:3], y, *finest.transform[4:])
    steps = [(grid.width, grid.height) for grid in grids] / (ends - starts)
    areas = np.hstack([(start - starts) * steps, (end - start) * steps]).round(8)
    return Grid(height, width, transform, crs), [tuple(area) for area in areas.tolist()]
