"""Least-squares unmixing with second-order scattering: the models of equations (34) to (36) in
Altmann, Pereyra and McLaughlin's G-RCA paper.

Each model is linear in a basis of the endmembers and their band-by-band products, and differs
only in how it ties the coefficients together. The abundances are the first coefficients.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...arrays import Array
from ...runtime.jit import kernel
from ...runtime.products import matmul
from ...runtime.progress import SILENT, Progress
from ...stats.active_set import minimise, workspace
from ...stats.least_squares import nonnegative_least_squares, project

_CHUNK = 256  # Pixels between two looks at Cancel.
_ITERATIONS = 100  # A safeguard only.
_HALVINGS = 20  # Of a step, before it is given up.
_SETTLED = 1e-7  # A smaller step is below what the float32 outputs show.
_DAMPING = 1e-10  # Keeps the linearised problem definite.


def product_basis(endmembers: Array, squares: bool) -> Array:
    """The endmembers, then m_i ⊙ m_j for i < j, or for i ≤ j with `squares`."""
    first, second = np.triu_indices(len(endmembers), 0 if squares else 1)
    return np.vstack([endmembers, endmembers[first] * endmembers[second]])


def nascimento(spectra: Array, endmembers: Array, progress: Progress = SILENT) -> Array:
    """Coefficients without squares, all non-negative and together summing to one (36)."""
    basis = product_basis(endmembers, squares=False)
    gram, products = matmul(basis, basis.T), project(spectra, basis)
    for chunk in _chunks(products, 16 * _CHUNK, progress):
        chunk[:] = nonnegative_least_squares(gram, chunk, sum_to_one=True)
    return products


def generalised_bilinear(spectra: Array, endmembers: Array, progress: Progress = SILENT) -> Array:
    """Coefficients without squares: a on the simplex, then γ_ij a_i a_j with 0 ≤ γ_ij ≤ 1 (34)."""
    count = len(endmembers)
    first, second = np.triu_indices(count, 1)
    terms = np.column_stack([first, second, count + np.arange(len(first)), np.ones_like(first)])
    bounds = np.zeros((2, count + len(first)))
    bounds[1, :count], bounds[1, count:] = np.inf, 1
    return _fit(spectra, product_basis(endmembers, squares=False), terms, bounds, progress)


def post_nonlinear(spectra: Array, endmembers: Array, progress: Progress = SILENT) -> Array:
    """Coefficients with squares of y = x + b x ⊙ x, where x = Mᵀa and a is on the simplex (35)."""
    count = len(endmembers)
    first, second = np.triu_indices(count)
    terms = np.column_stack([first, second, np.full_like(first, count), 1 + (first != second)])
    bounds = np.array([[0.0] * count + [-np.inf], [np.inf] * (count + 1)])
    return _fit(spectra, product_basis(endmembers, squares=True), terms, bounds, progress)


def _chunks(rows: Array, size: int, progress: Progress) -> Iterator[Array]:
    for start in range(0, len(rows), size):
        progress.update(start / len(rows))
        yield rows[start : start + size]


def _fit(spectra: Array, basis: Array, terms: Array, bounds: Array, progress: Progress) -> Array:
    """Descend from FCLS. A row (i, j, k, n) of `terms` gives a product the coefficient
    n θ_i θ_j θ_k, where the parameters θ are the abundances and then the strengths."""
    count = len(basis) - len(terms)
    gram = matmul(basis, basis.T)
    scale = gram.diagonal()[:count].max()
    gram, products = gram / scale, project(spectra, basis / scale)
    for chunk in _chunks(products, _CHUNK, progress):
        starts = np.zeros((len(chunk), bounds.shape[1]))
        starts[:, :count] = nonnegative_least_squares(gram[:count, :count], chunk[:, :count], True)
        chunk[:] = _descend_all(gram, chunk, terms, bounds, starts)
    return products


@kernel
def _descend_all(gram: Array, products: Array, terms: Array, bounds: Array, starts: Array) -> Array:
    """Gauss-Newton: each step solves the linearised problem exactly, within the constraints."""
    count, size = len(gram) - len(terms), starts.shape[1]
    results = np.empty(products.shape)
    work = workspace(size)
    hessian, linear, target = np.empty((size, size)), np.empty(size), np.empty(size)
    slopes = np.empty(len(gram))
    for pixel in range(len(products)):
        product, point, coefficients = products[pixel], starts[pixel], results[pixel]
        cost = _evaluate(gram, product, terms, point, coefficients, slopes)
        for _ in range(_ITERATIONS):
            _wake_idle_strengths(terms, bounds, slopes, point)
            _linearise(gram, terms, point, slopes, hessian, linear)
            for r in range(size):
                target[r] = point[r]
            minimise(hessian, linear, bounds, count, target, work)
            previous = cost
            for _ in range(_HALVINGS):
                cost = _evaluate(gram, product, terms, target, coefficients, slopes)
                if cost <= previous:
                    break
                for r in range(size):
                    target[r] = (target[r] + point[r]) / 2
            change = 0.0
            for r in range(size):
                change = max(change, abs(target[r] - point[r]))
                point[r] = target[r]
            if change < _SETTLED or cost >= previous:
                break
    return results


@kernel
def _evaluate(
    gram: Array, product: Array, terms: Array, point: Array, coefficients: Array, slopes: Array
) -> float:
    """Fill in the `coefficients` at `point` and their downhill `slopes`; return the cost."""
    count = len(gram) - len(terms)
    for r in range(count):
        coefficients[r] = point[r]
    for t in range(len(terms)):
        pair = terms[t, 3] * point[terms[t, 0]] * point[terms[t, 1]]
        coefficients[count + t] = pair * point[terms[t, 2]]
    for r in range(len(gram)):
        slopes[r] = product[r]
    for k in range(len(gram)):
        if coefficients[k] != 0:
            for r in range(len(gram)):
                slopes[r] -= gram[k, r] * coefficients[k]
    cost = 0.0
    for r in range(len(gram)):
        cost -= coefficients[r] * (product[r] + slopes[r]) / 2
    return cost


@kernel
def _wake_idle_strengths(terms: Array, bounds: Array, slopes: Array, point: Array) -> None:
    """γ_ij has no effect while a_i a_j is zero. Give it the bound that would help, or the descent
    never finds that the absent endmember pays."""
    count = len(slopes) - len(terms)
    for t in range(len(terms)):
        strength = terms[t, 2]
        if bounds[1, strength] < np.inf and point[terms[t, 0]] * point[terms[t, 1]] == 0:
            point[strength] = bounds[int(slopes[count + t] > 0), strength]


@kernel
def _linearise(
    gram: Array, terms: Array, point: Array, slopes: Array, hessian: Array, linear: Array
) -> None:
    """The quadratic model about `point`, through the coefficients' Jacobian J: `hessian` is
    Jᵀ gram J, and `linear` is Jᵀ slopes + hessian point."""
    count, size = len(gram) - len(terms), len(point)
    mixed = _through_jacobian(gram, terms, point)
    curvature = _through_jacobian(np.ascontiguousarray(mixed.T), terms, point)
    gradient = _through_jacobian(slopes.reshape(-1, 1), terms, point)
    for r in range(size):
        linear[r] = gradient[r, 0]
        for c in range(size):
            # A constant over the abundances changes nothing on the simplex, but allows for shade.
            hessian[r, c] = curvature[r, c] + (max(r, c) < count) + _DAMPING * (r == c)
            linear[r] += hessian[r, c] * point[c]


@kernel
def _through_jacobian(matrix: Array, terms: Array, point: Array) -> Array:
    """Jᵀ `matrix`. A product's coefficient depends on three parameters only."""
    count = len(matrix) - len(terms)
    result = np.zeros((len(point), matrix.shape[1]))
    for r in range(count):
        _add_scaled(result[r], matrix[r], 1.0)
    for t in range(len(terms)):
        for factor in range(3):
            others = point[terms[t, (factor + 1) % 3]] * point[terms[t, (factor + 2) % 3]]
            if others != 0:
                _add_scaled(result[terms[t, factor]], matrix[count + t], terms[t, 3] * others)
    return result


@kernel
def _add_scaled(total: Array, values: Array, weight: float) -> None:
    for i in range(len(total)):
        total[i] += weight * values[i]
