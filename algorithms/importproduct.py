"""`hyperbayes:importproduct`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qgis.core import QgsProcessingParameterFile

from .support import parameters as p
from .support.base import Algorithm
from .support.text import tr

if TYPE_CHECKING:
    from .support.call import Call


class ImportProduct(Algorithm):
    NAME = "importproduct"
    GROUP = "data"
    NEEDS_NUMBA = False

    def displayName(self) -> str:
        return tr("Import sensor product")

    def tags(self) -> list[str]:
        return [*super().tags(), "enmap", "prisma", "emit", "desis", "neon", "tanager"]

    def shortHelpString(self) -> str:
        return tr(
            "Converts an EnMAP L2A, PRISMA L2D, EMIT L2A, DESIS L2A, NEON or Tanager ortho "
            "product to one GeoTIFF with its wavelengths, band widths, bad bands, scale and "
            "georeferencing.\n"
            "Choose the .he5, .h5 or .nc file, or the METADATA.XML of an unpacked EnMAP or DESIS "
            "product.\n"
            "AVIRIS and other ENVI images need no import."
        )

    def parameters(self) -> list[p.Parameter]:
        return [
            QgsProcessingParameterFile(p.INPUT, tr("Product file"), fileFilter=tr("All files (*)")),
            p.raster_output(p.OUTPUT, tr("Imported image"), optional=False),
        ]

    def execute(self, call: Call) -> None:
        from ..core.workflows.importing import import_product

        import_product(call.file(p.INPUT), call.output(p.OUTPUT), run=call.run())
