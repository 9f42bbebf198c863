"""The accuracy of a class map against a reference, counted window by window."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...io.areas.features import Areas, areas_or_raster
from ...io.areas.footprints import CONTESTED, Footprints
from ...io.areas.legend import class_key, read_classes
from ...io.cubes.class_maps import ClassMap, open_class_map
from ...io.cubes.grid import Grid
from ...io.cubes.ground import area_unit, pixel_areas
from ...io.cubes.masks import AlignedRaster, Mask
from ...io.gdal_access import FilePath
from ...limits import require_at_most
from ...reports.assessment import assessment_report
from ...runtime.pool import interruptible, parallel_map
from ...runtime.progress import Progress
from ...runtime.windows import Window
from ..mapping import DEFAULT_RUN, Run, stage
from .pairing import ClassPair, pair_classes
from .result import Assessment

_TILE_SIZE = 256  # The block size of our own maps.
_MAX_VALUES = 1000  # A raster with more is no class map.
_CLASS_FIELDS = ("class_id", "class", "class_name")
_NO_CLASS_NAMES = ("unclassified", "unlabelled", "unlabeled")  # ENVI gives every 0 the first.


@dataclass(frozen=True)
class _Reference:
    """Class values under features (`values` has one for each) or in a raster."""

    source: Footprints | AlignedRaster
    name: str
    names: dict[int, str]
    files: tuple[str, ...]
    values: Array | None = None
    is_text: bool = False

    @property
    def zero_is_unlabelled(self) -> bool:
        """Whether a raster's own legend says so. A feature is always drawn on purpose."""
        name = self.names.get(0, "").casefold()
        return isinstance(self.source, AlignedRaster) and name in _NO_CLASS_NAMES

    def read(self, window: Window) -> tuple[Array, int]:
        """Values (rows, cols), NaN without a class, and how many pixels two classes claim."""
        if isinstance(self.source, AlignedRaster):
            return _whole_numbers(self.source.read(window), self.name), 0
        features = self.source.burn(window)
        values = np.where(features >= 0, np.asarray(self.values)[features.clip(0)], np.nan)
        return values, int((features == CONTESTED).sum())


@dataclass
class _Tally:
    """Pixels by (map value, reference value), area by map value, and reference left over."""

    pairs: Counter[tuple[int, int]] = field(default_factory=Counter)
    areas: dict[int | None, float] = field(default_factory=dict)
    unmapped: Counter[int] = field(default_factory=Counter)
    contested: int = 0

    def add(self, other: _Tally) -> None:
        self.pairs.update(other.pairs)
        self.unmapped.update(other.unmapped)
        self.contested += other.contested
        for value, area in other.areas.items():
            self.areas[value] = self.areas.get(value, 0.0) + area

    def reference_values(self) -> set[int]:
        return {value for _, value in self.pairs} | set(self.unmapped)


def assess_accuracy(
    class_map: FilePath,
    reference: Areas | FilePath,
    class_field: str | None = None,
    *,
    report: FilePath | None = None,
    mask: Areas | FilePath | None = None,
    run: Run = DEFAULT_RUN,
) -> Assessment:
    """Compare a class map with a reference.

    Reference pixels where the map is nodata are counted apart, in `unclassified`.

    Args:
        class_map: A raster of classes.
        reference: Vector features, or a raster of classes.
        class_field: The class field of a vector reference. None looks for a usual name.
        report: An HTML report.
        mask: Polygons or a raster: the part of the map to assess.
        run: Progress, tile size, workers and Dask scheduler.
    """
    mapped = open_class_map(class_map)
    opening = run.progress.part(0, 0)
    truth = interruptible(partial(_open_reference, reference, class_field, mapped.grid), opening)
    inside = None if mask is None else interruptible(lambda _: Mask(mask, mapped.grid), opening)
    inputs = [mapped.path, *truth.files, *(inside.files if inside else [])]
    with stage(inputs, [], [report]) as staging:
        tally = _Tally()
        windows = mapped.grid.bounds.split(run.tile_size or _TILE_SIZE)
        count = partial(_count_window, mapped, truth, inside)
        for part in parallel_map(count, windows, run.progress.part(0, 0.9), run.workers):
            tally.add(part)
            distinct = max(len(tally.areas), len(tally.reference_values()))
            what = f"or more class values in '{mapped.name}' or '{truth.name}'"
            require_at_most(distinct, _MAX_VALUES, what, "Choose layers of classes.")
        assessment = _assess(tally, mapped, truth, run.progress)
        if report:
            assessment_report(assessment, mapped.name, truth.name).write(staging.path(report))
    return assessment


def _open_reference(
    source: Areas | FilePath, class_field: str | None, grid: Grid, progress: Progress
) -> _Reference:
    areas = areas_or_raster(source)
    if not isinstance(areas, Areas):
        raster = open_class_map(areas)
        return _Reference(
            AlignedRaster(raster.path, grid), raster.name, raster.names, (raster.path,)
        )
    class_field = class_field or _usual_class_field(areas, progress)
    legend, labels = read_classes(areas, class_field, progress)
    keys = [class_key(value) for value in areas.values(class_field)]
    is_text = any(isinstance(key, (str, float)) for key in keys)
    names = dict(zip(legend.values, legend.names))
    values = np.array(legend.values, float)[labels]
    return _Reference(
        Footprints(areas, grid, labels), areas.name, names, areas.files, values, is_text
    )


def _usual_class_field(areas: Areas, progress: Progress) -> str:
    attributes = areas.features[0].attributes if areas.features else {}
    fields = {name.lower(): name for name in attributes if name.lower() != "fid"}
    usual = [fields[name] for name in _CLASS_FIELDS if name in fields]
    if not usual and len(fields) != 1:
        raise InputError(
            f"Name the field of '{areas.name}' that holds the class. It has: "
            f"{', '.join(fields.values()) or 'none, or no features'}."
        )
    chosen = (usual or list(fields.values()))[0]
    progress.info(f"The reference's classes are read from its field '{chosen}'.")
    return chosen


def _whole_numbers(values: Array, name: str) -> Array:
    values[np.isinf(values)] = np.nan
    if np.any(values > np.floor(values)):
        raise InputError(f"'{name}' holds fractions, not classes. Choose a map of classes.")
    return values


def _count_window(
    mapped: ClassMap, truth: _Reference, mask: Mask | None, window: Window, _: Progress
) -> _Tally:
    classes = _whole_numbers(AlignedRaster(mapped.path, mapped.grid).read(window), mapped.name)
    reference, contested = truth.read(window)
    inside = np.ones(window.shape, bool) if mask is None else mask.read(window)
    classified, labelled = inside & ~np.isnan(classes), inside & ~np.isnan(reference)
    values, index = np.unique(classes[classified], return_inverse=True)
    areas = np.bincount(index, pixel_areas(mapped.grid, window)[classified], len(values))
    both = classified & labelled
    pairs = zip(*np.unique(classes[both] + 1j * reference[both], return_counts=True))
    unmapped = zip(*np.unique(reference[labelled & ~classified], return_counts=True))
    return _Tally(
        Counter({(int(pair.real), int(pair.imag)): int(count) for pair, count in pairs}),
        {int(value): float(area) for value, area in zip(values, areas)},
        Counter({int(value): int(count) for value, count in unmapped}),
        contested,
    )


def _assess(tally: _Tally, mapped: ClassMap, truth: _Reference, progress: Progress) -> Assessment:
    map_values = {value for value in tally.areas if value is not None}
    reference_values = tally.reference_values()
    zero_is_class = 0 in mapped.names or 0 in truth.names or 0 in map_values
    if 0 in reference_values and truth.zero_is_unlabelled:
        progress.info(f"0 in '{truth.name}' is named '{truth.names[0]}', and is left out.")
        reference_values.discard(0)
    elif 0 in reference_values and not zero_is_class:
        progress.info(f"The map has no class 0, so 0 in '{truth.name}' is taken as unlabelled.")
        reference_values.discard(0)
    pairs, rule = pair_classes(
        {**{value: str(value) for value in map_values}, **mapped.names},
        {value: truth.names.get(value, str(value)) for value in reference_values},
        truth.is_text,
    )
    pairs = [p for p in pairs if p.map_value in map_values or p.reference_value is not None]
    confusion = _confusion(tally, pairs)
    if not confusion.any():
        raise InputError(
            f"No part of '{truth.name}' lies on classified pixels of '{mapped.name}'. Check the "
            "CRS of both layers, and the mask."
        )
    assessment = Assessment(
        classes=tuple(pairs),
        paired_by=rule,
        confusion=confusion,
        mapped_areas=np.array([tally.areas.get(pair.map_value, 0.0) for pair in pairs]),
        area_unit=area_unit(mapped.grid),
        unclassified=sum(tally.unmapped[value] for value in reference_values),
        contested=tally.contested,
    )
    for caution in assessment.cautions():
        progress.warn(caution)
    return assessment


def _confusion(tally: _Tally, pairs: list[ClassPair]) -> Array:
    rows = {pair.map_value: index for index, pair in enumerate(pairs)}
    cols = {pair.reference_value: index for index, pair in enumerate(pairs)}
    confusion = np.zeros((len(pairs), len(pairs)), np.int64)
    for (map_value, reference_value), count in tally.pairs.items():
        if reference_value in cols:
            confusion[rows[map_value], cols[reference_value]] += count
    return confusion
