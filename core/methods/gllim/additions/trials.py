"""Fits candidates on each fold, and predicts the rows that it holds out."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ....arrays import Array
from ....runtime.pool import interruptible, parallel_map
from ....runtime.progress import Progress
from ....stats.folds.split import Split
from ..paper.forward import ForwardMapping
from ..paper.mixture import GLLiM
from ..paper.steps import normalise
from ..settings import TRIED_FITS, GLLiMSettings
from .basis import PCABasis
from .candidates import Design, Rows, designs, fit_basis
from .derivatives import covariance_through, derivative_view, seen_through
from .transforms import Transform, transformed

Job = tuple[Design, int]  # A design, and the seed of one of its fits.


@dataclass(frozen=True)
class ScaledTargets:
    """Transformed targets (rows, T), made `standard` by `means` and `scales`; 0 for a constant."""

    standard: Array
    means: Array
    scales: Array

    @classmethod
    def of(cls, targets: Array, transforms: tuple[Transform, ...]) -> ScaledTargets:
        values = transformed(transforms, targets)
        constant = np.ptp(values, axis=0) == 0
        means = np.where(constant, values[0], values.mean(axis=0))
        scales = np.where(constant, 0.0, values.std(axis=0))
        return cls((values - means) / np.where(constant, 1, scales), means, scales)


@dataclass(frozen=True)
class Choice:
    """A candidate in the ensemble, with its weight for each target."""

    design: Design
    ridge: float
    weights: Array


@dataclass(frozen=True)
class HeldOutCandidates:
    """Results of every candidate: (candidates, rows, T), or (candidates, rows)."""

    means: Array
    variances: Array
    distances: Array
    leftovers: Array


@dataclass(frozen=True)
class Projection:
    """The `basis` of the rows that are `used`, their `features`, and a view for each derivative."""

    basis: PCABasis
    used: Array | slice
    features: Array
    views: dict[int, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class Trainer:
    """The fields are those of `TrainingRows`. Each step runs on the pool."""

    spectra: Array
    places: Array | None
    positions: Array | None
    added_noise: Array
    split: Split
    settings: GLLiMSettings
    workers: int | None
    _kept: dict[int | None, Projection] = field(default_factory=dict)

    @property
    def needs_bic(self) -> bool:
        """A full covariance of its own already holds whatever latent dimensions would add."""
        noise = self.settings.noise
        if noise is None or self.settings.latent is not None:
            return False
        return noise.shared or noise.shape != "full"

    @property
    def tested(self) -> Array:
        """The rows that a trial predicts, in its order."""
        return np.concatenate([np.flatnonzero(fold.held_out) for fold in self.split.folds])

    def project(self, fold: int | None, progress: Progress) -> Projection:
        """On the rows of a fold, or on all. The default model, which returns to it, keeps it."""

        def work(_: Progress) -> Projection:
            used = slice(None) if fold is None else self.split.folds[fold].used
            basis = fit_basis(self.spectra[used], self.settings)
            return Projection(basis, used, basis.features(self.spectra)[used])

        found = self._kept.get(fold) or interruptible(work, progress)
        if self.settings.noise is None:
            self._kept[fold] = found
        return found

    def designs(
        self, whole: Projection, targets: ScaledTargets, progress: Progress
    ) -> list[Design]:
        def search(design: Design, inner: Progress) -> Design:
            rows = self._rows(whole, targets, design)
            return design.with_latent_by_bic(rows, self.settings.seed, inner)

        found = designs(self.settings, whole.basis, len(self.spectra))
        return (
            list(parallel_map(search, found, progress, self.workers)) if self.needs_bic else found
        )

    def trial(
        self, targets: ScaledTargets, tried: list[Design], progress: Progress
    ) -> HeldOutCandidates:
        """Each ridge of each design is a candidate."""
        count = len(self.split.folds)
        if not self.settings.fits:
            tried = [replace(design, fits=min(design.fits, TRIED_FITS)) for design in tried]
        folds = [
            self._try_fold(fold, targets, tried, progress.part(fold / count, (fold + 1) / count))
            for fold in range(count)
        ]
        return HeldOutCandidates(*map(np.hstack, zip(*folds)))

    def members(
        self,
        whole: Projection,
        targets: ScaledTargets,
        choices: tuple[Choice, ...],
        progress: Progress,
    ) -> tuple[tuple[GLLiM, ...], Array, dict[int, Array]]:
        """The chosen candidates' mixtures, the weights of each, and the views of some."""

        def fit_one(job: Job, inner: Progress) -> GLLiM:
            return job[0].fit(self._rows(whole, targets, job[0]), job[1], inner)

        jobs = list(dict.fromkeys(job for choice in choices for job in self._jobs(choice.design)))
        fitted = dict(zip(jobs, list(parallel_map(fit_one, jobs, progress, self.workers))))
        added = whole.basis.feature_noise(self.added_noise)
        members: list[GLLiM] = []
        weights, views = [], {}
        for choice in choices:
            view = self._view(whole, choice.design)
            for job in self._jobs(choice.design):
                if view is not None:
                    views[len(members)] = view
                members.append(_noisier(fitted[job], covariance_through(view, added), choice.ridge))
                weights.append(choice.weights / choice.design.fits)
        return tuple(members), np.array(weights), views

    def _try_fold(
        self, fold: int, targets: ScaledTargets, tried: list[Design], progress: Progress
    ) -> list[Array]:
        own = self.project(fold, progress.part(0, 0))
        basis, spectra = own.basis, self.held_out(fold)
        features, added = basis.features(spectra), basis.feature_noise(self.added_noise)

        def judge(job: Job, inner: Progress) -> list[tuple[Array, ...]]:
            design, view = job[0], self._view(own, job[0])
            mixture = design.fit(self._rows(own, targets, design), job[1], inner)
            seen = seen_through(view, features, mixture.feature_count)
            noise = covariance_through(view, added)
            return [_posterior(_noisier(mixture, noise, ridge), seen) for ridge in design.ridges]

        jobs = [job for design in tried for job in self._jobs(design)]
        results = iter(list(parallel_map(judge, jobs, progress, self.workers)))
        candidates = []
        for design in tried:
            leading = features if design.derivative else features[:, : design.features]
            leftover = basis.leftover(spectra, leading)
            for fits in zip(*(next(results) for _ in range(design.fits))):
                means, variances, distances = map(np.array, zip(*fits))
                variance = variances.mean(axis=0) + means.var(axis=0)
                candidates.append((means.mean(axis=0), variance, distances[0], leftover))
        return list(map(np.array, zip(*candidates)))

    def held_out(self, fold: int) -> Array:
        """A fold's test spectra, with the added noise."""
        held = self.split.folds[fold].held_out
        generator = np.random.default_rng([self.settings.seed, int(held.argmax())])
        spectra = self.spectra[held]
        return spectra + np.sqrt(self.added_noise) * generator.standard_normal(spectra.shape)

    def view(self, projection: Projection, order: int) -> Array | None:
        """That of the derivative of this `order`; None for the plain spectra."""
        if not order or self.positions is None:
            return None
        if order not in projection.views:
            projection.views[order] = derivative_view(projection.basis, self.positions, order)
        return projection.views[order]

    def _view(self, projection: Projection, design: Design) -> Array | None:
        view = self.view(projection, design.derivative)
        return None if view is None else view[:, : design.features]

    def _rows(self, projection: Projection, targets: ScaledTargets, design: Design) -> Rows:
        view, used = self._view(projection, design), projection.used
        features = projection.features
        features = features if view is None else seen_through(view, features, None)
        places = None if self.places is None else self.places[used]
        return Rows(features, targets.standard[used], places)

    def _jobs(self, design: Design) -> list[Job]:
        return [(design, 1000 * self.settings.seed + index) for index in range(design.fits)]


def _noisier(mixture: GLLiM, added: Array, ridge: float) -> GLLiM:
    return mixture.with_more_noise(added).with_more_noise(np.full(mixture.feature_count, ridge))


def _posterior(mixture: GLLiM, features: Array) -> tuple[Array, ...]:
    """Mean, variance and least distance."""
    forward = ForwardMapping.of(mixture)
    responsibilities = forward.log_densities(features)
    distances = forward.least_distances(responsibilities)
    normalise(responsibilities, np.log(mixture.weights))
    return *forward.moments(features, responsibilities), distances
