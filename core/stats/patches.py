"""A minimum mapping unit: small patches of a class map join a neighbour, the smallest first.

A patch is the pixels of one class that are joined by their sides. Its turn depends only on its
neighbours: it may go as soon as none of them is smaller. So a tile settles what it can by itself,
and hands on the few patches that wait for one on its edge. The result is that of the whole map.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..arrays import Array
from ..runtime.windows import Window
from .hashing import position_hash


@dataclass(frozen=True)
class Patches:
    """Each patch's class index, size in pixels, and the index in the map of its `first` pixel.

    `sums` (patches, columns) adds up values over its pixels. `contacts` is (count, 3): two
    patches, and how many pixel sides they share.
    """

    classes: Array
    sizes: Array
    first: Array
    sums: Array
    contacts: Array

    def __len__(self) -> int:
        return len(self.classes)

    def subset(self, keep: Array) -> tuple[Patches, Array]:
        """The patches that a mask keeps, and each one's new index, -1 if it is dropped."""
        index = np.where(keep, np.cumsum(keep) - 1, -1)
        contacts = np.column_stack([index[self.contacts[:, :2]], self.contacts[:, 2]])
        kept = (values[keep] for values in (self.classes, self.sizes, self.first, self.sums))
        return Patches(*kept, contacts[(contacts >= 0).all(axis=1)]), index  # type: ignore[call-arg]

    def waiting(self, is_open: Array) -> tuple[Patches, Array]:
        """After `absorb_small`, the `subset` that may yet change, or that such a patch may join."""
        keep = is_open.copy()
        keep[self.contacts[:, :2]] = True
        return self.subset(keep)


def find_patches(
    classes: Array, values: Array, window: Window, width: int
) -> tuple[Patches, Array]:
    """The patches of one tile of a map `width` wide, and each pixel's patch (rows, cols).

    `classes` is negative for nodata, whose patch is -1. `values` (rows, cols, columns) are summed.
    """
    valid = classes >= 0
    pixels = np.where(valid, np.cumsum(valid).reshape(valid.shape) - 1, -1)
    contacts = np.vstack(
        [touching(pixels[:, :-1], pixels[:, 1:]), touching(pixels[:-1], pixels[1:])]
    )
    rows, cols = np.nonzero(valid)
    first = (rows + window.row).astype(np.int64) * width + cols + window.col
    singles = Patches(classes[valid], np.ones(len(first), int), first, values[valid], contacts)
    patches, index = join_alike(singles)
    return patches, renumber(pixels, index)


def touching(one: Array, other: Array) -> Array:
    """`Patches.contacts` between two arrays of patch indices that lie side by side."""
    both = (one >= 0) & (other >= 0)
    return np.column_stack([one[both], other[both], np.ones(both.sum(), np.int64)])


def renumber(patches: Array, index: Array) -> Array:
    """`index[patches]`, where -1 stays -1."""
    return np.append(index, -1)[patches]


def combine(parts: Sequence[Patches], seams: Sequence[Array]) -> tuple[Patches, Array]:
    """`join_alike` of several parts. `seams` are contacts, which number the patches throughout."""
    starts = np.cumsum([0, *map(len, parts)])
    inner = [part.contacts + np.array([start, start, 0]) for part, start in zip(parts, starts)]
    columns = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name in ("classes", "sizes", "first", "sums")
    }
    return join_alike(Patches(**columns, contacts=np.vstack([*inner, *seams])))


def join_alike(patches: Patches) -> tuple[Patches, Array]:
    """Make one patch of those that touch and share a class. Also gives each one's new index."""
    count, (one, other, length) = len(patches), patches.contacts.T
    if not count:
        return patches, np.zeros(0, np.int64)
    alike = patches.classes[one] == patches.classes[other]
    links = sparse.csr_matrix((length[alike], (one[alike], other[alike])), (count, count))
    joined, index = connected_components(links, directed=False)
    index = index.astype(np.int64)
    members = sparse.csr_matrix((np.ones(count), (index, np.arange(count))), (joined, count))
    starts = members.indptr[:-1]
    ends = np.sort([index[one[~alike]], index[other[~alike]]], axis=0)
    borders = sparse.csr_matrix((length[~alike], tuple(ends)), (joined, joined)).tocoo()
    result = Patches(
        patches.classes[members.indices[starts]],
        np.add.reduceat(patches.sizes[members.indices], starts),
        np.minimum.reduceat(patches.first[members.indices], starts),
        members @ patches.sums if patches.sums.size else np.zeros((joined, 0)),
        np.column_stack([borders.row, borders.col, borders.data]).astype(np.int64),
    )
    return result, index


def absorb_small(patches: Patches, minimum: int, is_open: Array) -> tuple[Patches, Array]:
    """Give each patch below `minimum` pixels the class of a neighbour, as far as can be known.

    A patch that `is_open` may go on in a part not seen yet, so it waits, and so do the larger
    ones beside it. `patches.sums`, if it has columns, holds each class's summed probability.
    Also gives each patch's new index.
    """
    index = np.arange(len(patches))
    while True:
        small = patches.sizes < minimum
        patches = replace(patches, contacts=patches.contacts[small[patches.contacts[:, :2]].any(1)])
        ready = small & _before_its_neighbours(patches)
        ready[index[is_open]] = False
        sides = np.vstack([patches.contacts, patches.contacts[:, [1, 0, 2]]])
        sides = sides[ready[sides[:, 0]]]
        if not len(sides):
            return patches, index
        patches, step = join_alike(replace(patches, classes=_best_neighbours(patches, sides)))
        index = step[index]


def _before_its_neighbours(patches: Patches) -> Array:
    """Equal sizes take turns at random, which favours no direction and makes few wait."""
    one, other = patches.contacts[:, :2].T
    sizes, luck = patches.sizes, position_hash(np.zeros(len(patches)), patches.first)
    earlier = np.where(
        sizes[one] == sizes[other], luck[one] < luck[other], sizes[one] < sizes[other]
    )
    free = np.ones(len(patches), bool)
    free[np.where(earlier, other, one)] = False
    return free


def _best_neighbours(patches: Patches, sides: Array) -> Array:
    """All classes, with the first patch of each of `sides` in the best class that it touches.

    That is the most probable one over its pixels, which leaves the fewest errors to be expected;
    then the one with the longest border; then the first.
    """
    own, neighbour, length = sides.T
    offers = sparse.csr_matrix((length, (own, patches.classes[neighbour]))).tocoo()
    likely = patches.sums[offers.row, offers.col] if patches.sums.size else offers.data
    order = np.lexsort((offers.col, -offers.data, -likely, offers.row))
    best = order[np.diff(offers.row[order], prepend=-1) > 0]
    classes = patches.classes.copy()
    classes[offers.row[best]] = offers.col[best]
    return classes
