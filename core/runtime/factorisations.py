"""Factorisations on scipy's LAPACK, which is fast where numpy's is not (see `routines`).

All release the GIL, take stacks unless they say otherwise, and leave their arguments unchanged.
Small matrices are left to numpy.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from ..arrays import Array
from .routines import INTEGER, call

_LEAST_WORK = 30_000  # Rows × columns × the lesser of both. Below it, a call costs what it saves.
_DOUBLE = np.dtype(np.float64)


def cholesky(a: Array) -> Array:
    """As `np.linalg.cholesky`, but a large float32 matrix is factorised in float32."""
    return np.linalg.cholesky(a) if _is_small(a) else _over_stack(_cholesky, a)[0]


def solve_triangular(a: Array, b: Array, lower: bool = False) -> Array:
    """As `scipy.linalg.solve_triangular`, for one matrix, in the operands' own precision."""
    _check_system(a, b)
    if not a.diagonal().all():
        raise LinAlgError("Singular matrix")
    dtype = _precision(a, b)
    # A transpose is read as such, and a right side of rows is solved from the right: x aᵀ = bᵀ.
    flip_a, flip_b = not a.flags.f_contiguous, not b.flags.f_contiguous
    matrix = np.require(a.T if flip_a else a, dtype, ["F", "A"])
    x = np.array(b.T if flip_b else b, dtype, order="F")
    if x.size:
        flags = "LR"[flip_b], "UL"[lower != flip_a], "NT"[flip_a != flip_b], "N"
        call("trsm", dtype, *flags, len(x), x.size // len(x), 1.0, matrix, len(a), x, len(x))
    return x.T if flip_b else x


def cho_solve(root: Array, b: Array) -> Array:
    """The solution of `root` `root`ᵀ x = `b`, for one lower factor from `cholesky`."""
    return solve_triangular(root.T, solve_triangular(root, b, lower=True))


def solve(a: Array, b: Array) -> Array:
    """As `np.linalg.solve`. `b` is one vector, or has at least as many dimensions as `a`."""
    if b.ndim == 1:
        return solve(a, b.reshape((1,) * (a.ndim - 2) + (-1, 1)))[..., 0]
    if a.shape[-1] ** 2 * max(b.shape[-2:]) < _LEAST_WORK or not (a.size and b.size):
        return np.linalg.solve(a, b)
    return _over_stack(_solve, a, b)[0]


def inv(a: Array) -> Array:
    """As `np.linalg.inv`."""
    if _is_small(a):
        return np.linalg.inv(a)
    return _over_stack(_solve, a, np.eye(a.shape[-1], dtype=a.dtype))[0]


def eigh(a: Array) -> tuple[Array, Array]:
    """As `np.linalg.eigh`: rising eigenvalues, and the eigenvectors as columns."""
    values, vectors = np.linalg.eigh(a) if _is_for_numpy(a) else _over_stack(_eigh, a)
    return values, vectors


def eigvalsh(a: Array) -> Array:
    """As `np.linalg.eigvalsh`."""
    if _is_for_numpy(a):
        return np.linalg.eigvalsh(a)
    return _over_stack(lambda matrix: _eigh(matrix, "N")[:1], a)[0]


def svd(a: Array) -> tuple[Array, Array, Array]:
    """As `np.linalg.svd` with `full_matrices=False`."""
    left, values, right = np.linalg.svd(a, False) if _is_for_numpy(a) else _over_stack(_svd, a)
    return left, values, right


def orthonormal(a: Array) -> Array:
    """The Q of `np.linalg.qr`, for one matrix."""
    return np.linalg.qr(a)[0] if _is_for_numpy(a) else _over_stack(_orthonormal, a)[0]


def _is_small(a: Array) -> bool:
    rows, cols = a.shape[-2:]
    return rows * cols * min(rows, cols) < _LEAST_WORK or not a.size


def _is_for_numpy(a: Array) -> bool:
    """On a value that is not finite LAPACK may end the process, which only numpy guards against."""
    return _is_small(a) or not np.isfinite(a).all()


def _precision(*arrays: Array) -> np.dtype[Any]:
    return np.dtype(np.float32) if all(array.dtype.char == "f" for array in arrays) else _DOUBLE


def _check_system(a: Array, b: Array) -> None:
    if a.shape != (len(b), len(b)) or b.ndim > 2:
        raise LinAlgError(f"A square matrix of {len(b)} rows is needed, not one of {a.shape}.")


def _over_stack(factorise: Callable[..., tuple[Array, ...]], *arrays: Array) -> list[Array]:
    """The results for each matrix, stacked again, in C order and the arguments' precision."""
    dtype = _precision(*arrays)
    stack = np.broadcast_shapes(*(array.shape[:-2] for array in arrays))
    if not stack:
        return [np.ascontiguousarray(part, dtype) for part in factorise(*arrays)]
    spread = [np.broadcast_to(array, stack + array.shape[-2:]) for array in arrays]
    results = [factorise(*(array[index] for array in spread)) for index in np.ndindex(stack)]
    return [np.array(parts, dtype).reshape(stack + parts[0].shape) for parts in zip(*results)]


def _lapack(name: str, dtype: np.dtype[Any], failure: str, *arguments: Any) -> None:
    status = np.zeros(1, INTEGER)
    call(name, dtype, *arguments, status)
    if status[0]:
        raise LinAlgError(failure)


def _with_workspace(name: str, failure: str, arguments: tuple[Any, ...], *after: Any) -> None:
    """Ask a routine how much workspace it wants, then run it."""
    wanted = np.zeros(1)
    _lapack(name, _DOUBLE, failure, *arguments, wanted, -1, *after)
    work = np.empty(max(int(wanted[0]), 1))
    _lapack(name, _DOUBLE, failure, *arguments, work, len(work), *after)


def _cholesky(a: Array) -> tuple[Array]:
    _check_system(a, a)
    root = np.tril(a).astype(_precision(a), order="C", copy=False)  # Upper, to Fortran.
    _lapack("potrf", root.dtype, "Matrix is not positive definite", "U", len(a), root, len(a))
    return (root,)


def _solve(a: Array, b: Array) -> tuple[Array]:
    _check_system(a, b)
    factors, x = np.array(a, float, order="F"), np.array(b, float, order="F")
    size, pivots = len(a), np.empty(len(a), INTEGER)
    _lapack("gesv", _DOUBLE, "Singular matrix", size, x.shape[1], factors, size, pivots, x, size)
    return (x,)


def _eigh(a: Array, job: str = "V") -> tuple[Array, Array]:
    _check_system(a, a)
    size, values, vectors = len(a), np.empty(len(a)), np.array(a, float, order="F")
    integers = np.empty(3 + 5 * size, INTEGER)
    arguments = job, "L", size, vectors, size, values
    _with_workspace("syevd", "Eigenvalues did not converge", arguments, integers, len(integers))
    return values, vectors


def _svd(a: Array) -> tuple[Array, Array, Array]:
    (rows, cols), rank = a.shape, min(a.shape)
    left, right = np.empty((rows, rank), order="F"), np.empty((rank, cols), order="F")
    copy, values = np.array(a, float, order="F"), np.empty(rank)
    arguments = "S", rows, cols, copy, rows, values, left, rows, right, rank
    _with_workspace("gesdd", "SVD did not converge", arguments, np.empty(8 * rank, INTEGER))
    return left, values, right


def _orthonormal(a: Array) -> tuple[Array]:
    (rows, cols), rank = a.shape, min(a.shape)
    factors, scales = np.array(a, float, order="F"), np.empty(rank)
    _with_workspace("geqrf", "QR failed", (rows, cols, factors, rows, scales))
    _with_workspace("orgqr", "QR failed", (rows, rank, rank, factors, rows, scales))
    return (factors[:, :rank],)
