"""The Gibbs sampler of section 3, on any set of pixels."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ....arrays import Array, cross_counts
from ....runtime.pool import parallel_map
from ....runtime.progress import SILENT, Progress
from ....stats.merging import cluster_moments
from ....stats.potts.block_gibbs import Hints, new_field
from ....stats.potts.blocks import PixelBlocks
from . import conditionals
from .parameters import JointParameters
from .sweeps import Moments, sweep_labels

_MAX_ODDS = 1e12  # Stands for certainty, and stays far from overflow in float32.


@dataclass(frozen=True)
class Labels:
    """The analyst's `classes` c_p out of `count`, negative where there is none.

    `confidence` is η_p for each pixel, NaN where the chain is to estimate it. `priors` are π,
    the classes' chances where there is no label; without them they are equal.
    """

    classes: Array
    confidence: Array
    count: int
    priors: Array | None = None

    @classmethod
    def absent(cls, pixels: int) -> Labels:
        return cls(np.full(pixels, -1), np.full(pixels, np.nan), 1)

    def subset(self, keep: Array) -> Labels:
        return replace(self, classes=self.classes[keep], confidence=self.confidence[keep])

    def shares(self) -> Array:
        """Each class's share of the labels, and never quite none."""
        counts = np.bincount(self.classes[self.classes >= 0], minlength=self.count)
        return np.maximum(counts, 1) / counts.sum()

    def hints(self, sites: PixelBlocks, estimated: float) -> Hints:
        """W1 of (9)."""
        confidence = np.where(np.isnan(self.confidence), estimated, self.confidence)
        odds = label_odds(confidence, self.count)
        priors = np.ones(self.count) if self.priors is None else self.priors / self.priors.max()
        # Padding differs from a field's, so that it never counts as a label kept.
        return Hints(sites.blocks(self.classes, -2), sites.blocks(odds, 1), priors.astype("f4"))


def label_odds(confidence: Array | float, classes: int) -> Array:
    """How much likelier a label makes its class than each other one. At worst it says nothing."""
    doubt = np.maximum(1 - np.asarray(confidence), 1 / _MAX_ODDS)
    return np.clip(confidence * (classes - 1) / doubt, 1, _MAX_ODDS)


@dataclass(frozen=True)
class Observations:
    """`features` (pixels, features) at `sites`, with `mixing` as in `LatentSpace`.

    `misfit` is the sum of squares outside the endmembers' span, over `bands` bands in all.
    """

    sites: PixelBlocks
    features: Array
    labels: Labels
    mixing: Array | None = None
    misfit: float = 0.0
    bands: int = 0


@dataclass(frozen=True)
class JointPriors:
    """σ² ~ IG(`variance_shape` ξ, `variance_scale` γ), and s² ~ IG(1, δ) with δ ~ Gamma(*`noise`).

    Means of components are N(0, `mean_variance`), and η ~ Beta(*`confidence`). Each column of
    Q is Dirichlet, with every ζ equal to `interaction`.
    """

    variance_shape: float
    variance_scale: Array
    mean_variance: Array | float = 1.0
    interaction: float = 1.0
    noise: tuple[float, float] = (0.0, 0.0)
    confidence: tuple[float, float] = (9.0, 1.0)


class JointChain:
    """Starts from `parameters`, and from each pixel's cluster and class."""

    def __init__(
        self,
        data: Observations,
        priors: JointPriors,
        parameters: JointParameters,
        start: tuple[Array, Array],
        seed: int,
    ) -> None:
        self.data, self.priors, self.parameters = data, priors, parameters
        self.rng = np.random.default_rng(seed)
        self.iteration = 0
        sites, labels = data.sites, data.labels
        cluster_count = len(parameters.means)
        self._clusters = new_field(sites, start[0], cluster_count, 0.0)
        self._classes = new_field(sites, start[1], labels.count, 0.0)
        self._planes = sites.planes(data.features)
        self._hints = labels.hints(sites, parameters.confidence)
        self._unstated = np.sort(sites.slots[(labels.classes >= 0) & np.isnan(labels.confidence)])
        self._labelled = int(np.sum(labels.classes >= 0))
        self._moments = Moments(
            cluster_moments(data.features, start[0], cluster_count),
            cross_counts(*start, (cluster_count, labels.count)),
        )

    @property
    def clusters(self) -> Array:
        return self._clusters.labels.take(self.data.sites.slots).astype(int)

    @property
    def classes(self) -> Array:
        return self._classes.labels.take(self.data.sites.slots).astype(int)

    @property
    def sizes(self) -> Array:
        return self._moments.counts.sum(axis=1)

    @property
    def moments(self) -> Array:
        """(clusters, features + 1, features + 1): Σ [x, 1][x, 1]ᵀ."""
        sums = self._moments.sums
        return np.tril(sums) + np.tril(sums, -1).transpose(0, 2, 1)

    def step(self, cluster_smoothing: float, class_smoothing: float) -> None:
        """One iteration, with β1 and β2."""
        self.draw_parameters()
        self.draw_labels(cluster_smoothing, class_smoothing)

    def draw_parameters(self) -> None:
        moments, priors, now = self.moments, self.priors, self.parameters
        sizes = self.sizes
        if self.data.mixing is None:
            sums, squares = moments[:, -1, :-1], np.einsum("kii->ki", moments)[:, :-1]
            noise_variance = 0.0
            means = conditionals.draw_free_means(
                sums, sizes, now.variances, np.asarray(priors.mean_variance), self.rng
            )
        else:
            sums, squares, residuals = conditionals.draw_abundance_sums(
                moments, now, self.data.mixing, self.rng
            )
            noise_variance = self._draw_noise_variance(residuals)
            means = conditionals.draw_simplex_means(now.means, sums, sizes, now.variances, self.rng)
        scatter = np.maximum(squares - 2 * means * sums + sizes[:, None] * means**2, 0)
        variances = conditionals.draw_inverse_gamma(
            priors.variance_shape + sizes[:, None] / 2,
            priors.variance_scale + scatter / 2,
            self.rng,
        )
        interaction = now.interaction
        if self.data.labels.count > 1:
            counts = priors.interaction + self._moments.counts
            interaction = conditionals.draw_interaction(counts, self.rng)
        confidence = self._draw_confidence()
        self.parameters = JointParameters(means, variances, interaction, noise_variance, confidence)

    def draw_labels(
        self, cluster_smoothing: float, class_smoothing: float, workers: int | None = 1
    ) -> None:
        sites, now = self.data.sites, self.parameters
        self._hints.odds.put(self._unstated, label_odds(now.confidence, self.data.labels.count))
        if cluster_smoothing != self._clusters.smoothing:
            self._clusters = new_field(sites, self.clusters, len(now.means), cluster_smoothing)
        if class_smoothing != self._classes.smoothing:
            self._classes = new_field(sites, self.classes, self.data.labels.count, class_smoothing)
        sweep = partial(
            sweep_labels,
            self._planes,
            sites.keys,
            now.densities(self.data.mixing),
            now.class_mixtures(),
            self._hints,
            self.iteration,
            self._clusters,
            self._classes,
        )
        if len(sites.strips) > 1:
            changes = list(
                parallel_map(lambda strip, _: sweep(strip), sites.strips, SILENT, workers)
            )
            changes.append(sweep(sites.between))
        else:
            changes = [sweep(sites.strips[0])]
        self._moments = Moments(*(np.sum(parts, axis=0) for parts in zip(self._moments, *changes)))
        self.iteration += 1

    def summary(self) -> dict[str, float]:
        """Figures that do not depend on how the clusters are numbered."""
        now, sizes = self.parameters, self.sizes
        spreads = np.sqrt(now.variances.mean(axis=1))
        figures = {"Spread within clusters": float(sizes @ spreads / sizes.sum())}
        if self.data.mixing is not None:
            figures["Noise standard deviation"] = math.sqrt(now.noise_variance)
        if self.data.labels.count > 1:
            kept = np.count_nonzero(self._classes.labels == self._hints.labels)
            figures["Share of labels kept"] = kept / self._labelled
        return figures

    def _draw_noise_variance(self, residuals: float) -> float:
        """δ, and then s² from (21)."""
        shape, rate = self.priors.noise
        scale = self.rng.gamma(shape + 1) / (rate + 1 / self.parameters.noise_variance)
        values = len(self.data.features) * self.data.bands
        scale += (self.data.misfit + residuals) / 2
        return float(conditionals.draw_inverse_gamma(1 + values / 2, scale, self.rng))

    def _draw_confidence(self) -> float:
        if not len(self._unstated):
            return self.parameters.confidence
        kept = np.count_nonzero((self._classes.labels == self._hints.labels).take(self._unstated))
        right, wrong = self.priors.confidence
        return float(self.rng.beta(right + kept, wrong + len(self._unstated) - kept))


def run_chain(
    chain: JointChain,
    smoothing: tuple[float, float],
    iterations: int,
    burn_in: int,
    progress: Progress,
    workers: int | None = 1,
    guided: int | None = None,
) -> tuple[JointParameters, dict[str, Array]]:
    """Posterior means (10) after `burn_in`, and traces.

    With classes, β1 is switched off after `guided` iterations, or else after the burn-in.
    A cluster's draws count by its size, since an empty one only repeats its prior.
    """
    kept: list[JointParameters] = []
    sizes, summaries = [], []
    guided = burn_in if guided is None else guided
    for iteration in range(iterations):
        progress.update(iteration / iterations)
        chain.draw_parameters()
        summaries.append(chain.summary())
        if iteration >= burn_in:
            kept.append(chain.parameters)
            sizes.append(chain.sizes + 1e-9)
        switched_off = iteration >= guided and chain.data.labels.count > 1
        chain.draw_labels(0.0 if switched_off else smoothing[0], smoothing[1], workers)
    weights = np.array(sizes) / np.sum(sizes, axis=0)
    average = JointParameters(
        np.einsum("tk,tkr->kr", weights, [draw.means for draw in kept]),
        np.einsum("tk,tkr->kr", weights, [draw.variances for draw in kept]),
        np.mean([draw.interaction for draw in kept], axis=0),
        float(np.mean([draw.noise_variance for draw in kept])),
        float(np.mean([draw.confidence for draw in kept])),
    )
    return average, {name: np.array([row[name] for row in summaries]) for name in summaries[0]}
