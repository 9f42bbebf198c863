"""The reference of an assessment: features or a raster, seen on the map's grid."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...io.areas.features import Areas, areas_or_raster
from ...io.areas.footprints import CONTESTED, Footprints
from ...io.areas.legend import class_key, read_classes
from ...io.cubes.class_maps import open_class_map, whole_numbers
from ...io.cubes.grid import Grid
from ...io.cubes.masks import AlignedRaster
from ...io.cubes.scene import Scene
from ...io.gdal_access import FilePath
from ...runtime.progress import Progress
from ...runtime.windows import Window
from .sampling import DESIGN_FIELD, DESIGN_PREFIX

_CLASS_FIELDS = ("class_id", "class", "class_name")


@dataclass(frozen=True)
class FeatureCounts:
    """Of `total` features, those without a class, off the map, and points in another's pixel.

    They are `points` if none covers more than a pixel.
    """

    total: int
    unlabelled: int
    off_map: int
    repeated: int
    points: bool


@dataclass(frozen=True)
class Reference:
    """Class values under features (`values` has one for each) or in a raster.

    `designs` holds what `sample_reference` wrote on the features.
    """

    source: Footprints | AlignedRaster
    name: str
    names: dict[int, str]
    files: tuple[str, ...]
    values: Array | None = None
    is_text: bool = False
    features: FeatureCounts | None = None
    designs: frozenset[str] = field(default_factory=frozenset)

    def read(self, window: Window) -> tuple[Array, Array]:
        """Values (rows, cols), NaN without a class, and where two classes claim a pixel."""
        if isinstance(self.source, AlignedRaster):
            return whole_numbers(self.source.read(window), self.name), np.zeros(window.shape, bool)
        features = self.source.burn(window)
        values = np.where(features >= 0, np.asarray(self.values)[features.clip(0)], np.nan)
        return values, features == CONTESTED


def open_reference(
    source: Areas | Scene | FilePath, class_field: str | None, grid: Grid, progress: Progress
) -> Reference:
    areas = source if isinstance(source, Scene) else areas_or_raster(source)
    if not isinstance(areas, Areas):
        raster = open_class_map(areas)
        return Reference(raster.aligned(grid), raster.name, raster.names, raster.files)
    class_field = areas.class_field or class_field or _usual_class_field(areas, progress)
    legend, labels = read_classes(areas, class_field)
    keys = [class_key(value) for value in areas.values(class_field)]
    footprints = Footprints(areas, grid, labels)
    designs = {str(feature.attributes.get(DESIGN_FIELD)) for feature in areas.features}
    return Reference(
        footprints,
        areas.name,
        dict(zip(legend.values, legend.names)),
        areas.files,
        values=np.array(legend.values, float)[labels],
        is_text=any(isinstance(key, (str, float)) for key in keys),
        features=_count_features(footprints),
        designs=frozenset(design for design in designs if design.startswith(DESIGN_PREFIX)),
    )


def _count_features(footprints: Footprints) -> FeatureCounts:
    boxes, labelled = footprints.boxes(), int((footprints.labels >= 0).sum())
    singles = Counter(box for _, box in boxes if box.shape == (1, 1))
    return FeatureCounts(
        total=len(footprints.labels),
        unlabelled=len(footprints.labels) - labelled,
        off_map=labelled - len({feature for feature, _ in boxes}),
        repeated=sum(singles.values()) - len(singles),
        points=sum(singles.values()) == len(boxes),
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
    filled = [name for name in usual if any(class_key(v) is not None for v in areas.values(name))]
    chosen = (filled or usual or list(fields.values()))[0]
    progress.info(f"The reference's classes are read from its field '{chosen}'.")
    return chosen
