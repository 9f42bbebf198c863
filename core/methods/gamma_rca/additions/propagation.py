"""The deterministic engine: expectation propagation for x given s, with s summed out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import ndtr

from ....arrays import Array
from ....runtime import buffers
from ....runtime.lanes import SHORT_WIDTH, WIDTH
from ....runtime.progress import Progress
from ..algebra import scratch
from ..batches import Batch, each
from ..paper.field import GammaField
from ..paper.mixing import MAX_LEVEL, MIN_LEVEL, MixingModel, PixelPosterior
from ..paper.priors import VariancePrior
from ..settings import FIRST_LEVEL, ROUNDS, SWEEPS_A_ROUND
from . import sites
from .levels import Corners, Ladder

# Gauss-Hermite's three-point rule, carried over to the quantiles of s from the highest down.
_QUANTILES = ndtr(np.sqrt(3) * np.array([1.0, 0.0, -1.0]))
# Updates at each. The sites start from nothing at the first, and from a near level at the others.
_TURNS, _LAST_TURNS = (4, 2, 2), (3, 5, 7)
_RESOLUTION = {np.float32: 1e-6, np.float64: 1e-13}
# Of GΣ⁻¹Gᵀ and GΣ⁻¹y. On simulated scenes, each unit of these lets float32 move abundances by up to
# 2e-9 of their deviation. Reflectance of 0.3 in 200 bands reaches it at a noise of 0.002.
_ROUGH_LIMIT = 4e6


@dataclass(frozen=True)
class Approximation:
    """`levels` are the medians of s. `smoothness` is α3 after each round."""

    posterior: PixelPosterior
    levels: Array
    smoothness: Array


class EPSites:
    """The Gaussian sites of one batch: in float32 if they may be `rough`, and that will do."""

    def __init__(self, batch: Batch, model: MixingModel, rough: bool = False) -> None:
        self.batch, self.model = batch, model
        rough = rough and _float32_will_do(batch, model)
        self.dtype: type[np.floating] = np.float32 if rough else np.float64
        width = SHORT_WIDTH if rough else WIDTH
        self.values = np.zeros((-(-batch.count // width), 2 * len(model.basis), width), self.dtype)

    def refine(
        self, levels: Array, kept: Sequence[int] = (), scatter: Array | None = None
    ) -> tuple[Array, Array]:
        """Update every site once for each row of `levels` (turns, pixels or 1).

        Gives E‖γ‖² (turns, pixels), and the moments of `sites.refine` (kept, rows, pixels) after
        the turns that are `kept`. Their pixels are filled out to whole blocks.
        """
        batch, model, dtype = self.batch, self.model, self.dtype
        size, (blocks, _, width) = len(model.basis), self.values.shape
        nodes = np.full(len(levels), -1)
        nodes[list(kept)] = range(len(kept))
        squares = np.empty((len(levels), blocks * width), dtype)
        moments = np.empty((len(kept), size + 3 + 2 * model.materials, blocks * width), dtype)
        padded = np.empty_like(squares)
        padded[:, : levels.shape[1]], padded[:, levels.shape[1] :] = levels, levels[:, -1:]
        scatter = np.empty((0, width), dtype) if scatter is None else scatter
        sites.refine(
            *(model.precision.astype(dtype), (model.materials, model.bounded), _RESOLUTION[dtype]),
            *(self._planes(batch.products), padded, self.values, squares),
            *(batch.weights.astype(dtype), scatter, model.gram.astype(dtype)),
            *(self._planes(batch.plain if kept else batch.plain[:, :0]), nodes, moments),
            scratch(sites.room(size)).view(dtype),
        )
        return squares, moments

    def _planes(self, blocks: Array) -> Array:
        """The batch's `blocks` (blocks, rows, WIDTH) as (rows, pixels)."""
        count, rows = len(self.values) * self.values.shape[2] // WIDTH, blocks.shape[1]
        planes = np.empty((rows, count, WIDTH), self.dtype)
        planes[:, : len(blocks)], planes[:, len(blocks) :] = (
            blocks.swapaxes(0, 1),
            blocks[-1, :, None],
        )
        return planes.reshape(rows, count * WIDTH)


def _float32_will_do(batch: Batch, model: MixingModel) -> bool:
    largest = max(model.precision.max(), batch.products.max(), -batch.products.min())
    return bool(largest < _ROUGH_LIMIT)


def learn_variances(
    model: MixingModel, prior: VariancePrior, spectra: Array, progress: Progress
) -> tuple[MixingModel, Array]:
    """σ² and β by EM on a sample of sound `spectra`, and the mean σ² after each round.

    They hardly depend on the field, so each pixel here has a level of its own.
    """
    batch = Batch(spectra, slice(None), np.ones(len(spectra), bool), model)
    state, levels, trace = EPSites(batch, model), np.full((1, 1), FIRST_LEVEL), []
    size = len(model.basis)
    for done in range(ROUNDS):
        progress.update(done / ROUNDS)
        scatter = np.zeros((size * size, WIDTH))
        squares, [moments] = state.refine(levels, [0], scatter)
        levels = np.clip(squares / (size - model.materials), MIN_LEVEL, MAX_LEVEL)
        lower = scatter.sum(axis=1).reshape(size, size)
        covariance = lower + np.tril(lower, -1).T
        in_bands = np.einsum("ub,ub->b", covariance @ model.basis, model.basis)
        spreads = np.r_[in_bands, covariance.diagonal()[: model.materials]]
        squares = batch.squares(model, moments[:size, : batch.count].T)
        model = prior.updated(model, squares + spreads, batch.count, None)
        batch.reweigh(model)
        state.model = model
        trace.append(model.noise_variance.mean())
    return model, np.array(trace)


def approximate(
    model: MixingModel,
    batches: list[Batch],
    field: GammaField,
    threshold: float,
    learn_smoothness: bool,
    rough: bool,
    progress: Progress,
    workers: int,
) -> Approximation:
    """`rough` allows float32, which takes half the time, but has kernels of its own to compile."""
    ladder = Ladder(model)
    likelihood = buffers.empty((-(-len(field.corners) // WIDTH), len(ladder.fine), WIDTH), float)
    work = partial(_tabulate, model, ladder, likelihood, rough)
    each(work, batches, progress.part(0, 0.55), workers)
    corners = Corners(field, ladder, likelihood, learn_smoothness)
    trace = np.full(ROUNDS, model.smoothness)
    # A loose field finds each region's level quickly, from wherever it starts.
    corners.relax(min(model.smoothness, 1.0), 3 * SWEEPS_A_ROUND)
    if learn_smoothness:
        for done in range(ROUNDS):
            progress.check()
            corners.relax(trace[done], SWEEPS_A_ROUND)
            trace[done:] = corners.better_smoothness(trace[done])
    else:
        corners.relax(model.smoothness, ROUNDS * SWEEPS_A_ROUND)
    model, support = replace(model, smoothness=trace[-1]), corners.support()
    del corners
    mixture = partial(_mixture, model, ladder, likelihood, rough, support, threshold)
    posteriors, levels = zip(*each(mixture, batches, progress.part(0.65, 1), workers))
    return Approximation(PixelPosterior.joined(posteriors), np.concatenate(levels), trace)


def _tabulate(
    model: MixingModel, ladder: Ladder, likelihood: Array, rough: bool, batch: Batch
) -> None:
    """Going down the ladder, the sites of one rung are a close enough start for the next."""
    levels = np.append(np.exp(ladder.rungs), MAX_LEVEL)[::-1]
    squares = EPSites(batch, model, rough).refine(levels[:, None])[0]
    ladder.likelihood(squares[:0:-1], likelihood[batch.blocks])


def _mixture(
    model: MixingModel,
    ladder: Ladder,
    likelihood: Array,
    rough: bool,
    support: Array,
    threshold: float,
    batch: Batch,
) -> tuple[PixelPosterior, Array]:
    """The posterior of x, averaged over that of s, and the median of s."""
    count, size, pixels = model.materials, len(model.basis), batch.count
    field = (batch.padded(support[batch.span]), model.smoothness)
    level, nodes = ladder.posterior(likelihood[batch.blocks], *field, _QUANTILES)
    turns = np.repeat(nodes, _TURNS, axis=0)
    moments = EPSites(batch, model, rough).refine(turns, _LAST_TURNS)[1]
    mean, summary = np.split(_averaged(moments)[:, :pixels], [size])
    offsets = moments[:, :count, :pixels] - mean[:count]
    np.maximum(mean[: model.bounded], 0, out=mean[: model.bounded])
    energy, spread, misfit = moments[:, size : size + 3, :pixels].astype(float).swapaxes(0, 1)
    posterior = PixelPosterior(
        mean=mean.T,
        variance=(summary[3 : 3 + count] + _averaged(offsets**2)).T,
        total_covariance=(summary[3 + count :] + _averaged(offsets * offsets.sum(1)[:, None])).T,
        energy=summary[0],
        level=level[:pixels],
        probability=_averaged(_gamma_tail(energy, spread, threshold * misfit)),
        residual=batch.residual(model, mean.T),
    )
    return posterior, nodes[1, :pixels]


def _averaged(at_nodes: Array) -> Array:
    """With the weights of the three-point rule."""
    return (at_nodes[0] + 4 * at_nodes[1] + at_nodes[2]) / 6


def _gamma_tail(mean: Array, variance: Array, limit: Array) -> Array:
    """The chance that a gamma variable passes `limit`, by Wilson and Hilferty's cube root."""
    mean = np.maximum(mean, 1e-100)
    spread = np.clip(variance / (9 * mean**2), 1e-30, 0.5)
    return ndtr((1 - spread - np.cbrt(limit / mean)) / np.sqrt(spread))
