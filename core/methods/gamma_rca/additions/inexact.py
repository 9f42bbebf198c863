"""The mixing model for endmembers that are not exact, in the form that both engines take.

The misfit of pixel n is normal with covariance cₙ²Σ, where Σ is full and cₙ follows the pixel's own
misfit. Divided by cₙ, every pixel has the same covariance, so the engines work on x/cₙ.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from ....arrays import Array
from ....runtime.factorisations import solve
from ..batches import Batch
from ..paper.mixing import MixingModel, PixelPosterior
from ..settings import (
    BRIGHTNESS_RATIO,
    LIKE_MIXING,
    MOST_BRIGHTNESS,
    PRODUCT_WEIGHT,
    STRAY_MARGIN,
)
from .materials import Materials
from .variation import MisfitScale, Variation


@dataclass(frozen=True)
class InexactMixing(MixingModel):
    """`weighted` is GΣ⁻¹, and `stray` is the energy of a typical pixel's variation.

    The abundances' sum is normal about one with `sum_variance`. Each material's brightness has an
    unknown factor with the relative deviation `brightness`, and `free_sum` is the share of the
    sum's variance that those factors leave unexplained. `scale` gives c.
    """

    weighted: Array
    stray: float
    sum_variance: float
    brightness: float
    free_sum: float
    scale: MisfitScale

    @classmethod
    def of(cls, exact: MixingModel, variation: Variation, materials: Materials) -> InexactMixing:
        """`exact` with an allowance for `variation`."""
        span, products = materials.span, exact.basis[exact.materials :]
        unit = np.trace(variation.shape)
        like_products = products.T @ products * (unit / max(np.sum(products**2), exact.least_noise))
        covariance = variation.size**2 * (variation.shape + LIKE_MIXING * unit * span.T @ span)
        covariance += variation.bundles + np.diag(variation.noise)
        covariance += (PRODUCT_WEIGHT * variation.product_size) ** 2 * like_products
        totals = variation.abundances.sum(axis=1)
        # As if one more pixel were off by one, so that a few pixels cannot fix the sum.
        sum_variance = (np.sum((totals - 1) ** 2) + 1) / (len(totals) + 1)
        brightness = BRIGHTNESS_RATIO * variation.product_size
        squares = np.sum(variation.abundances**2) / len(totals)
        explained = (brightness**2 + variation.bundle_size**2) * squares
        sizes = (variation.size, variation.product_size, variation.bundle_size)
        # The sum is all that tells of shade, or of a lone endmember.
        free = len(materials.shade) > 0 or exact.materials == 1
        return cls(
            **vars(replace(exact, noise_variance=variation.noise)),
            weighted=solve(covariance, exact.basis.T).T,
            stray=float(unit * np.sum(np.square(sizes))),
            sum_variance=float(sum_variance),
            brightness=brightness,
            free_sum=1.0 if free else float(max(1 - explained / sum_variance, 0)),
            scale=variation.scale,
        )

    @cached_property
    def precision(self) -> Array:
        product = np.asarray(self.weighted @ self.basis.T, float)
        precision = (product + product.T) / 2
        linear = slice(self.materials)
        precision[linear, linear] += np.diag(1 / self.abundance_variance) + 1 / self.sum_variance
        return precision

    def restored(self, posterior: PixelPosterior, scales: Array) -> PixelPosterior:
        """The posterior of x from that of x/c, with the doubt that the brightness factors add."""
        mean, squares = posterior.mean * scales[:, None], scales[:, None] ** 2
        deviation = np.minimum(self.brightness * scales, MOST_BRIGHTNESS)
        doubt = (deviation[:, None] * mean[:, : self.materials]) ** 2
        return PixelPosterior(
            mean=mean,
            variance=posterior.variance * squares + doubt,
            total_covariance=posterior.total_covariance * squares + doubt,
            energy=posterior.energy * scales**2,
            level=posterior.level * scales**2,
            probability=posterior.probability,
            residual=posterior.residual * scales,
        )


class InexactBatch(Batch):
    """Pixels divided by their `scales`."""

    def __init__(self, spectra: Array, span: slice, trusted: Array, model: MixingModel) -> None:
        super().__init__(spectra, span, trusted, model)
        self.weights *= self.padded(self.scales)  # So that the chain traces means of x, not x/c.

    def reduce(self, model: MixingModel) -> list[Array]:
        model = cast(InexactMixing, model)
        sums = self.projected(model.scale.span, model.weighted, model.basis)
        edges = np.cumsum([len(model.scale.span), len(model.basis)])
        inside, products, plain = np.split(sums, edges, axis=1)
        scales = model.scale.of(plain[:, -1] - np.einsum("bul,bul->bl", inside, inside))
        self.scales = scales.ravel()[: self.count]
        # Variation counts as residual in the test (17), though the fit can absorb most of it.
        self.floor += STRAY_MARGIN * model.stray
        products[:, : model.materials] += 1 / model.sum_variance
        plain[:, -1] /= scales
        return [products / scales[:, None], plain / scales[:, None]]
