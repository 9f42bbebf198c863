"""A minimum mapping unit: small patches of a class map join a neighbour, the smallest first.

A patch is the pixels of one class that are joined by their sides. Its turn depends only on its
neighbours: it may go as soon as none of them is smaller. So a tile settles what it can by itself,
and hands on the few patches that wait for one on its edge. The result is that of the whole map.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..runtime import buffers
from ..runtime.jit import inline_kernel, kernel
from ..runtime.windows import Window
from .hashing import seed_key, stirred

# Columns of the union-find table. A patch waits up to a turn, and has a last contact in its chain.
_PARENT, _CLASS, _SIZE, _FIRST, _WAITS, _LAST, _COLUMNS = range(7)
_EVER = 2**62  # A turn that never comes.
_KEY, _stirred = seed_key(0), inline_kernel(stirred)


@dataclass(frozen=True)
class Patches:
    """Each patch's class index, size in pixels, and the index in the map of its `first` pixel.

    `sums` (patches, columns) adds up values over its pixels. `contacts` is (count, 3): two
    patches, and how many pixel sides they share. A pair may be listed in several parts.
    """

    classes: Array
    sizes: Array
    first: Array
    sums: Array
    contacts: Array

    def __len__(self) -> int:
        return len(self.classes)

    def subset(self, keep: Array) -> tuple[Patches, Array]:
        """The patches that a mask keeps, and each one's new index, -1 if it is dropped.

        It lists each pair in contact once.
        """
        index = np.where(keep, np.cumsum(keep) - 1, -1)
        one, other = index[self.contacts[:, 0]], index[self.contacts[:, 1]]
        low, high = np.minimum(one, other), np.maximum(one, other)
        pairs, pair = np.unique((low * len(self) + high)[low >= 0], return_inverse=True)
        lengths = np.bincount(pair, self.contacts[low >= 0, 2]).astype(np.int64)
        contacts = np.column_stack([*np.divmod(pairs, max(len(self), 1)), lengths])
        kept = (values[keep] for values in (self.classes, self.sizes, self.first, self.sums))
        return Patches(*kept, contacts), index  # type: ignore[call-arg]

    def waiting(self, is_open: Array) -> Array:
        """After `absorb_small`: a mask of those that may yet change, and of their neighbours."""
        keep = is_open.copy()
        keep[self.contacts[:, :2]] = True
        return keep


def find_runs(classes: Array, values: Array, window: Window, width: int) -> tuple[Patches, Array]:
    """One tile of a map `width` wide, as runs of one class along its rows; and each pixel's run.

    `classes` is negative for nodata, whose run is -1. `values` (rows, cols, columns) are summed.
    `join_alike` or `absorb_small` makes patches of the runs.
    """
    classes = np.ascontiguousarray(classes, np.int64)
    pixels = buffers.empty(classes.shape, np.int32)
    runs = buffers.empty((3, classes.size), np.int64)
    contacts = buffers.empty((2 * classes.size, 3), np.int32)
    count, sides = _scan(classes, window.row * width + window.col, width, pixels, runs, contacts)
    sums = add_up(values.transpose(2, 0, 1), pixels, count)
    return Patches(*runs[:, :count], sums, contacts[:sides]), pixels  # type: ignore[call-arg]


def add_up(planes: Array, labels: Array, count: int) -> Array:
    """(count, planes): the sums of `planes` over each label. A negative label is none.

    `np.bincount` would hold the GIL while it looks for the highest.
    """
    sums = np.zeros((count, len(planes)))
    _add_up(np.ascontiguousarray(planes, float), np.ascontiguousarray(labels, np.int32), sums)
    return sums


def touching(one: Array, other: Array) -> Array:
    """`Patches.contacts` between two arrays of patch indices that lie side by side."""
    both = (one >= 0) & (other >= 0)
    return np.column_stack([one[both], other[both], np.ones(both.sum(), np.int64)])


def renumber(patches: Array, index: Array) -> Array:
    """`index[patches]`, where -1 stays -1. In a buffer, since freeing a tile holds the GIL."""
    return buffers.take(np.append(index, -1), patches)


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
    return absorb_small(patches, 0, np.zeros(len(patches), bool))


def absorb_small(patches: Patches, minimum: int, is_open: Array) -> tuple[Patches, Array]:
    """`join_alike`, and give each patch below `minimum` pixels the class of a neighbour, as far as
    can be known. With a `minimum`, only the contacts of patches that are still small are kept.

    A patch that `is_open` may go on in a part not seen yet, so it waits, and so do the larger
    ones beside it. `patches.sums`, if it has columns, holds each class's summed probability.
    Also gives each patch's new index.
    """
    count, sums = len(patches), np.array(patches.sums, float, order="C")
    table, index = buffers.empty((count, _COLUMNS), np.int64), buffers.empty((count,), np.int64)
    contacts = buffers.empty(patches.contacts.shape, np.int32)
    contacts[:] = patches.contacts
    chain = buffers.empty((len(contacts),), np.int32)
    tally = np.zeros(patches.classes.max(initial=0) + 1, np.int64)
    given = (patches.classes, patches.sizes, patches.first, is_open, minimum)
    count, sides = _merge(*given, table, sums, contacts, chain, tally, index)
    classes, sizes, first = table[:count, _CLASS : _FIRST + 1].T.copy()
    return Patches(classes, sizes, first, sums[:count], contacts[:sides].astype(np.int64)), index


@kernel
def _scan(
    classes: Array, origin: int, width: int, pixels: Array, runs: Array, contacts: Array
) -> tuple[int, int]:
    """Fill `pixels`, `runs` (classes, sizes, first pixels) and `contacts`; count the last two."""
    count = sides = 0
    for row in range(classes.shape[0]):
        run = above = -1
        for col in range(classes.shape[1]):
            left, above_left = run, above
            above = pixels[row - 1, col] if row else -1
            if classes[row, col] < 0:
                run = -1
            elif left < 0 or classes[row, col] != runs[0, left]:
                run, count = count, count + 1
                runs[0, run], runs[1, run] = classes[row, col], 0
                runs[2, run] = origin + row * width + col
                if left >= 0:
                    contacts[sides, 0], contacts[sides, 1], contacts[sides, 2] = left, run, 1
                    sides += 1
            pixels[row, col] = run
            if run < 0:
                continue
            runs[1, run] += 1
            if above >= 0 and run == left and above == above_left:
                contacts[sides - 1, 2] += 1
            elif above >= 0:
                contacts[sides, 0], contacts[sides, 1], contacts[sides, 2] = above, run, 1
                sides += 1
    return count, sides


@kernel
def _add_up(planes: Array, pixels: Array, sums: Array) -> None:
    for row in range(pixels.shape[0]):
        for column in range(len(planes)):
            for col in range(pixels.shape[1]):
                if pixels[row, col] >= 0:
                    sums[pixels[row, col], column] += planes[column, row, col]


@kernel
def _merge(
    classes: Array,
    sizes: Array,
    first: Array,
    is_open: Array,
    minimum: int,
    table: Array,
    sums: Array,
    contacts: Array,
    chain: Array,
    tally: Array,
    index: Array,
) -> tuple[int, int]:
    """Union-find in `table`. Fills `index`, and counts the patches and `contacts` that are left.

    These move to the top of `table`, `sums` and `contacts`.
    """
    for patch in range(len(table)):
        table[patch, _PARENT], table[patch, _CLASS] = patch, classes[patch]
        table[patch, _SIZE], table[patch, _FIRST] = sizes[patch], first[patch]
        table[patch, _WAITS], table[patch, _LAST] = _EVER if is_open[patch] else 0, -1
    sides = 0
    for side in range(len(contacts)):
        one, other = np.int64(contacts[side, 0]), np.int64(contacts[side, 1])
        if classes[one] == classes[other]:
            _unite(table, sums, one, other)
        else:
            contacts[sides, 0], contacts[sides, 1], contacts[sides, 2] = (
                one,
                other,
                contacts[side, 2],
            )
            sides += 1
    turn = 1
    while minimum:
        sides = _order(table, minimum, turn, contacts, sides)
        if not _absorb(table, sums, tally, turn, contacts[:sides], chain):
            break
        turn += 1
    count = 0
    for patch in range(len(table)):
        index[patch] = count
        count += table[patch, _PARENT] == patch
    for patch in range(len(table)):
        index[patch] = index[_root(table, patch)]
    for side in range(sides):
        contacts[side, 0], contacts[side, 1] = index[contacts[side, 0]], index[contacts[side, 1]]
    for patch in range(len(table)):
        if table[patch, _PARENT] == patch:
            for column in range(_CLASS, _FIRST + 1):
                table[index[patch], column] = table[patch, column]
            for column in range(sums.shape[1]):
                sums[index[patch], column] = sums[patch, column]
    return count, sides


@kernel
def _order(table: Array, minimum: int, turn: int, contacts: Array, sides: int) -> int:
    """Keep the contacts of small patches, the smaller patch first. The other waits this `turn`.

    Equal sizes take turns at random, which favours no direction and makes few wait.
    """
    kept = 0
    for side in range(sides):
        one, other = (
            _root(table, np.int64(contacts[side, 0])),
            _root(table, np.int64(contacts[side, 1])),
        )
        lead = table[one, _SIZE] - table[other, _SIZE]
        if lead > 0 or (lead == 0 and _luck(table[one, _FIRST]) > _luck(table[other, _FIRST])):
            one, other = other, one
        if one != other and table[one, _SIZE] < minimum:
            table[other, _WAITS] = max(table[other, _WAITS], turn)
            contacts[kept, 0], contacts[kept, 1], contacts[kept, 2] = one, other, contacts[side, 2]
            kept += 1
    return kept


@inline_kernel
def _luck(first: int) -> Any:
    """The `position_hash` of column `first` in row 0."""
    return _stirred(np.uint64(first) ^ _KEY)


@kernel
def _absorb(
    table: Array, sums: Array, tally: Array, turn: int, contacts: Array, chain: Array
) -> bool:
    """Each patch that need not wait joins the best class that it touches. Says whether any did.

    That is the most probable one over its pixels, which leaves the fewest errors to be expected;
    then the one with the longest border; then the first. No two such patches touch.
    """
    for side in range(len(contacts)):  # `chain` leads back through the contacts of one patch.
        patch = contacts[side, 0]
        if table[patch, _WAITS] < turn:
            chain[side], table[patch, _LAST] = table[patch, _LAST], side
    absorbed = False
    for last in range(len(contacts)):
        patch = contacts[last, 0]
        if table[patch, _LAST] != last:
            continue
        best, likeliest, longest, side = -1, -np.inf, 0, last
        while side >= 0:
            offer = table[contacts[side, 1], _CLASS]
            tally[offer] += contacts[side, 2]
            likely = sums[patch, offer] if sums.shape[1] else 0.0
            longer = tally[offer] > longest or (tally[offer] == longest and offer < best)
            if likely > likeliest or (likely == likeliest and longer):
                best, likeliest, longest = offer, likely, tally[offer]
            side = chain[side]
        table[patch, _CLASS], table[patch, _LAST], absorbed, side = best, -1, True, last
        while side >= 0:
            offer = table[contacts[side, 1], _CLASS]
            tally[offer] = 0
            if offer == best:
                _unite(table, sums, np.int64(patch), np.int64(contacts[side, 1]))
            side = chain[side]
    return absorbed


@kernel
def _unite(table: Array, sums: Array, one: int, other: int) -> None:
    """The root is the part with the first pixel, which is then that of the whole patch."""
    root, part = _root(table, one), _root(table, other)
    if root == part:
        return
    if table[part, _FIRST] < table[root, _FIRST]:
        root, part = part, root
    table[part, _PARENT] = root
    table[root, _SIZE] += table[part, _SIZE]
    table[root, _WAITS] = max(table[root, _WAITS], table[part, _WAITS])
    for column in range(sums.shape[1]):
        sums[root, column] += sums[part, column]


@kernel
def _root(table: Array, patch: int) -> int:
    while True:
        parent = table[patch, _PARENT]
        if parent == patch:
            return parent
        table[patch, _PARENT] = table[parent, _PARENT]
        patch = parent
