"""Chooses the targets' transforms and the spectra's derivative, on a few quick models."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....arrays import Array
from ....runtime.products import matmul
from ....runtime.progress import Progress
from ..settings import TRANSFORM_KINDS, WORTHWHILE
from .candidates import Design
from .transforms import Transform
from .trials import ScaledTargets, Trainer


def choose_transforms(
    trainer: Trainer,
    pilots: list[Design],
    targets: Array,
    bounded: tuple[Transform, ...],
    progress: Progress,
) -> tuple[Transform, ...]:
    """For each target, the scale with the least held-out error in the target's own units.

    The error is the geometric mean of the absolute and the root mean square one. The second alone
    would let a few large values of a skewed target decide.
    """
    options = list(
        dict.fromkeys(
            tuple(transform.as_kind(kind, values) for transform, values in zip(bounded, targets.T))
            for kind in TRANSFORM_KINDS
        )
    )
    if len(options) == 1:
        return bounded
    errors = np.empty((len(options), len(bounded)))
    for index, option in enumerate(options):
        scaled = ScaledTargets.of(targets, option)
        part = progress.part(index / len(options), (index + 1) / len(options))
        means = _best_means(trainer, pilots, scaled, part)
        spreads = np.sqrt(((means - scaled.standard[trainer.tested]) ** 2).mean(axis=0))
        for column, transform in enumerate(option):
            centre, scale = scaled.means[column], scaled.scales[column]
            found = transform.summary(centre + scale * means[:, column], scale * spreads[column])[0]
            misses = np.abs(found - targets[trainer.tested, column])
            errors[index, column] = np.sqrt(misses.mean() * np.sqrt((misses**2).mean()))
    errors[0] *= WORTHWHILE
    return tuple(options[index][column] for column, index in enumerate(errors.argmin(axis=0)))


def choose_derivative(
    trainer: Trainer, pilots: list[Design], targets: ScaledTargets, progress: Progress
) -> int:
    """The order that adds most to the plain spectra, or 0 if neither is worth its time."""
    errors = []
    for order in range(3):
        tried = [replace(design, derivative=order) for design in pilots]
        means = _best_means(trainer, tried, targets, progress.part(order / 3, (order + 1) / 3))
        errors.append(np.sqrt(((means - targets.standard[trainer.tested]) ** 2).mean(axis=0)))
    plain, *derived = errors
    best = int(np.minimum(derived, plain).sum(axis=1).argmin())
    return best + 1 if (derived[best] < WORTHWHILE * plain).any() else 0


def _best_means(
    trainer: Trainer, pilots: list[Design], targets: ScaledTargets, progress: Progress
) -> Array:
    """Held-out means (rows, T): for each target, the best average of two candidates."""
    truth = targets.standard[trainer.tested]
    errors = (trainer.trial(targets, pilots, progress).means - truth).transpose(2, 0, 1)
    products = matmul(errors, errors.swapaxes(1, 2))
    own = np.diagonal(products, axis1=1, axis2=2)
    totals = own[:, :, None] + own[:, None] + 2 * products
    first, second = np.divmod(totals.reshape(len(own), -1).argmin(axis=1), own.shape[1])
    columns = np.arange(len(own))
    return truth + (errors[columns, first] + errors[columns, second]).T / 2
