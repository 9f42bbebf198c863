import numba
import numpy as np
import pytest
from scipy import integrate, stats

from hyperbayes.core.methods.gamma_rca.additions.levels import Ladder
from hyperbayes.core.methods.gamma_rca.additions.propagation import EPSites
from hyperbayes.core.methods.gamma_rca.additions.sites import truncated_moments
from hyperbayes.core.methods.gamma_rca.batches import Batch
from hyperbayes.core.methods.gamma_rca.paper.mixing import MixingModel, interaction_basis
from hyperbayes.core.runtime.lanes import WIDTH, load, store, unpacked
from hyperbayes.tests.support.nonlinear import halves

SCENE = halves(2, 4, bands=15, noise=0.03, materials=2)
BASIS = interaction_basis(SCENE.endmembers)
SPECTRA = SCENE.pixels.spectra


def sites_of(spectra, signed):
    model = MixingModel(BASIS, np.full(15, 0.03**2), np.full(2, 0.5), 1.0, signed)
    return EPSites(Batch(spectra, slice(None), np.ones(len(spectra), bool), model), model)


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


@pytest.mark.parametrize("signed", [False, True])
def test_moments_are_close_to_those_of_rejection_sampling(signed):
    state, level = sites_of(SPECTRA, signed), 0.02
    summary = np.empty((1, 7, WIDTH))
    for _ in range(5):
        squares = state.refine(np.full(8, level), summaries=summary)
    covariance = np.linalg.inv(state.model.precision + np.diag([0, 0, 1, 1, 1]) / level)
    offsets = np.random.default_rng(0).multivariate_normal(np.zeros(5), covariance, 300_000)
    for y, mean, square, row in zip(
        SPECTRA, unpacked(state.means, 8), squares, unpacked(summary, 8)
    ):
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
    squares = np.column_stack([state.refine(np.exp([rung])) for rung in ladder.rungs])
    found = ladder.likelihood(squares)[0]
    linear = 0.03**2 * np.eye(15) + 0.5 * BASIS[:2].T @ BASIS[:2]
    expected = np.array(
        [
            stats.multivariate_normal(cov=linear + level * BASIS[2:].T @ BASIS[2:]).pdf(spectra[0])
            for level in np.exp(ladder.fine)
        ]
    )
    np.testing.assert_allclose(found, expected / expected.max(), atol=0.03)
