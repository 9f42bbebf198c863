"""`hyperbayes:suggesttraining`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .support import parameters as p, sinks
from .support.base import Algorithm
from .support.text import tr

if TYPE_CHECKING:
    from .support.call import Call

COUNT = "COUNT"

# The fields of `Suggestion` that are written.
COLUMNS = {
    "rank": int,
    "benefit": float,
    "doubt": float,
    "likely": str,
    "runner_up": str,
    "novelty": float,
}


class SuggestTraining(Algorithm):
    NAME = "suggesttraining"
    GROUP = "classification"
    TAGS = ("active learning", "training")

    def displayName(self) -> str:
        return tr("Suggest training areas")

    def shortHelpString(self) -> str:
        return tr(
            "Shows where a new training area would improve the map most. Use it after 'Classify' "
            "with the saved model, or to plan field work.\n"
            "The model is unsure at each place, and at many pixels like it. The places differ "
            "and are spread out. Start at rank 1: find out what is there, draw a small "
            "polygon, and classify again. Cover that is unlike every class comes first.\n"
            "Set a mask to keep the places to ground that you can visit or identify."
        )

    def parameters(self) -> list[p.Parameter]:
        return [
            p.image(),
            p.model_input(tr("Classify")),
            p.extra_layers_of_model(),
            p.integer(COUNT, tr("Number of places"), 20, 1, 1000),
            p.seed(),
            *p.scene_options(),
            sinks.vector_output(p.OUTPUT, tr("Suggested places")),
        ]

    def execute(self, call: Call) -> None:
        from ..core.workflows.classification.suggestions import suggest_training

        scene, model = call.scene(), call.file(p.MODEL)
        layers = call.images(p.EXTRA_LAYERS)
        inputs = [model, *scene.area_files, *(str(layer.path) for layer in layers)]
        with sinks.vector_result(call, p.OUTPUT, inputs) as result:
            count, seed = call.integer(COUNT), call.integer(p.SEED)
            places = suggest_training(
                scene, model, extra_layers=layers, count=count, seed=seed, run=call.run()
            )
            points = ((s.x, s.y, [getattr(s, name) for name in COLUMNS]) for s in places)
            result.write_points(COLUMNS, points, sinks.labelled_points("rank"))
