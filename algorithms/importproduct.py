"""`hyperbayes:importproduct`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qgis.core import QgsProcessingParameterFile

from .support import parameters as p
from .support.base import Algorithm
from .support.text import tr

if TYPE_CHECKING:
    from .support.call import Call

MASKING = "MASKING"
QUALITY = "QUALITY"

MASKINGS = {
    "clouds": "Remove clouds, their shadows and failed pixels",
    "all": "Remove also cirrus, haze and the margins of clouds",
    "none": "Keep all",
}


class ImportProduct(Algorithm):
    NAME = "importproduct"
    GROUP = "data"
    NEEDS_NUMBA = False

    def displayName(self) -> str:
        return tr("Import sensor product")

    def tags(self) -> list[str]:
        sensors = ("enmap", "prisma", "emit", "desis", "aviris", "pace", "neon", "tanager")
        return [*super().tags(), *sensors, "netcdf", "hdf5", "matlab", "zip", "cloud"]

    def shortHelpString(self) -> str:
        return tr(
            "Converts an EnMAP L2A, PRISMA L2D, EMIT L2A, DESIS L2A, AVIRIS netCDF, PACE OCI L2, "
            "NEON or Tanager ortho product to one GeoTIFF with its wavelengths, band widths, bad "
            "bands, scale and georeferencing. Other netCDF, HDF5 and MATLAB cubes work too.\n"
            "Choose the archive as downloaded, the .he5, .h5, .nc or .mat file, or the "
            "METADATA.XML of an EnMAP or DESIS product.\n"
            "Pixels that the product flags as cloud, cloud shadow or failed become nodata. For "
            "EMIT, keep the MASK file beside the reflectance.\n"
            "ENVI images need no import."
        )

    def parameters(self) -> list[p.Parameter]:
        return [
            QgsProcessingParameterFile(p.INPUT, tr("Product file"), fileFilter=tr("All files (*)")),
            p.explained(
                p.optional(p.choice(MASKING, tr("Flagged pixels"), map(tr, MASKINGS.values()))),
                tr("Which of the pixels that the product itself flags become nodata."),
            ),
            p.raster_output(p.OUTPUT, tr("Imported image"), optional=False),
            p.explained(
                p.raster_output(QUALITY, tr("Cloud and quality flags")),
                tr("0 where nothing is flagged, so that an analysis can exclude all the rest."),
            ),
        ]

    def execute(self, call: Call) -> None:
        from ..core.workflows.importing import import_product

        import_product(
            call.file(p.INPUT),
            call.output(p.OUTPUT),
            masking=call.choice(MASKING, list(MASKINGS)),
            quality=call.output(QUALITY) or None,
            run=call.run(),
        )
