"""`hyperbayes:extractendmembers`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .support import parameters as p, sinks
from .support.base import Algorithm
from .support.text import tr

if TYPE_CHECKING:
    from .support.call import Call

COUNT = "COUNT"
LOCATIONS = "LOCATIONS"

_COLUMNS = {
    "endmember": int,
    "name": str,
    "row": int,
    "col": int,
    "share": float,
    "material": str,
    "match": str,
    "score": float,
}


class ExtractEndmembers(Algorithm):
    NAME = "extractendmembers"
    GROUP = "unmixing"
    TAGS = ("VCA", "HySime", "pure pixels", "vertex component analysis", "bundles")

    def displayName(self) -> str:
        return tr("Extract endmembers")

    def shortHelpString(self) -> str:
        return tr(
            "Finds endmembers, the purest spectra in an image, and where they lie. Use it to "
            "unmix when you have no spectral library.\n"
            "Give a spectral library to have them named, or look at their locations. Variants of "
            "one material share a value in the field 'material', which the unmixing algorithms "
            "take as the library's class field.\n"
            "Mask clouds, which would otherwise become endmembers; spiky and saturated pixels are "
            "left out for you.\n"
            "A large scene is sampled, so draw a mask around a small target that must be found.\n"
            "Method: vertex component analysis (VCA) in the HySime subspace, after Nascimento and "
            "Bioucas-Dias."
        )

    def parameters(self) -> list[p.Parameter]:
        return [
            p.image(),
            p.explained(
                p.integer(COUNT, tr("Number of endmembers"), None, 0, 50),
                tr("Chosen from the image if not set, or 0."),
            ),
            p.explained(
                p.library(tr("Spectral library to name them from"), optional=True),
                tr("Each endmember is named as its best match, if it has one."),
            ),
            p.library_field(tr("Names the endmembers by this field, and not by spectrum.")),
            p.library_scale(),
            p.seed(),
            *p.scene_options(),
            p.library_output(p.OUTPUT, tr("Endmember library")),
            sinks.vector_output(LOCATIONS, tr("Endmember locations"), optional=True),
        ]

    def execute(self, call: Call) -> None:
        from ..core.workflows.extraction import extract_endmembers

        scene, output = call.scene(), call.output(p.OUTPUT)
        known = call.file(p.LIBRARY)
        others = [call.raster(p.INPUT), output, *scene.area_files]
        others += [known] if known else []
        with sinks.vector_result(call, LOCATIONS, others) as locations:
            found = extract_endmembers(
                scene,
                output,
                count=call.integer(COUNT) or None,
                seed=call.integer(p.SEED),
                library=known or None,
                library_field=call.text(p.LIBRARY_FIELD).strip(),
                library_scale=call.number(p.LIBRARY_SCALE),
                run=call.run(),
            )
            numbers = range(1, len(found.library) + 1)
            matches = [(m.name, m.score) for m in found.matches]
            columns = (
                found.rows.tolist(),
                found.cols.tolist(),
                found.shares.tolist(),
                found.library.attributes["material"],
                *(zip(*matches) if matches else [[None] * len(numbers)] * 2),
            )
            points = zip(found.x, found.y, zip(numbers, found.library.names, *columns))
            locations.write_points(_COLUMNS, points, sinks.labelled_points("name"))
