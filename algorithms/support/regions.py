"""ENVI's regions of interest as a feature source, for algorithms that copy or query features."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsFeature, QgsFields, QgsGeometry, QgsWkbTypes

from ...core.io.areas.features import Areas
from ...core.io.areas.footprints import placed_on
from ...core.io.cubes.cube import open_declared
from ...core.io.cubes.scene import Scene
from ...core.runtime.progress import SILENT
from .sinks import make_fields


class RegionSource:
    """Answers as a `Snapshot` does. Pixels are placed on `image`, if there is one."""

    def __init__(self, areas: Areas, image: Scene | None) -> None:
        if image is not None:
            areas = placed_on(areas, open_declared(image, SILENT)[1])
        attributes = areas.features[0].attributes
        self._fields = make_fields({name: type(value) for name, value in attributes.items()})
        self._crs = QgsCoordinateReferenceSystem.fromWkt(areas.crs)
        self._features = []
        for area in areas.features:
            feature, geometry = QgsFeature(self._fields, area.id), QgsGeometry()
            geometry.fromWkb(area.wkb)
            feature.setGeometry(geometry)
            feature.setAttributes(list(area.attributes.values()))
            self._features.append(feature)

    def fields(self) -> QgsFields:
        return self._fields

    def wkbType(self) -> Any:
        kinds = {feature.geometry().wkbType() for feature in self._features}
        return kinds.pop() if len(kinds) == 1 else QgsWkbTypes.Type.Unknown

    def sourceCrs(self) -> QgsCoordinateReferenceSystem:
        return self._crs

    def featureCount(self) -> int:
        return len(self._features)

    def getFeatures(self, _: Any = None) -> Iterator[QgsFeature]:
        return iter(self._features)
