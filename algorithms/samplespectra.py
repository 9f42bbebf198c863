"""`hyperbayes:samplespectra`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .support import parameters as p
from .support.base import Algorithm
from .support.text import tr

if TYPE_CHECKING:
    from .support.call import Call

ONE_PER = "ONE_PER"
PIXELS_PER_CLASS = "PIXELS_PER_CLASS"

GROUPINGS = {"class": "Class (mean)", "feature": "Feature (mean)", "pixel": "Pixel"}


class SampleSpectra(Algorithm):
    NAME = "samplespectra"
    GROUP = "data"
    NEEDS_NUMBA = False

    def displayName(self) -> str:
        return tr("Sample spectra under training areas")

    def shortHelpString(self) -> str:
        return tr(
            "Saves the spectra under polygons or points as a library, in reflectance.\n"
            "Use the class means as endmembers when you can outline pure patches of each "
            "material. Keep each feature or pixel apart to study how a class varies."
        )

    def parameters(self) -> list[p.Parameter]:
        return [
            p.image(),
            *p.training(),
            p.choice(ONE_PER, tr("One spectrum for each"), map(tr, GROUPINGS.values())),
            p.advanced(
                p.integer(PIXELS_PER_CLASS, tr("Most pixels for each class"), 10_000, 1, 1_000_000),
                tr("Larger classes are thinned evenly across their features."),
            ),
            p.seed(),
            *p.scene_options(),
            p.library_output(p.OUTPUT, tr("Spectral library")),
        ]

    def execute(self, call: Call) -> None:
        from ..core.workflows.spectra_sampling import sample_spectra

        sample_spectra(
            call.scene(),
            call.areas(p.TRAINING),
            call.text(p.CLASS_FIELD),
            call.output(p.OUTPUT),
            one_per=call.choice(ONE_PER, list(GROUPINGS)),
            pixels_per_class=call.integer(PIXELS_PER_CLASS),
            seed=call.integer(p.SEED),
            run=call.run(),
        )
