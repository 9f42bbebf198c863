"""Picks the image, and shows it as a colour composite."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from qgis.core import (
    QgsContrastEnhancement,
    QgsMapLayer,
    QgsMapLayerProxyModel,
    QgsMultiBandColorRenderer,
    QgsRasterLayer,
)
from qgis.PyQt.QtWidgets import QLabel, QWidget

from ...algorithms.support.sources import layers_on_file
from ...algorithms.support.text import tr
from ...core.arrays import Array
from ..results.dialogs import Dialogs
from ..support.session import Session
from ..support.widgets import button, layer_chooser, row

if TYPE_CHECKING:
    from ...core.workflows.interactive.composites import Channel

_FEWEST_BANDS = 4  # Fewer is a photograph or a result, which is never chosen unasked.


class ImageBar(QWidget):
    def __init__(self, session: Session, dialogs: Dialogs) -> None:
        super().__init__()
        self._session = session
        self._lane = session.lane()
        self._composites: dict[str, Array] = {}
        self._expected = ""
        self._tips = {
            "true_colour": (tr("RGB"), tr("Show in true colour")),
            "infrared": (tr("CIR"), tr("Show in colour infrared: vegetation is red")),
            "swir": (tr("SWIR"), tr("Show in short-wave infrared: vegetation is blue")),
        }
        self.layers = layer_chooser(QgsMapLayerProxyModel.Filter.RasterLayer)
        self.buttons = {
            name: button(text, tip, partial(self._show, name))
            for name, (text, tip) in self._tips.items()
        }
        self.prepare = dialogs.button("prepareimage", tr("Add wavelengths…"))
        self.prepare.setToolTip(tr("Libraries, saved models and composites need them"))
        self.setLayout(row(QLabel(tr("Image")), self.layers, *self.buttons.values(), self.prepare))
        self.layers.layerChanged.connect(session.set_image)
        session.image_changed.connect(self._refresh)
        self._refresh()

    def expect(self, file: str) -> None:
        """A run has made this image, and Processing is about to load it."""
        self._expected = file

    def adopt(self, layers: list[QgsMapLayer]) -> None:
        """Take the expected image; or, while none is chosen, the layer with the most bands."""
        for layer in layers_on_file(self._session.project, self._expected):
            self._expected = ""
            self._session.set_image(layer)
        cubes = [
            layer
            for layer in layers
            if isinstance(layer, QgsRasterLayer) and layer.bandCount() >= _FEWEST_BANDS
        ]
        if cubes and self._session.image is None:
            self._session.set_image(max(cubes, key=QgsRasterLayer.bandCount))

    def _refresh(self) -> None:
        cube = self._session.cube
        self._lane.cancel()
        self.layers.setLayer(self._session.image)
        self._composites = {}
        if cube is not None:
            from ...core.workflows.interactive.composites import composite_bands

            self._composites = composite_bands(cube.bands)
        unknown = cube is not None and cube.bands.wavelengths is None
        self.prepare.hide()  # Beside the composites, even for a moment, it would widen the dock.
        for name, (_, tip) in self._tips.items():
            self.buttons[name].setHidden(unknown)
            lacking = cube is not None and name not in self._composites
            self.buttons[name].setEnabled(name in self._composites)
            self.buttons[name].setToolTip(
                tr("The image states no wavelengths for this composite.") if lacking else tip
            )
        self.prepare.setVisible(unknown)

    def _show(self, name: str) -> None:
        from ...core.workflows.interactive.composites import stretched_channels

        if self._session.cube is not None:
            work = partial(stretched_channels, self._session.cube, self._composites[name])
            self._lane.submit(work, self._restyle)

    def _restyle(self, channels: list[Channel]) -> None:
        layer = self._session.image
        if layer is None:
            return
        provider = layer.dataProvider()
        renderer = QgsMultiBandColorRenderer(provider, *(channel.number for channel in channels))
        setters = (
            renderer.setRedContrastEnhancement,
            renderer.setGreenContrastEnhancement,
            renderer.setBlueContrastEnhancement,
        )
        algorithms = QgsContrastEnhancement.ContrastEnhancementAlgorithm
        for channel, set_stretch in zip(channels, setters):
            stretch = QgsContrastEnhancement(provider.dataType(channel.number))
            stretch.setMinimumValue(channel.low, False)
            stretch.setMaximumValue(channel.high, False)
            stretch.setContrastEnhancementAlgorithm(algorithms.StretchToMinimumMaximum)
            set_stretch(stretch)
        layer.setRenderer(renderer)
        layer.triggerRepaint()
        layer.emitStyleChanged()
