"""Training samples from a table of spectra, or from features over an image."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...io.areas.footprints import Footprints
from ...io.areas.training import sample_footprints
from ...io.cubes.bands import Bands
from ...io.cubes.cube import Cube
from ...io.cubes.sensor import Sensor
from ...io.tables.headers import warn_of_unnamed_bands
from ...io.tables.table import Table
from ...limits import require_at_most
from ...runtime.progress import Progress
from ...stats.folds.rows import MIN_UNITS, Units, spatial_units, table_units
from .table_spectra import read_spectra, to_reflectance

MAX_TARGETS = 50  # Each is a band of two outputs.
MIN_ROWS = 10  # One for each fold.
_SURE_BANDS = 8  # Fewer numbered fields on points may as well be years or depths.
# Bounds the time; further pixels of one feature add little.
_MOST_PIXELS, _PIXELS_A_FEATURE = 20_000, 40


@dataclass(frozen=True)
class RegressionSamples:
    """float32 reflectance `spectra` (rows, bands), and `targets` (rows, T) under `names`.

    `units` are held out whole. `places` are the pixels' positions on one lattice, where the field
    is to be learnt.
    """

    spectra: Array
    targets: Array
    names: tuple[str, ...]
    units: Units
    sensor: Sensor
    source: str
    from_table: bool = False
    places: Array | None = None


def table_samples(
    table: Table,
    fields: Sequence[str],
    group_field: str | None,
    cube: Cube | None,
    scale: float | None,
    seed: int,
    progress: Progress,
) -> RegressionSamples:
    """The table's own spectra where it has some, and else the pixels under its features."""
    require_enough(len(table), "rows", table.label)
    grouping = [table.column(group_field)] if group_field else []
    columns = [
        column for column in table.target_columns(fields) if fields or column not in grouping
    ]
    require_at_most(len(columns), MAX_TARGETS, "parameters to predict", "Choose fewer fields.")
    table.require_numbers(columns)
    names = tuple(table.names[column] for column in columns)
    targets = np.asarray(table.numbers[:, columns], float)
    rows = _complete_rows(targets, names, table.label, progress)
    groups = table.groups(grouping[0]) if grouping else None
    band_columns, bands = table.band_columns([*columns, *grouping])
    on_image = cube is not None and len(table.geometries) > 0
    if bands is not None and (not on_image or _surely_spectra(bands)):
        table.require_numbers(band_columns)
        warn_of_unnamed_bands(table.names, table.numbers, band_columns, table.label, progress)
        spectra, rows, bands = read_spectra(table, band_columns, bands, rows, cube, progress)
        require_enough(len(rows), "rows with a spectrum", table.label)
        sensor = to_reflectance(spectra, bands, table.label, cube, scale, progress)
        times = table.times()
        units = table_units(targets[rows], *(a if a is None else a[rows] for a in (times, groups)))
        return RegressionSamples(spectra, targets[rows], names, units, sensor, table.label, True)
    if cube is None or not on_image:
        raise InputError(
            f"'{table.label}' has no spectral columns. Name them by wavelength, as in 454 or "
            "Wave_500, or give points or polygons together with the image that they lie on."
        )
    areas = table.areas(rows)
    budget = min(_PIXELS_A_FEATURE * len(rows), max(_MOST_PIXELS, len(rows)))
    pixels = sample_footprints(cube, areas, Footprints(areas, cube.grid), budget, seed, progress)
    rows = rows[pixels.features]
    places = pixels.places
    whole = "features" if groups is None else "groups"
    units = spatial_units(
        places, rows if groups is None else groups[rows], f"areas of whole {whole}"
    )
    source = f"{table.label} over {cube.name}"
    return RegressionSamples(pixels.spectra, targets[rows], names, units, Sensor.of(cube), source)


def require_usable(samples: RegressionSamples, progress: Progress) -> None:
    require_enough(len(samples.targets), "usable samples", samples.source)
    constant = [n for n, values in zip(samples.names, samples.targets.T) if np.ptp(values) == 0]
    listed = ", ".join(f"'{name}'" for name in constant)
    if len(constant) == len(samples.names):
        raise InputError(
            f"Every sample of '{samples.source}' has the same value of {listed}, so there is "
            "nothing to learn. Choose a parameter that varies."
        )
    if constant:
        progress.warn(f"Every sample has the same value of {listed}; the map will repeat it.")
    if (samples.spectra == samples.spectra[0]).all():
        raise InputError(f"All spectra of '{samples.source}' are the same. Check its bands.")
    if (count := len(samples.units)) < MIN_UNITS:
        raise InputError(
            f"'{samples.source}' has only {count} independent feature(s) or group(s), too few to "
            f"hold any out. Give at least {MIN_UNITS}, and better a hundred."
        )


def require_enough(count: int, what: str, label: str) -> None:
    if count < MIN_ROWS:
        raise InputError(
            f"'{label}' has too few {what} to train on: {count}. Give at least {MIN_ROWS}, and "
            "better a hundred."
        )


def _surely_spectra(bands: Bands) -> bool:
    return bands.wavelengths is not None and len(bands) >= _SURE_BANDS and np.ptp(bands.axis) > 50


def _complete_rows(targets: Array, names: Sequence[str], label: str, progress: Progress) -> Array:
    known = np.isfinite(targets)
    rows = np.flatnonzero(known.all(axis=1))
    if len(rows) < len(targets):
        gaps = ", ".join(f"'{n}' in {c}" for n, c in zip(names, (~known).sum(axis=0)) if c)
        problem = f"Of the {len(targets)} rows of '{label}', values are missing for {gaps}"
        if len(rows) < MIN_ROWS:
            raise InputError(
                f"{problem}, which leaves too few. Fill them in, or train a model for each "
                "parameter."
            )
        progress.warn(f"{problem}. Those {len(targets) - len(rows)} rows are left out.")
    return rows
