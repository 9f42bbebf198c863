"""The two engines on one set of pixels. The chain starts from the fast engine's answer."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...runtime.progress import Progress
from .additions.inexact import InexactBatch, InexactMixing
from .additions.propagation import Approximation, approximate
from .batches import Batch, each, spans
from .paper.chain import GammaChain, Walkers
from .paper.field import GammaField
from .paper.mixing import MixingModel, PixelPosterior, Pixels
from .paper.priors import VariancePrior
from .settings import GammaRCASettings


class Engines:
    """What both engines need of one set of pixels.

    `in_bulk` is for the fast engine on tiles: it takes long batches, and float32 if that will do.
    """

    def __init__(
        self,
        model: MixingModel,
        pixels: Pixels,
        trusted: Array,
        settings: GammaRCASettings,
        progress: Progress,
        workers: int,
        in_bulk: bool = False,
    ) -> None:
        self.model, self.pixels, self.settings, self.workers = model, pixels, settings, workers
        self.in_bulk = in_bulk
        self.field = GammaField(pixels.rows, pixels.cols)
        self.inexact = isinstance(model, InexactMixing)
        kind = InexactBatch if self.inexact else Batch
        self.batches = each(
            lambda span: kind(pixels.spectra, span, trusted, model),
            spans(len(pixels), len(model.basis), in_bulk),
            progress,
            workers,
        )

    def approximate(self, learn_smoothness: bool, progress: Progress) -> Approximation:
        problem = (self.model, self.batches, self.field, self.settings.threshold)
        result = approximate(*problem, learn_smoothness, self.in_bulk, progress, self.workers)
        self.model = replace(self.model, smoothness=float(result.smoothness[-1]))
        return result

    def chain(self, start: Approximation, prior: VariancePrior | None) -> GammaChain:
        state = (self.model, self.pixels, start.posterior.mean, start.levels)
        walkers = [Walkers(batch, *state) for batch in self.batches]
        return GammaChain(self.model, prior, walkers, self.field, self.settings, self.inexact)

    def restored(self, posterior: PixelPosterior) -> PixelPosterior:
        """Either engine's `posterior`, in the units of the pixels."""
        if not isinstance(self.model, InexactMixing):
            return posterior
        scales = [batch.scales for batch in self.batches if isinstance(batch, InexactBatch)]
        return self.model.restored(posterior, np.concatenate(scales))


def engine_progress(settings: GammaRCASettings, progress: Progress) -> tuple[Progress, Progress]:
    """The progress of the deterministic engine, which costs some 50 iterations, and the chain's."""
    split = 1.0 if settings.fast else 50 / (50 + settings.iterations)
    return progress.part(0, split), progress.part(split, 1)
