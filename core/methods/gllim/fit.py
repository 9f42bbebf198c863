"""Tries the candidates on held-out rows, then fits the chosen ones on all rows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ...arrays import Array
from ...runtime.pool import interruptible
from ...runtime.progress import SILENT, Progress
from ...stats.folds.rows import Units, row_folds
from ...stats.folds.split import Split
from .additions.basis import band_noise
from .additions.candidates import pilot_designs
from .additions.derivatives import has_derivatives
from .additions.ensemble import GLLiMEnsemble
from .additions.kernel_search import KernelChoice, blend_kernels
from .additions.pilot import choose_derivative, choose_transforms
from .additions.stacking import HeldOut, stack
from .additions.transforms import Transform, summaries
from .additions.trials import Choice, ScaledTargets, Trainer
from .model import Regressor
from .settings import (
    APPLICABILITY_MARGIN,
    LEAST_DISTANCE_LIMIT,
    LEAST_LEFTOVER_LIMIT,
    MANY_ROWS,
    USUAL_SHARE,
    GLLiMSettings,
)


@dataclass(frozen=True)
class TrainingRows:
    """`spectra` (rows, bands) and `targets` (rows, T), with the `units` that are held out whole.

    With `places` on a lattice, EM learns with the field. `added_noise` is a variance for each
    band. It is drawn for the held-out spectra only; the fitted models take it exactly, which
    wastes nothing of a clean table. Derivatives need the bands' `positions`. Targets that have
    no entry in `bounds`, by column, get those that their values suggest.
    """

    spectra: Array
    targets: Array
    units: Units
    places: Array | None = None
    added_noise: Array | None = None
    positions: Array | None = None
    bounds: Mapping[int, tuple[float, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class GLLiMFit:
    """`held_out` is in the targets' units, and was measured on `split`."""

    model: Regressor
    split: Split
    choices: tuple[Choice, ...]
    kernels: tuple[KernelChoice, ...]
    held_out: HeldOut


def fit(
    training: TrainingRows,
    settings: GLLiMSettings,
    progress: Progress = SILENT,
    workers: int | None = None,
) -> GLLiMFit:
    spectra, added = training.spectra, training.added_noise
    added = np.zeros(spectra.shape[1]) if added is None else added
    split, blocks = row_folds(training.units)
    trainer = Trainer(spectra, training.places, training.positions, added, split, settings, workers)
    blocks, default = blocks[trainer.tested], settings.noise is None
    transforms, derivatives, derivative = _given_transforms(training, settings), [0], 0
    if default:
        pilots = pilot_designs(
            settings, trainer.project(None, progress.part(0, 0)).basis, len(spectra)
        )
        if settings.transform == "auto":
            part = progress.part(0, 0.1)
            transforms = choose_transforms(trainer, pilots, training.targets, transforms, part)
    targets = ScaledTargets.of(training.targets, transforms)
    if default and settings.derivatives and has_derivatives(training.positions):
        derivative = choose_derivative(trainer, pilots, targets, progress.part(0.1, 0.2))
        derivatives = sorted({0, derivative}) if len(spectra) > MANY_ROWS else [0, 1, 2]

    blending = default and settings.components is None
    part = progress.part(0.2 * default, 0.8 if blending else 1)
    ensemble, choices, held = _mixtures(trainer, targets, derivative, blocks, part)
    ensemble = replace(ensemble, transforms=transforms)
    kernels: tuple[KernelChoice, ...] = ()
    if blending:
        part = progress.part(0.8, 1)
        if found := blend_kernels(trainer, targets, derivatives, held, blocks, part):
            blend, kernels, held = found
            ensemble = replace(ensemble, blend=blend)
    if not (ensemble.views or ensemble.blend):
        widest = max(member.feature_count for member in ensemble.members)
        ensemble = replace(ensemble, basis=ensemble.basis.leading(widest))

    means, scales = targets.means, targets.scales
    scaled = HeldOut(means + scales * held.truth, means + scales * held.mean, scales * held.sd)
    mean, sd, *_ = summaries(transforms, scaled.mean, scaled.sd)
    held_out = HeldOut(training.targets[trainer.tested], mean, sd, scaled)
    return GLLiMFit(Regressor.of(ensemble), split, choices, kernels, held_out)


def _mixtures(
    trainer: Trainer, targets: ScaledTargets, derivative: int, blocks: Array, progress: Progress
) -> tuple[GLLiMEnsemble, tuple[Choice, ...], HeldOut]:
    """The stack of mixtures on the plain spectra and on their `derivative`, if that is not 0."""
    whole = trainer.project(None, progress.part(0, 0.02))
    searched = 0.4 if trainer.needs_bic else 0.02
    tried = trainer.designs(whole, targets, progress.part(0.02, searched))
    tried += [replace(design, derivative=derivative) for design in tried if derivative]
    tried.sort(key=lambda design: -design.components)
    last = 1 - (1 - searched) / (len(trainer.split.folds) + 1)
    trial = trainer.trial(targets, tried, progress.part(searched, last))
    truth = targets.standard[trainer.tested]
    stacked = stack(truth, trial.means, trial.variances, blocks, trainer.settings.paper)
    pairs = [(design, ridge) for design in tried for ridge in design.ridges]
    picked = np.flatnonzero(stacked.weights.any(axis=1))
    choices = tuple(Choice(pairs[i][0], pairs[i][1], stacked.weights[i]) for i in picked)
    members, weights, views = trainer.members(whole, targets, choices, progress.part(last, 1))
    noise = interruptible(lambda _: band_noise(trainer.spectra), progress.part(1, 1))
    ensemble = GLLiMEnsemble(
        basis=whole.basis,
        members=members,
        weights=weights,
        target_means=targets.means,
        target_scales=targets.scales,
        sd_factors=stacked.sd_factors,
        noise=noise + trainer.added_noise,
        distance_limit=_limit(trial.distances[picked[0]], LEAST_DISTANCE_LIMIT),
        leftover_limit=_limit(trial.leftovers[picked[0]], LEAST_LEFTOVER_LIMIT),
        views=views,
        screens_scene=True,
    )
    return ensemble, choices, stacked.held_out


def _given_transforms(training: TrainingRows, settings: GLLiMSettings) -> tuple[Transform, ...]:
    """Bounds are guessed unless a published model, or no transform, is asked for."""
    kind = "none" if settings.transform == "auto" else settings.transform
    guessed = kind != "none" or (settings.transform == "auto" and settings.noise is None)
    if not guessed and not training.bounds:
        return ()
    fallback = None if guessed else (-np.inf, np.inf)
    return tuple(
        Transform.within(values, training.bounds.get(index, fallback)).as_kind(kind, values)
        for index, values in enumerate(training.targets.T)
    )


def _limit(held_out: Array, least: float) -> float:
    return max(APPLICABILITY_MARGIN * float(np.quantile(held_out, USUAL_SHARE)), least)
