"""`hyperbayes:prepareimage`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qgis.core import (
    QgsProcessingParameterFile,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from .support import parameters as p
from .support.base import Algorithm
from .support.text import tr

if TYPE_CHECKING:
    from .support.call import Call

SENSOR = "SENSOR"
WAVELENGTHS = "WAVELENGTHS"
WAVELENGTH_LIST = "WAVELENGTH_LIST"
REFERENCE = "REFERENCE"
NODATA = "NODATA"
BAD_BANDS = "BAD_BANDS"

SENSORS = {
    "": "As the file or its band names say",
    "sentinel2": "Sentinel-2 MSI",
    "landsat8": "Landsat 8 and 9 OLI",
    "landsat7": "Landsat 7 ETM+",
    "landsat5": "Landsat 4 and 5 TM",
    "modis": "MODIS land bands 1 to 7",
    "superdove": "PlanetScope SuperDove",
    "worldview": "WorldView-2 and 3, visible and near infrared",
    "rapideye": "RapidEye",
    "hyperion": "EO-1 Hyperion, all 242 bands",
}


class _VrtDestination(QgsProcessingParameterRasterDestination):
    def clone(self) -> _VrtDestination:
        return _VrtDestination(self.name(), self.description())

    def defaultFileExtension(self) -> str:
        return "vrt"

    def createFileFilter(self) -> str:
        return tr("VRT files (*.vrt)")

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["vrt"]

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        """What QGIS 4 asks in place of the extensions alone."""
        return [("VRT", "vrt")]

    def isSupportedOutputValue(self, value: object, context: object) -> tuple[bool, str]:
        return True, ""  # The workflow says what a name must end in.


class PrepareImage(Algorithm):
    NAME = "prepareimage"
    GROUP = "data"
    NEEDS_NUMBA = False
    TAGS = ("wavelengths", "metadata", "stack", "VRT", "bad bands", "Sentinel-2", "Landsat")

    def displayName(self) -> str:
        return tr("Prepare image")

    def shortHelpString(self) -> str:
        return tr(
            "Gives an image the wavelengths, scale, offset, nodata and bad bands that its file "
            "lacks, and stacks files of one band each. The result is a small VRT that points to "
            "the files, which are not changed and must stay where they are.\n"
            "Take the wavelengths from one source: a sensor, a file, a list or another image. "
            "Sentinel-2 and Landsat bands are recognised by their names, and put in order.\n"
            "Stacked images get the finest pixels among them. A band without a wavelength, such "
            "as a height, is a feature for classifying and is left out of unmixing."
        )

    def parameters(self) -> list[p.Parameter]:
        more = p.rasters(p.MORE_INPUTS, tr("More images to stack"))
        file = QgsProcessingParameterFile(
            WAVELENGTHS, tr("Wavelength file"), optional=True, fileFilter=tr("All files (*)")
        )
        return [
            QgsProcessingParameterRasterLayer(p.INPUT, tr("Image")),
            p.explained(more, tr("Their bands follow those of the image.")),
            p.explained(
                p.choice(SENSOR, tr("Sensor"), map(tr, SENSORS.values())),
                tr("Its nominal wavelengths are given to the bands by name, or else by count."),
            ),
            p.explained(
                file, tr("An ENVI header, or text with a band's centre and width on each line.")
            ),
            p.explained(
                QgsProcessingParameterString(WAVELENGTH_LIST, tr("Wavelengths"), optional=True),
                tr("One for each band, as in 490, 560, 665, or evenly spaced, as in 400-1000."),
            ),
            p.explained(
                QgsProcessingParameterRasterLayer(
                    REFERENCE, tr("Image with the same bands"), optional=True
                ),
                tr("Its wavelengths, band widths and bad bands are taken."),
            ),
            p.scale(),
            p.offset(),
            p.explained(
                p.number(NODATA, tr("Nodata value"), None, -1e12, 1e12),
                tr("The stored value of pixels without data, beside any that the file declares."),
            ),
            p.explained(
                QgsProcessingParameterString(BAD_BANDS, tr("Bad bands"), optional=True),
                tr("Numbers, as in 1-3, 120, or wavelengths, as in 1340-1450nm."),
            ),
            _VrtDestination(p.OUTPUT, tr("Prepared image")),
        ]

    def execute(self, call: Call) -> None:
        from ..core.workflows.preparation.writing import prepare_image

        prepare_image(
            [call.image(p.INPUT), *call.images(p.MORE_INPUTS)],
            call.output(p.OUTPUT),
            sensor=call.choice(SENSOR, list(SENSORS)),
            wavelength_file=call.file(WAVELENGTHS),
            wavelengths=call.text(WAVELENGTH_LIST),
            reference=call.raster(REFERENCE) if call.given(REFERENCE) else None,
            scale=call.number(p.SCALE) or None,
            offset=call.number(p.OFFSET),
            nodata=call.number(NODATA),
            bad_bands=call.text(BAD_BANDS),
            run=call.run(),
        )
