"""`hyperbayes:importlibrary`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterFile,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from .support import parameters as p
from .support.base import Algorithm
from .support.text import tr

if TYPE_CHECKING:
    from .support.call import Call

CORRECT_STEPS = "CORRECT_STEPS"
MORE_INPUTS = "MORE_INPUTS"
REFERENCE = "REFERENCE"
SELECTION = "SELECTION"


class ImportLibrary(Algorithm):
    NAME = "importlibrary"
    GROUP = "data"
    NEEDS_NUMBA = False

    def displayName(self) -> str:
        return tr("Import spectral library")

    def tags(self) -> list[str]:
        return [*super().tags(), "envi", "usgs", "ecostress", "asd", "svc", "resample"]

    def shortHelpString(self) -> str:
        return tr(
            "Converts spectra to a CSV or ENVI library in reflectance. It can join files, pick "
            "spectra, average them by class and resample them to an image's bands.\n"
            "It reads ENVI .sli and ASCII, CSV and spreadsheets in rows or columns, EnMAP-Box "
            "libraries, USGS splib07, ECOSTRESS, RELAB, JCAMP-DX, exports of SPECCHIO, ARTMO and "
            "SCP, and ASD, SVC and Spectral Evolution files.\n"
            "The unmixing tools read all of these too, so import only to change a library."
        )

    def parameters(self) -> list[p.Parameter]:
        files = QgsProcessing.SourceType.TypeFile
        return [
            QgsProcessingParameterFile(
                p.INPUT, tr("Spectral library"), fileFilter=tr("All files (*)")
            ),
            QgsProcessingParameterMultipleLayers(
                MORE_INPUTS, tr("Further libraries or spectra"), files, optional=True
            ),
            p.explained(
                QgsProcessingParameterString(SELECTION, tr("Spectra to keep"), optional=True),
                tr("Names, patterns, numbers or fields, as in: grass, *tile*, 3-7, level_1=soil"),
            ),
            p.explained(
                QgsProcessingParameterString(p.CLASS_FIELD, tr("Average by field"), optional=True),
                tr("A field of the library, or 'name' to average spectra of the same name."),
            ),
            p.explained(
                QgsProcessingParameterRasterLayer(
                    REFERENCE, tr("Image to resample to"), optional=True
                ),
                tr("Each good band of this image gets the mean under its spectral response."),
            ),
            p.explained(
                p.optional(p.flag(CORRECT_STEPS, tr("Correct ASD detector steps"), False)),
                tr("Scales the first and the last detector so that they meet the middle one."),
            ),
            p.library_scale(),
            p.library_output(p.OUTPUT, tr("Imported library")),
        ]

    def execute(self, call: Call) -> None:
        from ..core.workflows.importing import import_library

        more = self.parameterAsFileList(call.parameters, MORE_INPUTS, call.context)
        import_library(
            [call.file(p.INPUT), *filter(None, more)],
            call.output(p.OUTPUT),
            reference=call.raster(REFERENCE) if call.given(REFERENCE) else None,
            selection=call.text(SELECTION),
            class_field=call.text(p.CLASS_FIELD),
            library_scale=call.number(p.LIBRARY_SCALE),
            correct_steps=call.flag(CORRECT_STEPS),
            run=call.run(),
        )
