"""The deterministic engine: expectation propagation for x given s, with s summed out."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import ndtr

from ....arrays import Array
from ....runtime.lanes import WIDTH, unpacked
from ....runtime.progress import Progress
from ..batches import Batch, each
from ..paper.field import GammaField
from ..paper.mixing import MAX_LEVEL, MIN_LEVEL, MixingModel, PixelPosterior
from ..paper.priors import VariancePrior
from ..settings import FIRST_LEVEL, ROUNDS, SWEEPS_A_ROUND
from . import sites
from .levels import Corners, Ladder

# Gauss-Hermite's three-point rule, carried over to the quantiles of s from the highest down.
_QUANTILES = ndtr(np.sqrt(3) * np.array([1.0, 0.0, -1.0]))
_SHARES = np.array([1, 4, 1]) / 6
_NO_SCATTER, _NO_SUMMARIES = np.empty((0, WIDTH)), np.empty((0, 0, WIDTH))


@dataclass(frozen=True)
class Approximation:
    """`levels` are the medians of s. `smoothness` is α3 after each round."""

    posterior: PixelPosterior
    levels: Array
    smoothness: Array


class EPSites:
    """The Gaussian sites of one batch, and the moments that they give."""

    def __init__(self, batch: Batch, model: MixingModel) -> None:
        self.batch, self.model = batch, model
        self.values = np.zeros((len(batch.products), 2 * len(model.basis), WIDTH))
        self.means = np.empty_like(batch.products)

    def refine(
        self, levels: Array, scatter: Array = _NO_SCATTER, summaries: Array = _NO_SUMMARIES
    ) -> Array:
        """Update every site once for `levels` (pixels), or for each row of them; return E‖γ‖²."""
        batch, model = self.batch, self.model
        padded = np.empty((levels.size // batch.count, len(batch.weights)))
        padded[:, : batch.count], padded[:, batch.count :] = levels, levels[..., -1:]
        squares = np.empty_like(padded)
        given = (model.precision, (model.materials, model.bounded), batch.products)
        extras = (batch.weights, scatter, model.gram, batch.plain, summaries)
        sites.refine(*given, padded, self.values, self.means, squares, *extras)
        return squares[:, : batch.count].reshape(levels.shape)


def learn_variances(
    model: MixingModel, prior: VariancePrior, spectra: Array, progress: Progress
) -> tuple[MixingModel, Array]:
    """σ² and β by EM on a sample of sound `spectra`, and the mean σ² after each round.

    They hardly depend on the field, so each pixel here has a level of its own.
    """
    batch = Batch(spectra, slice(None), np.ones(len(spectra), bool), model)
    state, levels, trace = EPSites(batch, model), np.full(batch.count, FIRST_LEVEL), []
    size = len(model.basis)
    for done in range(ROUNDS):
        progress.update(done / ROUNDS)
        scatter = np.zeros((size * size, WIDTH))
        levels = state.refine(levels, scatter) / (size - model.materials)
        levels = np.clip(levels, MIN_LEVEL, MAX_LEVEL)
        lower = scatter.sum(axis=1).reshape(size, size)
        covariance = lower + np.tril(lower, -1).T
        in_bands = np.einsum("ub,ub->b", covariance @ model.basis, model.basis)
        spreads = np.r_[in_bands, covariance.diagonal()[: model.materials]]
        model = prior.updated(model, batch.squares(model, state.means) + spreads, batch.count, None)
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
    progress: Progress,
    workers: int,
) -> Approximation:
    ladder = Ladder(model)
    likelihood = np.empty((len(field.corners), len(ladder.fine)))
    each(partial(_tabulate, model, ladder, likelihood), batches, progress.part(0, 0.6), workers)
    corners = Corners(field, ladder, likelihood)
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
    model = replace(model, smoothness=trace[-1])
    work = partial(_mixture, model, corners, corners.log_support(), threshold)
    posteriors, levels = zip(*each(work, batches, progress.part(0.7, 1), workers))
    return Approximation(PixelPosterior.joined(posteriors), np.concatenate(levels), trace)


def _tabulate(model: MixingModel, ladder: Ladder, likelihood: Array, batch: Batch) -> None:
    """Going down the ladder, the sites of one rung are a close enough start for the next."""
    levels = np.r_[MAX_LEVEL, np.exp(ladder.rungs)[::-1]]
    squares = EPSites(batch, model).refine(np.repeat(levels[:, None], batch.count, axis=1))
    # Copied: on a reversed view, numpy's rounding depends on where the array lies.
    likelihood[batch.span] = ladder.likelihood(squares[:0:-1].T.copy())


def _mixture(
    model: MixingModel, corners: Corners, log_support: Array, threshold: float, batch: Batch
) -> tuple[PixelPosterior, Array]:
    """The posterior of x, averaged over that of s, and the median of s."""
    ladder, count = corners.ladder, model.materials
    weights = corners.likelihood[batch.span] * ladder.prior(
        log_support[batch.span], model.smoothness
    )
    weights /= weights.sum(axis=1, keepdims=True)
    nodes = ladder.quantiles(weights, _QUANTILES)
    means, summaries = _moments_at(nodes, model, batch)
    mean = np.tensordot(_SHARES, means, 1)
    summary = np.tensordot(_SHARES, summaries, 1)
    offsets = means[..., :count] - mean[:, :count]
    total_offsets = offsets.sum(axis=2, keepdims=True)
    np.maximum(mean[:, : model.bounded], 0, out=mean[:, : model.bounded])
    exceeds = _gamma_tail(summaries[..., 0], summaries[..., 1], threshold * summaries[..., 2])
    posterior = PixelPosterior(
        mean=mean,
        variance=summary[:, 3 : 3 + count] + np.tensordot(_SHARES, offsets**2, 1),
        total_covariance=summary[:, 3 + count :]
        + np.tensordot(_SHARES, offsets * total_offsets, 1),
        energy=summary[:, 0],
        level=weights @ np.exp(ladder.fine),
        probability=_SHARES @ exceeds,
        residual=batch.residual(model, mean),
    )
    return posterior, nodes[1]


def _moments_at(nodes: Array, model: MixingModel, batch: Batch) -> tuple[Array, Array]:
    """E[x] and the rows of `sites.refine`'s summary, each as (nodes, pixels, values)."""
    state = EPSites(batch, model)
    summary = np.empty((len(state.means), 3 + 2 * model.materials, WIDTH))
    means, summaries = (
        np.empty((len(nodes), batch.count, a.shape[1])) for a in (state.means, summary)
    )
    for index, levels in enumerate(nodes):
        # The sites start from nothing at the first node, and from a near level at the others.
        state.refine(np.tile(levels, (2 if index else 4, 1)), summaries=summary)
        means[index] = unpacked(state.means, batch.count)
        summaries[index] = unpacked(summary, batch.count)
    return means, summaries


def _gamma_tail(mean: Array, variance: Array, limit: Array) -> Array:
    """The chance that a gamma variable passes `limit`, by Wilson and Hilferty's cube root."""
    mean = np.maximum(mean, 1e-100)
    spread = np.clip(variance / (9 * mean**2), 1e-30, 0.5)
    return ndtr((1 - spread - np.cbrt(limit / mean)) / np.sqrt(spread))
