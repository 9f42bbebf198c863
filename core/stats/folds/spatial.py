"""Folds of labelled pixels that are separated in space."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ...arrays import Array
from ..subspaces.components import pca
from .split import Fold, Split

GUARD = 3  # The least gap, in pixels: neighbours share light and noise.
_POINT_SIZE = 4  # Labels in smaller groups than this are points.
_DOMINANT_SHARE = 2 / 3  # Holding out a larger area would leave its class too little.
_PIECES = 3  # Each piece of a cut area leaves two to learn from.


def spatial_folds(
    places: Array,
    features: Array,
    labels: Array,
    count: int,
    generator: np.random.Generator,
    guard: int = GUARD,
) -> Split:
    """At most `count` folds of pixels at `places` (pixels, 2). Each keeps every class to learn.

    Polygons, and points packed like them, go whole, by region and with a `guard`, since the map
    must reach far beyond them. Scattered points stand among the pixels that they speak for, so they
    are dealt at random. A class of one pixel is never held out.
    """
    points = are_scattered(places, features, labels)
    groups = features if points else touching_groups(places, features, labels)
    numbers = np.full(len(labels), -1)
    cut = 0
    for label in np.unique(labels):
        members = np.flatnonzero(labels == label)
        blocks = _blocks(places[members], groups[members])
        cut += not points and blocks.max() >= len(np.unique(groups[members]))
        if blocks.any():
            order = generator.random(len(members)) if points else _position(places[members])
            numbers[members] = generator.permutation(count)[_runs(blocks, order, count)]
    held_out = [numbers == number for number in range(count)]
    guard = 0 if points else guard
    folds = [_guarded(places, labels, held, guard) for held in held_out if held.any()]
    return Split(folds, _describe(len(folds), points, guard, cut))


def _describe(folds: int, points: bool, guard: int, cut: int) -> str:
    if points:
        return (
            f"The training points were dealt at random into {folds} folds. No gap was kept, so a "
            "held-out point may lie beside one that was learnt from."
        )
    text = (
        f"Whole areas were held out, region by region, in {folds} folds. Training pixels within "
        f"{guard} pixels of them were left out too, except that a class keeps its farthest third."
    )
    if cut:
        text += (
            f" In {cut} class(es), one area holds most of the pixels and was cut into pieces, "
            "which is an easier test."
        )
    return text


def are_scattered(places: Array, features: Array, labels: Array) -> bool:
    """Whether most pixels are labelled one by one, apart from others of their class."""
    groups = touching_groups(places, features, labels)
    return bool(np.median(np.bincount(groups)[groups]) < _POINT_SIZE)


def _guarded(places: Array, labels: Array, held_out: Array, guard: int) -> Fold:
    """Leave out what lies within `guard` pixels, but for the farthest third of each class."""
    distances = cKDTree(places[held_out]).query(places, p=np.inf)[0]
    used = distances > guard
    for label in np.unique(labels[~held_out]):
        rest = (labels == label) & ~held_out
        used |= rest & (distances >= np.quantile(distances[rest], 2 / 3))
    return Fold(used, held_out)


def touching_groups(places: Array, features: Array, labels: Array) -> Array:
    """Number the sets of features that are of one class and touch; one number a pixel."""
    pairs = cKDTree(places).query_pairs(1.5, output_type="ndarray")
    _, features = np.unique(features, return_inverse=True)
    one, other = features[pairs[labels[pairs[:, 0]] == labels[pairs[:, 1]]]].T
    links = coo_matrix((np.ones(len(one)), (one, other)), (features.max() + 1,) * 2)
    return connected_components(links, directed=False)[1][features]


def cut_across(places: Array) -> Array:
    """Number the pixels of one area by equal pieces along its length.

    Those at one place, on several images, stay in one piece.
    """
    _, first, twins = np.unique(places, axis=0, return_index=True, return_inverse=True)
    pieces = _position(places).argsort().argsort() * _PIECES // len(places)
    return pieces[first[twins.ravel()]]


def _blocks(places: Array, groups: Array) -> Array:
    """A class's groups numbered from 0. One that holds most of the class is cut across."""
    _, blocks, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    if sizes.max() > _DOMINANT_SHARE * len(blocks):
        cut = blocks == sizes.argmax()
        blocks[cut] = len(sizes) + cut_across(places[cut])
    return np.unique(blocks, return_inverse=True)[1]


def _position(places: Array) -> Array:
    """Coordinates along the direction in which `places` spread most."""
    centred = places - places.mean(axis=0)
    return centred @ pca(centred, 1)[1][:, 0]


def _runs(blocks: Array, order: Array, count: int) -> Array:
    """Line whole blocks up by their mean `order`, and split the line into `count` equal runs."""
    sizes = np.bincount(blocks)
    line = np.argsort(np.bincount(blocks, order) / sizes)
    middles = np.empty(len(sizes))
    middles[line] = np.cumsum(sizes[line]) - sizes[line] / 2
    return (middles * count / len(blocks)).astype(int)[blocks]
