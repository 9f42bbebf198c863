import numpy as np
import pytest
from scipy.special import xlogy

from hyperbayes.core.arrays import cross_counts
from hyperbayes.core.methods.segmentation.additions.hierarchy import _label_costs
from hyperbayes.core.methods.segmentation.additions.start import better_start
from hyperbayes.core.methods.segmentation.fit import fit
from hyperbayes.core.methods.segmentation.paper.estimators import PointLattice
from hyperbayes.core.methods.segmentation.paper.sources import SourcePrior
from hyperbayes.core.methods.segmentation.settings import ESTIMATORS, SegmentationSettings
from hyperbayes.core.runtime.progress import SILENT
from hyperbayes.core.runtime.windows import Tile, Window
from hyperbayes.core.stats.metrics import spectral_angles
from hyperbayes.core.stats.potts.lattice import Lattice
from hyperbayes.tests.support.blind_scenes import gauss_markov_potts, smooth_spectra

SPECTRA = smooth_spectra(5, 40)


def fitted(values, **settings):
    """The model, its labels in the order of SPECTRA, and the source images."""
    valid = np.ones(values.shape[:2], bool)
    tile = Tile(Window(0, 0, *valid.shape), values, valid)
    model = fit([tile], SegmentationSettings(iterations=20, **settings)).model
    probabilities, sources = vars(model.predict(tile)).values()
    meaning = spectral_angles(model.spectra, SPECTRA[:, : values.shape[2]]).argmin(axis=1)
    return model, meaning[probabilities.argmax(axis=2)], sources


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_its_own_model_is_recovered_at_20_decibels(estimator):
    values, labels, truth = gauss_markov_potts(SPECTRA, (50, 60), 20, seed=0)
    model, found, sources = fitted(values, estimator=estimator)
    assert len(model.spectra) == 5
    assert np.mean(found == labels) >= 0.99
    assert spectral_angles(SPECTRA, model.spectra).min(axis=1).max() < 1
    clean = truth[..., None] * SPECTRA[labels]
    assert np.std(sources @ model.spectra - clean) < 0.3 * np.std(values - clean)


@pytest.mark.parametrize("beta", [0.0, 0.3])
def test_the_count_and_the_field_are_found_in_a_speckled_scene(beta):
    model, _, _ = fitted(gauss_markov_potts(SPECTRA, (50, 60), 20, 0, beta)[0])
    assert len(model.spectra) == 5
    assert model.beta == pytest.approx(beta, abs=0.05)


def test_the_field_mends_labels_that_noise_has_spoiled():
    values, labels, _ = gauss_markov_potts(SPECTRA, (50, 60), 7, seed=0)
    errors = [np.mean(fitted(values, classes=5, beta=beta)[1] != labels) for beta in (None, 0.0)]
    assert errors[0] < errors[1] / 3


def test_faulty_pixels_get_no_class_of_their_own():
    values, _, _ = gauss_markov_potts(SPECTRA, (50, 60), 20, seed=0)
    values[::7, ::9, 11] = 6
    values[3, 10:30] = 6.5
    model, _, _ = fitted(values)
    assert len(model.spectra) == 5
    assert spectral_angles(SPECTRA, model.spectra).min(axis=1).max() < 1


def test_a_scene_without_noise():
    _, labels, _ = gauss_markov_potts(SPECTRA, (30, 40), 20, seed=0)
    assert (fitted(SPECTRA[labels].astype(np.float32))[1] == labels).all()


@pytest.mark.parametrize("shape", [(1, 1, 40), (1, 2, 40), (1, 60, 40), (8, 9, 40), (20, 30, 1)])
def test_tiny_scenes_give_finite_results(shape):
    values, _, _ = gauss_markov_potts(SPECTRA[:, : shape[2]], shape[:2], 20, seed=0)
    model, _, sources = fitted(values, classes=3)
    assert np.isfinite(sources).all() and np.isfinite(model.spectra).all()


def test_label_costs_are_differences_of_conditional_entropy():
    def entropy(table):
        return -xlogy(table, table / table.sum(axis=1, keepdims=True)).sum()

    contacts = np.random.default_rng(0).integers(0, 9, (4, 4)).astype(float)
    contacts += contacts.T
    join = np.eye(3)[[0, 1, 2, 1]]
    expected = entropy(join.T @ contacts @ join) - entropy(contacts)
    assert _label_costs(contacts)[1, 3] == pytest.approx(expected)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_papers_model_finds_each_bands_own_noise(estimator):
    values, labels, _ = gauss_markov_potts(SPECTRA, (50, 60), 60, 0)
    deviations = np.geomspace(0.005, 0.03, 40)
    values = values + np.random.default_rng(1).normal(0, deviations, values.shape).astype("f4")
    model, found, _ = fitted(values, estimator=estimator, classes=5, paper=True)
    noise = model.sources.noise
    assert np.array_equal(noise, np.diag(noise.diagonal()))
    assert np.sqrt(noise.diagonal()) / model.basis.diagonal() == pytest.approx(deviations, rel=0.1)
    assert np.mean(found == labels) > 0.99


def test_a_start_that_joins_two_materials_gives_way_to_kmeans_and_a_right_one_stays():
    values, labels, _ = gauss_markov_potts(SPECTRA[:3], (30, 40), 25, seed=0)
    sample = PointLattice(50.0 * values.reshape(-1, 40)[:, ::5].astype(float), Lattice(labels >= 0))
    prior, settings = SourcePrior.vague(sample.points), SegmentationSettings()
    right = labels.ravel()
    wrong = np.where(right < 2, 0, 1 + (np.arange(len(right)) < len(right) // 2))
    for merged in (right, wrong):
        found = better_start(sample, merged, prior, settings, SILENT)
        assert cross_counts(right, found, (3, 3)).max(axis=1).sum() > 0.9 * len(right)
        assert len(set(cross_counts(right, found, (3, 3)).argmax(axis=1))) == 3
