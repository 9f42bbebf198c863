"""Tries kernel means on the mixtures' folds, and blends in those that help."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from ....arrays import Array
from ....runtime.pool import parallel_map
from ....runtime.products import matmul
from ....runtime.progress import Progress
from ..settings import CLEAR_GAIN, KERNEL_ANCHORS, KERNEL_GAMMAS, KERNEL_RIDGES, KERNEL_ROWS
from .kernel import KernelBlend, KernelMean, beside_mixtures, fit_kernel
from .stacking import HeldOut, Stack, stack
from .trials import Projection, ScaledTargets, Trainer


@dataclass(frozen=True)
class KernelChoice:
    """A kernel in the blend: exp(−`gamma` d²), with d² in total variances of the `derivative`."""

    derivative: int
    gamma: float
    ridge: float
    weights: Array


def blend_kernels(
    trainer: Trainer,
    targets: ScaledTargets,
    derivatives: list[int],
    mixtures: HeldOut,
    blocks: Array,
    progress: Progress,
) -> tuple[KernelBlend, tuple[KernelChoice, ...], HeldOut] | None:
    """From the `mixtures`' held-out results to those of the blend. None if no kernel helps."""
    folds = range(len(trainer.split.folds))
    # The search then takes about as long with one fold as with ten.
    anchors = round(KERNEL_ANCHORS / math.sqrt(len(folds)))
    projections = {fold: trainer.project(fold, progress.part(0, 0)) for fold in (None, *folds)}

    def fitted(own: Projection, order: int, gamma: float, ridges: Array) -> KernelMean:
        generator = np.random.default_rng(trainer.settings.seed)
        rows = generator.permutation(len(own.features))[:KERNEL_ROWS]
        features, view = own.features[rows].astype(float), trainer.view(own, order)
        if trainer.added_noise.any():
            noise = own.basis.feature_noise(trainer.added_noise)
            origin = np.zeros(len(noise))
            features += generator.multivariate_normal(origin, noise, len(rows), "ignore")
        view = np.eye(features.shape[1]) if view is None else view
        view = view * math.sqrt(gamma / max(matmul(features, view).var(axis=0).sum(), 1e-12))
        return fit_kernel(features, targets.standard[own.used][rows], view, anchors, ridges)

    def judge(kind: tuple[int, float], inner: Progress) -> Array:
        parts = []
        for fold in folds:
            inner.update(fold / len(folds))
            kernel = fitted(projections[fold], *kind, np.array(KERNEL_RIDGES))
            parts.append(kernel.mean(projections[fold].basis.features(trainer.held_out(fold))))
        return np.array(np.hsplit(np.vstack(parts), len(KERNEL_RIDGES)))

    def refit(choice: KernelChoice, _: Progress) -> KernelMean:
        return fitted(projections[None], choice.derivative, choice.gamma, np.array([choice.ridge]))

    kinds = list(product(derivatives, KERNEL_GAMMAS))
    found = np.vstack(list(parallel_map(judge, kinds, progress.part(0, 0.9), trainer.workers)))
    stacked = stack(mixtures.truth, *beside_mixtures(found, mixtures.mean, mixtures.sd**2), blocks)
    stacked = _tempered(stacked, mixtures)
    choices = tuple(
        KernelChoice(*kind, ridge, weights)
        for (kind, ridge), weights in zip(product(kinds, KERNEL_RIDGES), stacked.weights[1:])
        if weights.any()
    )
    if not choices:
        return None
    kernels = tuple(parallel_map(refit, choices, progress.part(0.9, 1), trainer.workers))
    weights = np.array([stacked.weights[0], *(choice.weights for choice in choices)])
    return KernelBlend(kernels, weights, stacked.sd_factors), choices, stacked.held_out


def _tempered(blend: Stack, mixtures: HeldOut) -> Stack:
    """Draws the `blend` back to the mixtures, unless its gain is large.

    Kernels do worse than the mixtures on new ground, which held-out rows of one site understate.
    """
    truth, held = mixtures.truth, blend.held_out
    trust = np.clip((1 - held.rmse / np.maximum(mixtures.rmse, 1e-30)) / CLEAR_GAIN, 0, 1)

    def between(plain: Array | float, blended: Array) -> Array:
        return (1 - trust) * plain + trust * blended

    return Stack(
        between(np.eye(len(blend.weights), 1), blend.weights),
        between(1.0, blend.sd_factors),
        HeldOut(truth, between(mixtures.mean, held.mean), between(mixtures.sd, held.sd)),
    )
