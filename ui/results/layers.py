"""The results among the project's layers, and which of them the map shows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from qgis.core import (
    QgsColorRampShader,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsMapLayer,
    QgsProject,
    QgsRasterLayer,
    QgsRasterShader,
    QgsSingleBandPseudoColorRenderer,
)
from qgis.PyQt.QtGui import QColor

from ...algorithms.support import parameters as p
from ...algorithms.support.class_input import shown_classes
from ...algorithms.support.class_maps import PROBABILITY, UNCERTAINTY
from ...algorithms.support.styling import MAKE_IMAGES, OUTPUT_NAME, RUN
from ...core.io.areas.legend import Legend
from ...core.io.outputs.blend import BLEND
from ...core.io.outputs.results import ResultFile, describe_result
from ...core.io.outputs.styles import rounded

NO_CLASSES = Legend((), (), ())
_SUFFIXES = (".tif", ".tiff", ".blend.vrt")
_SD = "_SD"


@dataclass(frozen=True)
class Result:
    layer: QgsRasterLayer
    file: ResultFile

    @property
    def output(self) -> str:
        return str(self.layer.customProperty(OUTPUT_NAME, ""))

    @property
    def classes(self) -> Legend:
        """As the layer shows them, which is how the algorithms take them."""
        return shown_classes(self.layer) or self.file.classes or NO_CLASSES

    @property
    def is_deviation(self) -> bool:
        return self.output.endswith(_SD)

    @property
    def stands_alone(self) -> bool:
        """Whether it is a result of its own, rather than the look or the uncertainty of one."""
        return not (self.is_deviation or self.output == UNCERTAINTY or self.file.method == BLEND)

    def sibling(self, outputs: Sequence[str], results: Sequence[Result]) -> Result | None:
        """The first of `outputs` that the same run has loaded."""
        run = self.layer.customProperty(RUN)
        known = {r.output: r for r in results if run and r.layer.customProperty(RUN) == run}
        return next((known[output] for output in outputs if output in known), None)

    def uncertainty(self, results: Sequence[Result]) -> Result | None:
        """Or, for a method that has none, what comes nearest: its residual or its score."""
        outputs = [self.output + _SD]
        if self.output == p.ABUNDANCE:
            outputs.append(p.RESIDUAL)
        elif self.output in (p.OUTPUT, PROBABILITY):
            outputs += [UNCERTAINTY, "SCORE"]
        return self.sibling(outputs, results)


def results_in(project: QgsProject) -> list[Result]:
    """From the top of the layer tree down. Blends are among them."""
    layers = dict.fromkeys(node.layer() for node in project.layerTreeRoot().findLayers())
    files = (
        (layer, describe_result(layer.source()))
        for layer in layers
        if isinstance(layer, QgsRasterLayer) and layer.source().lower().endswith(_SUFFIXES)
    )
    return [Result(x, file) for x, file in files if file and file.method not in MAKE_IMAGES]


def uncover(layer: QgsMapLayer, results: Sequence[Result], project: QgsProject) -> None:
    """Switch `layer` on, and off the results above it and the others of its run."""
    root = project.layerTreeRoot()
    if (node := root.findLayer(layer)) is None:
        return
    order = root.findLayerIds()
    for result in results:
        other = root.findLayer(result.layer)
        if other is None or result.layer is layer:
            continue
        same_run = node.parent().customProperty(RUN) and other.parent() is node.parent()
        if same_run or order.index(result.layer.id()) < order.index(layer.id()):
            other.setItemVisibilityChecked(False)
    node.setItemVisibilityCheckedParentRecursive(True)


def show_band(
    layer: QgsRasterLayer, band: int, colours: Sequence[str], limits: tuple[float, float]
) -> None:
    """The 0-based `band` on a ramp through `colours`."""
    low, high = rounded(*limits)
    stops = list(zip(np.linspace(0, 1, len(colours)).tolist(), map(QColor, colours)))
    inner = [QgsGradientStop(*stop) for stop in stops[1:-1]]
    ramp = QgsColorRampShader(
        low, high, QgsGradientColorRamp(stops[0][1], stops[-1][1], False, inner)
    )
    values = ((low + place * (high - low), colour) for place, colour in stops)
    ramp.setColorRampItemList(
        [QgsColorRampShader.ColorRampItem(v, c, f"{v:.3g}") for v, c in values]
    )
    shader = QgsRasterShader(low, high)
    shader.setRasterShaderFunction(ramp)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), band + 1, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    if layer.renderer() is not None:
        renderer.setOpacity(layer.renderer().opacity())
    layer.setRenderer(renderer)
    layer.triggerRepaint()
    layer.emitStyleChanged()
