"""One call of an algorithm: its parameter values as the core wants them, and its results."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterFileDestination,
    QgsRasterLayer,
    QgsVectorLayer,
)

from ...core.io.areas.features import Areas, read_areas
from ...core.io.cubes.scene import Scene
from ...core.runtime.progress import Progress
from ...core.workflows.mapping import Run
from .compat import field_names
from .parameters import (
    BANDS,
    EXCLUDE,
    INPUT,
    KEEP_FLAT,
    MASK,
    OFFSET,
    SCALE,
    SCHEDULER,
    TILE_SIZE,
    WORKERS,
    is_raster_file,
    is_roi_value,
    source_of,
)
from .regions import RegionSource
from .sources import (
    Snapshot,
    chosen_ids,
    crs_wkt,
    layer_files,
    layer_scene,
    read_source,
    shown_legends,
)
from .styling import LAYER_BANDS, style_on_load

Option = TypeVar("Option")


class Call:
    """Made on the main thread, where it copies all that it needs from layers.

    The run itself touches no layer, so the user may remove one meanwhile.
    """

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
    ) -> None:
        self.algorithm, self.parameters, self.context = algorithm, parameters, context
        self.progress = Progress()
        self.results: dict[str, Any] = {}
        self.crs = QgsCoordinateReferenceSystem()
        self._layer_bands = ""  # Those that the dock has not excluded.
        self._rasters: dict[str, Scene] = {}
        self._lists: dict[str, list[Scene]] = {}
        self._sources: dict[str, tuple[Snapshot, Areas]] = {}
        self._roi_files: dict[str, str] = {}
        for definition in algorithm.parameterDefinitions():
            if self.given(definition.name()):
                self._capture(definition)

    def given(self, name: str) -> bool:
        value = self.parameters.get(name)
        if isinstance(value, QgsProcessingOutputLayerDefinition) and self._is_optional(name):
            # Batch mode wraps even a blank cell.
            value, _ = value.sink.valueAsString(self.context.expressionContext())
        return value is not None and value != "" and str(value) != "NULL"

    def scene(self) -> Scene:
        """INPUT, with all that `parameters.scene_options` say of it."""
        return replace(
            self.image(INPUT),
            mask=self.area(MASK),
            exclude=self.area(EXCLUDE),
            bands=self.text(BANDS) or self._layer_bands,
            scale=self.number(SCALE) or None,
            offset=self.number(OFFSET),
            keep_flat=self.flag(KEEP_FLAT),
        )

    def run(self) -> Run:
        tile_size, workers = self.integer(TILE_SIZE) or None, self.integer(WORKERS) or None
        return Run(self.progress, tile_size, workers, self.text(SCHEDULER).strip() or None)

    def is_raster(self, name: str) -> bool:
        """Which kind a parameter that takes any layer was given."""
        return name in self._rasters

    def layer(self, name: str) -> str | Areas:
        """A parameter that takes any layer: a raster's path, or a vector layer's features."""
        return self.raster(name) if self.is_raster(name) else self.areas(name)

    def raster(self, name: str) -> str:
        return str(self.image(name).path)

    def image(self, name: str) -> Scene:
        """A raster, with the CRS and the nodata of its layer."""
        if name not in self._rasters:
            raise QgsProcessingException(self.algorithm.invalidRasterError(self.parameters, name))
        return self._rasters[name]

    def images(self, name: str) -> list[Scene]:
        """The rasters of a parameter that takes several."""
        return self._lists.get(name, [])

    def area(self, name: str) -> Scene | Areas | None:
        """A mask or an exclusion, if it is given."""
        if not self.given(name):
            return None
        return self.image(name) if self.is_raster(name) else self.areas(name)

    def source(self, name: str) -> Snapshot | RegionSource:
        """The feature source behind a vector parameter."""
        if name in self._roi_files:
            return RegionSource(self.areas(name), self._rasters.get(INPUT))
        if name not in self._sources:
            raise QgsProcessingException(self.algorithm.invalidSourceError(self.parameters, name))
        return self._sources[name][0]

    def areas(self, name: str) -> Areas:
        """The features of a vector parameter, in INPUT's CRS where QGIS knows that."""
        if name in self._roi_files:
            return read_areas(self._roi_files[name])
        source, known = self.source(name), self._sources[name][1]
        read = read_source(source, self.crs, self.context.transformContext(), known.name)
        crs = "" if self.crs.isValid() else crs_wkt(source.sourceCrs())
        return replace(known, features=read.features, crs=crs)

    def text(self, name: str) -> str:
        return str(self.algorithm.parameterAsString(self.parameters, name, self.context))

    def fields(self, name: str) -> list[str]:
        return list(field_names(self.algorithm)(self.parameters, name, self.context))

    def file(self, name: str) -> str:
        return str(self.algorithm.parameterAsFile(self.parameters, name, self.context))

    def integer(self, name: str) -> int:
        """0 for an optional number that is not set."""
        return int(self.algorithm.parameterAsInt(self.parameters, name, self.context))

    def number(self, name: str) -> float | None:
        """None for an optional number that is not set."""
        definition = self.algorithm.parameterDefinition(name)
        if not self.given(name) and (definition is None or definition.defaultValue() is None):
            return None
        return float(self.algorithm.parameterAsDouble(self.parameters, name, self.context))

    def flag(self, name: str) -> bool:
        return bool(self.algorithm.parameterAsBoolean(self.parameters, name, self.context))

    def choice(self, name: str, options: Sequence[Option]) -> Option:
        return options[self.algorithm.parameterAsEnum(self.parameters, name, self.context)]

    def output(self, name: str) -> str:
        """The path of a raster or file output, empty if it is not wanted. It joins the results."""
        if self._is_optional(name) and not self.given(name):
            return ""  # If asked for its path, QGIS would try to load it afterwards.
        definition = self.algorithm.parameterDefinition(name)
        if isinstance(definition, QgsProcessingParameterFileDestination):
            path = self.algorithm.parameterAsFileOutput(self.parameters, name, self.context)
        else:
            path = self.algorithm.parameterAsOutputLayer(self.parameters, name, self.context)
            style_on_load(self.context, path)
        if path:
            self.results[name] = path
        return str(path or "")

    def _is_optional(self, name: str) -> bool:
        definition = self.algorithm.parameterDefinition(name)
        return bool(definition.flags() & definition.Flag.FlagOptional)

    def _capture(self, definition: Any) -> None:
        name, kind = definition.name(), definition.type()
        arguments = (self.parameters, name, self.context)
        if is_roi_value(definition, self.parameters[name]):
            self._roi_files[name] = str(source_of(self.parameters[name]))
        elif kind == "source":
            self._capture_source(name)
        elif kind == "multilayer" and definition.layerType() == QgsProcessing.SourceType.TypeRaster:
            self._capture_list(name)
        elif kind in ("raster", "layer"):
            lookup = self.algorithm.parameterAsRasterLayer
            layer = (lookup if kind == "raster" else self.algorithm.parameterAsLayer)(*arguments)
            if layer is None and is_raster_file(definition, self.parameters[name]):
                self._rasters[name] = Scene(self.parameters[name])
            elif layer is None:
                raise QgsProcessingException(self.algorithm.invalidRasterError(*arguments[:2]))
            elif isinstance(layer, QgsVectorLayer):
                self._capture_vector(name, layer)
            else:
                self._capture_raster(name, layer)

    def _capture_list(self, name: str) -> None:
        layers = self.algorithm.parameterAsLayerList(self.parameters, name, self.context)
        value = self.parameters[name]
        if isinstance(value, (list, tuple)) and len(layers) < len(value):  # QGIS skips them.
            raise QgsProcessingException(self.algorithm.invalidRasterError(self.parameters, name))
        self._lists[name] = [layer_scene(one) for one in layers if isinstance(one, QgsRasterLayer)]

    def _capture_source(self, name: str) -> None:
        value, ids = self.parameters[name], None
        if isinstance(value, QgsProcessingFeatureSourceDefinition):
            source = self.algorithm.parameterAsSource(self.parameters, name, self.context)
            narrowed = value.selectedFeaturesOnly or value.featureLimit >= 0
            if source is not None and (narrowed or getattr(value, "filterExpression", "")):
                ids = chosen_ids(source)
            value = value.source
        layer = self.algorithm.parameterAsVectorLayer({name: value}, name, self.context)
        if layer is not None:
            self._capture_vector(name, layer, ids)

    def _capture_vector(
        self, name: str, layer: QgsVectorLayer, ids: list[int] | None = None
    ) -> None:
        known = Areas((), "", layer.name(), shown_legends(layer), layer_files(layer))
        self._sources[name] = (Snapshot(layer, ids), known)

    def _capture_raster(self, name: str, layer: QgsRasterLayer) -> None:
        self._rasters[name] = layer_scene(layer)
        if name == INPUT:
            self.crs = layer.crs()
            if self.algorithm.parameterDefinition(BANDS) is not None:
                self._layer_bands = str(layer.customProperty(LAYER_BANDS, ""))
