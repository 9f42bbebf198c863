from dataclasses import replace

import numpy as np
import pytest

from hyperbayes.core.methods.gamma_rca.additions.materials import Materials
from hyperbayes.core.methods.gamma_rca.fit import MixedPixels, fit
from hyperbayes.core.methods.gamma_rca.paper.field import GammaField
from hyperbayes.core.methods.gamma_rca.paper.mixing import Pixels
from hyperbayes.core.methods.gamma_rca.settings import GammaRCASettings
from hyperbayes.core.stats.least_squares import ncls
from hyperbayes.tests.support.nonlinear import halves

both_engines = pytest.mark.parametrize("fast", [False, True])


ENGINE = {False: "chain", True: "fast"}


def fitted(scene, fast, pixels=None, **options):
    settings = GammaRCASettings(ENGINE[fast], **{"iterations": 400, **options})
    data = MixedPixels(pixels or scene.pixels, Materials.of(scene.endmembers), "abcdefghijkl")
    return fit(data, settings, workers=1)


def errors(scene, posterior):
    count = len(scene.endmembers)
    return posterior.mean[:, :count] - scene.abundances.reshape(-1, count)


def rms(values):
    return np.sqrt(np.mean(values**2))


@both_engines
@pytest.mark.parametrize("signed", [False, True])
def test_abundances_beat_the_linear_model_and_their_intervals_cover(fast, signed):
    scene = halves(signed=signed)
    result = fitted(scene, fast, signed=signed)
    error = errors(scene, result.posterior)
    linear = ncls(scene.pixels.spectra, scene.endmembers) - scene.abundances.reshape(-1, 3)
    assert rms(error) < 0.6 * rms(linear)
    assert 0.91 < np.mean(np.abs(error) < 1.96 * np.sqrt(result.posterior.variance)) < 0.98
    assert result.settled


@both_engines
def test_energy_level_and_probability_find_the_nonlinear_half(fast):
    scene = halves()
    posterior = fitted(scene, fast).posterior
    nonlinear = scene.energy.ravel() > 0
    assert np.mean((posterior.probability > 0.5) == nonlinear) > 0.97
    assert posterior.energy[nonlinear].mean() == pytest.approx(2 * scene.energy.mean(), rel=0.1)
    assert 0.01 < np.median(posterior.level[nonlinear]) < 0.04
    assert np.median(posterior.level[~nonlinear]) < 1e-3
    assert posterior.residual.mean() == pytest.approx(0.005, rel=0.1)


@both_engines
def test_each_band_gets_its_own_noise(fast):
    noise = np.geomspace(0.002, 0.02, 41)
    found = np.sqrt(fitted(halves(noise=noise), fast).model.mixing.noise_variance)
    np.testing.assert_allclose(found, noise, rtol=0.2)


@both_engines
@pytest.mark.parametrize("smoothness", [1.5, 5.0])
def test_the_smoothness_of_a_field_drawn_from_the_prior_is_recovered(fast, smoothness):
    field, levels = GammaField(*np.indices((36, 40)).reshape(2, -1)), np.ones(36 * 40)
    generator = np.random.default_rng(0)
    for sweep in range(500):
        support = field.support(field.draw_corners(levels, smoothness, (9, sweep)))
        levels = support / generator.gamma(smoothness, size=len(levels))
        levels *= 0.01 / np.median(levels)
    scene = halves(36, 40, noise=0.001, level=levels.reshape(36, 40))
    assert fitted(scene, fast).model.mixing.smoothness == pytest.approx(
        smoothness, rel=0.4 if fast else 0.25
    )


@both_engines
def test_either_engine_with_the_model_held_gives_the_chains_answer(fast):
    scene = halves(materials=4, level=np.full((22, 28), 1e-3))
    chain = fitted(scene, False)
    deviation = np.sqrt(chain.posterior.variance)
    held = replace(
        chain.model, settings=GammaRCASettings(ENGINE[fast], iterations=400, seed=1)
    ).posterior(scene.pixels)
    assert rms((held.mean - chain.posterior.mean)[:, :4] / deviation) < 0.2
    assert np.median(np.sqrt(held.variance) / deviation) == pytest.approx(1, abs=0.05)
    assert np.abs(held.probability - chain.posterior.probability).mean() < 0.04


def test_only_the_chain_depends_on_the_seed():
    scene = halves(6, 7)
    for fast in (False, True):
        one, other = (fitted(scene, fast, seed=n, iterations=20).posterior.mean for n in (0, 1))
        assert np.array_equal(one, other) == fast


def test_a_short_chain_has_not_settled():
    assert not fitted(halves(), False, iterations=64, smoothness=1.0).settled


@both_engines
def test_noise_free_linear_pixels_are_exact_and_not_detected(fast):
    scene = halves(noise=0, level=0)
    posterior = fitted(scene, fast).posterior
    assert np.abs(errors(scene, posterior)).max() < 1e-3
    assert posterior.probability.max() < 0.5


@both_engines
@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (3, 2)])
def test_tiny_scenes(fast, shape):
    scene = halves(*shape, level=0)
    assert np.abs(errors(scene, fitted(scene, fast).posterior)).max() < 0.08


@both_engines
@pytest.mark.parametrize(("materials", "bands"), [(1, 20), (3, 4), (12, 60)])
def test_extreme_counts_of_endmembers_and_bands_give_finite_results(fast, materials, bands):
    scene = halves(4, 8, bands, level=1e-4, materials=materials)
    posterior = fitted(scene, fast, iterations=60).posterior
    assert all(np.isfinite(values).all() for values in vars(posterior).values())
    assert posterior.residual.mean() < 0.01


@both_engines
def test_corrupt_pixels_leave_the_others_alone(fast):
    scene = halves()
    spectra, spoilt = scene.pixels.spectra.copy(), [30, 200, 415]
    spectra[spoilt] = [[6.5], [-3.0], [1e12]]
    result = fitted(scene, fast, replace(scene.pixels, spectra=spectra))
    clean = rms(errors(scene, fitted(scene, fast).posterior))
    assert rms(np.delete(errors(scene, result.posterior), spoilt, axis=0)) < 1.1 * clean


def test_areas_apart_do_not_see_each_other():
    scene = halves()
    model, pixels = fitted(scene, True).model, scene.pixels
    left, both = pixels.cols < 13, pixels.cols != 13
    alone, together = (
        replace(model, settings=GammaRCASettings(iterations=20)).posterior(
            Pixels(*(a[keep] for a in vars(pixels).values())),
        )
        for keep in (left, both)
    )
    np.testing.assert_allclose(alone.mean, together.mean[left[both]], atol=1e-6)


def test_rescaled_deviations_cover_the_true_shares():
    scene = halves()
    scene.values *= 0.6
    posterior = fitted(scene, True).posterior
    mean, deviation = Materials.of(scene.endmembers).abundances(posterior, rescale=True)
    np.testing.assert_allclose(mean.sum(axis=1), 1)
    assert 0.91 < np.mean(np.abs(mean - scene.abundances.reshape(-1, 3)) < 1.96 * deviation) < 0.98
