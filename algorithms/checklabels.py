"""`hyperbayes:checklabels`."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsFeatureRequest,
    QgsFillSymbol,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsProcessingUtils,
    QgsRendererCategory,
    QgsSymbol,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor

from .support import parameters as p, sinks
from .support.base import Algorithm
from .support.text import tr

if TYPE_CHECKING:
    from .support.call import Call

# The fields of `LabelCheck` that join the features' own.
COLUMNS = {
    "verdict": str,
    "looks_like": str,
    "agreement": float,
    "suspicion": float,
    "rank": int,
    "pixels": int,
}
# Each verdict's colour, and its weight as an outline in millimetres.
VERDICTS = {
    "suspect": ("#e31a1c", 1.2),
    "doubtful": ("#ff9500", 0.8),
    "mixed": ("#ffe14d", 0.55),
    "consistent": ("#5cf26b", 0.4),
    "only example": ("#4da3e0", 0.4),
    "not checked": ("#999999", 0.4),
}


class CheckLabels(Algorithm):
    NAME = "checklabels"
    GROUP = "classification"
    TAGS = ("label noise", "outliers", "training")

    def displayName(self) -> str:
        return tr("Check training labels")

    def shortHelpString(self) -> str:
        return tr(
            "Finds training features that probably have the wrong class. Use it on inherited or "
            "old training data, or when a map confuses classes that should differ.\n"
            "Each feature is classified by a model that has learnt from the others. 'agreement' "
            "is the share of its pixels that come out as drawn, 'looks_like' the class that fits "
            "best, and 'suspicion' a score from 0 to 1 that its class is wrong. Review them by "
            "'rank', from 1.\n"
            "Red is suspect. Orange (doubtful) disagrees too, but may just be a variant that no "
            "other feature shows. Yellow is mixed, and green is consistent. A class's only "
            "example, in blue, has nothing to be compared with."
        )

    def parameters(self) -> list[p.Parameter]:
        return [
            p.image(),
            *p.training(),
            p.seed(),
            *p.scene_options(),
            sinks.vector_output(p.OUTPUT, tr("Checked training areas"), points=False),
        ]

    def execute(self, call: Call) -> None:
        from ..core.workflows.classification.label_check import check_labels

        source, areas, scene = call.source(p.TRAINING), call.areas(p.TRAINING), call.scene()
        fields = QgsProcessingUtils.combineFields(source.fields(), sinks.make_fields(COLUMNS))
        inputs = [*areas.files, *scene.area_files]
        with sinks.vector_result(call, p.OUTPUT, inputs) as result:
            field, seed = call.text(p.CLASS_FIELD), call.integer(p.SEED)
            features = list(source.getFeatures(QgsFeatureRequest()))  # Their file may change.
            checks = check_labels(scene, areas, field, seed=seed, run=call.run())
            added = {c.feature_id: [getattr(c, name) for name in COLUMNS] for c in checks}
            rows = (
                (feature.geometry(), feature.attributes() + added[feature.id()])
                for feature in features
                if feature.id() in added
            )
            style = partial(_style_by_verdict, fields[len(source.fields())].name())
            result.write(fields, source.wkbType(), source.sourceCrs(), rows, style)


def _style_by_verdict(field: str, layer: QgsVectorLayer) -> None:
    categories = []
    for verdict, (colour, weight) in VERDICTS.items():
        symbol = QgsSymbol.defaultSymbol(layer.geometryType())
        symbol.setColor(QColor(colour))
        if isinstance(symbol, QgsFillSymbol):
            symbol.symbolLayer(0).setStrokeColor(QColor(colour))
            symbol.symbolLayer(0).setStrokeWidth(weight)
            symbol.setColor(QColor(f"#{int(120 * weight):02x}{colour[1:]}"))
        elif isinstance(symbol, QgsMarkerSymbol):
            symbol.setSize(1 + 2.5 * weight)
        elif isinstance(symbol, QgsLineSymbol):
            symbol.setWidth(weight)
        categories.append(QgsRendererCategory(verdict, symbol, tr(verdict)))
    layer.setRenderer(QgsCategorizedSymbolRenderer(field, categories))
