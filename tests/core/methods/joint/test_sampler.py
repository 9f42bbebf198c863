import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from hyperbayes.core.methods.joint.paper import conditionals
from hyperbayes.core.methods.joint.paper.chain import (
    JointChain,
    JointPriors,
    Labels,
    Observations,
    run_chain,
)
from hyperbayes.core.methods.joint.paper.parameters import JointParameters
from hyperbayes.core.methods.joint.paper.sweeps import cluster_likelihoods
from hyperbayes.core.runtime.progress import SILENT
from hyperbayes.core.stats.convergence import effective_size
from hyperbayes.core.stats.merging import cluster_moments
from hyperbayes.core.stats.potts.blocks import PixelBlocks

MIXING = np.array([[1.0, 0.2, 0.1], [0.1, 0.9, 0.3], [0.0, 0.2, 0.8]])
PLACES = np.array([(4, 7), (4, 8), (4, 9), (5, 7), (5, 8)])
TOUCHING = [
    (p, q) for p, q in itertools.combinations(range(5), 2) if abs(PLACES[p] - PLACES[q]).max() == 1
]


def parameters(rng, clusters=3, classes=2, size=3):
    means = rng.dirichlet(np.ones(size), clusters)
    interaction = rng.dirichlet(np.ones(clusters), classes).T
    return JointParameters(means, rng.uniform(0.03, 0.1, (clusters, size)), interaction, 0.02, 0.8)


def densities_by_scipy(features, given, mixing):
    covariances = [
        mixing * v @ mixing.T + given.noise_variance * np.eye(3) for v in given.variances
    ]
    laws = map(stats.multivariate_normal, given.means @ mixing.T, covariances)
    return np.column_stack([law.pdf(features) for law in laws])


def agreements(labellings):
    return sum(labellings[:, p] == labellings[:, q] for p, q in TOUCHING)


def test_strips_share_no_neighbour_and_workers_do_not_change_the_chain():
    rng = np.random.default_rng(4)
    places = np.argwhere(rng.random((90, 70)) < 0.9)
    sites = PixelBlocks.at(*places.T, 0, strips=4)
    reached = [
        set(sites.neighbours[slice(*strip)].ravel()) - {sites.keys.size} for strip in sites.strips
    ]
    assert not any(one & other for one, other in itertools.combinations(reached, 2))
    labels = Labels(rng.integers(-1, 2, len(places)), np.full(len(places), np.nan), 2)
    data = Observations(sites, rng.random((len(places), 3)), labels, MIXING, 1.0, 5)
    given, start = parameters(rng), (np.zeros(len(places), int),) * 2
    one, three = (JointChain(data, JointPriors(1, 0.1), given, start, 0) for _ in range(2))
    run_chain(one, (0.3, 0.4), 12, 6, SILENT, workers=1)
    run_chain(three, (0.3, 0.4), 12, 6, SILENT, workers=3)
    assert np.array_equal(one.clusters, three.clusters)
    assert np.array_equal(one.moments, three.moments)


def test_sites_link_the_eight_neighbours_and_no_block_touches_itself():
    places = np.argwhere(np.random.default_rng(0).random((23, 31)) < 0.7) + np.array([5, 2])
    sites = PixelBlocks.at(places[:, 0], places[:, 1], 0)
    found = sites.around(sites.slots, -1)
    for place, slot, around in zip(places, sites.slots, found):
        expected = sites.slots[np.abs(places - place).max(axis=1) == 1]
        assert sorted(around[around >= 0]) == sorted(expected)
        assert slot // sites.keys.shape[1] not in expected // sites.keys.shape[1]


@pytest.mark.parametrize("mixing", [MIXING, None])
def test_cluster_likelihoods_are_the_normal_densities(mixing):
    rng = np.random.default_rng(1)
    given = replace(parameters(rng), noise_variance=0.0 if mixing is None else 0.02)
    features = rng.random((150, 3))
    sites = PixelBlocks.at(np.arange(150), np.zeros(150), 0)
    found = sites.values(cluster_likelihoods(sites.planes(features), given.densities(mixing)))
    expected = densities_by_scipy(features, given, np.eye(3) if mixing is None else mixing)
    assert found == pytest.approx(expected / expected.max(axis=1, keepdims=True), rel=1e-4)


@pytest.mark.parametrize(("classes", "betas"), [(2, (0.0, 0.6)), (1, (0.6, 0.0))])
def test_label_sweeps_match_exact_enumeration(classes, betas):
    """Many copies of a five-pixel field run side by side, with classes and without."""
    rng, copies = np.random.default_rng(2), 4000
    given, features = parameters(rng, classes=classes), rng.random((5, 3)) * 0.6
    if classes == 1:
        given = replace(given, interaction=np.full((3, 1), 1 / 3))
    hinted = np.array([0, -1, -1, 1, -1]) if classes == 2 else np.full(5, -1)
    confidence = np.array([0.7, np.nan, np.nan, np.nan, np.nan])
    places = (PLACES + np.arange(copies)[:, None, None] * (3, 0)).reshape(-1, 2)
    labels = Labels(np.tile(hinted, copies), np.tile(confidence, copies), classes)
    data = Observations(
        PixelBlocks.at(*places.T, 0, strips=3), np.tile(features, (copies, 1)), labels, MIXING
    )
    chain = JointChain(data, JointPriors(1, 1), given, (np.zeros(len(places), int),) * 2, 0)
    found = np.zeros((5, 3 * classes))
    for iteration in range(60):
        chain.draw_labels(*betas)
        if iteration >= 20:
            found += (
                np.eye(3 * classes)[chain.clusters * classes + chain.classes]
                .reshape(copies, 5, -1)
                .mean(axis=0)
                / 40
            )

    weights = densities_by_scipy(features, given, MIXING)[:, :, None] * given.interaction
    if classes == 2:
        weights[0] *= (0.7, 0.3)
        weights[3] *= (0.2, 0.8)
    states = np.array(list(itertools.product(range(3 * classes), repeat=5)))
    joint = weights.reshape(5, -1)[np.arange(5), states].prod(axis=1)
    joint *= np.exp(
        betas[0] * agreements(states // classes) + betas[1] * agreements(states % classes)
    )
    expected = [np.bincount(column, joint) / joint.sum() for column in states.T]
    assert np.abs(found - expected).max() < 0.008
    assert chain.moments == pytest.approx(
        cluster_moments(data.features, chain.clusters, 3), rel=1e-5
    )
    assert chain.sizes == pytest.approx(np.bincount(chain.clusters))


@pytest.mark.parametrize("pixels", [1, 3, 5, 40])
def test_abundance_sums_have_the_law_of_drawing_each_pixel(pixels):
    rng, draws = np.random.default_rng(pixels), 4000
    one, features = parameters(rng, clusters=1), rng.random((pixels, 3))
    covariance = np.linalg.inv(MIXING.T @ MIXING / 0.02 + np.diag(1 / one.variances[0]))
    centres = (features @ MIXING / 0.02 + one.means / one.variances) @ covariance
    each = centres + rng.multivariate_normal(np.zeros(3), covariance, (draws, pixels))
    residuals = np.sum((features - each @ MIXING.T) ** 2, axis=(1, 2))
    expected = np.column_stack([each.sum(axis=1), np.sum(each**2, axis=1), residuals])
    moments = cluster_moments(features, np.zeros(pixels, int), 1)
    drawn = (conditionals.draw_abundance_sums(moments, one, MIXING, rng) for _ in range(draws // 4))
    found = np.array([[*sums[0], *squares[0], residual] for sums, squares, residual in drawn])
    assert min(stats.ks_2samp(a, b).pvalue for a, b in zip(found.T, expected.T)) > 1e-3
    assert np.abs(np.corrcoef(found.T) - np.corrcoef(expected.T)).max() < 0.12


class Generative:
    """The model on five pixels and five bands, with proper priors, for Geweke's test."""

    def __init__(self, mixing, rng):
        self.mixing, self.rng = mixing, rng
        self.priors = JointPriors(3.0, 0.1, 0.5, 1.0, (4.0, 100.0), (6.0, 2.0))
        self.states = np.array(list(itertools.product(range(2), repeat=5)))
        field = np.exp(0.5 * agreements(self.states))
        self.field = field / field.sum()

    def prior_draw(self):
        rng = self.rng
        free = self.mixing is None
        means = rng.normal(0, 0.5**0.5, (3, 3)) if free else rng.dirichlet(np.ones(3), 3)
        noise = 0.0 if free else rng.gamma(4.0) / 100 / rng.gamma(1.0)
        interaction = rng.dirichlet(np.ones(3), 2).T
        given = JointParameters(
            means, 0.1 / rng.gamma(3.0, size=(3, 3)), interaction, noise, rng.beta(6, 2)
        )
        classes = self.states[rng.choice(len(self.states), p=self.field)]
        return given, np.array([rng.choice(3, p=interaction[:, j]) for j in classes]), classes

    def observe(self, given, clusters, classes, sites):
        rng = self.rng
        features = rng.normal(given.means[clusters], np.sqrt(given.variances[clusters]))
        hinted = np.where(rng.random(5) < given.confidence, classes, 1 - classes)
        labels = Labels(np.where([1, 0, 1, 1, 0], hinted, -1), np.full(5, np.nan), 2)
        if self.mixing is None:
            return Observations(sites, features, labels)
        noise = rng.normal(0, given.noise_variance**0.5, (5, 5))
        features = features @ self.mixing.T + noise[:, :3]
        return Observations(sites, features, labels, self.mixing, np.sum(noise[:, 3:] ** 2), 5)


def statistics(given, clusters, classes):
    mine = clusters[0]
    return [
        *(given.means[0, 0], given.means[mine, 1] ** 2, given.means[0, 0] * given.means[1, 0]),
        *(np.log(given.variances[0, 0]), np.log(given.variances[mine, 2]) ** 2),
        *(np.log(given.noise_variance + 1e-9), given.confidence, given.confidence**2),
        *(given.interaction[0, 1] ** 2, given.interaction[mine, classes[0]]),
        *(clusters[0] == clusters[1], classes[0] == classes[1], classes[0] == classes[2]),
    ]


@pytest.mark.parametrize("mixing", [MIXING, None], ids=["abundances", "components"])
@pytest.mark.parametrize("draws", [2500, pytest.param(60_000, marks=pytest.mark.slow)])
def test_the_sampler_keeps_the_joint_distribution(mixing, draws):
    """Geweke (2004): alternating the sampler with fresh data must reproduce the prior."""
    model = Generative(mixing, np.random.default_rng(3))
    forward = np.array([statistics(*model.prior_draw()) for _ in range(draws)], float)
    state, visited = model.prior_draw(), []
    for seed in range(draws):
        data = model.observe(*state, PixelBlocks.at(*PLACES.T, seed))
        chain = JointChain(data, model.priors, state[0], state[1:], seed)
        chain.step(0.0, 0.5)
        state = chain.parameters, chain.clusters, chain.classes
        visited.append(statistics(*state))
    visited = np.array(visited, float)
    sizes = np.array([effective_size(trace) for trace in visited.T])
    errors = np.sqrt(forward.var(axis=0) * (1 / draws + 1 / sizes)) + 1e-9
    assert sizes.min() > draws / 100
    assert np.abs((visited.mean(axis=0) - forward.mean(axis=0)) / errors).max() < 3.5
