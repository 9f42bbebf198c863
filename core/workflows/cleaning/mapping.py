"""Groups and a minimum mapping unit for a class map, file to file."""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...arrays import Array
from ...io.areas.legend import Legend
from ...io.cubes.class_maps import GROUPS_KEY, ClassMap
from ...io.cubes.cube import Scene
from ...io.cubes.ground import area_unit, pixel_areas
from ...io.gdal_access import FilePath
from ...io.outputs.layers import (
    ClassLayer,
    Layer,
    LayerWriter,
    encode,
    provenance,
    require_geotiff_name,
)
from ...io.outputs.vectors import require_geopackage_name
from ...limits import MAX_CLASSES
from ...options import require_whole
from ...reports.page import percent
from ...runtime import buffers
from ...runtime.cluster import check_cluster
from ...runtime.progress import Progress
from ...runtime.windows import Window
from ...stats.patches import Patches, absorb_small, add_up, find_runs, renumber
from ..class_survey import TILE_SIZE, open_classes, survey_classes
from ..class_tables import ClassTable, table_rows
from ..mapping import DEFAULT_RUN, Run, map_windows, stage
from .groups import Grouping, group_classes
from .polygons import require_traceable, write_polygons
from .probabilities import Probabilities, open_probabilities
from .seams import TilePatches, edges_of, flagged, settle

_MOST_MINIMUM = 10**9  # Pixels: any larger unit is a slip.
# Without probabilities a pixel is so little work that Python would weigh on smaller tiles.
_PLAIN_TILE_SIZE = 2 * TILE_SIZE


@dataclass(frozen=True)
class CleanedMap:
    """The new map's `legend`, with each class's `pixels` and its `areas` in `area_unit`.

    The minimum mapping unit `changed` the class of so many pixels. `polygons` counts those written.
    """

    legend: Legend
    pixels: Array
    areas: Array
    area_unit: str
    changed: int
    polygons: int


@dataclass(frozen=True)
class _Cleaning:
    classes: ClassMap
    grouping: Grouping
    probabilities: Probabilities | None
    minimum: int


@dataclass(frozen=True)
class _CleanedTile:
    """`planes` as the file has them, and the tile's part of the totals of a `CleanedMap`."""

    planes: Array
    pixels: Array
    areas: Array
    changed: int


def clean_map(
    class_map: Scene | FilePath,
    output: FilePath,
    *,
    minimum_pixels: int | None = None,
    groups: ClassTable | None = None,
    probability: FilePath | None = None,
    polygons: FilePath | None = None,
    legend: Legend | None = None,
    run: Run = DEFAULT_RUN,
) -> CleanedMap:
    """Group the classes of a map, merge its small patches into their neighbours, and trace it.

    Args:
        class_map: A raster of classes: a path, or a `Scene` with its mask.
        output: The cleaned map, a GeoTIFF.
        minimum_pixels: The minimum mapping unit. None keeps every patch.
        groups: A mapping, or rows of two cells: a class by name or value, and its group's name.
        probability: The map's class probabilities. A small patch then joins its most probable
            neighbour, and not the one with the longest border.
        polygons: A GeoPackage with each patch's class, area and mean uncertainty.
        legend: Names and colours of the classes, in place of the file's.
        run: Progress, tile size, workers and Dask scheduler.
    """
    require_whole(minimum_pixels, 0, _MOST_MINIMUM, "minimum mapping unit in pixels")
    require_geotiff_name(output)
    require_geopackage_name(polygons)
    if run.scheduler:
        check_cluster(run.scheduler, run.progress)
    rows, classes = table_rows(groups, "groups"), open_classes(class_map, legend, run)
    grouping = group_classes(classes, _all_classes(classes, run.part(0, 0.05)), rows)
    shares = (
        open_probabilities(probability, classes, grouping, run.progress) if probability else None
    )
    if polygons:
        require_traceable(grouping.legend)
    job = _Cleaning(classes, grouping, shares, int(minimum_pixels or 1))
    metadata = provenance(
        "cleanmap", minimum_pixels=job.minimum, groups=rows, probabilities=shares is not None
    )
    metadata[GROUPS_KEY] = json.dumps(grouping.members)
    inputs, count = classes.files + (shares.files if shares else ()), 0
    with stage(inputs, [output], [polygons]) as staging:
        layer, file = ClassLayer(output, grouping.legend), staging.path(output)
        with LayerWriter(layer, file, classes.grid, metadata, workers=run.workers) as writer:
            pixels, areas, changed = _write(job, writer, run.part(0.05, 0.5 if polygons else 1))
        if job.minimum > 1:
            run.progress.info(
                f"The minimum mapping unit changed {changed:,} pixels "
                f"({percent(changed / pixels.sum())})."
            )
        if polygons:
            cleaned = ClassMap(str(file), classes.grid, {})
            count = write_polygons(
                staging.path(polygons), cleaned, grouping.legend, shares, run.part(0.5, 1)
            )
    return CleanedMap(grouping.legend, pixels, areas, area_unit(classes.grid), changed, count)


def _all_classes(classes: ClassMap, run: Run) -> Legend:
    """Also those named but not mapped, which keep their bands among the probabilities."""
    present = set(survey_classes(classes, run).pixels)
    named = {value for value in classes.names if value or classes.zero_is_class}
    return classes.legend(present | named if len(present | named) <= MAX_CLASSES else present)


def _write(job: _Cleaning, writer: LayerWriter, run: Run) -> tuple[Array, Array, int]:
    """Two passes: the first settles the patches on the seams, and the second writes."""
    size = run.tile_size or (TILE_SIZE if job.probabilities else _PLAIN_TILE_SIZE)
    grid, windows, final = job.classes.grid, job.classes.grid.bounds.split(size), {}
    # A cluster's workers cannot share buffers.
    task = partial if run.scheduler else partial(partial, buffers.Buffers().lend)
    if job.minimum > 1:
        tiles = map_windows(task(_waiting, job), windows, run.part(0, 0.5))
        final, run = settle(tiles, job.minimum, grid.height), run.part(0.5, 1)
    count = len(job.grouping.legend)
    pixels, areas, changed = np.zeros(count, np.int64), np.zeros(count), 0
    cleaned = map_windows(task(_cleaned, job, final, writer.layer), windows, run)
    for tile, window in zip(cleaned, windows):
        writer.write_planes(window, tile.planes)
        pixels, areas, changed = pixels + tile.pixels, areas + tile.areas, changed + tile.changed
    return pixels, areas, changed


def _grouped(job: _Cleaning, window: Window) -> Array:
    return job.classes.indices(window, job.grouping.source, job.grouping.index)


def _within_tile(
    job: _Cleaning, window: Window, labels: Array
) -> tuple[Patches, Array, Array, Array]:
    """The patches after what the tile settles alone; a mask of those that wait; each run's patch;
    and each pixel's run."""
    values = job.probabilities.read(window) if job.probabilities else np.zeros((*window.shape, 0))
    runs, pixels = find_runs(labels, values, window, job.classes.grid.width)
    is_open = flagged(len(runs), *edges_of(pixels))
    patches, joined = absorb_small(runs, job.minimum, is_open)
    return patches, patches.waiting(flagged(len(patches), joined[is_open])), joined, pixels


def _waiting(job: _Cleaning, window: Window, _: Progress) -> TilePatches:
    patches, waits, joined, pixels = _within_tile(job, window, _grouped(job, window))
    waiting, places = patches.subset(waits)
    return TilePatches.of(window, waiting, places[joined], pixels)


def _cleaned(
    job: _Cleaning, final: dict[Window, Array], layer: Layer, window: Window, _: Progress
) -> _CleanedTile:
    before = labels = _grouped(job, window)
    if job.minimum > 1:
        patches, waits, joined, pixels = _within_tile(job, window, before)
        patches.classes[waits] = final[window]
        labels = renumber(pixels, patches.classes[joined])
    ones_and_areas = buffers.empty((2, *window.shape), float)
    ones_and_areas[0], ones_and_areas[1] = 1, pixel_areas(job.classes.grid, window)
    counts, areas = add_up(ones_and_areas, labels, len(job.grouping.legend)).T
    planes, changed = encode(layer, labels, labels >= 0), np.count_nonzero(before != labels)
    return _CleanedTile(planes, counts.astype(np.int64), areas, changed)
