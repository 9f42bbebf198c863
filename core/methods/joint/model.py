"""What a fitted model says about any pixels: the sampler with the scene-wide parameters held.

The densities are then fixed, and with β1 = 0 the clusters sum out, so only one field is drawn.
Probabilities are means of its conditionals, and the rest follows from them in closed form.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array, as_image
from ...runtime.progress import SILENT, Progress
from ...runtime.windows import Tile
from ...stats.least_squares import fcls
from ...stats.potts.block_gibbs import Hints, field_marginals
from ...stats.potts.blocks import PixelBlocks, mix
from .additions.abundances import simplex_estimates
from .additions.pooling import ClassLaws, pooled_evidence
from .paper.chain import Labels
from .paper.parameters import JointParameters, LatentSpace
from .paper.sweeps import cluster_likelihoods
from .settings import HALO


@dataclass(frozen=True)
class JointPrediction:
    """Probabilities of `classes` and `clusters`, and `abundances`, each (rows, cols, count).

    Without classes, the first two both hold the clusters.
    """

    classes: Array
    clusters: Array
    abundances: Array


@dataclass(frozen=True)
class JointModel:
    """`smoothing` is β2, or β1 where there are no classes (`supervised` is false).

    Class densities are raised to the power `evidence_weight` before they meet the field, and
    `class_priors` are as in `Labels`. Abundances of the `endmembers` go the share `cluster_pull`
    of the way from FCLS to the clusters' estimate; with None they are the paper's posterior mean.
    With `class_laws`, a class's density is pooled with that of its clusters.
    """

    space: LatentSpace
    parameters: JointParameters
    endmembers: Array
    smoothing: float
    evidence_weight: float
    supervised: bool
    seed: int
    neighbours: int = 8
    class_priors: Array | None = None
    cluster_pull: float | None = 0.0
    class_laws: ClassLaws | None = None

    @property
    def halo(self) -> int:
        return HALO

    def predict(
        self, tile: Tile, progress: Progress = SILENT, labels: Labels | None = None
    ) -> JointPrediction:
        """`labels` are the analyst's, for the tile's valid pixels in raster order."""
        rows, cols = (np.argwhere(tile.valid) + tile.window.origin).T
        sites = PixelBlocks.at(rows, cols, self.seed, neighbours=self.neighbours)
        inside = tile.valid.ravel()
        features = self.space.features(tile.spectra)[inside]
        labels = labels or Labels.absent(len(rows))
        classes, clusters = self.posterior(sites, features, labels, progress)
        if self.space.mixing is None:
            abundances = fcls(tile.spectra, self.endmembers)[inside]
        else:
            abundances = self.abundances(features, clusters)
        found = (classes, clusters, abundances)
        return JointPrediction(*(as_image(values, tile.valid, dtype="f4") for values in found))

    def posterior(
        self, sites: PixelBlocks, features: Array, labels: Labels, progress: Progress = SILENT
    ) -> tuple[Array, Array]:
        """Probabilities (pixels, classes) and (pixels, clusters) of any set of pixels."""
        parameters = self.parameters
        planes = sites.planes(features)
        likelihoods = cluster_likelihoods(planes, parameters.densities(self.space.mixing))
        if not self.supervised:
            hints = Hints.absent(sites, len(parameters.means))
            marginals = field_marginals(likelihoods, sites, hints, self.smoothing, 1.0, progress)
            return sites.values(marginals), sites.values(marginals)
        mixtures = parameters.class_mixtures()
        by_clusters = mix(mixtures, likelihoods)
        evidence = pooled_evidence(by_clusters, planes, self.class_laws)
        labels = replace(labels, count=len(mixtures), priors=self.class_priors)
        hints = labels.hints(sites, parameters.confidence)
        classes = field_marginals(
            evidence, sites, hints, self.smoothing, self.evidence_weight, progress
        )
        likelihoods *= mix(mixtures.T, classes / by_clusters)
        return sites.values(classes), sites.values(likelihoods)

    def abundances(self, features: Array, clusters: Array) -> Array:
        """(pixels, endmembers), for a model of abundances and the probabilities of `clusters`."""
        mixing = np.asarray(self.space.mixing)
        if self.cluster_pull is None:
            return self.parameters.mean_abundances(mixing, features, clusters)
        plain, steadied = simplex_estimates(self.parameters, mixing, features, clusters)
        return plain + self.cluster_pull * (steadied - plain)
