"""Carries patches over the seams between tiles, one row of tiles at a time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ...arrays import Array
from ...runtime.windows import Window
from ...stats.patches import Patches, absorb_small, combine, renumber, touching


@dataclass(frozen=True)
class TilePatches:
    """Some of a tile's patches, and which of them lies on each pixel of its four edges."""

    window: Window
    patches: Patches
    top: Array
    bottom: Array
    left: Array
    right: Array

    @classmethod
    def of(cls, window: Window, patches: Patches, places: Array, pixels: Array) -> TilePatches:
        """`pixels` holds each pixel's run, and `places` each run's index among the `patches`."""
        places = np.append(places, -1)
        return cls(window, patches, *(places[edge] for edge in edges_of(pixels)))


def edges_of(pixels: Array) -> tuple[Array, Array, Array, Array]:
    return pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1]


def flagged(count: int, *indices: Array) -> Array:
    """A mask over `count` patches, true at `indices`, in which -1 is no patch."""
    flags = np.zeros(count + 1, bool)
    flags[np.concatenate(indices)] = True
    return flags[:-1]


def settle(tiles: Iterable[TilePatches], minimum: int, height: int) -> dict[Window, Array]:
    """The class in which each patch of each tile ends. `tiles` come row by row."""
    final: dict[Window, Array] = {}
    places: dict[Window, Array] = {}  # Where a tile's patches are among the pending ones.
    carried = None
    for row in _rows(tiles):
        patches, earlier, own, bottom = _stitch(carried, row)
        places = {window: renumber(place, earlier) for window, place in places.items()}
        places.update(zip((tile.window for tile in row), own))
        last = row[0].window.row + row[0].window.height == height
        is_open = flagged(len(patches), bottom[:0] if last else bottom)
        patches, joined = absorb_small(patches, minimum, is_open)
        pending, kept = patches.subset(patches.waiting(flagged(len(patches), joined[is_open])))
        onward = kept[joined]
        # A patch that is large enough keeps its class, so its tiles need follow it no further.
        followed = np.where(patches.sizes < minimum, kept, -1)[joined]
        for window, place in list(places.items()):
            classes = final.setdefault(window, np.zeros(len(place), np.uint8))
            classes[place >= 0] = patches.classes[joined[place[place >= 0]]]
            places[window] = renumber(place, followed)
            if not (places[window] >= 0).any():
                del places[window]
        carried = pending, renumber(bottom, onward)
    return final


def whole_patches(tiles: Iterable[TilePatches]) -> Iterator[Patches]:
    """Every patch of the map once, in batches, as soon as it is complete."""
    carried = None
    for row in _rows(tiles):
        patches, _, _, bottom = _stitch(carried, row)
        is_open = flagged(len(patches), bottom)
        yield patches.subset(~is_open)[0]
        pending, kept = patches.subset(is_open)
        carried = pending, renumber(bottom, kept)
    if carried:
        yield carried[0]


def _rows(tiles: Iterable[TilePatches]) -> Iterator[list[TilePatches]]:
    return (list(row) for _, row in groupby(tiles, lambda tile: tile.window.row))


def _stitch(
    carried: tuple[Patches, Array] | None, row: list[TilePatches]
) -> tuple[Patches, Array, list[Array], Array]:
    """Join a row of tiles with each other, and with the patches `carried` along the line above.

    Gives the joined patches; among them, the index of each carried patch, of each tile's patches,
    and of the patch on each pixel of the row's last line.
    """
    parts = [tile.patches for tile in row] + ([carried[0]] if carried else [])
    starts = np.cumsum([0, *map(len, parts)])

    def edges(side: str) -> list[Array]:
        lines = (getattr(tile, side) for tile in row)
        return [np.where(line >= 0, line + start, -1) for line, start in zip(lines, starts)]

    seams = list(map(touching, edges("right"), edges("left")[1:]))
    if carried:
        above = np.where(carried[1] >= 0, carried[1] + starts[-2], -1)
        seams.append(touching(above, np.concatenate(edges("top"))))
    patches, index = combine(parts, seams)
    *own, earlier = np.split(index, starts[1 : len(row) + 1])
    return patches, earlier, own, renumber(np.concatenate(edges("bottom")), index)
