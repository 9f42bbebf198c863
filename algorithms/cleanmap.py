"""`hyperbayes:cleanmap`."""

from __future__ import annotations

import tempfile
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsFillSymbol,
    QgsGeometry,
    QgsProcessing,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterRasterLayer,
    QgsProcessingUtils,
    QgsRendererCategory,
    QgsVectorLayer,
    QgsWkbTypes,
)

from .support import parameters as p, sinks
from .support.class_input import ClassMapAlgorithm, class_map, class_rows, class_table
from .support.class_maps import PROBABILITY
from .support.text import tr

if TYPE_CHECKING:
    from collections.abc import Generator

    from ..core.io.areas.legend import Legend
    from ..core.runtime.progress import Progress
    from .support.call import Call

MINIMUM_PIXELS = "MINIMUM_PIXELS"
GROUPS = "GROUPS"
POLYGONS = "POLYGONS"


class CleanMap(ClassMapAlgorithm):
    NAME = "cleanmap"
    NEEDS_NUMBA = True
    TAGS = ("sieve", "minimum mapping unit", "macroclass", "merge classes", "polygonize")

    def displayName(self) -> str:
        return tr("Clean map")

    def shortHelpString(self) -> str:
        return tr(
            "Finishes a class map: puts classes into groups, such as three roofs into Built-up, "
            "removes patches below a minimum mapping unit, and traces polygons with their class, "
            "area and mean uncertainty. Names and colours are kept.\n"
            "Small patches join a neighbour, the smallest first: the most probable one if you give "
            "the map's probabilities, or else the one with the longest border. Pixels form a patch "
            "through their sides, so thin diagonal lines count as small."
        )

    def parameters(self) -> list[p.Parameter]:
        polygons = QgsProcessing.SourceType.TypeVectorPolygon
        return [
            class_map(),
            p.explained(
                p.integer(MINIMUM_PIXELS, tr("Minimum mapping unit in pixels"), None, 0, 10**9),
                tr("Patches with fewer pixels join a neighbour. If not set, all are kept."),
            ),
            p.explained(
                class_table(GROUPS, tr("Groups"), (tr("Class name or value"), tr("Group name"))),
                tr("A row for each class to be grouped or renamed. The others stay as they are."),
            ),
            p.explained(
                QgsProcessingParameterRasterLayer(
                    PROBABILITY, tr("Class probabilities"), optional=True
                ),
                tr("Those written with the map. They also give each polygon its uncertainty."),
            ),
            p.mask(),
            p.exclude(),
            p.tile_size(),
            p.workers(),
            p.raster_output(p.OUTPUT, tr("Cleaned map"), optional=False),
            QgsProcessingParameterFeatureSink(
                POLYGONS, tr("Polygons"), polygons, None, True, False
            ),
        ]

    def execute(self, call: Call) -> None:
        from ..core.workflows.cleaning.mapping import clean_map
        from ..core.workflows.cleaning.polygons import COLUMNS

        scene, wanted = call.scene(), call.given(POLYGONS)
        probability = call.raster(PROBABILITY) if call.given(PROBABILITY) else ""
        inputs = [call.raster(p.INPUT), probability, *scene.area_files]
        scratch = tempfile.TemporaryDirectory(dir=QgsProcessingUtils.tempFolder())
        with scratch as folder, sinks.vector_result(call, POLYGONS, filter(None, inputs)) as result:
            traced = Path(folder) / "polygons.gpkg"
            cleaned = clean_map(
                scene,
                call.output(p.OUTPUT),
                minimum_pixels=call.integer(MINIMUM_PIXELS),
                groups=class_rows(call, GROUPS),
                probability=probability,
                polygons=traced if wanted else None,
                legend=self.shown,
                run=call.run().part(0, 0.9 if wanted else 1),
            )
            fields, style = sinks.make_fields(COLUMNS), partial(_by_class, cleaned.legend)
            with closing(_rows(traced, cleaned.polygons, call.progress.part(0.9, 1))) as rows:
                result.write(fields, QgsWkbTypes.Type.Polygon, call.crs, rows, style)


def _rows(
    file: Path, count: int, progress: Progress
) -> Generator[tuple[QgsGeometry, list[Any]], None, None]:
    from osgeo import ogr

    dataset = ogr.Open(str(file))
    for number, feature in enumerate(dataset.GetLayer(0)):
        progress.update(number / count)
        geometry = QgsGeometry()
        geometry.fromWkb(bytes(feature.GetGeometryRef().ExportToIsoWkb()))
        yield geometry, list(feature.items().values())


def _by_class(legend: Legend, layer: QgsVectorLayer) -> None:
    outline = {"outline_color": "#404040", "outline_width": "0.1"}
    categories = [
        QgsRendererCategory(value, QgsFillSymbol.createSimple({"color": colour, **outline}), name)
        for value, name, colour in zip(legend.values, legend.names, legend.colours)
    ]
    layer.setRenderer(QgsCategorizedSymbolRenderer("class_id", categories))
