"""What the dock shows until an image is open."""

from __future__ import annotations

from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from qgis.core import QgsApplication, QgsFeature, QgsRasterLayer, QgsReferencedRectangle
from qgis.PyQt.QtWidgets import QWidget

from ...algorithms.support.icons import icon
from ...algorithms.support.text import tr
from ...core.io.areas.features import Areas
from ...core.runtime.progress import Progress
from ..results.dialogs import Dialogs
from ..support.places import from_wkb
from ..support.session import Session
from ..support.widgets import STRETCH, button, page, paragraph, row
from ..training.classes import ID_FIELD, NAME_FIELD, class_renderer, drawn_classes
from ..training.layer import create_training_layer

if TYPE_CHECKING:
    from qgis.core import QgsVectorLayer

_SAMPLE_IMAGE = "sample_scene.tif"


class Welcome(QWidget):
    def __init__(self, session: Session, dialogs: Dialogs) -> None:
        super().__init__()
        self._session = session
        self._lane = session.lane(tr("Simulating the sample scene"))
        # The map has its size only once it has replaced QGIS's welcome page.
        self._zoom = session.delayed(self._zoom_to_image, 100)
        self.headline = paragraph()
        self.headline.setStyleSheet("font-weight: bold")
        steps = paragraph(
            tr(
                "1. Add an image to the project, and choose it above.\n"
                "2. Draw a few polygons for each class, and watch the map answer.\n"
                "3. Press Classify for the whole map and its uncertainty."
            )
        )
        add = button(
            tr("Add an image…"),
            tr("GeoTIFF, ENVI or any raster that QGIS opens"),
            session.iface.actionAddRasterLayer().trigger,
            "mActionAddRasterLayer",
        )
        product = dialogs.button("importproduct", tr("Import a product…"))
        offer = paragraph(
            tr("No image at hand? The sample scene is simulated: nothing to download.")
        )
        tip = tr("A small scene with training areas to start from")
        self.sample = button(tr("Load the sample scene"), tip, self._simulate, icon("samplescene"))
        buttons = row(add, product, STRETCH)
        page(self.headline, steps, buttons, offer, row(self.sample, STRETCH), STRETCH, into=self)
        self.layout().setSpacing(12)
        self.layout().setContentsMargins(6, 12, 6, 6)
        self._lane.busy_changed.connect(self.sample.setDisabled)
        session.image_changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        image, problem = self._session.image, self._session.image_problem
        if image is None:
            self.headline.setText(tr("Start with a hyperspectral image."))
        else:
            self.headline.setText(problem or tr("Reading '{}'…").format(image.name()))

    def _simulate(self) -> None:
        """Each sample gets a folder in the profile, so that what is drawn on it stays."""
        home = Path(QgsApplication.qgisSettingsDirPath()) / "hyperbayes"
        folder = next(f for f in (home / f"sample_{n}" for n in count(1)) if not f.exists())

        def work(progress: Progress) -> Areas:
            from ...core.workflows.mapping import Run
            from ...core.workflows.sample_scene.writing import create_sample_scene

            return create_sample_scene(
                folder / _SAMPLE_IMAGE,
                endmembers=folder / "endmembers.csv",
                true_classes=folder / "true_classes.tif",
                run=Run(progress),
            ).training

        self._lane.submit(work, lambda areas: self._load(folder, areas))

    def _load(self, folder: Path, areas: Areas) -> None:
        session = self._session
        truth = QgsRasterLayer(str(folder / "true_classes.tif"), tr("True classes"))
        image = QgsRasterLayer(str(folder / _SAMPLE_IMAGE), tr("Sample scene"))
        with session.reporting():
            training = create_training_layer(folder / "training.gpkg", image.crs())
            _fill(training, areas)
            for layer in (truth, image, training):
                session.project.addMapLayer(layer, False)
                node = session.project.layerTreeRoot().insertLayer(0, layer)
                node.setExpanded(layer is training)
                node.setItemVisibilityChecked(layer is not truth)
            if not session.project.crs().isValid():
                session.project.setCrs(image.crs())
            session.set_image(image)
            session.set_training(training, ID_FIELD)
            self._zoom.start()

    def _zoom_to_image(self) -> None:
        if (image := self._session.image) is not None:
            canvas = self._session.canvas
            canvas.setReferencedExtent(QgsReferencedRectangle(image.extent(), image.crs()))
            canvas.refresh()


def _fill(layer: QgsVectorLayer, areas: Areas) -> None:
    features = []
    for area in areas.features:
        feature, geometry = QgsFeature(layer.fields()), from_wkb(area.wkb)
        geometry.convertToMultiType()
        feature.setGeometry(geometry)
        for field in (ID_FIELD, NAME_FIELD):
            feature[field] = area.attributes[field]
        features.append(feature)
    layer.dataProvider().addFeatures(features)
    layer.updateExtents()
    layer.setRenderer(class_renderer(layer, ID_FIELD, drawn_classes(areas, ID_FIELD)))
    layer.setName(tr("Training areas"))
