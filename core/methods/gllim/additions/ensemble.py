"""Several fitted mixtures as one regression."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ....arrays import Array
from ....runtime.products import matmul
from ..paper.forward import ForwardMapping
from ..paper.mixture import GLLiM
from .basis import PCABasis
from .derivatives import covariance_through, seen_through
from .kernel import KernelBlend
from .transforms import Transform, transformed


@dataclass(frozen=True)
class GLLiMEnsemble:
    """`members` predict standardised targets, each from its own number of leading features.

    Their `weights` (members, T) sum to one for each target. The first member names the
    component, and judges what is unlike the training data: a spectrum beyond `distance_limit`
    from every component, or with more than `leftover_limit` outside the features.
    `sd_factors` calibrate the deviations, and `noise` is the training bands' noise variance.

    A member in `views` sees the features through that matrix. With `transforms`, one for each
    target, the members work on their scales. A `blend` refines their mean with kernels.
    `screens_scene` learns neighbour pooling from applicable pixels only; format 1 did not.
    """

    basis: PCABasis
    members: tuple[GLLiM, ...]
    weights: Array
    target_means: Array
    target_scales: Array
    sd_factors: Array
    noise: Array
    distance_limit: float
    leftover_limit: float
    views: Mapping[int, Array] = field(default_factory=dict)
    transforms: tuple[Transform, ...] = ()
    blend: KernelBlend | None = None
    screens_scene: bool = False

    def seen_by(self, index: int, features: Array) -> Array:
        """The features that a member models."""
        return seen_through(self.views.get(index), features, self.members[index].feature_count)

    def with_more_noise(self, variances: Array) -> GLLiMEnsemble:
        """The ensemble for spectra that carry this much more noise in each band.

        A kernel cannot allow for noise that it was not trained on, so the blend is dropped.
        """
        added = self.basis.feature_noise(variances)
        members = tuple(
            member.with_more_noise(covariance_through(self.views.get(index), added))
            for index, member in enumerate(self.members)
        )
        leftover = self.leftover_limit + 2 * float(np.mean(variances / self.basis.scales**2))
        noisier = replace(self, members=members, leftover_limit=leftover, blend=None)
        if self.blend and self.basis.reduced and not self.views:
            # The further features served only the kernels, and would blunt neighbour pooling.
            used = max(member.feature_count for member in members)
            noisier = replace(noisier, basis=self.basis.leading(used))
        # Calibration mends the model's own error. What the noise adds is exact.
        own_share = self._typical_variances() / noisier._typical_variances()
        return replace(noisier, sd_factors=np.sqrt(1 + own_share * (self.sd_factors**2 - 1)))

    def on_principal_axes(self) -> GLLiMEnsemble:
        """The same model of fewer features, where it was one of the bands themselves."""
        if self.basis.reduced:
            return self
        basis = replace(self.basis.leading(self.basis.rank), reduced=True)
        members = tuple(member.on_axes(basis.axes) for member in self.members)
        leftover = self.distance_limit * float(self.members[0].noise.mean(axis=1).max())
        return replace(self, basis=basis, members=members, leftover_limit=leftover)

    def _typical_variances(self) -> Array:
        each = [
            np.einsum("k,ktt->t", m.weights, ForwardMapping.of(m).covariances) for m in self.members
        ]
        return (self.weights * each).sum(axis=0)

    def expected_spectra(self, targets: Array) -> Array:
        """The mean spectrum (rows, bands) for `targets` (rows, T), from equation 6."""
        standard = (transformed(self.transforms, targets) - self.target_means) / np.where(
            self.target_scales, self.target_scales, 1
        )
        spectra = np.zeros((len(targets), len(self.basis.mean)))
        for index, weight in enumerate(self.weights.mean(axis=1)):
            features = self.members[index].expected_features(standard)
            if (view := self.views.get(index)) is not None:
                # The regression of the plain features on the viewed ones, which are uncorrelated.
                cross = view.T * self.basis.variances
                features = matmul(features / np.maximum((cross * view.T).sum(axis=1), 1e-12), cross)
            spectra += weight * self.basis.spectra(features)
        return spectra
