"""The accuracy of a class map against a reference, file to file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...errors import InputError
from ...io.areas.features import Areas
from ...io.areas.legend import Legend
from ...io.cubes.class_maps import ClassMap
from ...io.cubes.cube import Scene
from ...io.cubes.ground import area_unit
from ...io.gdal_access import FilePath
from ...reports.assessment import assessment_report, headline
from ...reports.overview import Thumbnail
from ...runtime.pool import interruptible
from ...runtime.progress import Progress
from ..class_survey import open_classes
from ..class_tables import ClassTable, find_classes, table_rows
from ..mapping import DEFAULT_RUN, Run, stage
from .mispairing import check_pairing
from .pairing import ClassPair, Side, pair_classes
from .reference import Reference, open_reference
from .result import Assessment, Strata
from .sampling import DESIGN_PREFIX
from .tally import Tally, count_pixels
from .zeros import settle_zero


def assess_accuracy(
    class_map: Scene | FilePath,
    reference: Areas | Scene | FilePath,
    class_field: str | None = None,
    *,
    report: FilePath | None = None,
    mask: Areas | FilePath | None = None,
    pairing: ClassTable | None = None,
    legend: Legend | None = None,
    run: Run = DEFAULT_RUN,
) -> Assessment:
    """Compare a class map with a reference.

    Features without a class are skipped and counted, as are reference pixels on nodata.

    Args:
        class_map: A raster of classes: a path, or a `Scene` with its mask.
        reference: Vector features, or a raster of classes.
        class_field: The class field of a vector reference. None looks for a usual name.
        report: An HTML report.
        mask: Polygons or a raster: the part of the map to assess.
        pairing: A mapping, or rows of two cells: a map class and its reference class, each by
            name or value. Classes that share a partner count as one. A reference class without a
            map class is left out. The others pair by name or value.
        legend: Names and colours of the map's classes, in place of the file's.
        run: Progress, tile size, workers and Dask scheduler.
    """
    rows = table_rows(pairing, "pairing")
    scene = Scene.of(class_map)
    mapped = open_classes(scene if mask is None else replace(scene, mask=mask), legend, run)
    opening = partial(open_reference, reference, class_field, mapped.grid)
    truth = interruptible(opening, run.progress.part(0, 0))
    with stage([*mapped.files, *truth.files], [], [report]) as staging:
        picture = Thumbnail() if report else None
        tally = count_pixels(mapped, truth, picture, run.part(0, 0.9))
        assess = partial(_assess, tally, mapped, truth, rows)
        result = interruptible(assess, run.progress.part(0.9, 0.9))
        if report and picture:
            draw = partial(assessment_report, result, mapped, truth.name, picture)
            interruptible(lambda _: draw(), run.progress.part(0.9, 1)).write(staging.path(report))
    return result


def _assess(
    tally: Tally,
    mapped: ClassMap,
    truth: Reference,
    rows: Sequence[tuple[str, str]],
    progress: Progress,
) -> Assessment:
    design = DESIGN_PREFIX + tally.mapped.checksum()
    known = {value: str(value) for value in tally.reference_values() | set(tally.masked)}
    known.update(truth.names)
    named_by_hand = set()
    for map_cell, cell in rows:
        for value in find_classes(cell, known, truth.name) if cell else []:
            named_by_hand.add(value)
            if not map_cell:
                progress.info(f"{tally.drop_reference(value):,} pixel(s) of '{cell}' are left out.")
    notes = [] if 0 in named_by_hand else settle_zero(tally, mapped, truth, progress)
    if not tally.pairs:
        raise InputError(
            f"No labelled part of '{truth.name}' lies on classified pixels of '{mapped.name}'. "
            "Check the CRS of both layers, and the mask."
        )
    map_names = {value: str(value) for value in tally.mapped.pixels}
    map_names.update(item for item in mapped.names.items() if item[0] or mapped.zero_is_class)
    present, paired_rows = tally.reference_values(), [row for row in rows if row[0]]
    sides = (
        Side(mapped.name, map_names, members=mapped.members),
        Side(truth.name, {v: known[v] for v in present | named_by_hand}, truth.is_text),
    )
    pairs = [
        pair
        for pair in pair_classes(*sides, paired_rows)
        if any(value in tally.mapped.pixels for value, _ in pair.in_map)
        or any(value in present for value, _ in pair.in_reference)
    ]
    strata = _strata(tally, pairs)
    confusion = np.zeros((len(pairs), len(pairs)), np.int64)
    np.add.at(confusion, strata.classes, strata.counts)
    notes += check_pairing(pairs, confusion, sides, bool(paired_rows))
    if truth.designs - {design}:
        notes.append(
            "The sample was drawn from another map, or within another mask, so its points do not "
            "have the weights assumed here. Assess the map that it came from, or draw a new one."
        )
    result = Assessment(
        classes=tuple(pairs),
        paired_by=" and ".join(sorted({r for p in pairs for r in p.rule.split(" and ") if r})),
        confusion=confusion,
        mapped_areas=np.bincount(strata.classes, strata.areas, len(pairs)),
        area_unit=area_unit(mapped.grid),
        unclassified=sum(tally.unmapped.values()),
        contested=tally.contested,
        masked=sum(tally.masked.values()),
        features=truth.features,
        strata=strata,
        notes=tuple(notes),
    )
    progress.info(headline(result))
    for caution in result.cautions():
        progress.warn(caution)
    return result


def _strata(tally: Tally, pairs: Sequence[ClassPair]) -> Strata:
    values = sorted(tally.mapped.pixels)
    rows = {value: index for index, value in enumerate(values)}
    classes = {value: index for index, pair in enumerate(pairs) for value, _ in pair.in_map}
    cols = {value: index for index, pair in enumerate(pairs) for value, _ in pair.in_reference}
    counts = np.zeros((len(values), len(pairs)), np.int64)
    for (map_value, reference_value), count in tally.pairs.items():
        counts[rows[map_value], cols[reference_value]] += count
    columns = (classes, tally.mapped.areas, tally.mapped.pixels)
    return Strata(counts, *(np.array([column[value] for value in values]) for column in columns))
