import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

from hyperbayes.core.methods.classification.additions.ensemble import Ensemble, Expert, softened
from hyperbayes.core.methods.classification.additions.features import View
from hyperbayes.core.methods.classification.additions.label_regression import (
    LabelRegression,
    NormalEquations,
)
from hyperbayes.core.methods.classification.additions.novelty import strangeness
from hyperbayes.core.methods.classification.paper.kernels import Kernel, LandmarkMetric
from hyperbayes.core.methods.classification.paper.parsimonious import (
    BY_THRESHOLD,
    SUBMODELS,
    ClassEigenpairs,
    Subspaces,
)

LABELS = np.repeat([0, 1, 2], [9, 14, 20])


def points(count=None, seed=0):
    generator = np.random.default_rng(seed)
    if count:
        return generator.normal(1, 1.5, (count, 6)).astype(np.float32)
    spread = generator.uniform(0.3, 1.5, (3, 6))[LABELS]
    return (LABELS[:, None] + spread * generator.normal(size=spread.shape)).astype(np.float32)


def centred(scores):
    return scores - scores.mean(axis=1, keepdims=True)


def dense_scores(train, test, submodel, size):
    """Gaussian log-densities in explicit coordinates of the kernel's feature space, in float64."""
    every = np.concatenate([train, test]).astype(float)
    kernel = np.exp(-cdist(every, every, "sqeuclidean") / cdist(train, train, "sqeuclidean").mean())
    mapped = np.linalg.cholesky(kernel)
    classes = [mapped[: len(train)][label == LABELS] for label in range(3)]
    counts, priors = np.bincount(LABELS), np.bincount(LABELS) / len(LABELS)
    pairs = [np.linalg.eigh(np.cov(members.T, bias=True)) for members in classes]
    values, vectors = [v[::-1] for v, _ in pairs], [v[:, ::-1] for _, v in pairs]
    sizes = [size] * 3
    if submodel in BY_THRESHOLD:
        sizes = [np.argmax(np.cumsum(v) / v.sum() > size) + 1 for v in values]
    kept = [v[:p] for v, p in zip(values, sizes)]
    noise = priors @ [v[p:].sum() for v, p in zip(values, sizes)] / (priors @ (counts - sizes))
    if submodel in (2, 3):
        kept = [np.full(len(v), v.mean()) for v in kept]
    elif submodel == 4:
        kept = [priors @ kept] * 3
    elif submodel in (5, 6):
        kept = [np.full(p, priors @ [v.sum() for v in kept] / (priors @ sizes)) for p in sizes]
    scores = []
    for members, signal, axes, prior in zip(classes, kept, vectors, priors):
        variances = np.append(signal, np.full(len(every) - len(signal), noise))
        density = multivariate_normal(members.mean(axis=0), axes * variances @ axes.T)
        scores.append(density.logpdf(mapped[len(train) :]) + np.log(prior))
    return np.column_stack(scores)


@pytest.mark.parametrize("submodel", SUBMODELS)
def test_each_submodel_is_its_gaussian_in_feature_space(submodel):
    train, test = points(), points(12, seed=1)
    size = 0.8 if submodel in BY_THRESHOLD else 4
    metric, kernel = LandmarkMetric(train), Kernel(1.0, gaussian=True)
    spectra = ClassEigenpairs(kernel(metric.distances(train)), LABELS, np.ones(len(LABELS), bool))
    found = spectra.model(Subspaces(submodel, size)).scores(kernel(metric.distances(test)))
    assert centred(found) == pytest.approx(
        centred(dense_scores(train, test, submodel, size)), abs=0.01
    )


def test_unused_landmarks_and_shared_projections_change_nothing():
    train, used = points(), np.arange(len(LABELS)) % 3 > 0
    among, across = (
        Kernel(1.0)(LandmarkMetric(train).distances(p)) for p in (train, points(12, seed=1))
    )
    choices = [Subspaces(1, 2), Subspaces(5, 0.9)]
    together = ClassEigenpairs(among, LABELS, used).scores(across, choices)
    alone = ClassEigenpairs(among[np.ix_(used, used)], LABELS[used], used[used])
    for scores, choice in zip(together, choices):
        assert scores == pytest.approx(alone.model(choice).scores(across[used]), abs=0.01)


def test_label_regression_without_a_fold_is_the_exact_process_on_the_rest():
    train, used = points(), np.arange(len(LABELS)) % 3 > 0
    among, across = (
        Kernel(1.0)(LandmarkMetric(train).distances(p)) for p in (train, points(12, seed=1))
    )
    equations = NormalEquations(among, np.arange(len(LABELS)), LABELS, noise=0.05)
    gram = among[np.ix_(used, used)] + 1 + 0.05 * np.eye(used.sum())
    exact = (across[used].T + 1) @ np.linalg.solve(gram, np.eye(3)[LABELS[used]])
    assert equations.solve(used).scores(across) == pytest.approx(exact, abs=0.003)


def test_an_ensemble_is_the_weighted_sum_of_its_experts():
    train, test, view = points(), points(3000, seed=1), View("any")
    whitening = np.random.default_rng(0).normal(size=(6, 6)).astype(np.float32)
    everything, experts, expected = np.ones(len(LABELS), bool), [], np.array([0.1, 0.2, 0.3])
    smooth, sharp = Kernel(2.0), Kernel(1.0, gaussian=True)
    for kernel, matrix, size, threshold in [
        (smooth, whitening, 0, 0.0),
        (smooth, None, 0, 0.0),
        (smooth, None, 3, 2.0),
        (smooth, None, 2, 5.0),
        (sharp, None, 4, 0.0),
        (sharp, None, 0, 0.0),
    ]:
        among, across = (kernel(LandmarkMetric(train, matrix).distances(p)) for p in (train, test))
        if size:
            process = ClassEigenpairs(among, LABELS, everything).model(Subspaces(1, size))
        else:
            process = NormalEquations(among, np.arange(len(LABELS)), LABELS, 0.05).solve(everything)
        experts.append(Expert(view, kernel, process, threshold, 0.5, matrix))
        expected = expected + 0.5 * softened(process.scores(across), threshold)
    ensemble = Ensemble(tuple(experts), {view: train}, np.array([0.1, 0.2, 0.3]), (view,))
    picked = np.arange(1, 3000, 2)
    scores, strange = ensemble.evidence({view: test}, picked)
    assert scores == pytest.approx(expected[picked], rel=1e-3, abs=1e-3)
    distances = LandmarkMetric(train).distances(test[picked])
    assert strange == pytest.approx(strangeness(distances.min(0), distances.mean(0)), abs=1e-3)


def test_an_expert_far_from_its_landmarks_has_less_say():
    marks, views = points(), (View("near"), View("far"))
    experts = tuple(
        Expert(view, Kernel(1.0), LabelRegression(np.zeros((len(marks), 2), np.float32), vote))
        for view, vote in zip(views, np.eye(2, dtype=np.float32))
    )
    described = dict(zip(views, (marks[:1], marks[:1] + 9)))
    ensemble = Ensemble(experts, dict.fromkeys(views, marks), np.zeros(2), reach=0.5)
    far = 1 / (1 + LandmarkMetric(marks).distances(marks[:1] + 9).min() / 0.5)
    [scores] = ensemble.scores(described, np.zeros(1, int))
    assert scores == pytest.approx(2 * np.array([1, far]) / (1 + far), abs=1e-4)
