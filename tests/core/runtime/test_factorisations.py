import numpy as np
import pytest
from numpy.linalg import LinAlgError

from hyperbayes.core.runtime import factorisations as f


def random(*shape):
    return np.random.default_rng(0).normal(size=shape)


def flipped(matrices):
    return matrices.swapaxes(-1, -2)


def close(found, expected):
    return np.allclose(found, expected, atol=1e-3 if found.dtype == "f4" else 1e-10)


@pytest.fixture(params=[(5, 5), (40, 40), (2, 3, 40, 40)], ids=str)
def shape(request):
    return request.param


@pytest.fixture(params=["f4 C", "f8 C", "f8 F"])
def covariance(request, shape):
    dtype, order = request.param.split()
    root = random(*shape)
    matrix = np.array(root @ flipped(root) / shape[-1] + np.eye(shape[-1]), dtype, order=order)
    before = matrix.copy()
    yield matrix
    assert np.array_equal(matrix, before)


def test_the_cholesky_factor_is_lower_and_reads_the_lower_triangle(covariance):
    root = f.cholesky(np.tril(covariance))
    assert root.dtype == covariance.dtype and np.array_equal(root, np.tril(root))
    assert close(root @ flipped(root), covariance)


def test_eigenpairs_rise_and_rebuild_the_matrix(covariance):
    values, vectors = f.eigh(covariance)
    assert values.dtype == vectors.dtype == covariance.dtype and (np.diff(values) >= 0).all()
    assert close(vectors * values[..., None, :] @ flipped(vectors), covariance)
    assert close(f.eigvalsh(covariance), values)


def test_solutions_and_inverses_satisfy_their_equations(covariance):
    a, size = covariance + np.tri(covariance.shape[-1], dtype="f4"), covariance.shape[-1]
    b = random(*a.shape[:-1], 7).astype(a.dtype)
    vector = b.ravel()[:size]
    assert close(a @ f.solve(a, b), b) and close(a @ f.inv(a), np.eye(size))
    assert close((a @ f.solve(a, vector)[..., None])[..., 0], vector)


@pytest.mark.parametrize("orders", ["CC", "CF", "FC", "FF"])
@pytest.mark.parametrize("sides", [(), (1,), (7,), (0,)])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_triangular_systems_in_any_order(orders, sides, dtype):
    a = np.array(random(9, 9) + 9 * np.eye(9), dtype, order=orders[0])
    b = np.array(random(9, *sides), dtype, order=orders[1])
    lower = np.tril(a)
    assert close(lower @ f.solve_triangular(a, b, lower=True), b)
    assert close(np.triu(a) @ f.solve_triangular(a, b), b)
    assert close(lower @ lower.T @ f.cho_solve(lower, b), b)
    assert f.cho_solve(lower, b).dtype == dtype


@pytest.mark.parametrize("sides", [(6, 3), (90, 30), (30, 90)])
def test_singular_vectors_and_orthonormal_bases(sides):
    a, rank = random(*sides), min(sides)
    left, values, right = f.svd(a)
    assert close(left * values @ right, a) and close(left.T @ left, np.eye(rank))
    assert close(values, np.linalg.svd(a, compute_uv=False))
    assert close(f.orthonormal(a), np.linalg.qr(a)[0])


@pytest.mark.parametrize(
    "factorise, matrix",
    [
        (f.cholesky, -np.eye(40)),
        (f.inv, np.ones((40, 40))),
        (f.svd, np.full((40, 40), np.nan)),
        (f.eigh, np.ones((40, 50))),
        (lambda a: f.solve(a, np.ones(39)), np.eye(40)),
        (lambda a: f.solve_triangular(a, np.ones(40)), np.zeros((40, 40))),
    ],
)
def test_failures_raise_as_in_numpy(factorise, matrix):
    with pytest.raises(LinAlgError):
        factorise(matrix)
