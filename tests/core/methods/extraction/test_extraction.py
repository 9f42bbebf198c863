import numpy as np
import pytest

from hyperbayes.core.errors import InputError
from hyperbayes.core.methods.extraction.fit import fit
from hyperbayes.core.methods.extraction.settings import ExtractionSettings
from hyperbayes.core.stats.metrics import spectral_angles
from hyperbayes.core.stats.subspaces.hysime import hysime
from hyperbayes.tests.support.blind_scenes import mixtures, noisy, smooth_spectra


def scene(count, decibels=30, pixels=3000, bands=60):
    endmembers = smooth_spectra(count, bands, seed=count)
    return mixtures(endmembers, pixels, decibels, np.random.default_rng(0)), endmembers


def worst_angle(endmembers, found):
    return spectral_angles(endmembers, found.spectra).min(axis=1).max()


@pytest.mark.parametrize("count", range(1, 10))
def test_the_count_and_the_spectra_are_found_at_30_decibels(count):
    spectra, endmembers = scene(count)
    found = fit(spectra, ExtractionSettings())
    assert len(found.pixels) == count
    assert worst_angle(endmembers, found) < 3


def test_without_noise_the_pure_pixels_are_exact():
    spectra, endmembers = scene(5, decibels=300)
    found = fit(spectra.astype(np.float32), ExtractionSettings())
    assert sorted(found.pixels) == list(range(5))
    np.testing.assert_allclose(found.spectra, endmembers[found.pixels], atol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_rounding_errors_do_not_choose_among_equally_pure_pixels(seed):
    rng = np.random.default_rng(seed)
    shares = rng.dirichlet(np.full(4, 0.1), 2000) * rng.uniform(0.7, 1.3, (2000, 1))
    spectra = noisy(shares @ smooth_spectra(4, 40, seed=4), 25, rng)
    settings = ExtractionSettings(4, seed)
    nudged = spectra * (1 + 1e-14 * rng.standard_normal(spectra.shape))
    assert fit(nudged, settings).pixels.tolist() == fit(spectra, settings).pixels.tolist()


def test_noise_that_differs_between_bands_is_measured_and_not_counted():
    spectra, _ = scene(4, decibels=300)
    rng = np.random.default_rng(1)
    levels = rng.permutation(np.geomspace(0.001, 0.05, 60))
    subspace = hysime(spectra + rng.normal(0, levels, spectra.shape))
    assert subspace.material_count == 4
    np.testing.assert_allclose(subspace.noise, levels, rtol=0.1)


def test_shading_and_repeated_pixels_add_no_endmember():
    spectra, endmembers = scene(4, decibels=300)
    rng = np.random.default_rng(1)
    shaded = noisy(spectra * rng.uniform(0.6, 1.2, (len(spectra), 1)), 35, rng)
    found = fit(np.repeat(shaded, 4, axis=0), ExtractionSettings())
    assert len(found.pixels) == 4
    assert worst_angle(endmembers, found) < 3


def test_faulty_pixels_change_neither_the_count_nor_the_spectra():
    spectra, endmembers = scene(4)
    rng = np.random.default_rng(1)
    spectra[np.arange(100, 160), rng.integers(60, size=60)] = 4
    spectra[160:180] = 6.5535
    spectra[180:190] = rng.uniform(0, 3, (10, 60))
    spectra[190:200, 20:35] = 0
    spectra[200:203] *= 20
    spectra[203:263, 7] = 0
    found = fit(spectra, ExtractionSettings())
    assert len(found.pixels) == 4
    assert not np.isin(found.pixels, np.arange(100, 263)).any()
    assert worst_angle(endmembers, found) < 3


def test_a_material_in_a_dozen_pixels_is_no_fault():
    spectra, _ = scene(3)
    rare = smooth_spectra(1, 60, seed=99)
    spectra[50:62] = noisy(np.repeat(rare, 12, axis=0), 30, np.random.default_rng(1))
    found = fit(spectra, ExtractionSettings())
    assert len(found.pixels) == 4
    assert 50 <= found.pixels[-1] < 62


def test_fewer_pixels_than_bands():
    spectra, endmembers = scene(3, pixels=50, bands=120)
    found = fit(spectra, ExtractionSettings())
    assert len(found.pixels) == 3
    assert worst_angle(endmembers, found) < 3


def test_a_scene_of_three_spectra_has_three_and_no_more():
    spectra = np.repeat(smooth_spectra(3, 20), [50, 30, 20], axis=0)
    np.testing.assert_allclose(
        fit(spectra, ExtractionSettings()).abundances, [0.5, 0.3, 0.2], atol=1e-6
    )
    with pytest.raises(InputError, match="3 distinct spectra"):
        fit(spectra, ExtractionSettings(4))
