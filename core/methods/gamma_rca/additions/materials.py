"""Between a library's spectra and the endmembers that the model can tell apart."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....arrays import Array
from ....stats.shade import is_shade
from ..paper.mixing import PixelPosterior, interaction_basis

_RANK_TOLERANCE = 1e-7  # About what float32 pixels resolve.


@dataclass(frozen=True)
class Materials:
    """Of a library's `count` spectra, those `kept` as endmembers, and those that are `shade`.

    Abundances need not sum to one, so the data cannot say how much of a black spectrum a pixel
    holds, nor how to divide an abundance between copies. Shade gets what the others leave of
    one, and the first copy gets all. `bundles` has the spectra that each endmember is the mean of,
    where the library gives them.
    """

    count: int
    kept: Array
    shade: Array
    endmembers: Array
    bundles: tuple[Array, ...] = ()

    @classmethod
    def of(cls, spectra: Array, bundles: Sequence[Array] = ()) -> Materials:
        dark = is_shade(spectra)
        firsts = np.sort(np.unique(spectra, axis=0, return_index=True)[1])
        kept = firsts[~dark[firsts]]
        members = tuple(bundles[index] for index in kept) if bundles else ()
        return cls(len(spectra), kept, np.flatnonzero(dark), spectra[kept], members)

    def rank(self) -> tuple[int, int]:
        """How many of the rows of G are independent, and how many there are."""
        return len(self.span), len(interaction_basis(self.endmembers))

    @cached_property
    def span(self) -> Array:
        """Orthonormal rows that span those of G."""
        basis = interaction_basis(self.endmembers)
        norms = np.linalg.norm(basis, axis=1, keepdims=True)
        _, values, axes = np.linalg.svd(basis / np.where(norms > 0, norms, 1), full_matrices=False)
        return axes[values > _RANK_TOLERANCE * values[0]]

    def abundances(
        self, posterior: PixelPosterior, rescale: bool, free_sum: float = 1.0
    ) -> tuple[Array, Array]:
        """Means and standard deviations (pixels, `count`), in the library's order.

        `rescale` divides by the sum, and carries the variances over to first order. Otherwise the
        sum keeps the share `free_sum` of its distance from one.
        """
        mean, variance = posterior.mean[:, : len(self.kept)], posterior.variance
        total = mean.sum(axis=1, keepdims=True)
        total_variance = posterior.total_covariance.sum(axis=1, keepdims=True)
        means, variances = np.zeros((2, len(mean), self.count))
        if rescale or free_sum < 1:
            free = 0.0 if rescale else free_sum
            total = np.where(total > 0, total, np.nan)
            gain, pull = free + (1 - free) / total, (1 - free) * mean / total**2
            coupling = pull * (pull * total_variance - 2 * gain * posterior.total_covariance)
            mean, variance = gain * mean, gain**2 * variance + coupling
        else:
            means[:, self.shade[:1]] = np.maximum(1 - total, 0)
            variances[:, self.shade[:1]] = total_variance
        means[:, self.kept], variances[:, self.kept] = mean, variance
        return means, np.sqrt(np.maximum(variances, 0))
