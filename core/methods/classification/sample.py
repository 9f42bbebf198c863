"""The training pixels as the fit sees them: thinned, described, and with their surroundings."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Array, rank_within
from ...stats.folds.spatial import GUARD, spatial_folds
from ...stats.folds.split import Split
from .additions.context import reach
from .additions.features import FAR, FeatureSpace, View
from .additions.plans import Plan
from .settings import FEWEST_LANDMARKS_A_CLASS, GROWTH_REACH, MOST_LANDMARKS_A_CLASS

_FEW_PAIRS = 50  # Counted as agreeing, beside the pairs that are seen.

# The views (count, components) of the pixels at places (count, 2), and which of those are valid.
Describe = Callable[[Sequence[View], Array], tuple[Mapping[View, Array], Array]]


@dataclass(frozen=True)
class LabelledPixels:
    """Pixels at `places` (pixels, 2), each with its drawn feature and its class.

    Pixels of several images may share a place. `addresses` then say where each is described.
    """

    places: Array
    features: Array
    labels: Array
    addresses: Array | None = None

    def __len__(self) -> int:
        return len(self.labels)

    def subset(self, keep: Array) -> LabelledPixels:
        addresses = None if self.addresses is None else self.addresses[keep]
        return LabelledPixels(self.places[keep], self.features[keep], self.labels[keep], addresses)


@dataclass(frozen=True)
class TrainingSample:
    """Training `pixels`, sorted by class, and their `split` into folds.

    `described` holds each view of `space` as (pixels, components): first for the training pixels,
    then for others around them. `chips` (count, side, side) indexes it around each of the training
    pixels `centres`, with -1 on nodata. `landmarks` indexes the training pixels, in rising order.
    `nearby` indexes unlabelled pixels, and `owners` the training pixel that is nearest to each.
    `fewer` are the landmarks of the cheaper views, and `drawn` each class's pixels before thinning.
    """

    pixels: LabelledPixels
    landmarks: Array
    space: FeatureSpace
    described: Mapping[View, Array]
    split: Split
    centres: Array = field(default_factory=lambda: np.zeros(0, int))
    chips: Array = field(default_factory=lambda: np.zeros((0, 1, 1), int))
    nearby: Array = field(default_factory=lambda: np.zeros(0, int))
    owners: Array = field(default_factory=lambda: np.zeros(0, int))
    fewer: Array | None = None
    drawn: Array | None = None

    def __len__(self) -> int:
        return len(self.pixels)

    @property
    def labels(self) -> Array:
        return self.pixels.labels

    @property
    def classes(self) -> int:
        return int(self.labels[-1]) + 1

    @property
    def areas(self) -> int:
        return len(np.unique(self.pixels.features))

    @cached_property
    def discord(self) -> float:
        """The share of adjacent training pixels whose classes differ. A few pairs say little."""
        pairs = cKDTree(self.pixels.places).query_pairs(1, output_type="ndarray")
        return float(np.count_nonzero(np.diff(self.labels[pairs])) / (len(pairs) + _FEW_PAIRS))

    def landmarks_in(self, view: View) -> Array:
        return self.landmarks if view == FAR or self.fewer is None else self.fewer

    def described_landmarks(self, views: Iterable[View]) -> dict[View, Array]:
        return {view: self.described[view][self.landmarks_in(view)] for view in views}

    def effective_sample_size(self, picked: Array) -> float:
        """Pixels of one feature depend on each other, so each counts by the root of its size."""
        return float(np.sqrt(np.bincount(self.pixels.features[picked])).sum())


def draw_sample(
    pixels: LabelledPixels, space: FeatureSpace, describe: Describe, plan: Plan, seed: int
) -> TrainingSample:
    """Thin `pixels` to what `plan` allows, describe them and the chips around some, and split."""
    generator = np.random.default_rng(seed)
    kept, landmarks = thinned(pixels, plan, generator)
    drawn, pixels, fewer = np.bincount(pixels.labels), pixels.subset(kept), None
    if plan.fewer_landmarks:
        cheaper = replace(plan, landmarks=plan.fewer_landmarks)
        order, few = thinned(pixels, cheaper, generator)
        fewer = np.sort(order[few])
    centres = _first(generator.random(len(pixels)), plan.chips)
    addresses = pixels.places if pixels.addresses is None else pixels.addresses
    around, chips = _chips(addresses, centres, plan.chip_radius)
    places, owners = _nearby(addresses, plan.nearby, generator)
    described, valid = describe(plan.views, np.concatenate([around, places]))
    nearby = np.flatnonzero(valid[len(around) :])
    split = spatial_split(pixels, plan, generator)
    chips = np.where(valid[chips], chips, -1)
    return TrainingSample(
        pixels,
        landmarks,
        space,
        described,
        split,
        centres,
        chips,
        len(around) + nearby,
        owners[nearby],
        fewer,
        drawn,
    )


def spatial_split(pixels: LabelledPixels, plan: Plan, generator: np.random.Generator) -> Split:
    """No training pixel may lend its spectrum to the context of a held-out one."""
    guard = max(GUARD, *(reach(view.level) for view in plan.views))
    return spatial_folds(
        pixels.places, pixels.features, pixels.labels, plan.folds, generator, guard
    )


def thinned(
    pixels: LabelledPixels, plan: Plan, generator: np.random.Generator
) -> tuple[Array, Array]:
    """The pixels to learn from, by class, and the landmarks among those. Features take turns."""
    luck = generator.random(len(pixels))
    turns = rank_within(pixels.labels, rank_within(pixels.features, luck), luck)
    order = np.lexsort((turns, pixels.labels))
    counts = np.bincount(pixels.labels)
    floor = FEWEST_LANDMARKS_A_CLASS * len(counts)
    # Large classes give up more, but stay the larger: their area says something of the prior.
    cost = turns / np.sqrt(counts[pixels.labels])
    kept = order[_first(cost[order], max(plan.pixels, 3 * floor))]
    landmarks = _first(turns[kept], max(plan.landmarks, floor))
    return kept, landmarks[turns[kept[landmarks]] < MOST_LANDMARKS_A_CLASS]


def _first(keys: Array, count: int) -> Array:
    """The indices of the `count` lowest keys, in rising order."""
    return np.sort(np.argsort(keys, kind="stable")[:count])


def _nearby(places: Array, count: int, generator: np.random.Generator) -> tuple[Array, Array]:
    """Up to `count` places spread evenly around `places`, and the nearest of those to each."""
    steps = generator.integers(-GROWTH_REACH, GROWTH_REACH + 1, (8 * count, 2))
    found = np.unique(places[generator.integers(len(places), size=len(steps))] + steps, axis=0)
    distances, owners = cKDTree(places).query(found)
    around = np.flatnonzero((distances > 0) & (distances <= GROWTH_REACH))
    kept = np.sort(generator.permutation(around)[:count])
    return found[kept], owners[kept]


def _chips(places: Array, centres: Array, radius: int) -> tuple[Array, Array]:
    """`places` followed by the others in the chips, and the chips as indices into them."""
    offsets = np.moveaxis(np.mgrid[-radius : radius + 1, -radius : radius + 1], 0, -1)
    squares = places[centres, None, None] + offsets
    every = np.concatenate([places, squares.reshape(-1, 2)])
    _, first, where = np.unique(every @ (2**32, 1), return_index=True, return_inverse=True)
    chips = first.argsort().argsort()[where[len(places) :]]
    return every[np.sort(first)], chips.reshape(squares.shape[:3])
