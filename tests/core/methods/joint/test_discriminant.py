import numpy as np
import pytest
from scipy import stats

from hyperbayes.core.methods.joint.additions.discriminant import (
    declustering_weights,
    fit_discriminant,
)
from hyperbayes.core.methods.joint.additions.pooling import ClassLaws, pooled_evidence
from hyperbayes.core.methods.joint.paper.chain import Labels
from hyperbayes.core.methods.joint.settings import CELL_CORRELATION, TAIL_FREEDOM
from hyperbayes.core.stats.potts.blocks import LANES


def test_pooled_evidence_is_the_geometric_mean_with_students_density():
    rng = np.random.default_rng(0)
    laws = ClassLaws(rng.normal(0, 3, (4, 3)), rng.uniform(0.5, 2, (4, 3)))
    points, by_clusters = rng.normal(0, 5, (LANES, 3)), rng.random((1, 4, LANES))
    dense = np.array(
        [
            stats.multivariate_t(centre, np.diag(variances), TAIL_FREEDOM).pdf(points)
            for centre, variances in zip(laws.centres, laws.variances)
        ]
    )
    found = pooled_evidence(by_clusters, points.T[None], laws)
    assert found == pytest.approx(np.sqrt(by_clusters * dense / dense.max(axis=0)), rel=1e-4)


def test_labels_share_their_weight_only_with_close_ones_of_their_class():
    square = np.argwhere(np.ones((4, 4)))
    places = np.vstack([square, [(100, 100)]])
    classes = np.eye(2)[[1, *[0] * 16]]
    expected = [1, *[1 / (1 + 14 * CELL_CORRELATION)] * 15, 1]
    assert declustering_weights(places, classes) == pytest.approx(expected)


def test_weighing_undoes_most_of_what_wrong_labels_do_to_a_small_class():
    rng = np.random.default_rng(0)
    truth = np.repeat([0, 1, 2], [900, 900, 200])
    means = 8 * np.eye(5)[:3]
    scores = (means[truth] + rng.normal(size=(len(truth), 5))).astype(np.float32)
    given = (truth + (rng.random(len(truth)) < 0.2) * rng.integers(1, 3, len(truth))) % 3
    places = 10 * np.argwhere(np.ones((40, 50)))
    found = fit_discriminant(scores, places, Labels(given, np.full(len(given), np.nan), 3), given)
    assert np.mean(truth[given == 2] == 2) < 0.5
    true, plain = found.project(np.array([means[2], scores[given == 2].mean(axis=0)]))
    assert np.linalg.norm(found.laws.centres[2] - true) < np.linalg.norm(plain - true) / 2
