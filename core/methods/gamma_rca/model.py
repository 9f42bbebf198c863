"""A fitted nonlinear model, and what it says of an image."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, as_image
from ...runtime.progress import SILENT, Progress
from ...runtime.windows import Tile
from .additions.inexact import InexactMixing
from .additions.materials import Materials
from .engines import Engines, engine_progress
from .paper.mixing import MixingModel, PixelPosterior, Pixels
from .settings import HALO, GammaRCASettings


@dataclass(frozen=True)
class NonlinearPrediction:
    """Images of a `PixelPosterior`. `abundance` and `abundance_sd` follow the library's order.

    `nonlinearity` is the energy of the nonlinear part, and `detection` is 1 where it is found.
    """

    abundance: Array
    abundance_sd: Array
    nonlinearity: Array
    level: Array
    probability: Array
    residual: Array
    detection: Array


@dataclass(frozen=True)
class GammaRCA:
    mixing: MixingModel
    materials: Materials
    settings: GammaRCASettings

    @property
    def halo(self) -> int:
        return HALO

    def predict(self, tile: Tile, progress: Progress = SILENT) -> NonlinearPrediction:
        return self.images(self.posterior(Pixels.of([tile]), progress), tile.valid)

    def posterior(self, pixels: Pixels, progress: Progress = SILENT) -> PixelPosterior:
        """Of any set of pixels, with the scene-wide parameters held."""
        settings, everyone = self.settings, np.ones(len(pixels), bool)
        starting, running = engine_progress(settings, progress)
        run = Engines(
            self.mixing, pixels, everyone, settings, starting.part(0, 0.2), 1, settings.fast
        )
        start = run.approximate(False, starting.part(0.2, 1))
        if settings.fast:
            return run.restored(start.posterior)
        return run.restored(run.chain(start, None).run(running, 1)[0])

    def abundances(self, posterior: PixelPosterior) -> tuple[Array, Array]:
        """Means and standard deviations (pixels, library spectra)."""
        free_sum = self.mixing.free_sum if isinstance(self.mixing, InexactMixing) else 1.0
        return self.materials.abundances(posterior, self.settings.rescale, free_sum)

    def images(self, posterior: PixelPosterior, valid: Array) -> NonlinearPrediction:
        """The `posterior` of the `valid` pixels, laid out."""
        abundances = self.abundances(posterior)
        rest = (posterior.energy, posterior.level, posterior.probability, posterior.residual)
        images = [as_image(values, valid, dtype=np.float32) for values in (*abundances, *rest)]
        cut = self.settings.cost_ratio / (1 + self.settings.cost_ratio)
        images.append((images[4] > cut).astype(np.int8))
        return NonlinearPrediction(*images)
