"""The joint model's sampler in vectorised NumPy, for a rectangle of valid pixels.

It is the plugin's chain with the per-pixel work replaced: the same collapsed steps and float32
planes, and matrix products for the densities, the mixtures and the moments.
"""

from __future__ import annotations

import numpy as np

from hyperbayes.core.arrays import Array
from hyperbayes.core.methods.joint.paper.chain import JointChain, label_odds

_COLOURS = ((0, 0), (0, 1), (1, 0), (1, 1))
_STEPS = [(down, right) for down in range(3) for right in range(3) if (down, right) != (1, 1)]


class NumpyChain(JointChain):
    """Continues `chain`, whose pixels fill an image of `shape` and all state their confidence."""

    def __init__(self, chain: JointChain, shape: tuple[int, int]) -> None:
        start = chain.clusters, chain.classes
        super().__init__(chain.data, chain.priors, chain.parameters, start, 0)
        labels = chain.data.labels
        self.images = [
            np.pad(field.reshape(shape), 1, constant_values=-1).astype(np.int8) for field in start
        ]
        extended = np.vstack([chain.data.features.T, np.ones(len(labels.classes))])
        self.pairs = np.tril_indices(len(extended))
        products = (extended[self.pairs[0]] * extended[self.pairs[1]]).reshape(-1, *shape)
        own = np.arange(labels.count)[:, None] == labels.classes
        odds = np.where(own, label_odds(labels.confidence, labels.count), 1).reshape(-1, *shape)
        self.products = [_colour(products, colour) for colour in _COLOURS]
        self.single = [part.astype(np.float32) for part in self.products]
        self.odds = [_colour(odds, colour).astype(np.float32) for colour in _COLOURS]

    @property
    def clusters(self) -> Array:
        return self.images[0][1:-1, 1:-1].ravel()

    @property
    def classes(self) -> Array:
        return self.images[1][1:-1, 1:-1].ravel()

    def draw_labels(
        self, cluster_smoothing: float, class_smoothing: float, _: int | None = 1
    ) -> None:
        mixtures, coefficients = self.parameters.class_mixtures(), self._quadratic_forms()
        class_count, cluster_count = mixtures.shape
        sums, counts = np.zeros(coefficients.shape), np.zeros(mixtures.size)
        for index, colour in enumerate(_COLOURS):
            likelihoods = coefficients @ self.single[index]
            likelihoods -= likelihoods.max(axis=0)
            np.exp(np.maximum(likelihoods, -60, out=likelihoods), out=likelihoods)
            weights = _support(self.images[1], colour, class_count, class_smoothing)
            weights *= self.odds[index]
            if cluster_smoothing:
                support = _support(self.images[0], colour, cluster_count, cluster_smoothing)
                likelihoods *= support
                weights /= mixtures @ support
            weights *= mixtures @ likelihoods
            classes = self._draw(weights)
            likelihoods *= mixtures.T.take(classes, axis=1)
            clusters = self._draw(likelihoods)
            for image, drawn in zip(self.images, (clusters, classes)):
                place = image[1 + colour[0] : -1 : 2, 1 + colour[1] : -1 : 2]
                place[:] = drawn.reshape(place.shape)
            members = clusters == np.arange(cluster_count, dtype=np.int8)[:, None]
            sums += members.astype(float) @ self.products[index].T
            counts += np.bincount(
                clusters.astype(int) * class_count + classes, minlength=len(counts)
            )
        self._moments.sums[:, self.pairs[0], self.pairs[1]] = sums
        self._moments.counts[:] = counts.reshape(cluster_count, class_count)

    def _quadratic_forms(self) -> Array:
        """Log densities as weights of the products of [x, 1]."""
        whiteners, centres, levels, _ = self.parameters.densities(self.data.mixing)
        affine = np.concatenate([whiteners, -centres[..., None]], axis=2).astype(float)
        forms = -affine.transpose(0, 2, 1) @ affine
        forms[:, -1, -1] += levels
        rows, cols = self.pairs
        return (forms[:, rows, cols] * np.where(rows == cols, 1, 2)).astype(np.float32)

    def _draw(self, weights: Array) -> Array:
        for row in range(1, len(weights)):  # Several times faster than cumsum along this axis.
            weights[row] += weights[row - 1]
        threshold = self.rng.random(weights.shape[1], np.float32) * weights[-1]
        return (weights[:-1] < threshold).sum(axis=0, dtype=np.int8)


def _colour(planes: Array, colour: tuple[int, int]) -> Array:
    return planes[:, colour[0] :: 2, colour[1] :: 2].reshape(len(planes), -1)


def _support(framed: Array, colour: tuple[int, int], count: int, smoothing: float) -> Array:
    """exp(β × neighbours with each label), as (labels, pixels of the colour)."""
    rows, cols = framed.shape
    labels = np.arange(count, dtype=np.int8)[:, None]
    around = (
        framed[colour[0] + down : rows - 2 + down : 2, colour[1] + right : cols - 2 + right : 2]
        for down, right in _STEPS
    )
    sharing = sum((part.ravel() == labels).view(np.int8) for part in around)
    return np.exp(np.float32(smoothing) * sharing)
