"""The two layers that show abundances or probabilities: a blend of colours, and its legend.

Both are plain raster layers, so a project keeps them in a QGIS without the plugin.
"""

from __future__ import annotations

from pathlib import Path

from qgis.core import (
    QgsDataProvider,
    QgsLayerTreeGroup,
    QgsLayerTreeLayer,
    QgsMapLayer,
    QgsMapLayerLegendUtils,
    QgsPalettedRasterRenderer,
    QgsProject,
    QgsRasterLayer,
)
from qgis.PyQt.QtGui import QColor

from ...core.errors import InputError
from ...core.io.areas.legend import Legend
from ...core.io.outputs.blend import blend_path, write_blend
from ...core.io.outputs.results import ResultFile, describe_result
from .sources import layers_on_file
from .text import tr

_IS_LEGEND = "hyperbayes/legend"


def blend_of(layer: QgsMapLayer, project: QgsProject) -> QgsMapLayer | None:
    """The topmost layer that shows `layer` as a blend."""
    found = layers_on_file(project, str(blend_path(Path(layer.source()))))
    order = project.layerTreeRoot().findLayerIds()
    blends = [x for x in found if not x.customProperty(_IS_LEGEND) and x.id() in order]
    return min(blends, key=lambda blend: order.index(blend.id()), default=None)


def add_blend(
    layer: QgsMapLayer, result: ResultFile, project: QgsProject, group: QgsLayerTreeGroup
) -> QgsMapLayer:
    """Put the blend and its legend above `layer` in its `group`, switched on as it was."""
    if result.shares is None:
        raise InputError(tr("'{}' holds no fractions to blend.").format(layer.name()))
    file = str(write_blend(Path(result.path), result.grid, result.shares.colours))
    blend = QgsRasterLayer(file, tr("{} in colour").format(layer.name()))
    legend = QgsRasterLayer(file, tr("Legend"))
    legend.setCustomProperty(_IS_LEGEND, True)
    _list_colours(legend, result.shares)
    own = group.findLayer(layer)
    shown, place = own.itemVisibilityChecked(), group.children().index(own)
    own.setItemVisibilityChecked(False)
    own.setExpanded(False)
    for added in (legend, blend):
        added.setCrs(layer.crs())
        project.addMapLayer(added, False)
        node = QgsLayerTreeLayer(added)
        _list_entries(node, len(result.shares) if added is legend else 0)
        group.insertChildNode(place, node)
        node.setItemVisibilityChecked(shown and added is blend)
        node.setExpanded(shown and added is legend)
    return blend


def renew_blend(raster: Path, project: QgsProject) -> None:
    """After a run has replaced `raster`, whose bands and colours may differ now."""
    layers = layers_on_file(project, str(blend_path(raster)))
    result = describe_result(raster) if layers else None
    if result is None or result.shares is None or not result.blends:
        return
    for layer in layers:
        layer.dataProvider().reloadData()  # As it closes, GDAL may write the former VRT back.
    write_blend(raster, result.grid, result.shares.colours)
    for layer in layers:
        layer.dataProvider().reloadData()
        options = QgsDataProvider.ProviderOptions()
        layer.setDataSource(layer.source(), layer.name(), layer.providerType(), options)
        if layer.customProperty(_IS_LEGEND):
            if (node := project.layerTreeRoot().findLayer(layer)) is not None:
                _list_entries(node, len(result.shares))
            _list_colours(layer, result.shares)
        layer.triggerRepaint()


def _list_entries(node: QgsLayerTreeLayer, count: int) -> None:
    """Leave out what QGIS lists by itself: a palette's heading, and red, green and blue."""
    QgsMapLayerLegendUtils.setLegendNodeOrder(node, list(range(1, count + 1)))


def _list_colours(layer: QgsRasterLayer, legend: Legend) -> None:
    """A palette of negative values, which no pixel has: it is listed, and draws nothing."""
    entries = [
        QgsPalettedRasterRenderer.Class(-1000 - index, QColor(colour), name)
        for index, (name, colour) in enumerate(zip(legend.names, legend.colours))
    ]
    layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), 1, entries))
