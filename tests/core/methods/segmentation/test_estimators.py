import itertools

import numpy as np
import pytest
from scipy.special import digamma, logsumexp
from scipy.stats import multivariate_normal

from hyperbayes.core.methods.segmentation.paper.estimators import PointLattice, step
from hyperbayes.core.methods.segmentation.paper.sources import (
    SourcePrior,
    Sources,
    first_sources,
    log_densities,
    source_posterior,
)
from hyperbayes.core.methods.segmentation.settings import GIBBS, MEAN_FIELD
from hyperbayes.core.stats.convergence import effective_size
from hyperbayes.core.stats.potts.lattice import Lattice
from hyperbayes.tests.support.blind_scenes import gauss_markov_potts, smooth_spectra


def covariance(sources, k):
    return sources.variances[k] * np.outer(sources.spectra[k], sources.spectra[k]) + sources.noise


def dense_log_likelihoods(sources, points):
    return np.column_stack(
        [
            multivariate_normal.logpdf(points, mean * sources.spectra[k], covariance(sources, k))
            for k, mean in enumerate(sources.means)
        ]
    )


def test_evidence_equals_the_dense_gaussian():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(4, 9))
    sources = Sources(rng.normal(size=(3, 4)), rng.random(3) + 0.5, rng.random(3), root @ root.T)
    points = rng.normal(0, 3, (11, 4))
    found, dense = source_posterior(sources, points), dense_log_likelihoods(sources, points)
    np.testing.assert_allclose(found.log_weights, dense - dense.max(axis=1)[:, None], atol=1e-5)
    np.testing.assert_allclose(dense_log_likelihoods(sources.normalised(), points), dense)
    np.testing.assert_allclose(log_densities(sources, points), dense)
    spectrum, mean, variance = sources.spectra[1], sources.means[1], sources.variances[1]
    gain = variance * np.linalg.solve(covariance(sources, 1), spectrum)
    np.testing.assert_allclose(found.means[:, 1], mean + (points - mean * spectrum) @ gain)
    assert found.variances[1] == pytest.approx(variance * (1 - gain @ spectrum))


def test_without_the_field_each_iteration_raises_the_likelihood():
    values, labels, _ = gauss_markov_potts(smooth_spectra(3, 6), (30, 40), 15, seed=0)
    sample = PointLattice(20.0 * values.reshape(-1, 6).astype(float), Lattice(labels >= 0))
    prior, rng = SourcePrior.vague(sample.points), np.random.default_rng(0)
    sources = first_sources(sample.points, np.roll(labels, 4, axis=0).ravel(), prior)
    field, likelihoods = None, []
    for _ in range(15):
        sources, field = step(sample, sources, field, prior, 0.0, MEAN_FIELD, (0, 0, 0), rng)
        likelihoods.append(logsumexp(dense_log_likelihoods(sources, sample.points), axis=1).sum())
    assert (np.diff(likelihoods) > 0).all()


def test_the_gibbs_sampler_keeps_the_joint_distribution():
    """Geweke's test: with the data redrawn after every step, the parameters follow their prior."""
    prior = SourcePrior(
        np.array([2.0, -1.0]), 0.5, 7.0, 8.0, mean_variance=0.1, shape=4.0, scale=1.0
    )
    lattice, beta, rng = Lattice(np.ones((2, 2), bool)), 0.5, np.random.default_rng(0)
    sources = Sources(np.ones((2, 2)), np.ones(2), np.ones(2), np.eye(2))
    labels, draws = np.zeros(4, int), []
    for iteration in range(10_000):
        values = rng.normal(sources.means[labels], np.sqrt(sources.variances[labels]))
        noise = rng.normal(size=(4, 2)) @ np.linalg.cholesky(sources.noise).T
        sample = PointLattice(values[:, None] * sources.spectra[labels] + noise, lattice)
        field = np.eye(2)[labels.reshape(2, 2)]
        sources, field = step(sample, sources, field, prior, beta, GIBBS, (0, 0, iteration), rng)
        labels = field.argmax(axis=2).ravel()
        offset, mean = sources.spectra[0, 0] - 2, sources.means[0] - 1
        spreads = (np.log(sources.variances[1]), *sources.noise[1])
        draws.append((offset, offset**2, mean, mean**2, *spreads, labels[0] == labels[3]))
    states = np.array(list(itertools.product(range(2), repeat=4)))
    weights = np.exp(beta * (states[:, None] == states[..., None]).sum(axis=(1, 2)) / 2)
    agreement = np.average(states[:, 0] == states[:, 3], weights=weights)
    for trace, expected in zip(np.array(draws).T, (0, 2, 0, 0.1, -digamma(4), 0, 1, agreement)):
        assert abs(trace.mean() - expected) < 4 * trace.std() / np.sqrt(effective_size(trace))
