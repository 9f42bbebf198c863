import numpy as np
import pytest

from hyperbayes.core.stats.kmeans import kmeans, nearest_centres


def blobs(count, size=60):
    rng = np.random.default_rng(0)
    centres = rng.normal(0, 10, (count, 5))
    labels = np.repeat(np.arange(count), size)
    return centres[labels] + rng.normal(0, 0.3, (len(labels), 5)), labels


def test_separate_blobs_are_found_far_from_the_origin():
    points, labels = blobs(9)
    found = kmeans((points + 1e5).astype(np.float32), 9)
    assert len(set(zip(labels, found.labels))) == len(set(found.labels)) == 9


def test_labels_and_inertia_belong_to_the_centres():
    points = np.random.default_rng(1).normal(size=(300, 3))
    found = kmeans(points, 7, iterations=2)
    distances = ((points[:, None] - found.centres) ** 2).sum(axis=2)
    assert (found.labels == distances.argmin(axis=1)).all()
    assert (found.labels == nearest_centres(points, found.centres)).all()
    assert found.inertia == pytest.approx(distances.min(axis=1).sum())


def test_the_seed_fixes_the_result():
    points = np.random.default_rng(2).normal(size=(200, 4))
    assert (kmeans(points, 6, 3).labels == kmeans(points, 6, 3).labels).all()
    assert (kmeans(points, 6, 3).labels != kmeans(points, 6, 4).labels).any()


@pytest.mark.parametrize(("distinct", "copies"), [(1, 1), (1, 20), (3, 1), (3, 20)])
def test_more_clusters_than_distinct_points(distinct, copies):
    points = np.repeat(np.eye(3)[:distinct], copies, axis=0)
    found = kmeans(points, 5)
    assert found.centres.shape == (5, 3)
    np.testing.assert_allclose(found.centres[found.labels], points, atol=1e-12)
