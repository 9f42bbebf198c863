"""What a fitted model says about any pixels: the sampler with the scene-wide parameters held.

The densities are then fixed, and with β1 = 0 the clusters sum out, so only one field is drawn.
Probabilities are means of its conditionals, and the rest follows from them in closed form.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...progress import SILENT, Progress
from .chain import Labels
from .fields import Hints, new_field, sweep_field
from .model import JointModel
from .sites import Sites
from .sweeps import cluster_likelihoods

HALO = 32

_BURN_IN = 20
_DRAWS = 40
_LEAST_EVIDENCE = np.float32(1e-20)  # Keeps marginals clear of slow denormal numbers.


def label_probabilities(
    model: JointModel, sites: Sites, features: Array, labels: Labels, progress: Progress = SILENT
) -> tuple[Array, Array]:
    """Probabilities (pixels, classes) and (pixels, clusters). Without classes, both the second."""
    parameters = model.parameters
    densities = parameters.densities(model.space.mixing)
    likelihoods = cluster_likelihoods(sites.planes(features), densities)
    if not model.supervised:
        hints = Labels.absent(len(features)).hints(sites, 0.0)
        clusters = sites.values(
            field_marginals(likelihoods, sites, hints, model.smoothing, 1.0, progress)
        )
        return clusters, clusters
    mixtures = parameters.class_mixtures()
    evidence = mixtures @ likelihoods
    hints = labels.hints(sites, parameters.confidence)
    classes = field_marginals(
        evidence, sites, hints, model.smoothing, model.evidence_weight, progress
    )
    likelihoods *= mixtures.T @ (classes / evidence)
    return sites.values(classes), sites.values(likelihoods)


def field_marginals(
    evidence: Array,
    sites: Sites,
    hints: Hints,
    smoothing: float,
    weight: float = 1.0,
    progress: Progress = SILENT,
) -> Array:
    """Marginals of a Potts field under `evidence` ** `weight`, both (blocks, labels, LANES)."""
    count = evidence.shape[1]
    evidence = np.maximum(evidence, _LEAST_EVIDENCE) ** np.float32(weight)
    field = new_field(sites, evidence.argmax(axis=1).take(sites.slots), count, smoothing)
    marginals = np.zeros_like(evidence)
    burn_in, kept = (_BURN_IN, _DRAWS) if smoothing else (0, 1)
    for iteration in range(burn_in + kept):
        progress.check()
        if iteration == burn_in:
            marginals[:] = 0
        sweep_field(field, evidence, sites.keys, hints, iteration, marginals)
    return marginals / marginals.sum(axis=1, keepdims=True)
