"""Which patch of a class map some pixels lie in, with one strip of the map in memory at a time."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from ..arrays import Array

# The columns of one row, and those of the next that they touch.
_CONTACTS = ((np.s_[:], np.s_[:]), (np.s_[1:], np.s_[:-1]), (np.s_[:-1], np.s_[1:]))


def patch_numbers(strips: Iterable[Array], places: Array) -> Array:
    """A number for each of `places` (count, 2), shared by those in one patch.

    `strips` (rows, cols) make up the map from the top. A patch is the pixels of one value that are
    joined by sides or corners.
    """
    numbers = np.zeros(len(places), np.int64)
    top = count = 0
    last_values, last_numbers = None, np.zeros(0, np.int64)
    for strip in strips:
        values = strip if last_values is None else np.vstack([last_values, strip])
        starts = np.ones(values.shape, bool)
        starts[:, 1:] = values[:, 1:] != values[:, :-1]
        runs = np.cumsum(starts).reshape(values.shape) + (count - 1)
        nodes = int(runs[-1, -1]) + 1
        if last_values is not None:
            runs[0] = last_numbers
        joined = _joined(values, starts, runs, nodes)
        rows = places[:, 0] - top
        here, seen = (rows >= 0) & (rows < len(strip)), rows < len(strip)
        numbers[here] = runs[rows[here] - len(strip), places[here, 1]]
        # Only the patches that hold a place, or may go on, keep a number.
        alive = joined[np.concatenate([numbers[seen], runs[-1]])]
        kept, compact = np.unique(alive, return_inverse=True)
        numbers[seen], last_numbers = np.split(compact, [seen.sum()])
        top, count, last_values = top + len(strip), len(kept), strip[-1]
    return numbers


def _joined(values: Array, starts: Array, runs: Array, nodes: int) -> Array:
    """The patch of each run. Two that touch are linked once, where the later of them starts."""
    links = []
    for upper, lower in _CONTACTS:
        linked = values[:-1, upper] == values[1:, lower]
        linked &= starts[:-1, upper] | starts[1:, lower]
        links.append([runs[:-1, upper][linked], runs[1:, lower][linked]])
    one, other = np.concatenate(links, axis=1)
    graph = coo_matrix((np.ones(len(one), bool), (one, other)), (nodes, nodes))
    return connected_components(graph, directed=False)[1]
