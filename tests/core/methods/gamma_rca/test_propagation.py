import numba
import numpy as np
import pytest
from scipy import integrate, stats

from hyperbayes.core.methods.gamma_rca.additions.levels import Corners, Ladder
from hyperbayes.core.methods.gamma_rca.additions.propagation import EPSites
from hyperbayes.core.methods.gamma_rca.additions.sites import truncated_moments
from hyperbayes.core.methods.gamma_rca.batches import Batch
from hyperbayes.core.methods.gamma_rca.paper.field import GammaField
from hyperbayes.core.methods.gamma_rca.paper.mixing import MixingModel, interaction_basis
from hyperbayes.core.runtime.lanes import WIDTH, load, store
from hyperbayes.tests.support.nonlinear import halves

SCENE = halves(2, 4, bands=15, noise=0.03, materials=2)
BASIS = interaction_basis(SCENE.endmembers)
SPECTRA = SCENE.pixels.spectra


def sites_of(spectra, signed, rough=False, noise=0.03):
    model = MixingModel(BASIS, np.full(15, noise**2), np.full(2, 0.5), 1.0, signed)
    return EPSites(Batch(spectra, slice(None), np.ones(len(spectra), bool), model), model, rough)


def likelihood_of(state, ladder):
    blocks = np.empty((1, len(ladder.fine), WIDTH))
    levels = np.repeat(np.exp(ladder.rungs), 3)[:, None]
    ladder.likelihood(state.refine(levels)[0][2::3], blocks)
    return blocks


@numba.njit
def moments_in_place(values):
    mean, variance = truncated_moments(load(values, 0))
    store(values, 0, mean)
    store(values, 1, variance)


@pytest.mark.parametrize("centre", [-1e4, -40, -7.5, -2, -0.3, 0, 0.4, 1.7, 5, 9, 300])
def test_truncated_moments_hold_far_into_the_tail(centre):
    top = 40 / -centre if centre < -1 else centre + 12
    x = np.linspace(max(centre - 12, 0), top, 40_001)
    logs = centre * x - x**2 / 2
    weights = np.exp(logs - logs.max())
    weights /= integrate.trapezoid(weights, x)
    mean = integrate.trapezoid(weights * x, x)
    values = np.full((2, WIDTH), float(centre))
    moments_in_place(values)
    expected = [mean, integrate.trapezoid(weights * (x - mean) ** 2, x)]
    np.testing.assert_allclose(values[:, 0], expected, rtol=1e-4)


@pytest.mark.parametrize("rough", [False, True])
@pytest.mark.parametrize("signed", [False, True])
def test_moments_are_close_to_those_of_rejection_sampling(signed, rough):
    state, level = sites_of(SPECTRA, signed, rough), 0.02
    squares, [moments] = state.refine(np.full((5, 1), level), kept=[4])
    assert moments.dtype == (np.float32 if rough else np.float64)
    covariance = np.linalg.inv(state.model.precision + np.diag([0, 0, 1, 1, 1]) / level)
    offsets = np.random.default_rng(0).multivariate_normal(np.zeros(5), covariance, 300_000)
    for y, mean, square, row in zip(SPECTRA, moments[:5].T, squares[-1], moments[5:].T):
        draws = offsets + covariance @ BASIS @ y / 0.03**2
        draws = draws[draws[:, : state.model.bounded].min(axis=1) > 0]
        assert (np.abs(mean - draws.mean(axis=0)) < 0.06 * draws.std(axis=0)).all()
        assert square == pytest.approx((draws[:, 2:] ** 2).sum(axis=1).mean(), rel=0.06)
        assert row[0] == pytest.approx(
            ((draws[:, 2:] @ BASIS[2:]) ** 2).sum(axis=1).mean(), rel=0.06
        )
        assert row[2] == pytest.approx(((y - draws @ BASIS) ** 2).sum(axis=1).mean(), rel=0.02)
        between = np.cov(draws[:, :2].T)
        np.testing.assert_allclose(
            row[3:], [*between.diagonal(), *between.sum(axis=1)], atol=0.1 * between.max()
        )


def test_the_ladder_gives_the_likelihood_of_the_level_where_no_bound_acts():
    spectra = np.float32([[1.5, 2.0, 0.3, -0.4, 0.5]] @ BASIS)
    state = sites_of(spectra, signed=True)
    ladder = Ladder(state.model)
    found = likelihood_of(state, ladder)[0, :, 0]
    linear = 0.03**2 * np.eye(15) + 0.5 * BASIS[:2].T @ BASIS[:2]
    expected = np.array(
        [
            stats.multivariate_normal(cov=linear + level * BASIS[2:].T @ BASIS[2:]).pdf(spectra[0])
            for level in np.exp(ladder.fine)
        ]
    )
    np.testing.assert_allclose(found, expected / expected.max(), atol=0.03)


@pytest.mark.parametrize("signed", [False, True])
def test_float32_is_within_a_hundredth_of_a_deviation_just_under_its_limit(signed):
    spectra = halves(5, 9, bands=15, noise=0.001, materials=2, signed=signed).pixels.spectra
    levels = np.geomspace(100, 1e-6, 12)[:, None]
    exact, rough = (
        sites_of(spectra, signed, rough, noise=0.001).refine(levels, range(4, 12))[1][..., :45]
        for rough in (False, True)
    )
    assert rough.dtype == np.float32
    assert np.abs((rough - exact)[:, :2] / np.sqrt(exact[:, 8:10])).max() < 0.01
    np.testing.assert_allclose(rough[:, 8:10], exact[:, 8:10], rtol=0.02)


def test_faint_noise_or_a_wild_pixel_keeps_float64():
    assert sites_of(SPECTRA, False, True, noise=1e-4).dtype == np.float64
    for wild in (1e12, -1e12):
        assert sites_of(np.r_[SPECTRA, wild * SPECTRA[:1]], False, True).dtype == np.float64


def test_below_the_lowest_rung_the_likelihood_follows_expectation_propagation():
    state = sites_of(SPECTRA, signed=False)
    ladder = Ladder(state.model)
    low = ladder.fine[ladder.fine < ladder.rungs[0]]
    squares = state.refine(np.repeat(np.exp(low), 3)[:, None])[0][2::3]
    slopes = squares / (2 * np.exp(low))[:, None] - ladder.terms / 2
    expected = integrate.trapezoid(slopes, low, axis=0)
    logs = np.log(likelihood_of(state, ladder)[0])
    assert len(low) > 8
    np.testing.assert_allclose(logs[len(low) - 1] - logs[0], expected, rtol=0.1, atol=0.02)


@pytest.mark.parametrize("smoothness", [0.3, 8.0])
def test_the_posterior_of_the_level_is_likelihood_times_prior(smoothness):
    state, support = sites_of(SPECTRA, signed=False), np.geomspace(1e-5, 1, WIDTH)
    ladder, shares = Ladder(state.model), np.array([0.9, 0.5, 0.02])
    likelihood, levels = likelihood_of(state, ladder), np.exp(ladder.fine)
    prior = stats.invgamma(smoothness, scale=smoothness * support).pdf(levels[:, None])
    weights = likelihood[0] * prior * levels[:, None]
    weights /= weights.sum(axis=0)
    mean, quantiles = ladder.posterior(likelihood, support, smoothness, shares)
    np.testing.assert_allclose(mean, levels @ weights, rtol=1e-4)
    step = ladder.fine[1] - ladder.fine[0]
    for found, column in zip(np.log(quantiles).T, np.cumsum(weights, axis=0).T):
        reached = np.interp(found, ladder.fine + step / 2, column)
        np.testing.assert_allclose(reached, shares, atol=1e-4)


@pytest.mark.parametrize("learning", [False, True])
def test_relaxed_corners_are_harmonic_means_of_the_posterior_levels(learning):
    state, field = sites_of(SPECTRA, signed=False), GammaField(SCENE.pixels.rows, SCENE.pixels.cols)
    ladder = Ladder(state.model)
    likelihood = likelihood_of(state, ladder)
    corners = Corners(field, ladder, likelihood, learning)
    corners.relax(2.0, 200)
    weights = likelihood[0, :, :8].T * ladder.prior(np.log(corners.support()), 2.0)
    harmonic = weights.sum(axis=1) / (weights @ np.exp(-ladder.fine))
    np.testing.assert_allclose(corners.values, field.expected_corners(harmonic), rtol=0.03)
