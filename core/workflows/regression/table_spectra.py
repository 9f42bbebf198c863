"""A table's spectra without gaps, on an image's bands and in reflectance."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...io.cubes.bands import Bands, match_bands
from ...io.cubes.cube import Cube
from ...io.cubes.scale import (
    PLAUSIBLE_RATIO,
    USUAL_DIVISORS,
    brightness,
    guess_divisor,
    likeliest_divisor,
    ratio_apart,
)
from ...io.cubes.sensor import Sensor
from ...io.libraries.resampling import gaps_bridged
from ...io.tables.table import Table
from ...runtime.products import matmul
from ...runtime.progress import Progress

_GAPPY_BAND = 0.2  # A band that more of the rows lack is left out.
_GAPPY_ROW = 0.2  # So is a row that lacks more of the bands. Smaller gaps are interpolated.
_CHUNK_VALUES = 2_000_000  # 16 MB of float64.


def read_spectra(
    table: Table, columns: Array, bands: Bands, rows: Array, cube: Cube | None, progress: Progress
) -> tuple[Array, Array, Bands]:
    """float32 spectra, those of `rows` that have one, and their bands."""
    keep = _usable_bands(table, columns, rows, progress)
    columns, bands = columns[keep], bands.subset(keep)
    weights, wanted = (None, bands) if cube is None else _to_cube(table, bands, cube, progress)
    spectra = np.empty((len(rows), len(wanted)), np.float32)
    kept = np.zeros(len(rows), bool)
    count = bridged = 0
    for part, values in _chunks(table, columns, rows, progress):
        gaps = np.isnan(values).mean(axis=1)
        kept[part] = (gaps <= _GAPPY_ROW) & np.nan_to_num(values).any(axis=1)
        values = gaps_bridged(values[kept[part]], bands.axis)
        bridged += np.count_nonzero(gaps[kept[part]])
        spectra[count : count + len(values)] = (
            values if weights is None else matmul(values, weights.T)
        )
        count += len(values)
    if count < len(rows):
        progress.warn(
            f"{len(rows) - count} rows of '{table.label}' lack a spectrum and are left out."
        )
    if bridged:
        progress.warn(f"Missing values in {bridged} spectra of '{table.label}' are interpolated.")
    return spectra[:count], rows[kept], wanted


def to_reflectance(
    spectra: Array,
    bands: Bands,
    label: str,
    cube: Cube | None,
    scale: float | None,
    progress: Progress,
) -> Sensor:
    """Divide `spectra` in place by `scale`, or by a guess that `cube` informs."""
    level = brightness(spectra[:: len(spectra) // 2000 + 1])
    divisor = scale or guess_divisor(level)
    if not scale and cube is not None:
        # Spectra picked from the image are in its stored units; dark ones in percent pass for 0-1.
        far = ratio_apart(level / divisor, cube.brightness) > PLAUSIBLE_RATIO
        options = (divisor, *([cube.divisor] if divisor != 1 else []), *(USUAL_DIVISORS * far))
        divisor = likeliest_divisor(level, cube.brightness, options)
    if not scale and divisor != 1:
        progress.info(
            f"In '{label}', {divisor:g} is taken to mean reflectance 1. Set 'Table scale' if that "
            "is wrong."
        )
    if cube and (ratio := ratio_apart(level / divisor, cube.brightness)) > PLAUSIBLE_RATIO:
        progress.warn(
            f"'{cube.name}' and '{label}' differ {ratio:.0f}-fold in brightness. If their units "
            "differ, set 'Reflectance scale' or 'Table scale'."
        )
    spectra /= divisor
    return Sensor(bands, divisor, level / divisor)


def _chunks(
    table: Table, columns: Array, rows: Array, progress: Progress
) -> Iterator[tuple[slice, Array]]:
    """Copies of a few rows at a time, so that only the float32 result is held whole."""
    size = _CHUNK_VALUES // len(columns) + 1
    for start in range(0, len(rows), size):
        progress.check()
        values = table.numbers[np.ix_(rows[start : start + size], columns)].astype(float)
        values[~(np.abs(values) < 1e15)] = np.nan
        yield slice(start, start + size), values


def _usable_bands(table: Table, columns: Array, rows: Array, progress: Progress) -> Array:
    """Bands that are neither full of gaps nor constant, as zeros in the water bands are."""
    present, low, high, spectra = 0, np.inf, -np.inf, 0
    for _, values in _chunks(table, columns, rows, progress):
        known = ~np.isnan(values)
        present, spectra = present + known.sum(axis=0), spectra + known.any(axis=1).sum()
        low, high = np.fmin(low, np.fmin.reduce(values)), np.fmax(high, np.fmax.reduce(values))
    keep = np.asarray((present >= (1 - _GAPPY_BAND) * spectra) & (high > low))
    if not keep.any():
        raise InputError(
            f"Every spectral column of '{table.label}' is constant or has many missing values. "
            "Check that they hold the spectra."
        )
    if not keep.all():
        names = [table.names[column] for column in columns[~keep]]
        progress.warn(
            f"{len(names)} band(s) of '{table.label}' are constant or have many missing values, "
            f"and are left out: {', '.join(names[:8])}{', …' * (len(names) > 8)}"
        )
    return keep


def _to_cube(table: Table, bands: Bands, cube: Cube, progress: Progress) -> tuple[Array, Bands]:
    """Weights that resample to the bands of `cube` that the table covers, and those bands."""
    weights, covered = match_bands(bands, cube.bands, (f"'{table.label}'", f"'{cube.name}'"))
    if not covered.any():
        raise InputError(
            f"The spectra of '{table.label}' ({bands.span}) share no band with '{cube.name}' "
            f"({cube.bands.span}). Check the wavelengths and their units in both."
        )
    if not covered.all():
        progress.warn(
            f"'{table.label}' covers only {covered.sum()} of the {len(covered)} bands of "
            f"'{cube.name}'; the others are left out."
        )
    return weights[covered], cube.bands.subset(covered)
