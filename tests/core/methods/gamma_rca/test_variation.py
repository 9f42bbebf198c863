from dataclasses import replace

import numpy as np
import pytest

from hyperbayes.core.methods.gamma_rca.additions.inexact import InexactBatch, InexactMixing
from hyperbayes.core.methods.gamma_rca.additions.materials import Materials
from hyperbayes.core.methods.gamma_rca.additions.variation import measure_variation
from hyperbayes.core.methods.gamma_rca.fit import MixedPixels, fit
from hyperbayes.core.methods.gamma_rca.paper.mixing import PixelPosterior
from hyperbayes.core.methods.gamma_rca.settings import USUAL_VARIATION, GammaRCASettings
from hyperbayes.core.runtime.lanes import unpacked
from hyperbayes.tests.support.nonlinear import halves, varied

both_engines = pytest.mark.parametrize("engine", ["chain", "fast"])


def fitted(scene, engine="fast", bundles=(), pixels=None, **options):
    data = MixedPixels(pixels or scene.pixels, Materials.of(scene.endmembers, bundles), "abcd")
    return fit(data, GammaRCASettings(engine, iterations=200, **options), workers=1)


def measured(scene):
    return measure_variation(scene.pixels.spectra, Materials.of(scene.endmembers), False)


def coverage(scene, result):
    mean, deviation = result.model.abundances(result.posterior)
    return np.mean(np.abs(mean - scene.abundances.reshape(mean.shape)) < 1.96 * deviation)


@pytest.mark.parametrize("size", [0.02, 0.05])
def test_variation_and_noise_are_told_apart(size):
    noise = np.geomspace(0.003, 0.008, 41)
    found = measured(varied(halves(noise=noise), size))
    assert found.size == pytest.approx(size, rel=0.15)
    assert np.median(np.sqrt(found.noise) / noise) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"signed": True, "level": 0.2},
        {"noise": np.geomspace(1e-4, 0.05, 41)},
        {"noise": 0},
        {"rows": 1, "cols": 1},
        {"rows": 2, "cols": 3},
    ],
)
def test_neither_nonlinearity_nor_noise_is_taken_for_variation(options):
    assert not measured(halves(**options)).found


@both_engines
def test_an_exact_library_gives_the_plain_model(engine):
    one, other = (fitted(halves(), engine, exact_endmembers=flag) for flag in (False, True))
    np.testing.assert_allclose(one.posterior.mean, other.posterior.mean, atol=1e-9)


def test_the_papers_model_makes_no_allowance():
    result = fitted(varied(halves(6, 7), 0.05), "chain", paper=True)
    assert result.variation.found and not isinstance(result.model.mixing, InexactMixing)


@both_engines
def test_variation_is_not_detected_as_nonlinearity_and_the_intervals_cover(engine):
    scene = varied(halves(level=0), 0.05)
    result = fitted(scene, engine)
    assert np.mean(result.posterior.probability > 0.5) < 0.02
    assert coverage(scene, result) > 0.93
    assert all(check.settled for check in result.verdict.checks if "energy" in check.name)
    assert coverage(scene, fitted(scene, engine, exact_endmembers=True)) < 0.85


@both_engines
def test_strong_nonlinearity_shows_through_slight_variation(engine):
    scene = varied(halves(noise=0.001, level=0.05), 0.005)
    result = fitted(scene, engine)
    assert isinstance(result.model.mixing, InexactMixing)
    assert np.mean((result.posterior.probability > 0.5) == (scene.energy.ravel() > 0)) > 0.9


def test_bundles_explain_the_variation_that_they_hold():
    scene, generator = halves(level=0), np.random.default_rng(2)
    slopes = np.linspace(-0.3, 0.3, 9)[:, None] * np.linspace(-1, 1, 41)
    bundles = [spectrum * (1 + slopes) for spectrum in scene.endmembers]
    for index, members in enumerate(bundles):
        picked = members[generator.integers(9, size=(22, 28))] - scene.endmembers[index]
        scene.values += scene.abundances[..., [index]] * picked
    alone, helped = fitted(scene), fitted(scene, bundles=bundles)
    assert helped.variation.size < 0.3 * alone.variation.size
    errors = [
        np.std(r.model.abundances(r.posterior)[0] - scene.abundances.reshape(-1, 3))
        for r in (alone, helped)
    ]
    assert errors[1] < 0.7 * errors[0] and coverage(scene, helped) > 0.9


def test_a_scaled_batch_holds_the_dense_likelihood_and_the_prior_on_the_sum():
    scene = varied(halves(4, 5), 0.05)
    model, spectra = fitted(scene).model.mixing, scene.pixels.spectra
    batch = InexactBatch(spectra, slice(None), np.ones(20, bool), model)
    # Any x that fits exactly and sums to one must be where the quadratic is least.
    x = np.r_[0.2, 0.3, 0.5, np.full(6, 0.1)]
    exact = InexactBatch((x @ model.basis)[None], slice(None), np.ones(1, bool), model)
    flat = model.precision - np.diag(np.r_[1 / model.abundance_variance, np.zeros(6)])
    np.testing.assert_allclose(unpacked(exact.products, 1)[0] * exact.scales, flat @ x)
    guess = np.tile(x, (20, 1))
    residual = batch.residual(model, guess / batch.scales[:, None]) * batch.scales
    np.testing.assert_allclose(
        residual, np.sqrt(np.mean((spectra - x @ model.basis) ** 2, 1)), 1e-5
    )


def test_a_pixel_of_a_missing_material_gets_wide_intervals_and_is_not_nonlinear():
    scene = varied(halves(level=0), 0.01)
    scene.values[5:9, 5:9] += 0.1 * (1 + np.sin(np.arange(41)))
    result = fitted(scene)
    deviation = result.model.abundances(result.posterior)[1].reshape(22, 28, 3)
    assert deviation[5:9, 5:9].mean() > 2 * np.median(deviation)
    assert result.posterior.probability.max() < 0.5


def test_corrupt_pixels_do_not_count_as_variation():
    scene = varied(halves(), 0.02)
    spectra = scene.pixels.spectra.copy()
    spectra[[30, 200, 415]] = [[6.5], [-3.0], [1e12]]
    result = fitted(scene, pixels=replace(scene.pixels, spectra=spectra))
    assert result.variation.size == pytest.approx(0.02, rel=0.15)
    assert np.isfinite(result.posterior.mean).all()


@pytest.mark.parametrize("bands", [2, 6, 12])
def test_on_few_bands_variation_is_assumed(bands):
    found = measured(varied(halves(bands=bands), 0.05))
    assert not found.measured and 0 < found.size <= USUAL_VARIATION


@pytest.mark.parametrize("free_sum", [0.0, 0.4, 1.0])
def test_deviations_follow_the_pull_of_the_sum_towards_one(free_sum):
    draws = [0.2, 0.5, 0.7] + np.random.default_rng(0).normal(size=(50_000, 3)) @ np.tri(3) / 200
    covariance, totals = np.cov(draws.T), draws.sum(axis=1, keepdims=True)
    moments = draws.mean(axis=0), covariance.diagonal(), covariance.sum(axis=0)
    posterior = PixelPosterior(*(row[None] for row in moments), *np.zeros((4, 1)))
    mean, deviation = Materials.of(np.eye(3)).abundances(posterior, False, free_sum)
    pulled = draws / totals * (1 + free_sum * (totals - 1))
    np.testing.assert_allclose(mean[0], pulled.mean(axis=0), 1e-3)
    np.testing.assert_allclose(deviation[0], pulled.std(axis=0), 1e-2)
