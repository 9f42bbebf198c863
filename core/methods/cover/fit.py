"""Matches the synthetic mixtures to a scene, from its spectra alone."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array, rank_within
from ...runtime.pool import interruptible
from ...runtime.products import matmul
from ...runtime.progress import SILENT, Progress
from ...stats.least_squares import ncls
from ...stats.subspaces.components import pca
from .mixtures import Bundles, Mixer
from .model import brightness, compress
from .settings import (
    FITTED_SPECTRA,
    MISFIT_GAIN,
    MOST_PATCHES,
    NOISE,
    ODD_MISFIT,
    PRIOR_WEIGHT,
    ROUNDS,
    VOTES,
    VOTING_AXES,
    VOTING_MIXTURES,
    WORST_MISFIT,
    CoverSettings,
)


@dataclass(frozen=True)
class CoverSample:
    """The classes' spectra, and `pixels` (count, bands) spread over the scene."""

    bundles: Bundles
    pixels: Array


@dataclass(frozen=True)
class CoverFit:
    """`misfit` is the median residual of the scene's pixels, as a share of their brightness."""

    mixer: Mixer
    misfit: float


def fit(
    sample: CoverSample,
    settings: CoverSettings,
    progress: Progress = SILENT,
    workers: int | None = None,
) -> CoverFit:
    """Each round needs the last, so `workers` has no effect."""
    return interruptible(lambda inner: _fit(sample, settings, inner), progress)


def _fit(sample: CoverSample, settings: CoverSettings, progress: Progress) -> CoverFit:
    bundles, pixels = sample.bundles, sample.pixels.astype(np.float32)
    generator = np.random.default_rng([settings.seed, 0])
    residuals = _residuals(bundles, pixels, generator)
    typical = float(np.median(brightness(pixels)))
    # Dark pixels, such as water, are held to the standard of the usual ones.
    misfits = brightness(residuals) / np.maximum(brightness(pixels), typical)
    explained = misfits <= min(ODD_MISFIT * np.median(misfits), WORST_MISFIT)
    # People gather more spectra of what is common, but not in proportion.
    shares = np.sqrt(bundles.source_counts)
    mixer = prior = Mixer(
        bundles,
        shares=shares / shares.sum(),
        popularity=1 / np.bincount(bundles.labels)[bundles.labels],
        patchiness=np.full(MOST_PATCHES, 1 / MOST_PATCHES),
        misfits=MISFIT_GAIN * residuals[explained],
        noise=NOISE * typical,
    )
    if settings.adapt and explained.any():
        for done in range(ROUNDS):
            progress.update(done / ROUNDS)
            mixer = _voted(mixer, prior, pixels[explained], generator)
    return CoverFit(mixer, float(np.median(misfits)))


def _residuals(bundles: Bundles, pixels: Array, generator: np.random.Generator) -> Array:
    """What no non-negative combination of the library's spectra explains of each pixel."""
    luck = generator.random(len(bundles.labels))
    turns = rank_within(bundles.labels, rank_within(bundles.sources, luck), luck)
    spectra = bundles.spectra[np.argsort(turns, kind="stable")[:FITTED_SPECTRA]].astype(float)
    return (pixels - matmul(ncls(pixels, spectra), spectra)).astype(np.float32)


def _voted(mixer: Mixer, prior: Mixer, pixels: Array, generator: np.random.Generator) -> Mixer:
    """One step of Monte Carlo EM: a pixel's nearest mixtures stand in for its posterior."""
    drawn = mixer.draw(VOTING_MIXTURES, generator)
    mixtures, seen = compress(drawn.spectra), compress(pixels)
    centre = mixtures.mean(axis=0)
    variances, axes = pca((mixtures[: len(mixtures) // 4] - centre).astype(float), VOTING_AXES)
    # Half-way to whitening: small features count, yet noise does not lead.
    axes = (axes / np.maximum(variances, 1e-12 * variances[0]) ** 0.25).astype(np.float32)
    mixtures, seen = matmul(mixtures - centre, axes), matmul(seen - centre, axes)
    distances = (mixtures**2).sum(axis=1) - matmul(2 * seen, mixtures.T)
    nearest = np.argpartition(distances, VOTES, axis=1)[:, :VOTES].ravel()
    votes = np.bincount(nearest, minlength=len(mixtures)) / len(nearest)
    labels, areas = mixer.bundles.labels, drawn.areas.T @ votes
    shares = np.bincount(labels, areas)
    patchiness = np.bincount(drawn.patches - 1, votes, MOST_PATCHES)

    def blended(found: Array, expected: Array) -> Array:
        return (found + PRIOR_WEIGHT * expected) / (1 + PRIOR_WEIGHT)

    return replace(
        mixer,
        shares=blended(shares / shares.sum(), prior.shares),
        popularity=blended(areas / np.maximum(shares, 1e-12)[labels], prior.popularity),
        patchiness=blended(patchiness, prior.patchiness),
    )
