"""The Markov chain of Algorithm 1. One class serves the fit and, with the model held, the map."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ....arrays import Array
from ....runtime.lanes import WIDTH, packed, unpacked
from ....runtime.progress import Progress
from ....stats.convergence import MAX_R_HAT
from ..batches import Batch, each
from ..settings import (
    AXES_MEMORY,
    SMOOTHNESS_PERIOD,
    SMOOTHNESS_RANGE,
    VARIANCE_PERIOD,
    GammaRCASettings,
)
from . import moves
from .field import GammaField
from .mixing import MixingModel, PixelPosterior, Pixels
from .priors import VariancePrior

_LEAST_START = 1e-9  # Keeps a bounded unknown off its bound.


class Walkers:
    """The state of one batch's pixels, and the totals of their draws."""

    def __init__(
        self, batch: Batch, model: MixingModel, pixels: Pixels, unknowns: Array, levels: Array
    ) -> None:
        span, self.batch = batch.span, batch
        self.positions = packed(np.c_[pixels.rows[span], pixels.cols[span]]).astype(np.int64)
        self.unknowns = packed(unknowns[span])
        bounded = self.unknowns[:, : model.bounded]
        np.maximum(bounded, _LEAST_START, out=bounded)
        self.typical = self.unknowns.copy()
        self.levels = batch.padded(levels[span])
        rows = len(model.basis) + 2 * model.materials + 3
        self.totals = np.zeros((len(self.unknowns), rows, WIDTH))

    def squares(self, model: MixingModel) -> Array:
        return self.batch.squares(model, unpacked(self.unknowns, self.batch.count))

    def posterior(self, model: MixingModel, draws: int) -> PixelPosterior:
        """The estimators (19) to (21) and (40)."""
        means = unpacked(self.totals, self.batch.count) / draws
        edges = len(model.basis) + model.materials * np.arange(3)
        mean, squares, with_total, rest = np.split(means, edges, axis=1)
        abundances = mean[:, : model.materials]
        return PixelPosterior(
            mean=mean,
            variance=np.maximum(squares - abundances**2, 0),
            total_covariance=with_total - abundances * abundances.sum(axis=1, keepdims=True),
            energy=rest[:, 0],
            level=rest[:, 1],
            probability=rest[:, 2],
            residual=self.batch.residual(model, mean),
        )


class GammaChain:
    """With a `prior` the chain learns α3 and, unless they are `held`, σ² and β. Without one it
    holds all of `model`.

    `trace` has a row an iteration: α3, the mean σ², the mean of each abundance and of ‖φ‖².
    """

    def __init__(
        self,
        model: MixingModel,
        prior: VariancePrior | None,
        walkers: list[Walkers],
        field: GammaField,
        settings: GammaRCASettings,
        held: bool = False,
    ) -> None:
        self.model, self.prior, self.walkers = model, prior, walkers
        self.field, self.settings, self.held = field, settings, held
        self.trace: list[tuple[float, ...]] = []
        self._trusted = sum(np.count_nonzero(walker.batch.weights) for walker in walkers)
        self._generator = np.random.default_rng(settings.seed)

    def run(self, progress: Progress, workers: int) -> tuple[PixelPosterior, float]:
        """The posterior, and the share of abundances on which the chain's halves disagree."""
        iterations, burn_in = self.settings.iterations, self.settings.burn_in
        half = (iterations - burn_in) // 2
        for iteration in range(iterations):
            if iteration == burn_in:
                for walker in self.walkers:
                    walker.totals[:] = 0
            if iteration == burn_in + half:
                early = self._posterior(half).mean[:, : self.model.materials].copy()
            done = iteration / iterations
            self.step(iteration, progress.part(done, done), workers)
        posterior = self._posterior(iterations - burn_in)
        # Split R-hat, from the distance between the first half's mean and the whole's.
        between = (early - posterior.mean[:, : self.model.materials]) ** 2
        apart = 2 * between > (MAX_R_HAT**2 - 1) * (posterior.variance - between)
        return posterior, float(apart.mean())

    def step(self, iteration: int, progress: Progress, workers: int) -> None:
        """Draw w, then x and s, then what is learnt."""
        settings, levels = self.settings, self.levels()
        corners = self.field.draw_corners(levels, self.model.smoothness, (settings.seed, iteration))
        support = self.field.support(corners)
        move = partial(self._move, support, iteration)
        means = np.sum(each(move, self.walkers, progress, workers), axis=0) / self._trusted
        if self.prior is None:
            return
        tuning = iteration < settings.burn_in and settings.smoothness is None
        if tuning and iteration % SMOOTHNESS_PERIOD == 0:
            self._tune_smoothness(levels, corners, support, iteration)
        if iteration % VARIANCE_PERIOD == 0 and not self.held:
            self._draw_variances(self.prior, progress, workers)
        self.trace.append((self.model.smoothness, self.model.noise_variance.mean(), *means))

    def levels(self) -> Array:
        return np.concatenate([walker.levels[: walker.batch.count] for walker in self.walkers])

    def _posterior(self, draws: int) -> PixelPosterior:
        return PixelPosterior.joined(
            [walker.posterior(self.model, draws) for walker in self.walkers]
        )

    def _move(self, support: Array, iteration: int, walker: Walkers) -> Array:
        model, batch, settings = self.model, walker.batch, self.settings
        shared = (model.precision, (model.materials, model.bounded), model.smoothness)
        own = (walker.positions, batch.products, walker.typical, batch.padded(support[batch.span]))
        state = (walker.unknowns, walker.levels)
        moves.sweep(*shared, (settings.seed, iteration), *own, *state)
        if iteration < settings.burn_in:  # Axes that kept adapting would bias the draws.
            walker.typical += (walker.unknowns - walker.typical) / (AXES_MEMORY + iteration / 2)
        sums = np.zeros((model.materials + 1, WIDTH))
        threshold = float(settings.threshold)
        moves.record(model.gram, threshold, batch.plain, batch.weights, *state, walker.totals, sums)
        return sums.sum(axis=1)

    def _draw_variances(self, prior: VariancePrior, progress: Progress, workers: int) -> None:
        walkers, model = self.walkers, self.model
        squares = each(lambda w: w.squares(model), walkers, progress, workers)
        self.model = prior.updated(model, np.sum(squares, axis=0), self._trusted, self._generator)
        each(lambda walker: walker.batch.reweigh(self.model), walkers, progress, workers)

    def _tune_smoothness(
        self, levels: Array, corners: Array, support: Array, iteration: int
    ) -> None:
        """Lines 10 and 11 of Algorithm 1, per pixel and in log α3."""
        field, smoothness = self.field, self.model.smoothness
        free_levels = smoothness * support / self._generator.gamma(smoothness, size=len(levels))
        key = (self.settings.seed, self.settings.iterations + iteration)
        free = field.roughness(free_levels, field.draw_corners(free_levels, smoothness, key))
        slope = smoothness * (free - field.roughness(levels, corners))
        step = min(max(slope, -0.5), 0.5) * (1 + iteration / 40) ** -0.75
        smoothness = float(np.clip(smoothness * math.exp(step), *SMOOTHNESS_RANGE))
        self.model = replace(self.model, smoothness=smoothness)
