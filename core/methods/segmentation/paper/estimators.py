"""The paper's three estimators. They differ in what stands for the labels and the sources: their
mean-field expectation, their mode, or a draw."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....arrays import Array, as_image, one_hot
from ....runtime.progress import Progress
from ....stats.potts import sweeps as potts
from ....stats.potts.estimation import estimate_beta
from ....stats.potts.lattice import Lattice, neighbour_sums
from ....stats.potts.mean_field import mean_field
from ..settings import (
    BETA_INTERVAL,
    FIRST_BETA,
    FIT_SWEEPS,
    GIBBS,
    JOINT_MAP,
    MAP_DRAWS,
    MAP_SWEEPS,
    MEAN_FIELD,
    SegmentationSettings,
)
from .sources import SourcePrior, Sources, first_sources, source_posterior, updated

_FIT_STREAM, _MAP_STREAM = range(2)


@dataclass(frozen=True)
class PointLattice:
    """The `points` of a lattice's valid pixels, in row order."""

    points: Array
    lattice: Lattice

    def image(self, values: Array, fill: int = 0) -> Array:
        """One value or row of `values` a point, laid out on the lattice."""
        return as_image(values, self.lattice.valid, fill)


@dataclass(frozen=True)
class SourceEstimate:
    """`labels` has one class a point, and each of `traces` one value an iteration."""

    sources: Sources
    beta: float
    labels: Array
    traces: dict[str, Array]


def estimate(
    sample: PointLattice,
    labels: Array,
    prior: SourcePrior,
    settings: SegmentationSettings,
    progress: Progress,
    iterations: int | None = None,
) -> SourceEstimate:
    """Alternate between labels with sources, and the parameters, from the `labels` given.

    Where β is not set, it follows the labels by pseudo-likelihood through the first half of the
    iterations. Gibbs sampling returns the means of the second half.
    """
    estimator, beta = settings.estimator, settings.beta
    iterations = iterations or settings.iterations
    rng = np.random.default_rng(settings.seed)
    sources = first_sources(sample.points, labels, prior)
    field = one_hot(sample.image(labels, -1), len(sources.means))
    strength = FIRST_BETA if beta is None else beta
    history, scatters, stayed = [], [], []
    for iteration in range(iterations):
        progress.update(iteration / iterations)
        if beta is None and iteration % BETA_INTERVAL == 0 and 0 < iteration <= iterations // 2:
            strength = estimate_beta([field], sample.lattice.neighbours, strength)
        key = (settings.seed, _FIT_STREAM, iteration)
        sources, field = step(sample, sources, field, prior, strength, estimator, key, rng)
        current = field[sample.lattice.valid].argmax(axis=1)
        history.append(sources.normalised())
        scatters.append(_scatter(sources, current))
        stayed.append(100 * np.mean(current == labels))
    final = _mean(history[iterations // 2 :]) if estimator == GIBBS else history[-1]
    traces = {"Scatter within classes": scatters, "Pixels in their first class, %": stayed}
    return SourceEstimate(final, strength, current, {k: np.array(v) for k, v in traces.items()})


def step(
    sample: PointLattice,
    sources: Sources,
    field: Array,
    prior: SourcePrior,
    beta: float,
    estimator: str,
    key: tuple[int, int, int],
    rng: np.random.Generator,
) -> tuple[Sources, Array]:
    """One iteration. `field` (rows, cols, classes) holds the classes' responsibilities."""
    lattice, found = sample.lattice, source_posterior(sources, sample.points)
    log_weights, values = sample.image(found.log_weights), found.means
    if estimator == MEAN_FIELD:
        field = mean_field(log_weights, lattice, beta, FIT_SWEEPS, field)
    else:
        labels = potts.best_labels(field, lattice.valid)
        if estimator == GIBBS:
            potts.gibbs_sweep(labels, log_weights, lattice, beta, key)
            values = values + rng.normal(size=(len(values), 1)) * np.sqrt(found.variances)
        else:
            potts.icm(labels, log_weights, lattice, beta, FIT_SWEEPS)
        field = one_hot(labels, field.shape[2])
    # The joint MAP keeps the sources' spread too: their bare modes would drive v and Σ to zero.
    spreads = found.variances * (estimator != GIBBS)
    draws = rng if estimator == GIBBS else None
    responsibilities = field[lattice.valid]
    return updated(
        sample.points, responsibilities, values, spreads, sources.variances, prior, draws
    ), field


def separate(
    sample: PointLattice,
    sources: Sources,
    beta: float,
    estimator: str,
    seed: int,
    progress: Progress,
) -> tuple[Array, Array]:
    """Class probabilities and source images, (rows, cols, classes), with the parameters held.

    The joint MAP has no marginals: its probabilities are given the neighbours' labels.
    """
    found = source_posterior(sources, sample.points)
    lattice, log_weights = sample.lattice, sample.image(found.log_weights)
    labels = potts.best_labels(log_weights, lattice.valid)
    if estimator == MEAN_FIELD:
        responsibilities = mean_field(log_weights, lattice, beta, MAP_SWEEPS, progress=progress)
        probabilities = responsibilities
    elif estimator == JOINT_MAP:
        potts.icm(labels, log_weights, lattice, beta, MAP_SWEEPS)
        responsibilities = one_hot(labels, len(sources.means))
        log_weights += np.float32(beta) * neighbour_sums(responsibilities, lattice.neighbours)
        probabilities = mean_field(log_weights, lattice, 0.0, 0)
    else:
        probabilities = responsibilities = _frequencies(
            labels, log_weights, lattice, beta, seed, progress
        )
    return probabilities, responsibilities * sample.image(found.means.astype(np.float32))


def _frequencies(
    labels: Array, log_weights: Array, lattice: Lattice, beta: float, seed: int, progress: Progress
) -> Array:
    counts = np.zeros(log_weights.shape, np.float32)
    rows, cols = np.nonzero(lattice.valid)
    for sweep in range(MAP_SWEEPS + MAP_DRAWS):
        progress.check()
        potts.gibbs_sweep(labels, log_weights, lattice, beta, (seed, _MAP_STREAM, sweep))
        if sweep >= MAP_SWEEPS:
            counts[rows, cols, labels[rows, cols]] += 1
    return counts / MAP_DRAWS


def _mean(draws: list[Sources]) -> Sources:
    parts = zip(*((d.spectra, d.means, d.variances, d.noise) for d in draws))
    return Sources(*(np.mean(part, axis=0) for part in parts))


def _scatter(sources: Sources, labels: Array) -> float:
    """The geometric mean standard deviation within classes, noise and source together.

    The data hardly say how much of a change in brightness is which, so apart they drift for long.
    """
    along = np.einsum("k,ki,kj->kij", sources.variances, sources.spectra, sources.spectra)
    log_volumes = np.linalg.slogdet(sources.noise + along)[1]
    return float(np.exp(log_volumes[labels].mean() / (2 * len(sources.noise))))
