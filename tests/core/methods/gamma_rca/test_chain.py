"""Geweke's joint-distribution test: sweeps that alternate with fresh data must keep the prior.

The field has no scale of its own, so one corner is pinned. Pairs of pixels that touch at a corner
then form trees, from which the prior can be drawn exactly.
"""

from dataclasses import replace

import numba
import numpy as np
import pytest
from scipy import special, stats

from hyperbayes.core.methods.gamma_rca.algebra import factorise, scratch
from hyperbayes.core.methods.gamma_rca.batches import Batch
from hyperbayes.core.methods.gamma_rca.paper.chain import GammaChain, Walkers
from hyperbayes.core.methods.gamma_rca.paper.field import GammaField
from hyperbayes.core.methods.gamma_rca.paper.mixing import MixingModel, Pixels, interaction_basis
from hyperbayes.core.methods.gamma_rca.paper.moves import rescale
from hyperbayes.core.methods.gamma_rca.paper.priors import VariancePrior
from hyperbayes.core.methods.gamma_rca.settings import GammaRCASettings
from hyperbayes.core.runtime.lanes import load, packed, unpacked
from hyperbayes.core.runtime.progress import SILENT
from hyperbayes.core.stats.convergence import effective_size

PINNED = 0.05
ENDMEMBERS = np.array([[0.2, 0.5, 0.8, 0.6], [0.7, 0.6, 0.3, 0.1]])
NOISE = np.array([0.01, 0.004, 0.02, 0.008])
MODEL = MixingModel(interaction_basis(ENDMEMBERS), NOISE, np.array([0.3, 0.1]), 10.0, signed=False)


class WithoutBurnIn(GammaRCASettings):
    burn_in = 0


class PinnedField(GammaField):
    def draw_corners(self, levels, smoothness, key):
        values = super().draw_corners(levels, smoothness, key)
        values[self.corners[::2, 0]] = PINNED
        return values


def prior_draw(model, pairs, generator):
    shape = model.smoothness / 4
    first = PINNED * shape / generator.gamma(shape, size=pairs)
    second = first * generator.gamma(shape, size=pairs) / generator.gamma(shape, size=pairs)
    levels = np.c_[first, second].ravel()
    variances = np.c_[np.tile(model.abundance_variance, (2 * pairs, 1)), levels, levels, levels]
    unknowns = generator.normal(0, np.sqrt(variances))
    unknowns[:, : model.bounded] = np.abs(unknowns[:, : model.bounded])
    return unknowns, levels


def observe(model, unknowns, generator):
    return np.float32(generator.normal(unknowns @ model.basis, np.sqrt(model.noise_variance)))


def joint_draws(model, prior, pairs, iterations):
    """Yield the chain, its unknowns and its data after each step."""
    generator = np.random.default_rng(0)
    unknowns, levels = prior_draw(model, pairs, generator)
    rows, cols = np.tile([0, 1], pairs), np.arange(2 * pairs) + 2 * (np.arange(2 * pairs) // 2)
    pixels = Pixels(observe(model, unknowns, generator), rows, cols)
    batch = Batch(pixels.spectra, slice(None), np.ones(2 * pairs, bool), model)
    walkers = Walkers(batch, model, pixels, unknowns, levels)
    walkers.typical[:] = generator.uniform(0.05, 0.5, walkers.typical.shape)
    chain = GammaChain(model, prior, [walkers], PinnedField(rows, cols), WithoutBurnIn())
    for iteration in iterations:
        chain.step(iteration, SILENT, 1)
        unknowns = unpacked(walkers.unknowns, 2 * pairs)
        yield chain, unknowns, batch.spectra
        batch.spectra = observe(chain.model, unknowns, generator)
        batch.reweigh(chain.model)


def statistics(model, unknowns, levels, spectra):
    misfit = ((spectra - unknowns @ model.basis) ** 2 / model.noise_variance).sum(axis=1)
    scaled = (unknowns[:, 2:] ** 2).sum(axis=1) / levels
    return np.c_[unknowns, levels, misfit, scaled, unknowns[:, 0] * unknowns[:, 3]].reshape(-1, 18)


@pytest.mark.parametrize("signed", [False, True])
def test_pixel_and_field_moves_keep_the_joint_distribution(signed):
    model, pairs = replace(MODEL, signed=signed), 8000
    *_, (chain, unknowns, spectra) = joint_draws(model, None, pairs, range(150))
    generator = np.random.default_rng(1)
    fresh, levels = prior_draw(model, 4 * pairs, generator)
    expected = statistics(model, fresh, levels, observe(model, fresh, generator))
    found = statistics(model, unknowns, chain.levels(), spectra)
    for one, other in zip(found.T, expected.T):
        assert stats.ks_2samp(one, other, mode="asymp").pvalue > 1e-4
    start = prior_draw(model, pairs, np.random.default_rng(0))[1]
    assert abs(stats.spearmanr(start, chain.levels())[0]) < 0.1


def test_variance_draws_keep_the_joint_distribution():
    shape = np.full(6, 3.0)
    prior = VariancePrior(shape, shape * np.r_[NOISE, MODEL.abundance_variance])
    logs = np.log(
        [
            [*chain.model.noise_variance, *chain.model.abundance_variance]
            for chain, _, _ in joint_draws(MODEL, prior, 1, range(0, 25 * 4000, 25))
        ]
    )
    deviation = np.sqrt(special.polygamma(1, 3.0))
    for trace, expected in zip(logs.T, np.log(prior.scale) - special.digamma(shape)):
        assert abs(trace.mean() - expected) < 4 * deviation / np.sqrt(effective_size(trace))
        assert trace.std() == pytest.approx(deviation, rel=0.15)


@numba.njit
def rescale_all(precision, products, ratios, slacks, unknowns):
    factor, work, axis = scratch(25), scratch(5), scratch(5)
    factorise(precision, np.ones_like(work), factor, work)
    for n in range(len(unknowns)):
        ratio, slack = load(ratios, n), load(slacks, n)
        rescale(precision, factor, 2, products[n], ratio, slack, work, axis, unknowns[n])


def test_the_scaling_move_alone_keeps_the_joint_distribution():
    """Within a sweep, the other moves would repair much of an error in this one."""
    generator, count = np.random.default_rng(0), 2**16
    levels = PINNED / generator.gamma(2, size=count)
    scales = np.sqrt(np.c_[np.tile(MODEL.abundance_variance, (count, 1)), levels, levels, levels])
    start = np.abs(generator.normal(0, scales))
    spectra, unknowns = observe(MODEL, start, generator), packed(start)
    products = packed(spectra @ (MODEL.basis / NOISE).T)
    for _ in range(30):
        before, proposed = unknowns.copy(), PINNED / generator.gamma(2, size=count)
        slacks = generator.exponential(size=count)
        rescale_all(MODEL.precision, products, np.sqrt(proposed / levels), slacks, unknowns)
        levels = np.where((unknowns != before)[:, -1].ravel(), proposed, levels)
    moved = unpacked(unknowns, count)
    assert np.mean(moved[:, -1] != start[:, -1]) > 0.9
    misfit = ((spectra - moved @ MODEL.basis) ** 2 / NOISE).sum(axis=1)
    assert stats.kstest(misfit, stats.chi2(4).cdf).pvalue > 1e-3
    assert stats.kstest(PINNED / levels, stats.gamma(2).cdf).pvalue > 1e-3
