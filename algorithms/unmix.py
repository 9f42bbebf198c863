"""`hyperbayes:unmix`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qgis.core import QgsProcessingParameterString

from .support import parameters as p
from .support.base import Algorithm
from .support.text import tr

if TYPE_CHECKING:
    from .support.call import Call


METHODS = {
    "fcls": "FCLS: non-negative, summing to one",
    "ncls": "NCLS: non-negative",
    "ncls_rescaled": "NCLS, rescaled to sum to one",
    "nascimento": "Nascimento's bilinear model",
    "gbm": "Generalised bilinear model",
    "ppnmm": "Polynomial post-nonlinear model",
    "hapke": "Hapke's model of intimate mixtures",
}
INCIDENCE = "INCIDENCE"
EMERGENCE = "EMERGENCE"
LIBRARY_INCIDENCE = "LIBRARY_INCIDENCE"
LIBRARY_EMERGENCE = "LIBRARY_EMERGENCE"
DENSITY = "DENSITY"
GRAIN_SIZE = "GRAIN_SIZE"

_STEEPEST = 89.9  # Degrees; at 90 no light arrives.


class Unmix(Algorithm):
    NAME = "unmix"
    GROUP = "unmixing"
    TAGS = (
        "FCLS",
        "NCLS",
        "NNLS",
        "GBM",
        "PPNMM",
        "spectral mixture analysis",
        "fractions",
        "Hapke",
        "intimate mixture",
        "minerals",
    )

    def displayName(self) -> str:
        return tr("Unmix")

    def shortHelpString(self) -> str:
        return tr(
            "Maps how much of each known material every pixel holds. Use it when pixels are "
            "mixtures and you have a spectrum for each material.\n"
            "FCLS suits evenly lit scenes. Where shade or slope changes the brightness, NCLS "
            "rescaled is often closer to the truth.\n"
            "The bilinear and post-nonlinear models add light that bounces between two materials, "
            "as under trees or between buildings. They need an image in reflectance. If you do "
            "not know which applies, use 'Unmix with nonlinearity and uncertainty'.\n"
            "Hapke's model is for grains that are mixed with one another, as in soils, rocks and "
            "the surfaces of planets. Its angles are among the advanced parameters, as are the "
            "densities and grain sizes that turn its result into mass fractions.\n"
            "With several spectra for a material, name the library's class field to get one band "
            "for each material.\n"
            "A high residual marks a material that the library lacks."
        )

    def parameters(self) -> list[p.Parameter]:
        return [
            p.image(),
            *p.endmembers(),
            p.choice(p.METHOD, tr("Method"), map(tr, METHODS.values())),
            p.library_field(
                tr("Sums the abundances by this field. 'Extract endmembers' writes 'material'.")
            ),
            *_hapke_parameters(),
            *p.scene_options(),
            p.abundance_output(),
            p.residual_output(ticked=True),
        ]

    def execute(self, call: Call) -> None:
        from ..core.workflows.unmixing import unmix

        unmix(
            call.scene(),
            call.file(p.ENDMEMBERS),
            call.output(p.ABUNDANCE),
            residual=call.output(p.RESIDUAL),
            method=call.choice(p.METHOD, list(METHODS)),
            library_scale=call.number(p.LIBRARY_SCALE),
            library_field=call.text(p.LIBRARY_FIELD).strip(),
            incidence=call.number(INCIDENCE) or 0.0,
            emergence=call.number(EMERGENCE) or 0.0,
            library_incidence=call.number(LIBRARY_INCIDENCE),
            library_emergence=call.number(LIBRARY_EMERGENCE),
            density=call.text(DENSITY).strip(),
            grain_size=call.text(GRAIN_SIZE).strip(),
            run=call.run(),
        )


def _hapke_parameters() -> list[p.Parameter]:
    library = tr("As the library was measured, often {}° in a laboratory. The image's if not set.")
    angles = [
        (INCIDENCE, tr("Hapke: incidence angle"), 30, tr("Degrees from the vertical to the sun.")),
        (
            EMERGENCE,
            tr("Hapke: emergence angle"),
            0,
            tr("Degrees from the vertical to the sensor."),
        ),
        (LIBRARY_INCIDENCE, tr("Hapke: the library's incidence angle"), None, library.format(30)),
        (LIBRARY_EMERGENCE, tr("Hapke: the library's emergence angle"), None, library.format(0)),
    ]
    masses = [(DENSITY, tr("Hapke: densities")), (GRAIN_SIZE, tr("Hapke: grain sizes"))]
    listed = tr(
        "Gives mass fractions. A number for each endmember, as in 2.7, 3.3, in any one unit; or "
        "the library's field that holds them."
    )
    return [
        *(
            p.advanced(p.optional(p.number(name, label, default, 0, _STEEPEST)), text)
            for name, label, default, text in angles
        ),
        *(
            p.advanced(QgsProcessingParameterString(name, label, optional=True), listed)
            for name, label in masses
        ),
    ]
