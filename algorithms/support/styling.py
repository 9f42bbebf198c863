"""Styles results as Processing loads them, and gathers those of one run in a group."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from uuid import uuid4

from qgis.core import (
    QgsApplication,
    QgsLayerTreeGroup,
    QgsLayerTreeLayer,
    QgsLayerTreeNode,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
    QgsProject,
    QgsRasterLayer,
    QgsSettings,
)

from ...core.errors import OutputError
from ...core.io.outputs.style_files import written_style
from .text import tr

# Custom properties of a layer: the run that made it, and as which output.
RUN, OUTPUT_NAME = "hyperbayes/run", "hyperbayes/output"
LAYER_BANDS = "hyperbayes/bands"  # Of an image's layer: the bands that runs use, or empty for all.
MAKE_IMAGES = ("importproduct", "prepareimage", "samplescene")
_RANK = "hyperbayes/rank"
_ON_TOP = "TRAINING"  # The sample scene's areas, which are drawn over their image.


def load_sidecar_style(layer: QgsMapLayer) -> None:
    """Processing opens results without the style that lies beside them."""
    from .blends import renew_blend

    file = Path(layer.source().split("|")[0])
    if written_style(file).is_file():
        layer.loadNamedStyle(str(written_style(file)))
        renew_blend(file, QgsProject.instance())


@dataclass
class _Run:
    """The outputs that one run loads. Rasters come first, and the very first is the main one."""

    id: str = field(default_factory=lambda: uuid4().hex)
    rasters: list[str] = field(default_factory=list)
    others: list[str] = field(default_factory=list)

    @property
    def outputs(self) -> list[str]:
        return self.rasters + self.others


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(
        self, apply: Callable[[QgsMapLayer], None], run: _Run, destination: str, output: str
    ) -> None:
        super().__init__()
        self.run, self._apply, self._destination, self._output = run, apply, destination, output

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        self._apply(layer)
        layer.setCustomProperty(RUN, self.run.id)
        layer.setCustomProperty(OUTPUT_NAME, self._output)
        layer.triggerRepaint()
        _waiting.discard(self)
        project = context.project()
        if project and project.layerTreeRoot().findLayer(layer):
            try:
                self._place(layer, project)
            except OutputError as error:
                feedback.reportError(str(error))

    def _place(self, layer: QgsMapLayer, project: QgsProject) -> None:
        """QGIS adds a run's layers one by one, in any order."""
        from ...core.io.outputs.results import describe_result
        from .blends import add_blend

        result = describe_result(layer.source()) if isinstance(layer, QgsRasterLayer) else None
        blends = result is not None and result.blends
        former = project.layerTreeRoot().findLayer(layer)
        if len(self.run.outputs) == 1 and not blends:
            _place_alone(former, project, is_image=result is None or result.method in MAKE_IMAGES)
            return
        rank = -1 if self._output == _ON_TOP else self.run.outputs.index(self._destination)
        group = self._group(project)
        ranks = [int(node.customProperty(_RANK, 0)) for node in group.children()]
        node = _move(former, group, sum(other <= rank for other in ranks))
        node.setItemVisibilityChecked(rank <= 0)
        node.setExpanded(rank <= 0)
        if result is not None and blends:
            add_blend(layer, result, project, group)
        for node in group.children():
            node.setCustomProperty(_RANK, node.customProperty(_RANK, rank))

    def _group(self, project: QgsProject) -> QgsLayerTreeGroup:
        """At the top, so that it hides behind nothing."""
        root, home = project.layerTreeRoot(), _home(project)
        for group in home.findGroups():
            if group.customProperty(RUN) == self.run.id:
                return group
        title = _title(self.run)
        names = (title if number == 1 else f"{title} {number}" for number in count(1))
        group = home.insertGroup(0, next(name for name in names if root.findGroup(name) is None))
        group.setCustomProperty(RUN, self.run.id)
        return group


def _home(project: QgsProject) -> QgsLayerTreeGroup:
    """The group that the user has set for Processing's results, or else the whole tree."""
    name = QgsSettings().value("Processing/Configuration/RESULTS_GROUP_NAME", "")
    group = project.layerTreeRoot().findGroup(name) if name else None
    return project.layerTreeRoot() if group is None else group


def _place_alone(node: QgsLayerTreeLayer, project: QgsProject, is_image: bool) -> None:
    """QGIS puts it above the active layer, which may lie under a map or in another run's group.

    So it goes to the top. An image would cover the training areas there, and goes above the
    topmost image instead.
    """
    home, place = _home(project), 0
    if is_image and isinstance(node.layer(), QgsRasterLayer):
        others = [other is not node and _holds_an_image(other) for other in home.children()]
        place = [*others, True].index(True)
    _move(node, home, place)


def _holds_an_image(node: QgsLayerTreeNode) -> bool:
    if isinstance(node, QgsLayerTreeGroup):
        return any(map(_holds_an_image, node.children()))
    # QGIS 4 also has custom nodes, which are neither group nor layer.
    layer = node.layer() if isinstance(node, QgsLayerTreeLayer) else None
    if not isinstance(layer, QgsRasterLayer):
        return False
    from ...core.io.outputs.results import describe_result

    made = describe_result(layer.source()) if layer.providerType() == "gdal" else None
    return made is None or (made.method in MAKE_IMAGES and made.classes is None)


def _move(node: QgsLayerTreeLayer, group: QgsLayerTreeGroup, place: int) -> QgsLayerTreeLayer:
    moved = node.clone()
    group.insertChildNode(place, moved)
    node.parent().removeChildNode(node)  # Only now, or the layer would leave the project.
    return moved


def _title(run: _Run) -> str:
    from ...core.io.outputs.results import describe_result

    main = describe_result(run.rasters[0]) if run.rasters else None
    name = "" if main is None else f"hyperbayes:{main.method}"
    algorithm = QgsApplication.processingRegistry().algorithmById(name)
    return tr("HyperBayes") if algorithm is None else str(algorithm.displayName())


# QGIS keeps only the C++ half of a post-processor alive.
_waiting: set[_Styler] = set()


def style_on_load(
    context: QgsProcessingContext,
    destination: str,
    apply: Callable[[QgsMapLayer], None] = load_sidecar_style,
) -> None:
    """Of the layers that `context` loads, only the main one is switched on."""
    if not destination or not context.willLoadLayerOnCompletion(destination):
        return
    stylers = [details.postProcessor() for details in context.layersToLoadOnCompletion().values()]
    run = next((styler.run for styler in stylers if styler in _waiting), _Run())
    details = context.layerToLoadOnCompletionDetails(destination)
    if destination not in run.outputs:
        is_raster = details.layerTypeHint == QgsProcessingUtils.LayerHint.Raster
        (run.rasters if is_raster else run.others).append(destination)
    styler = _Styler(apply, run, destination, details.outputName)
    _waiting.add(styler)
    details.setPostProcessor(styler)
