import numpy as np
from hypothesis import given, strategies as st
from scipy.optimize import nnls

from hyperbayes.core.stats.least_squares import fcls, ncls, project, residual_rms
from hyperbayes.tests.support.solvers import scipy_fcls


def problem(seed, count):
    generator = np.random.default_rng(seed)
    endmembers = np.abs(0.3 + 0.03 * generator.normal(size=(count, 40)).cumsum(axis=1))
    spectra = generator.dirichlet(np.full(count, 0.4), 20) @ endmembers
    return (spectra + generator.normal(0, 0.03, spectra.shape)).astype("f4"), endmembers


@given(st.integers(0, 10_000), st.integers(1, 14))
def test_solvers_agree_with_scipy(seed, count):
    spectra, endmembers = problem(seed, count)
    expected = [nnls(endmembers.T, spectrum.astype(float))[0] for spectrum in spectra]
    np.testing.assert_allclose(ncls(spectra, endmembers), expected, atol=1e-7)
    expected = [scipy_fcls(spectrum, endmembers) for spectrum in spectra]
    np.testing.assert_allclose(fcls(spectra, endmembers), expected, atol=1e-7)


@given(st.integers(0, 10_000))
def test_shade_and_repeated_endmembers_still_give_the_best_fit(seed):
    spectra, endmembers = problem(seed, 4)
    spectra, library = 0.7 * spectra, np.vstack([endmembers, endmembers[1], np.zeros(40)])
    expected = np.array([scipy_fcls(spectrum, library) for spectrum in spectra])
    np.testing.assert_allclose(fcls(spectra, library) @ library, expected @ library, atol=1e-7)
    fitted = ncls(spectra, endmembers) @ endmembers
    np.testing.assert_allclose(ncls(spectra, library) @ library, fitted, atol=1e-7)


@given(st.integers(0, 10_000), st.floats(-5, -1))
def test_nearly_dependent_endmembers_keep_six_digits(seed, exponent):
    spectra, endmembers = problem(seed, 9)
    endmembers[-1] = endmembers[:3].mean(axis=0) + 10**exponent * (endmembers[-1] - 0.3)
    expected = [scipy_fcls(spectrum, endmembers) for spectrum in spectra]
    np.testing.assert_allclose(fcls(spectra, endmembers), expected, atol=1e-6)


def test_more_endmembers_than_bands_still_give_the_best_fit():
    spectra, endmembers = problem(0, 70)
    expected = np.array([scipy_fcls(spectrum, endmembers) for spectrum in spectra])
    fitted = fcls(spectra, endmembers) @ endmembers
    np.testing.assert_allclose(fitted, expected @ endmembers, atol=1e-7)


@given(st.integers(1, 2100), st.integers(1, 23), st.integers(1, 18), st.sampled_from("CF"))
def test_products_and_residuals_in_either_memory_order(pixels, bands, count, order):
    generator = np.random.default_rng(0)
    spectra = np.array(generator.random((pixels, bands)), np.float32, order=order)
    basis, coefficients = generator.random((count, bands)), generator.random((pixels, count))
    np.testing.assert_allclose(project(spectra, basis), spectra @ basis.T, rtol=1e-13)
    np.testing.assert_allclose(project(spectra[1:], basis), spectra[1:] @ basis.T, rtol=1e-13)
    expected = np.sqrt(np.mean((spectra - coefficients @ basis) ** 2, axis=1))
    np.testing.assert_allclose(residual_rms(spectra, coefficients, basis), expected, atol=1e-5)
