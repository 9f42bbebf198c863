"""Tries the candidates on held-out rows, then fits the chosen ones on all rows."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...runtime.pool import interruptible, parallel_map
from ...runtime.progress import SILENT, Progress
from ...stats.folds.rows import Units, row_folds
from ...stats.folds.split import Fold, Split
from .additions.basis import PCABasis, band_noise
from .additions.candidates import Design, Rows, designs, fit_basis
from .additions.ensemble import GLLiMEnsemble
from .additions.stacking import HeldOut, stack
from .model import Regressor
from .paper.forward import ForwardMapping
from .paper.mixture import GLLiM
from .paper.steps import normalise
from .settings import (
    APPLICABILITY_MARGIN,
    LEAST_DISTANCE_LIMIT,
    LEAST_LEFTOVER_LIMIT,
    USUAL_SHARE,
    GLLiMSettings,
)


@dataclass(frozen=True)
class TrainingRows:
    """`spectra` (rows, bands) and `targets` (rows, T), with the `units` that are held out whole.

    With `places` on a lattice, EM learns with the field. `added_noise` is a variance for each
    band. It is drawn for the held-out spectra only; the fitted models take it exactly, which
    wastes nothing of a clean table.
    """

    spectra: Array
    targets: Array
    units: Units
    places: Array | None = None
    added_noise: Array | None = None


@dataclass(frozen=True)
class Choice:
    """A candidate in the ensemble, with its weight for each target."""

    design: Design
    ridge: float
    weights: Array


@dataclass(frozen=True)
class GLLiMFit:
    """`held_out` is in the targets' units, and was measured on `split`."""

    model: Regressor
    split: Split
    choices: tuple[Choice, ...]
    held_out: HeldOut


@dataclass(frozen=True)
class _Trial:
    """Held-out results of every candidate: (candidates, rows, T), or (candidates, rows)."""

    means: Array
    variances: Array
    distances: Array
    leftovers: Array


def fit(
    training: TrainingRows,
    settings: GLLiMSettings,
    progress: Progress = SILENT,
    workers: int | None = None,
) -> GLLiMFit:
    spectra, targets, added_noise = training.spectra, training.targets, training.added_noise
    constant = np.ptp(targets, axis=0) == 0
    means = np.where(constant, targets[0], targets.mean(axis=0))
    scales = np.where(constant, 0.0, targets.std(axis=0))
    data = Rows(spectra, (targets - means) / np.where(constant, 1, scales), training.places)
    added = np.zeros(spectra.shape[1]) if added_noise is None else added_noise
    trainer = _Trainer(settings, added, workers)
    basis, rows = trainer.projected(data, spectra, progress.part(0, 0.02))
    searched = 0.4 if trainer.needs_bic else 0.02
    tried = trainer.designs(basis, rows, progress.part(0.02, searched))
    split, blocks = row_folds(training.units)
    folds = split.folds
    edges = np.linspace(searched, 1, len(folds) + 2)
    trials = [
        trainer.trial(data, fold, tried, progress.part(start, stop))
        for fold, start, stop in zip(folds, edges, edges[1:])
    ]
    trial = _Trial(*(np.hstack(parts) for parts in zip(*(vars(t).values() for t in trials))))
    tested = np.concatenate([np.flatnonzero(fold.held_out) for fold in folds])
    stacked = stack(
        data.targets[tested], trial.means, trial.variances, blocks[tested], settings.paper
    )
    pairs = [(design, ridge) for design in tried for ridge in design.ridges]
    picked = np.flatnonzero(stacked.weights.any(axis=1))
    choices = tuple(Choice(pairs[i][0], pairs[i][1], stacked.weights[i]) for i in picked)
    members, weights = trainer.members(basis, rows, choices, progress.part(edges[-2], 1))
    ensemble = GLLiMEnsemble(
        basis=basis.leading(max(member.feature_count for member in members)),
        members=members,
        weights=weights,
        target_means=means,
        target_scales=scales,
        sd_factors=stacked.sd_factors,
        noise=interruptible(lambda _: band_noise(spectra), progress.part(1, 1)) + added,
        distance_limit=_limit(trial.distances[picked[0]], LEAST_DISTANCE_LIMIT),
        leftover_limit=_limit(trial.leftovers[picked[0]], LEAST_LEFTOVER_LIMIT),
    )
    held = stacked.held_out
    held_out = HeldOut(targets[tested], means + scales * held.mean, scales * held.sd)
    return GLLiMFit(Regressor.of(ensemble), split, choices, held_out)


def _limit(held_out: Array, least: float) -> float:
    return max(APPLICABILITY_MARGIN * float(np.quantile(held_out, USUAL_SHARE)), least)


def _noisier(mixture: GLLiM, added: Array, ridge: float) -> GLLiM:
    return mixture.with_more_noise(added).with_more_noise(np.full(mixture.feature_count, ridge))


def _posterior(mixture: GLLiM, features: Array) -> tuple[Array, ...]:
    """Mean, variance and least distance."""
    forward, own = ForwardMapping.of(mixture), features[:, : mixture.feature_count]
    responsibilities = forward.log_densities(own)
    distances = forward.least_distances(responsibilities)
    normalise(responsibilities, np.log(mixture.weights))
    return *forward.moments(own, responsibilities), distances


@dataclass(frozen=True)
class _Trainer:
    """Each step runs on the pool."""

    settings: GLLiMSettings
    added_noise: Array
    workers: int | None

    @property
    def needs_bic(self) -> bool:
        """A full covariance of its own already holds whatever latent dimensions would add."""
        noise = self.settings.noise
        if noise is None or self.settings.latent is not None:
            return False
        return noise.shared or noise.shape != "full"

    def projected(self, data: Rows, seen: Array, progress: Progress) -> tuple[PCABasis, Rows]:
        """The basis of the spectra `seen`, and all of `data` on it."""

        def project(_: Progress) -> tuple[PCABasis, Rows]:
            basis = fit_basis(seen, self.settings)
            return basis, replace(data, features=basis.features(data.features))

        return interruptible(project, progress)

    def designs(self, basis: PCABasis, rows: Rows, progress: Progress) -> list[Design]:
        def search(design: Design, inner: Progress) -> Design:
            return design.with_latent_by_bic(rows, self.settings.seed, inner)

        found = designs(self.settings, basis, len(rows))
        return (
            list(parallel_map(search, found, progress, self.workers)) if self.needs_bic else found
        )

    def trial(self, data: Rows, fold: Fold, tried: list[Design], progress: Progress) -> _Trial:
        basis, rows = self.projected(data, data.features[fold.used], progress.part(0, 0))
        training, spectra = rows.subset(fold.used), data.features[fold.held_out]
        generator = np.random.default_rng([self.settings.seed, int(fold.held_out.argmax())])
        spectra = spectra + np.sqrt(self.added_noise) * generator.standard_normal(spectra.shape)
        features, added = basis.features(spectra), basis.feature_noise(self.added_noise)

        def judge(job: tuple[Design, int], inner: Progress) -> list[tuple[Array, ...]]:
            mixture = job[0].fit(training, job[1], inner)
            return [_posterior(_noisier(mixture, added, r), features) for r in job[0].ridges]

        jobs = [job for design in tried for job in self._jobs(design)]
        results = iter(list(parallel_map(judge, jobs, progress, self.workers)))
        candidates = []
        for design in tried:
            leftover = basis.leftover(spectra, features[:, : design.features])
            for views in zip(*(next(results) for _ in range(design.fits))):
                means, variances, distances = map(np.array, zip(*views))
                variance = variances.mean(axis=0) + means.var(axis=0)
                candidates.append((means.mean(axis=0), variance, distances[0], leftover))
        return _Trial(*map(np.array, zip(*candidates)))

    def members(
        self, basis: PCABasis, rows: Rows, choices: tuple[Choice, ...], progress: Progress
    ) -> tuple[tuple[GLLiM, ...], Array]:
        """The chosen candidates' mixtures, and the weights of each."""

        def fit_one(job: tuple[Design, int], inner: Progress) -> GLLiM:
            return job[0].fit(rows, job[1], inner)

        jobs = list(dict.fromkeys(job for choice in choices for job in self._jobs(choice.design)))
        fitted = dict(zip(jobs, list(parallel_map(fit_one, jobs, progress, self.workers))))
        parts = [(choice, job) for choice in choices for job in self._jobs(choice.design)]
        added = basis.feature_noise(self.added_noise)
        members = tuple(_noisier(fitted[job], added, choice.ridge) for choice, job in parts)
        return members, np.array([choice.weights / choice.design.fits for choice, _ in parts])

    def _jobs(self, design: Design) -> list[tuple[Design, int]]:
        """The design with the seed of each of its fits."""
        return [(design, 1000 * self.settings.seed + index) for index in range(design.fits)]
