"""Styles results as Processing loads them."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from qgis.core import (
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
)

from ...core.io.outputs.styles import style_path


def load_sidecar_style(layer: QgsMapLayer) -> None:
    """Processing opens results without the style that lies beside them."""
    style = style_path(Path(layer.source().split("|")[0]))
    if style.is_file():
        layer.loadNamedStyle(str(style))


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, apply: Callable[[QgsMapLayer], None], visible: bool) -> None:
        super().__init__()
        self._apply, self._visible = apply, visible

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        self._apply(layer)
        layer.triggerRepaint()
        project = context.project()
        if not self._visible and project and (node := project.layerTreeRoot().findLayer(layer)):
            node.setItemVisibilityChecked(False)
        _waiting.discard(self)


# QGIS keeps only the C++ half of a post-processor alive.
_waiting: set[_Styler] = set()


def style_on_load(
    context: QgsProcessingContext,
    destination: str,
    apply: Callable[[QgsMapLayer], None] = load_sidecar_style,
) -> None:
    """Of a run's rasters only the first is switched on, since QGIS stacks them in any order."""
    if destination and context.willLoadLayerOnCompletion(destination):
        rasters = {
            path: details.postProcessor() in _waiting
            for path, details in context.layersToLoadOnCompletion().items()
            if details.layerTypeHint == QgsProcessingUtils.LayerHint.Raster
        }
        styler = _Styler(apply, visible=destination not in rasters or not any(rasters.values()))
        _waiting.add(styler)
        context.layerToLoadOnCompletionDetails(destination).setPostProcessor(styler)
