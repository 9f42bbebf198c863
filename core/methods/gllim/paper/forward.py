"""The forward parameters θ* (equations 10 to 14), laid out for one matrix product a block of rows.

Training and prediction share them, since p(y, t | k) = p(y | k) p(t | y, k).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....arrays import Array
from ....runtime.factorisations import cholesky
from ....runtime.jit import fast_kernel
from ....runtime.products import matmul
from .mixture import LOG_2PI, GLLiM, log_diagonal, transposed

_BLOCK = 192  # A block's projections stay in the processor's cache.
_NEGLIGIBLE = 1e-5  # A smaller responsibility is skipped.


@dataclass(frozen=True)
class ForwardMapping:
    """p(t | y, k) is normal, with mean `gains` A* y + `intercepts` b* and `covariances` Σ*.

    With z = `axes` (y − `centres`), the squared distance of y under Γ* is Σ `signs` z², plus,
    for diagonal noise, Σ `precisions` (y − `centres`)²: Woodbury's identity, which spares any
    D × D matrix. The last T entries of z are `whiteners` A* (y − `centres`), where `whiteners`
    is a root of the inverse of Σ*. `log_norms` are the logs of the normalisers of p(y | k).
    """

    centres: Array
    axes: Array
    signs: Array
    precisions: Array | None
    log_norms: Array
    gains: Array
    intercepts: Array
    covariances: Array
    whiteners: Array

    @classmethod
    def of(cls, mixture: GLLiM) -> ForwardMapping:
        count, centres = mixture.target_count, mixture.mean_features
        spread_roots = np.linalg.cholesky(mixture.spreads)
        observed, latent = np.split(mixture.slopes, [count], axis=2)
        # With the latent part first, the targets' posterior needs only the last axes.
        loadings = np.concatenate([latent, observed @ spread_roots], axis=2)
        if mixture.has_full_noise:
            precisions, noise_roots = None, cholesky(mixture.noise)
            noise_axes = _inverse_of_lower(noise_roots)
            weighted = matmul(transposed(matmul(noise_axes, loadings)), noise_axes)
            log_roots = log_diagonal(noise_roots)
        else:
            precisions, noise_axes = 1 / mixture.noise, np.empty((len(mixture), 0, len(centres.T)))
            weighted = transposed(loadings) * precisions[:, None]
            log_roots = np.log(mixture.noise).sum(axis=1) / 2
        roots = cholesky(np.eye(loadings.shape[2]) + matmul(weighted, loadings))
        axes = matmul(_inverse_of_lower(roots), weighted)
        whiteners = transposed(roots[:, -count:, -count:]) @ _inverse_of_lower(spread_roots)
        posterior_roots = np.linalg.inv(whiteners)
        gains = posterior_roots @ axes[:, -count:]
        return cls(
            centres=centres,
            axes=np.concatenate([noise_axes, axes], axis=1),
            signs=np.repeat([1.0, -1.0], [noise_axes.shape[1], axes.shape[1]]),
            precisions=precisions,
            log_norms=-log_roots - log_diagonal(roots) - centres.shape[1] * LOG_2PI / 2,
            gains=gains,
            intercepts=mixture.centres - np.einsum("ktd,kd->kt", gains, centres),
            covariances=posterior_roots @ transposed(posterior_roots),
            whiteners=whiteners,
        )

    def log_densities(self, features: Array, targets: Array | None = None) -> Array:
        """log p(y | k), or log p(y, t | k) with `targets`, as (rows, K).

        It is worked out in the precision of `features`, but in double for diagonal noise, where
        the terms nearly cancel.
        """
        dtype = features.dtype if self.precisions is None else np.dtype(float)
        count = len(self.axes)
        axes, coupling, *terms = (part.astype(dtype) for part in self._terms(targets is not None))
        densities = np.empty((len(features), count), features.dtype)
        if self.precisions is None and targets is None and dtype == np.float32:
            _by_blocks(*map(np.ascontiguousarray, (features, axes)), *terms, densities)
            return densities
        for start in range(0, len(features), _BLOCK):
            rows = slice(start, start + _BLOCK)
            block = features[rows].astype(dtype, copy=False).T
            projections = matmul(axes, block)
            if self.precisions is None:
                distances = np.zeros((count, block.shape[1]), dtype)
            else:
                distances = projections[-count:] + matmul(self.precisions, np.square(block))
            whitened = (
                distances[:0]
                if targets is None
                else matmul(coupling, targets[rows].T.astype(dtype))
            )
            _finish(projections, whitened, distances, *terms)
            densities[rows] = distances.T
        return densities

    def _terms(self, joint: bool) -> tuple[Array, ...]:
        """The matrices that multiply features and targets, and then the rest of `_finish`."""
        _, known, size = self.gains.shape
        axes, constants = self.axes.reshape(-1, size), self.log_norms
        shifts = np.einsum("krd,kd->kr", self.axes, self.centres)
        target_shifts = -np.einsum("kst,kt->ks", self.whiteners, self.intercepts)
        if joint:
            constants = constants + np.linalg.slogdet(self.whiteners)[1] - known * LOG_2PI / 2
        if self.precisions is not None:
            pulls = self.precisions * self.centres
            constants = constants - (pulls * self.centres).sum(axis=1) / 2
            axes = np.concatenate([axes, -2 * pulls])
        return axes, self.whiteners.reshape(-1, known), shifts, target_shifts, self.signs, constants

    def least_distances(self, log_densities: Array) -> Array:
        """Each row's squared Mahalanobis distance, per feature, to its closest component."""
        halves = (self.log_norms.astype(log_densities.dtype) - log_densities).min(axis=1)
        return 2 * halves / self.centres.shape[1]

    def moments(self, features: Array, responsibilities: Array) -> tuple[Array, Array]:
        """Mean (equation 35) and variance, (rows, T), given `responsibilities` (rows, K)."""
        variances = np.diagonal(self.covariances, axis1=1, axis2=2).copy()
        gains = np.ascontiguousarray(self.gains, features.dtype)
        features, responsibilities = (
            np.ascontiguousarray(features),
            np.ascontiguousarray(responsibilities, np.float32),
        )
        return _moments(features, responsibilities, gains, self.intercepts, variances)  # type: ignore[no-any-return]


@fast_kernel
def _inverse_of_lower(roots: Array) -> Array:
    inverses = np.zeros_like(roots)
    for k in range(len(roots)):
        for i in range(roots.shape[1]):
            row = inverses[k, i]
            row[i] = 1.0
            for j in range(i):
                factor, earlier = roots[k, i, j], inverses[k, j]
                for column in range(j + 1):
                    row[column] -= factor * earlier[column]
            for column in range(i + 1):
                row[column] /= roots[k, i, i]
    return inverses


@fast_kernel
def _by_blocks(
    features: Array,
    axes: Array,
    shifts: Array,
    target_shifts: Array,
    signs: Array,
    constants: Array,
    densities: Array,
) -> None:
    """`log_densities` of pixels under full noise, where Python's turn at each block would hold the
    GIL for a tenth of the time. numba's `dot` is scipy's BLAS."""
    for start in range(0, len(features), _BLOCK):
        block = features[start : start + _BLOCK]
        distances = np.zeros((len(shifts), len(block)), np.float32)
        projections = np.dot(axes, block.T)
        _finish(projections, distances[:0], distances, shifts, target_shifts, signs, constants)
        for n in range(len(block)):
            for k in range(len(shifts)):
                densities[start + n, k] = distances[k, n]


@fast_kernel
def _finish(
    projections: Array,
    whitened_targets: Array,
    distances: Array,
    shifts: Array,
    target_shifts: Array,
    signs: Array,
    constants: Array,
) -> None:
    """Turn `distances` (K, rows) into log densities."""
    count, rank = shifts.shape
    known = len(whitened_targets) // count
    for k in range(count):
        total = distances[k]
        for r in range(0, rank - 3, 4):
            _add_four_squares(total, projections[k * rank + r :], shifts[k, r:], signs[r:])
        for r in range(rank - rank % 4, rank):
            _add_square(total, projections[k * rank + r], shifts[k, r], signs[r])
        for t in range(known):
            predicted = projections[(k + 1) * rank - known + t]
            _add_gap(total, predicted, whitened_targets[k * known + t], target_shifts[k, t])
        _halve_from(total, constants[k])


# Loops across rows vectorise only as functions of their own.
@fast_kernel
def _add_square(total: Array, values: Array, shift: float, sign: float) -> None:
    for n in range(len(total)):
        total[n] += sign * (values[n] - shift) * (values[n] - shift)


@fast_kernel
def _add_four_squares(total: Array, values: Array, shifts: Array, signs: Array) -> None:
    """`_add_square` for the first four rows of `values`, in one pass."""
    a, b, c, d = values[0], values[1], values[2], values[3]
    from_a, from_b, from_c, from_d = shifts[0], shifts[1], shifts[2], shifts[3]
    of_a, of_b, of_c, of_d = signs[0], signs[1], signs[2], signs[3]
    for n in range(len(total)):
        w, x, y, z = a[n] - from_a, b[n] - from_b, c[n] - from_c, d[n] - from_d
        total[n] += of_a * w * w + of_b * x * x + of_c * y * y + of_d * z * z


@fast_kernel
def _add_gap(total: Array, values: Array, others: Array, shift: float) -> None:
    for n in range(len(total)):
        gap = values[n] - others[n] - shift
        total[n] += gap * gap


@fast_kernel
def _halve_from(total: Array, constant: float) -> None:
    for n in range(len(total)):
        total[n] = constant - total[n] * np.float32(0.5)


@fast_kernel
def _moments(
    features: Array, responsibilities: Array, gains: Array, intercepts: Array, variances: Array
) -> tuple[Array, Array]:
    count, targets, size = gains.shape
    first, second = np.zeros((len(features), targets)), np.zeros((len(features), targets))
    for n in range(len(features)):
        total = 1e-300
        for k in range(count):
            share = responsibilities[n, k]
            if share > _NEGLIGIBLE:
                total += share
                for t in range(targets):
                    product = np.float32(0.0)
                    for d in range(size):
                        product += gains[k, t, d] * features[n, d]
                    mean = intercepts[k, t] + product
                    first[n, t] += share * mean
                    second[n, t] += share * (mean * mean + variances[k, t])
        for t in range(targets):
            first[n, t] /= total
            second[n, t] = max(second[n, t] / total - first[n, t] ** 2, 0.0)
    return first, second
