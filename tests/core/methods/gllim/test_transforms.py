from dataclasses import replace

import numpy as np
import pytest

from hyperbayes.core.methods.gllim.additions.basis import PCABasis
from hyperbayes.core.methods.gllim.additions.candidates import Design, Rows
from hyperbayes.core.methods.gllim.additions.derivatives import derivative_view, savitzky_golay
from hyperbayes.core.methods.gllim.additions.ensemble import GLLiMEnsemble
from hyperbayes.core.methods.gllim.additions.kernel import fit_kernel
from hyperbayes.core.methods.gllim.additions.transforms import Transform
from hyperbayes.core.methods.gllim.additions.trials import ScaledTargets
from hyperbayes.core.methods.gllim.model import Regressor
from hyperbayes.core.methods.gllim.settings import Constraint
from hyperbayes.tests.support import canopies

SHARES = np.r_[0, np.random.default_rng(0).random(200), 1]


@pytest.mark.parametrize(
    ("values", "bounds"),
    [
        (SHARES, (0, 1)),
        (95 * SHARES, (0, 100)),
        (70 * SHARES, (0, np.inf)),
        (SHARES - 0.1, (-np.inf, np.inf)),
    ],
)
def test_bounds_are_guessed_only_where_the_values_suggest_them(values, bounds):
    transform = Transform.within(values, None)
    assert (transform.low, transform.high) == bounds


@pytest.mark.parametrize("kind", ["sqrt", "log", "logit"])
def test_a_transform_is_undone_and_its_summary_is_that_of_its_draws(kind):
    transform = Transform.within(SHARES, None).as_kind(kind, SHARES)
    np.testing.assert_allclose(transform.inverse(transform.forward(SHARES)), SHARES, atol=1e-12)
    centre = transform.forward(np.array([0.2]))
    draws = transform.inverse(centre + 0.15 * np.random.default_rng(0).standard_normal(200_000))
    expected = draws.mean(), draws.std(), *np.quantile(draws, [0.025, 0.975])
    found = np.ravel(transform.summary(centre, np.array([0.15])))
    np.testing.assert_allclose(found, expected, atol=2e-3)
    wild = np.array(transform.summary(np.array([-1e4, 1e4]), np.array([50.0, 50.0])))
    assert wild.min() >= 0 and wild.max() <= 1


def test_derivatives_of_a_parabola_are_exact_in_any_band_order_and_skip_gaps():
    positions = np.random.default_rng(0).permutation(np.r_[:20, 50:70]).astype(float)
    spectra = 3 * positions[None] ** 2
    centres = np.r_[2:18, 52:68]
    np.testing.assert_allclose(savitzky_golay(spectra, positions, 1)[0], 6 * centres)
    np.testing.assert_allclose(savitzky_golay(spectra, positions, 2), 6)


def test_a_linear_model_is_the_same_through_a_derivative_view_also_under_more_noise():
    targets = canopies.draw_parameters(500)
    spectra, scaled = canopies.spectra_of(targets), ScaledTargets.of(targets, ())
    basis = PCABasis.of(spectra, False, 4, reduced=True)
    features, view = basis.features(spectra), derivative_view(basis, canopies.WAVELENGTHS, 1)
    design = Design(1, Constraint("full"), None, 0, 1, 0)
    first, second = (design.fit(Rows(f, scaled.standard), 0) for f in (features, features @ view))
    sizes = np.ones((1, 2)), scaled.means, scaled.scales, np.ones(2), np.zeros(35), 9.0, 9.0
    plain = GLLiMEnsemble(basis, (first,), *sizes)
    viewed = replace(plain, members=(second,), views={0: view})
    one, other = (
        Regressor.of(model.with_more_noise(np.full(35, 1e-4))).posterior(spectra)
        for model in (plain, viewed)
    )
    np.testing.assert_allclose(one.mean, other.mean, rtol=2e-3)
    np.testing.assert_allclose(one.sd, other.sd, rtol=2e-3)
    expected = plain.expected_spectra(targets)
    np.testing.assert_allclose(viewed.expected_spectra(targets), expected, atol=1e-4)


def test_with_every_row_an_anchor_the_kernel_mean_is_the_gaussian_process_mean():
    generator = np.random.default_rng(0)
    points, targets = generator.normal(size=(300, 3)), generator.normal(size=(40, 2))
    kernel = np.exp(-0.25 * ((points[:, None] - points[:40]) ** 2).sum(axis=2))
    exact = [kernel @ np.linalg.solve(kernel[:40] + r * np.eye(40), targets) for r in (0.01, 1)]
    fitted = fit_kernel(points[:40], targets, np.eye(3) / 2, 40, np.array([0.01, 1]))
    np.testing.assert_allclose(fitted.mean(points), np.hstack(exact), atol=1e-4)
