import numpy as np
import pytest

from hyperbayes.core.workflows.classification.label_check import check_labels
from hyperbayes.tests.support.files import box, point, write_vector
from hyperbayes.tests.support.scenes import stripes


@pytest.fixture
def check(tmp_path):
    cube = stripes(rows=60, cols=80, materials=4).write_cube(tmp_path / "cube.tif")

    def run(shapes, classes):
        features = [(shape, {"class": value}) for shape, value in zip(shapes, classes)]
        return check_labels(cube, write_vector(tmp_path / "areas.gpkg", features), "class")

    return run


@pytest.mark.parametrize("shape", [point, lambda row, col: box(row, col, 3, 4)])
def test_a_tenth_of_wrong_labels_are_the_suspects(check, shape):
    places = [(row, col) for row in range(1, 60, 12) for col in range(3, 80, 10)]
    truth = np.array([col // 20 + 1 for _, col in places])
    wrong, drawn = [0, 11, 22, 23], truth.copy()
    drawn[wrong] = truth[wrong] % 4 + 1
    checks = check([shape(*place) for place in places], drawn.tolist())
    assert [i for i, c in enumerate(checks) if c.rank <= 4] == wrong
    assert [i for i, c in enumerate(checks) if c.verdict == "suspect"] == wrong
    assert [c.looks_like for c in checks] == [str(value) for value in truth]


def test_verdicts_for_mixed_lone_and_classless_features(check):
    shapes = [box(row, col, 6, 8) for col in (3, 23) for row in (2, 14, 26)]
    shapes += [box(45, 13, 6, 10), box(5, 45, 6, 8), point(5, 70), box(30, 65, 5, 5)]
    verdicts = [c.verdict for c in check(shapes, [1, 1, 1, 2, 2, 2, 1, 3, 4, None])]
    assert verdicts == [*["consistent"] * 6, "mixed", "only example", "only example", "not checked"]


def test_one_pixel_a_class_accuses_nobody(check):
    assert {c.verdict for c in check([point(5, 5), point(5, 70)], [1, 2])} == {"only example"}
