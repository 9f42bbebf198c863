"""Fit and map. The chain starts from the deterministic engine's answer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...progress import SILENT, Progress
from ...stats.convergence import Verdict, assess
from .batches import Batch, each, spans
from .chain import Chain, Walkers
from .field import Field
from .model import Model, Pixels, Posterior, Settings
from .priors import VariancePrior, starting_point
from .propagation import ROUNDS, Approximation, approximate, learn_variances

_SMOOTHNESS, _NOISE, _ENERGY = "Smoothness α3", "Noise deviation", "Mean nonlinear energy"
# Drifts, as shares, that are too small to show in the maps.
_SMOOTHNESS_TOLERANCE, _NOISE_TOLERANCE, _ENERGY_TOLERANCE = 0.2, 0.03, 0.1
_ABUNDANCE_FLOOR = 0.2
_MOST_UNSETTLED = 0.05


@dataclass(frozen=True)
class Fit:
    """A model, the posterior of the pixels that it was learnt on, and how the learning went.

    `traces` have a value an iteration, and `verdict` judges them. `unsettled_share` is the share
    of single abundances on which the chain's two halves disagree.
    """

    model: Model
    posterior: Posterior
    traces: dict[str, Array]
    burn_in: int
    verdict: Verdict
    unsettled_share: float = 0.0

    @property
    def settled(self) -> bool:
        return self.verdict.settled and self.unsettled_share <= _MOST_UNSETTLED


def fit(
    pixels: Pixels,
    endmembers: Array,
    names: Sequence[str],
    settings: Settings,
    progress: Progress = SILENT,
    workers: int = 1,
) -> Fit:
    """Learn σ², β and α3 from `pixels`. `names` label the endmembers' traces."""
    starting, running = _shares(settings, progress)
    model, prior, trusted = starting_point(pixels.spectra, endmembers, settings)
    model, noise = learn_variances(model, prior, pixels.spectra, trusted, starting.part(0, 0.2))
    run = _Run(model, pixels, trusted, settings, starting.part(0.2, 0.3), workers)
    start = run.approximate(settings.smoothness is None, starting.part(0.3, 1))
    if settings.fast:
        traces = {_NOISE: np.sqrt(noise), _SMOOTHNESS: start.smoothness}
        burn_in = ROUNDS // 2
        checks = assess({_NOISE: traces[_NOISE]}, burn_in, _NOISE_TOLERANCE).checks
        checks += assess({_SMOOTHNESS: start.smoothness}, burn_in, _SMOOTHNESS_TOLERANCE).checks
        return Fit(run.model, start.posterior, traces, burn_in, Verdict(checks))
    chain = run.chain(start, prior)
    posterior, unsettled = chain.run(running, workers)
    traces, verdict = _judged(chain, posterior, names)
    return Fit(chain.model, posterior, traces, settings.burn_in, verdict, unsettled)


def infer(
    model: Model, pixels: Pixels, settings: Settings, progress: Progress = SILENT
) -> Posterior:
    """The posterior of `pixels` with `model` held."""
    starting, running = _shares(settings, progress)
    run = _Run(model, pixels, np.ones(len(pixels), bool), settings, starting.part(0, 0.2), 1)
    start = run.approximate(False, starting.part(0.2, 1))
    return start.posterior if settings.fast else run.chain(start, None).run(running, 1)[0]


class _Run:
    """What both engines need of one set of pixels."""

    def __init__(
        self,
        model: Model,
        pixels: Pixels,
        trusted: Array,
        settings: Settings,
        progress: Progress,
        workers: int,
    ) -> None:
        self.model, self.pixels, self.settings, self.workers = model, pixels, settings, workers
        self.field = Field(pixels.rows, pixels.cols)
        self.batches = each(
            lambda span: Batch(pixels.spectra, span, trusted, model),
            spans(len(pixels), len(model.basis)),
            progress,
            workers,
        )

    def approximate(self, learn_smoothness: bool, progress: Progress) -> Approximation:
        problem = (self.model, self.batches, self.field, self.settings.threshold)
        result = approximate(*problem, learn_smoothness, progress, self.workers)
        self.model = replace(self.model, smoothness=float(result.smoothness[-1]))
        return result

    def chain(self, start: Approximation, prior: VariancePrior | None) -> Chain:
        state = (self.model, self.pixels, start.posterior.mean, start.levels)
        walkers = [Walkers(batch, *state) for batch in self.batches]
        return Chain(self.model, prior, walkers, self.field, self.settings)


def _shares(settings: Settings, progress: Progress) -> tuple[Progress, Progress]:
    """The progress of the deterministic engine, which costs some 50 iterations, and the chain's."""
    split = 1.0 if settings.fast else 50 / (50 + settings.iterations)
    return progress.part(0, split), progress.part(split, 1)


def _judged(
    chain: Chain, posterior: Posterior, names: Sequence[str]
) -> tuple[dict[str, Array], Verdict]:
    smoothness, noise, *means, energy = np.transpose(chain.trace)
    burn_in, deviation = chain.settings.burn_in, np.sqrt(noise)
    abundances = {f"{n + 1}. {name}": mean for n, (name, mean) in enumerate(zip(names, means))}
    error_bar = float(np.sqrt(posterior.variance.mean()))
    verdicts = [
        # α3 is held after burn-in, so it must have come to rest by then.
        assess({_SMOOTHNESS: smoothness[:burn_in]}, burn_in // 2, _SMOOTHNESS_TOLERANCE),
        assess({_NOISE: deviation}, burn_in, _NOISE_TOLERANCE),
        assess({_ENERGY: energy}, burn_in, _ENERGY_TOLERANCE, chain.model.noise_variance.sum()),
        # A drift of a tenth of the error bars is of no account.
        assess(abundances, burn_in, floor=max(_ABUNDANCE_FLOOR, 10 * error_bar)),
    ]
    traces = {_SMOOTHNESS: smoothness, _NOISE: deviation, _ENERGY: energy, **abundances}
    return traces, Verdict(tuple(check for verdict in verdicts for check in verdict.checks))
