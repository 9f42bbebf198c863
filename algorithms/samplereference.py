"""`hyperbayes:samplereference`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .support import parameters as p, sinks
from .support.class_input import ClassMapAlgorithm, class_map
from .support.text import tr

if TYPE_CHECKING:
    from .support.call import Call

COUNT = "COUNT"
STANDARD_ERROR = "STANDARD_ERROR"
EXPECTED_ACCURACY = "EXPECTED_ACCURACY"
MINIMUM_PER_CLASS = "MINIMUM_PER_CLASS"


class SampleReference(ClassMapAlgorithm):
    NAME = "samplereference"
    TAGS = ("stratified random sample", "validation", "sample size", "accuracy", "Olofsson")

    def displayName(self) -> str:
        return tr("Draw reference sample")

    def shortHelpString(self) -> str:
        return tr(
            "Draws the points with which to check a class map: a stratified random sample, sized "
            "as in Olofsson et al. (2014). Draw it from the finished map, after any cleaning.\n"
            "Fill in each point's class_id from the image, finer imagery or the field, without "
            "looking at the map. Then run 'Assess accuracy' with the same map and mask.\n"
            "The points come in random order and do not tell their mapped class. So you may stop "
            "early, at the price of wider intervals; but do not skip the hard ones."
        )

    def parameters(self) -> list[p.Parameter]:
        return [
            class_map(),
            p.explained(
                p.integer(COUNT, tr("Number of points"), None, 1, 1_000_000),
                tr("If not set, as many as the target standard error needs."),
            ),
            p.explained(
                p.number(STANDARD_ERROR, tr("Target standard error of accuracy"), 0.02, 0.001, 0.5),
                tr("0.02 gives the accuracy to about ± 4 %. Half of it takes 4 × the points."),
            ),
            p.mask(),
            p.exclude(),
            p.advanced(
                p.number(EXPECTED_ACCURACY, tr("Expected accuracy"), 0.8, 0.01, 0.999),
                tr("A guess at the share of each class that is right. Lower takes more points."),
            ),
            p.advanced(
                p.integer(MINIMUM_PER_CLASS, tr("Points in a rare class"), 50, 2, 1_000_000),
                tr("Lowered if these would take more than half of a set number of points."),
            ),
            p.seed(),
            p.tile_size(),
            sinks.vector_output(p.OUTPUT, tr("Reference sample")),
        ]

    def execute(self, call: Call) -> None:
        from ..core.workflows.assessment.sampling import COLUMNS, sample_reference

        scene = call.scene()
        inputs = [call.raster(p.INPUT), *scene.area_files]
        with sinks.vector_result(call, p.OUTPUT, inputs) as result:
            sample = sample_reference(
                scene,
                count=call.integer(COUNT) or None,
                standard_error=call.number(STANDARD_ERROR) or 0,
                expected_accuracy=call.number(EXPECTED_ACCURACY) or 0,
                minimum_per_class=call.integer(MINIMUM_PER_CLASS),
                legend=self.shown,
                seed=call.integer(p.SEED),
                run=call.run(),
            )
            places = enumerate(zip(sample.x.tolist(), sample.y.tolist()), 1)
            points = ((x, y, [number, None, sample.design]) for number, (x, y) in places)
            result.write_points(COLUMNS, points, sinks.labelled_points("point"))
