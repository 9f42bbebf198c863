"""Lays extra layers on a cube: newly for training, or as a model knows them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...limits import MAX_BANDS, require_at_most
from ...runtime.progress import Progress
from ..gdal_access import FilePath
from .cube import Cube, open_declared, require_placeable
from .extra_layers import AlignedLayers, ExtraLayers, describe_layers
from .patches import sample_patches
from .resampled import ResampledRaster
from .scene import Scene

_SURVEY_PIXELS = 20_000  # Many times the bands, as a regression on them needs.
_SURVEY_VALUES = 4_000_000  # 32 MB of float64.
_PATCH = 24  # Small, so that the survey is spread over some dozens of places.
_RIDGE = 1e-3  # Of the spectra's total variance: what varies less is mostly noise.
_NOTABLE_GAPS = 0.02  # A smaller share without a value is the usual ragged edge.
_NOTABLE_STRAYS = 0.1  # A smaller share beyond the known range may be a few tall things.
_METHODS = {
    "": "as it is",
    "average": "by averaging",
    "bilinear": "by bilinear interpolation",
    "mode": "by the most frequent value",
    "near": "by nearest neighbour",
}


def with_new_layers(cube: Cube, sources: Sequence[Scene | FilePath], progress: Progress) -> Cube:
    """`cube`, whose bands are settled, with the bands of `sources` after its own."""
    if not sources:
        return cube
    rasters = _open(sources, cube, progress)
    spectra, values = _survey(cube, rasters, progress)
    for raster, own in zip(rasters, _by_layer(values, rasters)):
        if np.isnan(own).all(axis=0).any():
            raise InputError(
                f"The extra layer '{raster.name}' has no value on '{cube.name}', in one band or "
                "in all. Check the CRS and the extent of both."
            )
        if not np.nanstd(own, axis=0).all():
            progress.warn(f"A band of the extra layer '{raster.name}' seems to be constant.")
    _warn_of_gaps(cube, rasters, values, progress)
    mean, spread = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
    gain = (np.median(spectra.std(axis=0)) or 1.0) / np.where(spread > 0, spread, 1 + np.abs(mean))
    offset = spectra.mean() - gain * mean
    values = values * gain + offset
    weights, intercept = zip(*(_regression(spectra, column) for column in values.T))
    known = ExtraLayers(
        *(tuple(raster.name for raster in rasters), tuple(map(len, rasters)), gain, offset),
        *(np.column_stack(weights), np.array(intercept)),
        *(np.nanmin(values, axis=0), np.nanmax(values, axis=0)),
    )
    return _with(cube, known, rasters)


def with_known_layers(
    cube: Cube, known: ExtraLayers | None, sources: Sequence[Scene | FilePath], progress: Progress
) -> Cube:
    """`cube`, on a model's bands, with `sources` for its layers: by name, or else in order."""
    if known is None:
        if sources:
            raise InputError(
                "The model was trained without extra layers. Clear 'Extra layers', or train again "
                "with them."
            )
        return cube
    rasters = _open(sources, cube, progress)
    by_name = {raster.name: raster for raster in rasters}
    if len(by_name) == len(rasters) and sorted(by_name) == sorted(known.names):
        rasters = [by_name[name] for name in known.names]
    given = describe_layers([raster.name for raster in rasters], map(len, rasters))
    if sum(map(len, rasters)) != len(known):
        raise InputError(
            f"The model was trained with the extra layer(s) {known}, but got {given or 'none'}. "
            f"Give the same kinds for '{cube.name}' as 'Extra layers', in that order."
        )
    if given != str(known):
        progress.info(f"In this order, {given} stand(s) for the model's {known}.")
    values = _survey(cube, rasters, progress)[1]
    _warn_of_gaps(cube, rasters, values, progress)
    _warn_of_other_units(known, rasters, values, progress)
    return _with(cube, known, rasters)


def _with(cube: Cube, known: ExtraLayers, rasters: Sequence[ResampledRaster]) -> Cube:
    files = (file for raster in rasters for file in raster.declared.files)
    return replace(cube, layers=AlignedLayers(known, tuple(rasters)), files=(*cube.files, *files))


def _open(
    sources: Sequence[Scene | FilePath], cube: Cube, progress: Progress
) -> list[ResampledRaster]:
    rasters = []
    for source in sources:
        scene = Scene.of(source)
        reader, grid, declared = open_declared(scene, progress)
        require_placeable(reader, grid)
        raster = ResampledRaster.of(reader, grid, declared, cube.grid, scene.nodata_ranges)
        progress.info(f"'{raster.name}' is laid on '{cube.name}' {_METHODS[raster.method]}.")
        rasters.append(raster)
    require_at_most(sum(map(len, rasters)), MAX_BANDS, "bands in the extra layers", "Give fewer.")
    return rasters


def _survey(
    cube: Cube, rasters: Sequence[ResampledRaster], progress: Progress
) -> tuple[Array, Array]:
    """Spectra (pixels, bands) from all over the image, and the layers' values there."""
    pixels = min(_SURVEY_PIXELS, _SURVEY_VALUES // len(cube.bands))
    spectra, values = [], []
    for tile in sample_patches(cube, pixels, _PATCH, progress):
        progress.check()
        spectra.append(tile.valid_spectra[:, : len(cube.bands)])
        values.append(np.dstack([raster.read(tile.window) for raster in rasters])[tile.valid])
    return np.concatenate(spectra).astype(float), np.concatenate(values).astype(float)


def _by_layer(values: Array, rasters: Sequence[ResampledRaster]) -> list[Array]:
    return np.split(values, np.cumsum([len(raster) for raster in rasters])[:-1], axis=-1)


def _regression(spectra: Array, values: Array) -> tuple[Array, float]:
    """Ridge weights and intercept that give `values` from `spectra`, where there are some."""
    spectra, values = spectra[~np.isnan(values)], values[~np.isnan(values)]
    centred = spectra - spectra.mean(axis=0)
    scatter = centred.T @ centred
    scatter[np.diag_indices_from(scatter)] += _RIDGE * np.trace(scatter) or 1.0
    weights = np.linalg.solve(scatter, centred.T @ values)
    return weights, float(values.mean() - spectra.mean(axis=0) @ weights)


def _warn_of_gaps(
    cube: Cube, rasters: Sequence[ResampledRaster], values: Array, progress: Progress
) -> None:
    for raster, own in zip(rasters, _by_layer(values, rasters)):
        if (share := np.isnan(own).any(axis=1).mean()) > _NOTABLE_GAPS:
            progress.warn(
                f"'{raster.name}' has no value on about {100 * share:.0f} % of '{cube.name}'. "
                "There it is estimated from the spectrum, and the map is less reliable."
            )


def _warn_of_other_units(
    known: ExtraLayers, rasters: Sequence[ResampledRaster], values: Array, progress: Progress
) -> None:
    """Such as a height above the sea for one above the ground, or centimetres for metres."""
    scaled, span = values * known.gain + known.offset, known.high - known.low
    outside = (scaled < known.low - span / 2) | (scaled > known.high + span / 2)
    for raster, own in zip(rasters, _by_layer(outside, rasters)):
        if own.any(axis=1).mean() > _NOTABLE_STRAYS:
            progress.warn(
                f"Many values of '{raster.name}' lie far outside those of training. Check its "
                "unit, and the order of the extra layers."
            )
