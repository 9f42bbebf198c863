"""Learns σ², β, α3 and how far the materials vary, and judges whether they have settled."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...runtime.pool import default_workers
from ...runtime.progress import SILENT, Progress
from ...stats.convergence import Verdict, assess
from .additions.inexact import InexactMixing
from .additions.materials import Materials
from .additions.propagation import learn_variances
from .additions.variation import Variation, measure_variation
from .engines import Engines, engine_progress
from .model import GammaRCA
from .paper.chain import GammaChain
from .paper.mixing import PixelPosterior, Pixels
from .paper.priors import starting_point
from .settings import (
    ABUNDANCE_FLOOR,
    ENERGY_TOLERANCE,
    MOST_UNSETTLED,
    NOISE_TOLERANCE,
    ROUNDS,
    SMOOTHNESS_TOLERANCE,
    GammaRCASettings,
)

_SMOOTHNESS, _NOISE, _ENERGY = "Smoothness α3", "Noise deviation", "Mean nonlinear energy"
_SAMPLE_PIXELS = 2048  # Gives each band's noise deviation to about 2 %.


@dataclass(frozen=True)
class MixedPixels:
    """`pixels`, the `materials` that they are mixed from, and each library spectrum's name."""

    pixels: Pixels
    materials: Materials
    names: Sequence[str]


@dataclass(frozen=True)
class GammaRCAFit:
    """A model, the posterior of the pixels that it was learnt on, and how the learning went.

    `traces` have a value an iteration, and `verdict` judges them. `unsettled_share` is the share
    of single abundances on which the chain's two halves disagree. `variation` is measured even
    where the model makes no allowance for it.
    """

    model: GammaRCA
    posterior: PixelPosterior
    traces: dict[str, Array]
    burn_in: int
    verdict: Verdict
    variation: Variation
    unsettled_share: float = 0.0

    @property
    def settled(self) -> bool:
        return self.verdict.settled and self.unsettled_share <= MOST_UNSETTLED


def fit(
    data: MixedPixels,
    settings: GammaRCASettings,
    progress: Progress = SILENT,
    workers: int | None = None,
) -> GammaRCAFit:
    pixels, materials, workers = data.pixels, data.materials, workers or default_workers()
    starting, running = engine_progress(settings, progress)
    model, prior, trusted = starting_point(pixels.spectra, materials.endmembers, settings)
    sample = _sample(pixels.spectra, trusted)
    variation = measure_variation(sample, materials, settings.signed)
    if variation.found and not settings.exact:
        model, traces = InexactMixing.of(model, variation, materials), {}
    else:
        model, noise = learn_variances(model, prior, sample, starting.part(0, 0.2))
        traces = {_NOISE: np.sqrt(noise)}
    run = Engines(model, pixels, trusted, settings, starting.part(0.2, 0.3), workers)
    start = run.approximate(settings.smoothness is None, starting.part(0.3, 1))
    if settings.fast:
        burn_in = ROUNDS // 2
        checks = assess(traces, burn_in, NOISE_TOLERANCE).checks
        traces[_SMOOTHNESS] = start.smoothness
        checks += assess({_SMOOTHNESS: start.smoothness}, burn_in, SMOOTHNESS_TOLERANCE).checks
        fitted = GammaRCA(run.model, materials, settings)
        posterior = run.restored(start.posterior)
        return GammaRCAFit(fitted, posterior, traces, burn_in, Verdict(checks), variation)
    chain = run.chain(start, prior)
    posterior, unsettled = chain.run(running, workers)
    traces, verdict = _judged(chain, posterior, [data.names[index] for index in materials.kept])
    fitted = GammaRCA(chain.model, materials, settings)
    posterior = run.restored(posterior)
    return GammaRCAFit(fitted, posterior, traces, settings.burn_in, verdict, variation, unsettled)


def _sample(spectra: Array, trusted: Array) -> Array:
    chosen = np.flatnonzero(trusted)
    places = np.linspace(0, len(chosen) - 1, min(len(chosen), _SAMPLE_PIXELS)).astype(int)
    return spectra[chosen[places]]


def _judged(
    chain: GammaChain, posterior: PixelPosterior, names: Sequence[str]
) -> tuple[dict[str, Array], Verdict]:
    smoothness, noise, *means, energy = np.transpose(chain.trace)
    burn_in, deviation = chain.settings.burn_in, np.sqrt(noise)
    abundances = {f"{n + 1}. {name}": mean for n, (name, mean) in enumerate(zip(names, means))}
    error_bar = float(np.sqrt(posterior.variance.mean()))
    learnt = {} if chain.held else {_NOISE: deviation}
    # Nonlinear energy far below the noise's and the variation's shows in no map.
    stray = chain.model.stray if isinstance(chain.model, InexactMixing) else 0.0
    verdicts = [
        # α3 is held after burn-in, so it must have come to rest by then.
        assess({_SMOOTHNESS: smoothness[:burn_in]}, burn_in // 2, SMOOTHNESS_TOLERANCE),
        assess(learnt, burn_in, NOISE_TOLERANCE),
        assess(
            {_ENERGY: energy}, burn_in, ENERGY_TOLERANCE, chain.model.noise_variance.sum() + stray
        ),
        # A drift of a tenth of the error bars is of no account.
        assess(abundances, burn_in, floor=max(ABUNDANCE_FLOOR, 10 * error_bar)),
    ]
    traces = {_SMOOTHNESS: smoothness, **learnt, _ENERGY: energy, **abundances}
    return traces, Verdict(tuple(check for verdict in verdicts for check in verdict.checks))
