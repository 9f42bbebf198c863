from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.special import softmax
from scipy.stats import multivariate_normal

from hyperbayes.core.methods.gllim.additions.candidates import Design, Rows
from hyperbayes.core.methods.gllim.paper.em import first_mixture, partition, run_em
from hyperbayes.core.methods.gllim.paper.field import SpatialPosterior
from hyperbayes.core.methods.gllim.paper.forward import ForwardMapping
from hyperbayes.core.methods.gllim.paper.mixture import GLLiM
from hyperbayes.core.methods.gllim.paper.steps import maximise
from hyperbayes.core.methods.gllim.settings import NOISE_SHAPES, Constraint

BANDS, KNOWN = 14, 2


def random_mixture(latent, full=False, count=3, noise=0.05, seed=0):
    rng = np.random.default_rng(seed)

    def covariances(size):
        factors = rng.normal(size=(count, size, 2 * size))
        return factors @ factors.swapaxes(1, 2) / size

    return GLLiM(
        rng.dirichlet(np.full(count, 9)),
        rng.normal(0, 2, (count, KNOWN)),
        covariances(KNOWN) / 3,
        rng.normal(0, 0.4, (count, BANDS, KNOWN + latent)),
        rng.normal(0, 0.4, (count, BANDS)),
        noise * (covariances(BANDS) if full else np.ones((count, BANDS))),
    )


def dense(mixture, k):
    """c, Γ, A, b and Σ of a component, latent part included."""
    noise = mixture.noise[k] if mixture.has_full_noise else np.diag(mixture.noise[k])
    centre = np.append(mixture.centres[k], np.zeros(mixture.latent_count))
    spread = block_diag(mixture.spreads[k], np.eye(mixture.latent_count))
    return centre, spread, mixture.slopes[k], mixture.offsets[k], noise


def draw(mixture, rows, labels=None):
    rng = np.random.default_rng(1)
    labels = rng.choice(len(mixture), rows, p=mixture.weights) if labels is None else labels
    features, targets = np.empty((rows, BANDS)), np.empty((rows, KNOWN))
    for k in range(len(mixture)):
        centre, spread, slopes, offset, noise = dense(mixture, k)
        inputs = rng.multivariate_normal(centre, spread, (labels == k).sum())
        features[labels == k] = inputs @ slopes.T + rng.multivariate_normal(
            offset, noise, len(inputs)
        )
        targets[labels == k] = inputs[:, :KNOWN]
    return features, targets


@pytest.mark.parametrize("latent", [0, 2])
@pytest.mark.parametrize("full", [False, True])
def test_forward_parameters_and_predictions_match_dense_formulas(latent, full):
    mixture = random_mixture(latent, full, noise=0.5)
    mixture = mixture.with_more_noise(np.linspace(0, 1, BANDS))
    features, targets = draw(mixture, 200)
    forward = ForwardMapping.of(mixture)
    marginal, joint = forward.log_densities(features), forward.log_densities(features, targets)
    means, variances = [], []
    for k in range(len(mixture)):
        c, gamma, a, b, sigma = dense(mixture, k)
        weighted = a.T @ np.linalg.inv(sigma)
        sigma_star = np.linalg.inv(np.linalg.inv(gamma) + weighted @ a)  # (14)
        a_star = (sigma_star @ weighted)[:KNOWN]  # (12)
        b_star = (sigma_star @ (np.linalg.solve(gamma, c) - weighted @ b))[:KNOWN]  # (13)
        np.testing.assert_allclose(forward.centres[k], a @ c + b)  # (10)
        np.testing.assert_allclose(forward.gains[k], a_star, atol=1e-10)
        np.testing.assert_allclose(forward.intercepts[k], b_star)
        np.testing.assert_allclose(forward.covariances[k], sigma_star[:KNOWN, :KNOWN])
        gamma_star, cross = sigma + a @ gamma @ a.T, (a @ gamma)[:, :KNOWN]  # (11)
        np.testing.assert_allclose(
            marginal[:, k], multivariate_normal(a @ c + b, gamma_star).logpdf(features)
        )
        both = np.block([[gamma_star, cross], [cross.T, mixture.spreads[k]]])
        density = multivariate_normal(np.append(a @ c + b, c[:KNOWN]), both)
        np.testing.assert_allclose(joint[:, k], density.logpdf(np.hstack([features, targets])))
        means.append(features @ a_star.T + b_star)
        variances.append(np.diag(sigma_star)[None, :KNOWN])
    responsibilities = softmax(marginal + np.log(mixture.weights), axis=1)
    mean = np.einsum("nk,knt->nt", responsibilities, means)
    variance = np.einsum("nk,knt->nt", responsibilities, variances + (means - mean) ** 2)
    np.testing.assert_allclose(
        forward.moments(features, responsibilities), (mean, variance), atol=1e-3
    )


def test_the_expected_spectrum_is_the_mean_of_equation_6():
    mixture = random_mixture(1)
    _, targets = draw(mixture, 20)
    priors = [
        multivariate_normal(*pair).pdf(targets) for pair in zip(mixture.centres, mixture.spreads)
    ]
    responsibilities = mixture.weights[:, None] * priors
    lines = mixture.slopes[:, :, :KNOWN] @ targets.T + mixture.offsets[:, :, None]
    expected = np.einsum("kn,kdn->nd", responsibilities / responsibilities.sum(axis=0), lines)
    np.testing.assert_allclose(mixture.expected_features(targets), expected)


@pytest.mark.parametrize("latent", [0, 2])
@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("shape", NOISE_SHAPES)
def test_the_likelihood_never_falls_under_any_constraint(shape, shared, latent):
    features, targets = draw(random_mixture(3, full=True, noise=0.3), 500)
    constraint = Constraint(shape, shared)
    mixture = first_mixture(features, targets, partition(targets, 6, 0), constraint, latent)
    trace = []
    for _ in range(25):
        fit = run_em(features, targets, mixture, constraint, iterations=1)
        mixture = fit.mixture
        trace += fit.log_likelihoods
    assert np.diff(trace).min() > -1e-3
    assert trace[-1] > trace[0] + 10
    assert (np.ptp(mixture.noise, axis=0).max() == 0) == shared
    assert (np.ptp(mixture.noise, axis=1).max() == 0) == (shape == "isotropic")


def test_one_component_with_full_noise_is_least_squares():
    features, targets = draw(random_mixture(1), 300)
    mixture = maximise(features, targets, np.ones((300, 1)), Constraint("full"), None)
    forward = ForwardMapping.of(mixture)
    solution = np.linalg.lstsq(np.column_stack([features, np.ones(300)]), targets, rcond=None)[0]
    np.testing.assert_allclose(forward.gains[0], solution[:-1].T, atol=1e-7)
    np.testing.assert_allclose(forward.intercepts[0], solution[-1], atol=1e-7)


@pytest.mark.parametrize("latent", [0, 1, 2, 4])
def test_bic_finds_the_true_latent_dimension(latent):
    rows = Rows(*draw(random_mixture(latent, seed=latent), 1500))
    design = Design(3, Constraint("isotropic"), None, 0, fits=1, iterations=40)
    assert design.with_latent_by_bic(rows, seed=0).latent == latent


@pytest.mark.parametrize("shape", NOISE_SHAPES)
def test_collapsing_components_leave_a_usable_model(shape):
    features, targets = (np.repeat(part, 5, axis=0) for part in draw(random_mixture(0), 6))
    mixture = Design(10, Constraint(shape), None, 1, 1, 20).fit(Rows(features, targets), seed=0)
    forward = ForwardMapping.of(mixture)
    mean, _ = forward.moments(features, softmax(forward.log_densities(features), axis=1))
    np.testing.assert_allclose(mean, targets, atol=1e-2)


def test_variational_em_learns_the_field_and_labels_regions_better():
    labels = (np.indices((30, 36))[1] // 12).ravel()
    truth = random_mixture(0, noise=12.0, seed=3)
    truth = replace(truth, centres=truth.centres / 10)
    features, targets = draw(truth, len(labels), labels)
    spatial = SpatialPosterior(np.argwhere(np.ones((30, 36))))
    fit = run_em(features, targets, truth, Constraint(), 10, spatial)
    scores = ForwardMapping.of(fit.mixture).log_densities(features, targets)
    alone = (scores.argmax(axis=1) == labels).mean()
    spatial(scores, fit.mixture.weights)
    assert spatial.field.beta > 0.5
    assert alone < 0.9 < 0.98 < (scores.argmax(axis=1) == labels).mean()
