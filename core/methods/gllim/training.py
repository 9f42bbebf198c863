"""Training: try the candidates on held-out rows, then fit the chosen ones on all rows."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...pool import interruptible, parallel_map
from ...progress import SILENT, Progress
from .basis import Basis, band_noise
from .candidates import Design, Rows, Settings, designs
from .ensemble import Ensemble
from .folds import Fold, make_folds
from .forward import Forward
from .mixture import Mixture
from .stacking import HeldOut, stack
from .steps import normalise

_USUAL_SHARE = 0.99
_MARGIN = 2.0  # On squared distances: "unlike anything" lies well past the usual.
_LEAST_DISTANCE_LIMIT = 4.0
_LEAST_LEFTOVER_LIMIT = 1e-4


@dataclass(frozen=True)
class Choice:
    """A candidate in the ensemble, with its weight for each target."""

    design: Design
    ridge: float
    weights: Array


@dataclass(frozen=True)
class Trained:
    """`held_out` is in the targets' units."""

    ensemble: Ensemble
    choices: tuple[Choice, ...]
    held_out: HeldOut


@dataclass(frozen=True)
class _Trial:
    """Held-out results of every candidate: (candidates, rows, T), or (candidates, rows)."""

    means: Array
    variances: Array
    distances: Array
    leftovers: Array


def train(
    spectra: Array,
    targets: Array,
    units: Array,
    settings: Settings,
    places: Array | None = None,
    added_noise: Array | None = None,
    progress: Progress = SILENT,
    workers: int | None = None,
) -> Trained:
    """`units` are as in `folds`. With `places` on a lattice, EM learns with the field.

    `added_noise` is a variance for each band. It is drawn for the held-out spectra only; the
    fitted models take it exactly, which wastes nothing of a clean table.
    """
    constant = np.ptp(targets, axis=0) == 0
    means = np.where(constant, targets[0], targets.mean(axis=0))
    scales = np.where(constant, 0.0, targets.std(axis=0))
    data = Rows(spectra, (targets - means) / np.where(constant, 1, scales), places)
    added = np.zeros(spectra.shape[1]) if added_noise is None else added_noise
    trainer = _Trainer(settings, added, workers)
    basis, rows = trainer.projected(data, spectra, progress.part(0, 0.02))
    searched = 0.4 if trainer.needs_bic else 0.02
    tried = trainer.designs(basis, rows, progress.part(0.02, searched))
    folds, blocks = make_folds(units)
    edges = np.linspace(searched, 1, len(folds) + 2)
    trials = [
        trainer.trial(data, fold, tried, progress.part(start, stop))
        for fold, start, stop in zip(folds, edges, edges[1:])
    ]
    trial = _Trial(*(np.hstack(parts) for parts in zip(*(vars(t).values() for t in trials))))
    tested = np.concatenate([fold.tested for fold in folds])
    stacked = stack(data.targets[tested], trial.means, trial.variances, blocks[tested])
    pairs = [(design, ridge) for design in tried for ridge in design.ridges]
    picked = np.flatnonzero(stacked.weights.any(axis=1))
    choices = tuple(Choice(pairs[i][0], pairs[i][1], stacked.weights[i]) for i in picked)
    members, weights = trainer.members(basis, rows, choices, progress.part(edges[-2], 1))
    ensemble = Ensemble(
        basis=basis.leading(max(member.feature_count for member in members)),
        members=members,
        weights=weights,
        target_means=means,
        target_scales=scales,
        sd_factors=stacked.sd_factors,
        noise=interruptible(lambda _: band_noise(spectra), progress.part(1, 1)) + added,
        distance_limit=_limit(trial.distances[picked[0]], _LEAST_DISTANCE_LIMIT),
        leftover_limit=_limit(trial.leftovers[picked[0]], _LEAST_LEFTOVER_LIMIT),
    )
    held = stacked.held_out
    held_out = HeldOut(targets[tested], means + scales * held.mean, scales * held.sd)
    return Trained(ensemble, choices, held_out)


def _limit(held_out: Array, least: float) -> float:
    return max(_MARGIN * float(np.quantile(held_out, _USUAL_SHARE)), least)


def _noisier(mixture: Mixture, added: Array, ridge: float) -> Mixture:
    return mixture.with_more_noise(added).with_more_noise(np.full(mixture.feature_count, ridge))


def _posterior(mixture: Mixture, features: Array) -> tuple[Array, ...]:
    """Mean, variance and least distance."""
    forward, own = Forward.of(mixture), features[:, : mixture.feature_count]
    shares = forward.log_densities(own)
    distances = forward.least_distances(shares)
    normalise(shares, np.log(mixture.weights))
    return *forward.moments(own, shares), distances


@dataclass(frozen=True)
class _Trainer:
    """Each step runs on the pool."""

    settings: Settings
    added_noise: Array
    workers: int | None

    @property
    def needs_bic(self) -> bool:
        """A full covariance of its own already holds whatever latent dimensions would add."""
        noise = self.settings.noise
        if noise is None or self.settings.latent is not None:
            return False
        return noise.shared or noise.shape != "full"

    def projected(self, data: Rows, seen: Array, progress: Progress) -> tuple[Basis, Rows]:
        """The basis of the spectra `seen`, and all of `data` on it."""

        def project(_: Progress) -> tuple[Basis, Rows]:
            basis = self.settings.basis(seen)
            return basis, replace(data, features=basis.features(data.features))

        return interruptible(project, progress)

    def designs(self, basis: Basis, rows: Rows, progress: Progress) -> list[Design]:
        def search(design: Design, inner: Progress) -> Design:
            return design.with_latent_by_bic(rows, self.settings.seed, inner)

        found = designs(self.settings, basis, len(rows))
        return (
            list(parallel_map(search, found, progress, self.workers)) if self.needs_bic else found
        )

    def trial(self, data: Rows, fold: Fold, tried: list[Design], progress: Progress) -> _Trial:
        basis, rows = self.projected(data, data.features[fold.training], progress.part(0, 0))
        training, spectra = rows.subset(fold.training), data.features[fold.tested]
        generator = np.random.default_rng([self.settings.seed, fold.tested[0]])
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
        self, basis: Basis, rows: Rows, choices: tuple[Choice, ...], progress: Progress
    ) -> tuple[tuple[Mixture, ...], Array]:
        """The chosen candidates' mixtures, and the weights of each."""

        def fit(job: tuple[Design, int], inner: Progress) -> Mixture:
            return job[0].fit(rows, job[1], inner)

        jobs = list(dict.fromkeys(job for choice in choices for job in self._jobs(choice.design)))
        fitted = dict(zip(jobs, list(parallel_map(fit, jobs, progress, self.workers))))
        parts = [(choice, job) for choice in choices for job in self._jobs(choice.design)]
        added = basis.feature_noise(self.added_noise)
        members = tuple(_noisier(fitted[job], added, choice.ridge) for choice, job in parts)
        return members, np.array([choice.weights / choice.design.fits for choice, _ in parts])

    def _jobs(self, design: Design) -> list[tuple[Design, int]]:
        """The design with the seed of each of its fits."""
        return [(design, 1000 * self.settings.seed + index) for index in range(design.fits)]
