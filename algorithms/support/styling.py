"""Styles results as Processing loads them."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from qgis.core import (
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
)

from ...core.io.styles import style_path


def load_sidecar_style(layer: QgsMapLayer) -> None:
    """Processing opens results without the style that lies beside them."""
    style = style_path(Path(layer.source().split("|")[0]))
    if style.is_file():
        layer.loadNamedStyle(str(style))


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, apply: Callable[[QgsMapLayer], None]) -> None:
        super().__init__()
        self._apply = apply

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        self._apply(layer)
        layer.triggerRepaint()
        _waiting.discard(self)


# QGIS keeps only the C++ half of a post-processor alive.
_waiting: set[_Styler] = set()


def style_on_load(
    context: QgsProcessingContext,
    destination: str,
    apply: Callable[[QgsMapLayer], None] = load_sidecar_style,
) -> None:
    if destination and context.willLoadLayerOnCompletion(destination):
        styler = _Styler(apply)
        _waiting.add(styler)
        context.layerToLoadOnCompletionDetails(destination).setPostProcessor(styler)
