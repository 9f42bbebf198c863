import numpy as np
import pytest
from scipy.optimize import minimize

from hyperbayes.core.methods.unmixing.bilinear import (
    generalised_bilinear,
    nascimento,
    post_nonlinear,
    product_basis,
)
from hyperbayes.tests.support.blind_scenes import smooth_spectra

ENDMEMBERS = smooth_spectra(4, 50)
FIRST, SECOND = np.triu_indices(4, 1)
PRODUCTS = ENDMEMBERS[FIRST] * ENDMEMBERS[SECOND]


def bilinear(abundances, strengths):
    return abundances @ ENDMEMBERS + strengths * abundances[FIRST] * abundances[SECOND] @ PRODUCTS


def polynomial(abundances, strengths):
    linear = abundances @ ENDMEMBERS
    return linear + strengths[0] * linear**2


MODELS = pytest.mark.parametrize(
    ("solve", "mix", "squares", "bounds"),
    [
        (generalised_bilinear, bilinear, False, [(0, 1)] * 6),
        (post_nonlinear, polynomial, True, [(None, None)]),
    ],
)


def pixels(mix, rng):
    abundances = rng.dirichlet(np.full(4, 0.5), 15)
    return np.array([mix(shares, rng.random(6)) for shares in abundances]), abundances


def test_nascimento_recovers_its_coefficients():
    coefficients = np.random.default_rng(0).dirichlet(np.full(10, 0.5), 30)
    spectra = coefficients @ np.vstack([ENDMEMBERS, PRODUCTS])
    np.testing.assert_allclose(nascimento(spectra, ENDMEMBERS), coefficients, atol=1e-7)


@MODELS
def test_a_model_recovers_its_own_abundances(solve, mix, squares, bounds):
    spectra, abundances = pixels(mix, np.random.default_rng(0))
    coefficients = solve(spectra, ENDMEMBERS)
    np.testing.assert_allclose(coefficients[:, :4], abundances, atol=1e-4)
    fitted = coefficients @ product_basis(ENDMEMBERS, squares)
    np.testing.assert_allclose(fitted, spectra, atol=1e-6)


@MODELS
def test_noisy_pixels_are_fitted_as_well_as_by_scipy(solve, mix, squares, bounds):
    rng = np.random.default_rng(1)
    spectra = pixels(mix, rng)[0] + rng.normal(0, 0.02, (15, 50))
    fitted = solve(spectra, ENDMEMBERS) @ product_basis(ENDMEMBERS, squares)
    for spectrum, ours in zip(spectra, fitted):
        theirs = minimize(
            lambda p, y=spectrum: np.sum((mix(p[:4], p[4:]) - y) ** 2),
            np.full(4 + len(bounds), 0.25),
            bounds=[(0, 1)] * 4 + bounds,
            constraints={"type": "eq", "fun": lambda p: p[:4].sum() - 1},
            tol=1e-13,
        )
        assert np.sum((ours - spectrum) ** 2) == pytest.approx(theirs.fun, rel=1e-4)


@pytest.mark.parametrize("solve", [generalised_bilinear, post_nonlinear])
@pytest.mark.parametrize("rows", [[0], [0, 1, 1], [0, 1, 4]], ids=["one", "twins", "shade"])
def test_abundances_stay_on_the_simplex_with_awkward_libraries(solve, rows):
    library = np.vstack([ENDMEMBERS, np.zeros(50)])[rows]
    spectra = (
        np.random.default_rng(2).normal(0.2, 1, (40, 50)) * np.geomspace(1e-3, 10, 40)[:, None]
    )
    coefficients = solve(spectra, library)
    assert np.isfinite(coefficients).all() and (coefficients[:, : len(rows)] >= 0).all()
    np.testing.assert_allclose(coefficients[:, : len(rows)].sum(axis=1), 1, atol=1e-6)
