import numpy as np
from hypothesis import given, strategies as st
from scipy.optimize import nnls

from hyperbayes.core.methods.linear_unmixing import fcls, ncls


def problem(seed, count):
    generator = np.random.default_rng(seed)
    endmembers = np.abs(0.3 + 0.03 * generator.normal(size=(count, 40)).cumsum(axis=1))
    spectra = generator.dirichlet(np.full(count, 0.4), 20) @ endmembers
    return (spectra + generator.normal(0, 0.03, spectra.shape)).astype("f4"), endmembers


def scipy_fcls(spectrum, endmembers):
    """On the simplex y − Mᵀa is (y − M)ᵀa, so NNLS with a free sum is exact after rescaling."""
    system = np.vstack([(spectrum - endmembers).T, np.ones(len(endmembers))])
    solution = nnls(system, np.append(np.zeros(len(spectrum)), 1))[0]
    return solution / solution.sum()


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
