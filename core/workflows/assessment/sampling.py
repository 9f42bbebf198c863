"""A stratified random sample of a class map, for someone to label."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from osgeo import ogr

from ...arrays import Array
from ...errors import InputError
from ...io.areas.legend import Legend
from ...io.cubes.class_maps import ClassMap
from ...io.cubes.cube import Scene
from ...io.cubes.ground import pixel_areas
from ...io.gdal_access import FilePath
from ...io.outputs.vectors import new_layer, require_geopackage_name
from ...options import require_seed, require_whole
from ...runtime.pool import parallel_map
from ...runtime.progress import Progress
from ...runtime.windows import Window
from ...stats.area_estimates import Z_95
from ...stats.hashing import position_hash
from ...stats.sample_design import allocate, allocate_for_error, expected_error
from ..class_survey import class_windows, open_classes, survey_classes
from ..mapping import DEFAULT_RUN, Run, stage

DESIGN_FIELD, DESIGN_PREFIX = "design", "stratified "
COLUMNS = {"point": int, "class_id": int, DESIGN_FIELD: str}
_MOST_POINTS = 1_000_000  # They are held in memory, and nobody labels more.


@dataclass(frozen=True)
class ReferenceSample:
    """Pixel centres at `x` and `y`, in random order. Nothing here tells a point's mapped class.

    `sizes` counts the points in each class of `legend`. `standard_error` is what overall accuracy
    is expected to have. `design` lets `assess_accuracy` see whether it is given the same map.
    """

    x: Array
    y: Array
    legend: Legend
    sizes: Array
    standard_error: float
    design: str


def sample_reference(
    class_map: Scene | FilePath,
    output: FilePath | None = None,
    *,
    count: int | None = None,
    standard_error: float = 0.02,
    expected_accuracy: float = 0.8,
    minimum_per_class: int = 50,
    legend: Legend | None = None,
    seed: int = 0,
    run: Run = DEFAULT_RUN,
) -> ReferenceSample:
    """Draw points at random within each mapped class, as in Olofsson et al. (2014).

    Args:
        class_map: A raster of classes: a path, or a `Scene` with its mask.
        output: A GeoPackage of the points, with an empty `class_id` to fill in.
        count: How many points. None takes as many as `standard_error` needs.
        standard_error: The target for overall accuracy; 0.02 gives about ± 4 points at 95 %.
        expected_accuracy: A guess at the classes' user's accuracy. A lower one takes more points.
        minimum_per_class: The points that a rare class gets. With `count` it is lowered, so that
            these floors take at most half of the sample.
        legend: Names and colours of the classes, in place of the file's.
        seed: The same seed gives the same points.
        run: Progress, tile size and workers.
    """
    require_whole(count, 1, _MOST_POINTS, "number of points")
    require_whole(minimum_per_class, 2, _MOST_POINTS, "least number of points in a class")
    require_seed(seed)
    require_geopackage_name(output)
    if not (0.001 <= standard_error <= 0.5 and 0 < expected_accuracy < 1):
        raise InputError(
            "Give the standard error as a share from 0.001 to 0.5, such as 0.02, and the expected "
            "accuracy as one between 0 and 1, such as 0.8."
        )
    classes = open_classes(class_map, legend, run)
    with stage(classes.files, [], [output]) as staging:
        totals = survey_classes(classes, run.part(0, 0.4))
        strata = classes.legend(totals.pixels)
        pixels = np.array([totals.pixels[value] for value in strata.values])
        shares = np.array([totals.areas[value] for value in strata.values])
        shares /= shares.sum()
        if count is None:
            sizes = allocate_for_error(
                shares, pixels, minimum_per_class, expected_accuracy, standard_error
            )
        else:
            sizes = allocate(count, shares, pixels, _floor(count, len(strata), minimum_per_class))
        rows, cols = _draw(classes, strata, sizes, seed, run.part(0.4, 1))
        x, y = classes.grid.to_map(rows + 0.5, cols + 0.5)
        error = expected_error(shares, expected_accuracy, sizes, pixels)
        sample = ReferenceSample(x, y, strata, sizes, error, DESIGN_PREFIX + totals.checksum())
        _log(sample, count, expected_accuracy, run.progress)
        if output:
            _write(sample, staging.path(output), classes.grid.crs)
    return sample


def _floor(count: int, classes: int, wanted: int) -> int:
    """Two points give a class a variance, so it gets them wherever the count allows."""
    if count < classes:
        raise InputError(
            f"{count} point(s) cannot sample {classes} classes. Ask for at least {2 * classes}, or "
            "leave the number to be worked out."
        )
    return min(wanted, max(count // (2 * classes), 2), count // classes)


def _draw(classes: ClassMap, strata: Legend, sizes: Array, seed: int, run: Run) -> Array:
    """Rows and columns, shuffled: in each class, of the pixels with the smallest random keys."""
    pick = partial(_candidates, classes, strata, sizes, seed)
    best = np.zeros((0, 4))
    for found in parallel_map(pick, class_windows(classes, run), run.progress, run.workers):
        best = _smallest(np.vstack([best, found]), sizes)
    return np.random.default_rng(seed).permutation(best[:, 2:]).T


def _candidates(
    classes: ClassMap, strata: Legend, sizes: Array, seed: int, window: Window, _: Progress
) -> Array:
    """(count, 4): class index, key, row and column."""
    labels = classes.indices(window, strata)
    valid = labels >= 0
    rows, cols = (np.argwhere(valid) + window.origin).T
    uniform = (position_hash(rows, cols, seed) >> np.uint64(11)) / 2**53
    # Exponential keys over area give each hectare, not each pixel, the same chance.
    keys = -np.log1p(-uniform) / pixel_areas(classes.grid, window)[valid]
    return _smallest(np.column_stack([labels[valid], keys, rows, cols]), sizes)


def _smallest(candidates: Array, sizes: Array) -> Array:
    ordered = candidates[np.lexsort((candidates[:, 1], candidates[:, 0]))]
    labels = ordered[:, 0].astype(int)
    return ordered[np.arange(len(labels)) - np.searchsorted(labels, labels) < sizes[labels]]


def _log(sample: ReferenceSample, count: int | None, accuracy: float, progress: Progress) -> None:
    if count and len(sample.x) < count:
        progress.warn(f"The map has only {len(sample.x):,} classified pixels, so all are taken.")
    listed = ", ".join(f"{name} {size}" for name, size in zip(sample.legend.names, sample.sizes))
    progress.info(
        f"Drew {len(sample.x):,} points: {listed}. If the map is {100 * accuracy:g} % right, they "
        f"give its accuracy to ± {100 * Z_95 * sample.standard_error:.1f} points at 95 %."
    )


def _write(sample: ReferenceSample, file: Path, crs: str) -> None:
    with new_layer(file, crs, ogr.wkbPoint, COLUMNS) as layer:
        for number, place in enumerate(zip(sample.x.tolist(), sample.y.tolist()), 1):
            feature, point = ogr.Feature(layer.GetLayerDefn()), ogr.Geometry(ogr.wkbPoint)
            point.AddPoint_2D(*place)
            feature.SetGeometry(point)
            feature.SetField("point", number)
            feature.SetField(DESIGN_FIELD, sample.design)
            layer.CreateFeature(feature)
