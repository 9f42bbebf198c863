import itertools

import numpy as np
import pytest

from hyperbayes.core.methods.joint.fit import fit
from hyperbayes.core.methods.joint.paper.chain import Labels
from hyperbayes.core.methods.joint.sample import JointSample
from hyperbayes.core.methods.joint.settings import JointSettings
from hyperbayes.core.stats.least_squares import fcls
from hyperbayes.core.stats.potts.block_gibbs import field_marginals
from hyperbayes.core.stats.potts.blocks import PixelBlocks
from hyperbayes.core.stats.subspaces.components import mnf
from hyperbayes.tests.support.scenes import stripes

ROWS, COLS = 60, 72
MEANS = np.array([[0.6, 0.2, 0.2], [0.2, 0.6, 0.2], [0.2, 0.2, 0.6], [0.45, 0.1, 0.45]])
MERGING = np.array([0, 0, 1, 2])
CLUSTERS = ((np.arange(ROWS)[:, None] // 10 + np.arange(COLS) // 9) % 4).ravel()
CLASSES = MERGING[CLUSTERS]
UPPER = np.arange(ROWS * COLS) < ROWS * COLS // 3
ENDMEMBERS = stripes().endmembers


def mixed(noise=0.03):
    rng = np.random.default_rng(0)
    truth = rng.standard_gamma(120 * MEANS[CLUSTERS])
    truth /= truth.sum(axis=1, keepdims=True)
    return truth, (truth @ ENDMEMBERS + rng.normal(0, noise, (len(truth), 21))).astype(np.float32)


def fitted(spectra, given, endmembers=ENDMEMBERS, **settings):
    valid = np.ones((ROWS, COLS), bool)
    labels = Labels(given, np.full(len(given), np.nan), max(given.max() + 1, 1))
    components = mnf([(spectra.reshape(ROWS, COLS, -1), valid)], 20)
    settings = JointSettings(iterations=60, **settings)
    places = np.argwhere(valid)
    sample = JointSample.of(
        places, spectra, labels, endmembers, components, 0, None, settings.neighbours
    )
    result = fit(sample, settings)
    features = result.model.space.features(spectra)
    return result, features, *result.model.posterior(sample.sites, features, labels)


def test_the_model_of_a_simulated_scene_is_recovered():
    truth, spectra = mixed()
    result, features, classes, clusters = fitted(spectra, np.where(UPPER, CLASSES, -1))
    found = result.model.parameters
    nearest = np.abs(found.means[:, None] - MEANS).sum(axis=2).argmin(axis=1)
    assert result.chosen.space == "abundances" and sorted(nearest) == [0, 1, 2, 3]
    assert found.means == pytest.approx(MEANS[nearest], abs=0.01)
    assert found.noise_variance == pytest.approx(0.03**2, rel=0.04)
    expected = np.eye(3)[MERGING[nearest]] / np.bincount(MERGING)
    assert found.interaction == pytest.approx(expected, abs=0.03)
    assert np.mean(classes.argmax(axis=1) == CLASSES) > 0.99
    assert clusters.sum(axis=1) == pytest.approx(1, abs=1e-5)
    shares = result.model.abundances(features, clusters)
    assert shares.min() >= 0 and shares.sum(axis=1) == pytest.approx(1)
    assert np.std(shares - truth) < 0.97 * np.std(fcls(spectra, ENDMEMBERS) - truth)


@pytest.mark.parametrize("space", ["abundances", "components"])
def test_wrong_labels_are_corrected_and_their_share_is_estimated(space):
    rng = np.random.default_rng(1)
    wrong = UPPER & (rng.random(len(UPPER)) < 0.4)
    given = np.where(UPPER, (CLASSES + wrong * rng.integers(1, 3, len(wrong))) % 3, -1)
    result, _, classes, _ = fitted(mixed()[1], given, space=space)
    right = classes.argmax(axis=1) == CLASSES
    assert right[wrong].mean() > 0.95 and right[~UPPER].mean() > 0.97
    assert result.model.parameters.confidence == pytest.approx(0.6, abs=0.05)


def test_components_are_chosen_for_classes_of_equal_abundances():
    _, spectra = mixed(noise=0.005)
    halves = (np.arange(len(spectra)) % COLS // 12) % 2
    unseen = np.linalg.svd(ENDMEMBERS)[2][-1]
    spectra += (0.03 * halves[:, None] * unseen).astype(np.float32)
    result, _, classes, _ = fitted(spectra, np.where(UPPER, halves, -1))
    assert result.chosen.space == "components"
    assert np.mean(classes.argmax(axis=1) == halves) > 0.99


@pytest.mark.parametrize("space", [None, "components"])
def test_without_labels_the_clusters_are_found(space):
    _, _, _, clusters = fitted(mixed()[1], np.full(ROWS * COLS, -1), space=space)
    overlap = np.eye(4)[CLUSTERS].T @ clusters
    assert clusters.shape[1] == 4 and overlap.max(axis=1).sum() > 0.98 * len(clusters)


@pytest.mark.parametrize("space", ["abundances", "components"])
@pytest.mark.parametrize("count", [3, 9])
def test_a_given_cluster_count_is_kept(space, count):
    given = np.where(UPPER, CLASSES, -1)
    result, *_ = fitted(mixed()[1], given, space=space, clusters=count, smoothing=0.4)
    assert result.model.parameters.interaction.shape == (count, 3)


def test_repeated_and_zero_endmembers_and_no_noise_do_no_harm():
    truth, spectra = mixed(noise=0)
    endmembers = np.vstack([ENDMEMBERS, ENDMEMBERS[0], np.zeros(21)])
    given = np.where(UPPER, CLASSES, -1)
    result, features, classes, clusters = fitted(spectra, given, endmembers, space="abundances")
    shares = result.model.abundances(features, clusters)
    assert np.mean(classes.argmax(axis=1) == CLASSES) > 0.99
    assert shares[:, 0] + shares[:, 3] == pytest.approx(truth[:, 0], abs=1e-3)


def test_field_marginals_match_exact_enumeration():
    evidence, copies = np.random.default_rng(2).random((4, 3)), 3000
    places = np.argwhere(np.tile([[1, 1], [1, 1], [0, 0]], (copies, 1)))
    sites = PixelBlocks.at(*places.T, 0)
    labels = Labels(np.tile([2, -1, -1, -1], copies), np.full(len(places), 0.8), 3)
    planes = sites.planes(np.tile(evidence, (copies, 1)))
    found = sites.values(field_marginals(planes, sites, labels.hints(sites, 0.5), 0.5))
    evidence[0] *= (0.1, 0.1, 0.8)
    states = np.array(list(itertools.product(range(3), repeat=4)))
    agreeing = sum(states[:, p] == states[:, q] for p, q in itertools.combinations(range(4), 2))
    joint = evidence[np.arange(4), states].prod(axis=1) * np.exp(0.5 * agreeing)
    expected = [np.bincount(column, joint) / joint.sum() for column in states.T]
    assert found.reshape(copies, 4, 3).mean(axis=0) == pytest.approx(np.array(expected), abs=0.005)


@pytest.mark.parametrize(
    ("priors", "smoothing", "power"),
    [(None, 0.0, 1), (None, 0.4, 0.6), (None, 1.5, 0), ("training", 1.5, 1), ("equal", 0.0, 0)],
)
def test_unset_class_priors_fade_from_the_labels_shares_to_equal(priors, smoothing, power):
    options = {"space": "components", "smoothing": smoothing, "class_priors": priors}
    found = fitted(mixed()[1], np.where(UPPER, CLASSES, -1), **options)[0].model.class_priors
    found, counts = np.ones(3) if found is None else found, np.bincount(CLASSES[UPPER])
    assert found / found[0] == pytest.approx((counts / counts[0]) ** power)
