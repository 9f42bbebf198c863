"""`hyperbayes:samplescene`."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsCoordinateReferenceSystem,
    QgsFillSymbol,
    QgsGeometry,
    QgsProcessing,
    QgsProcessingParameterFeatureSink,
    QgsRendererCategory,
    QgsVectorLayer,
    QgsWkbTypes,
)

from .support import parameters as p
from .support.base import Algorithm
from .support.sinks import make_fields, vector_result
from .support.text import tr

if TYPE_CHECKING:
    from ..core.io.areas.features import Area
    from ..core.io.areas.legend import Legend
    from .support.call import Call

TABLE = "TABLE"
TRUE_CLASSES = "TRUE_CLASSES"
TRUE_ABUNDANCE = "TRUE_ABUNDANCE"
TRUE_NONLINEARITY = "TRUE_NONLINEARITY"


class SampleScene(Algorithm):
    NAME = "samplescene"
    GROUP = "data"
    NEEDS_NUMBA = False

    def displayName(self) -> str:
        return tr("Create sample scene")

    def shortHelpString(self) -> str:
        return tr(
            "Simulates a small hyperspectral scene of fields, woods, a town and a river. Use it "
            "to try any method with no download, and to compare a result with the truth.\n"
            "The training polygons hold the class in class_id. The look-up table trains a "
            "regression to vegetation_cover and soil_cover. Mixing is nonlinear in the woods.\n"
            "The spectra are analytic curves, not measurements: do not use them on real images."
        )

    def parameters(self) -> list[p.Parameter]:
        polygons = QgsProcessing.SourceType.TypeVectorPolygon
        return [
            p.seed(),
            p.raster_output(p.OUTPUT, tr("Sample scene"), optional=False),
            QgsProcessingParameterFeatureSink(
                p.TRAINING, tr("Training areas"), polygons, None, True
            ),
            p.library_output(p.ENDMEMBERS, tr("Endmember library"), optional=True),
            p.file_output(TABLE, tr("Look-up table"), tr("CSV files (*.csv)"), True, True),
            p.raster_output(TRUE_CLASSES, tr("True classes")),
            p.raster_output(TRUE_ABUNDANCE, tr("True abundances")),
            p.raster_output(TRUE_NONLINEARITY, tr("True nonlinear energy")),
        ]

    def execute(self, call: Call) -> None:
        from ..core.workflows.sample_scene.writing import create_sample_scene

        with vector_result(call, p.TRAINING) as training:
            made = create_sample_scene(
                call.output(p.OUTPUT),
                endmembers=call.output(p.ENDMEMBERS),
                table=call.output(TABLE),
                true_classes=call.output(TRUE_CLASSES),
                true_abundance=call.output(TRUE_ABUNDANCE),
                true_nonlinearity=call.output(TRUE_NONLINEARITY),
                seed=call.integer(p.SEED),
                run=call.run(),
            )
            training.write(
                make_fields({"class_id": int, "class_name": str}),
                QgsWkbTypes.Type.Polygon,
                QgsCoordinateReferenceSystem.fromWkt(made.training.crs),
                map(_row, made.training.features),
                partial(_style_by_class, made.legend),
            )


def _row(area: Area) -> tuple[QgsGeometry, list[object]]:
    geometry = QgsGeometry()
    geometry.fromWkb(area.wkb)
    return geometry, list(area.attributes.values())


def _style_by_class(legend: Legend, layer: QgsVectorLayer) -> None:
    categories = [
        QgsRendererCategory(
            value, QgsFillSymbol.createSimple({"color": colour, "outline_color": "white"}), name
        )
        for value, name, colour in zip(legend.values, legend.names, legend.colours)
    ]
    layer.setRenderer(QgsCategorizedSymbolRenderer("class_id", categories))
