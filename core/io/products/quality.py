"""The cloud and quality layers of all products, in one set of classes."""

from __future__ import annotations

from collections.abc import Iterable
from enum import IntEnum

import numpy as np

from ...arrays import Array
from ..areas.legend import Legend


class Flag(IntEnum):
    """Where several apply to a pixel, it gets the lowest."""

    CLOUD = 1
    SHADOW = 2
    FAILED = 3
    CIRRUS = 4
    HAZE = 5
    NEAR_CLOUD = 6


LEGEND = Legend(
    (0, *map(int, Flag)),
    ("Not flagged", "Cloud", "Cloud shadow", "Failed", "Cirrus", "Haze or glint", "Near cloud"),
    ("#7fb069", "#f5f5f5", "#3b3b58", "#d1495b", "#8ecae6", "#e9c46a", "#b8b8b8"),
)
# Which flags make a pixel nodata. Under the first three, nothing of the ground can be measured.
MASKINGS = {
    "clouds": (Flag.CLOUD, Flag.SHADOW, Flag.FAILED),
    "all": tuple(Flag),
    "none": (),
}


def flag_map(shape: tuple[int, ...], layers: Iterable[tuple[Flag, Array]]) -> Array:
    """One byte a pixel, from boolean `layers`; 0 where none is set."""
    codes = np.zeros(shape, np.uint8)
    for flag, where in layers:
        codes[where & ((codes == 0) | (codes > flag))] = flag
    return codes


def describe_shares(codes: Array, flags: Iterable[Flag]) -> str:
    """How much of `codes` has each of `flags`, as in `cloud 12.0%, cirrus 0.3%`."""
    counts = {flag: np.count_nonzero(codes == flag) for flag in flags}
    return ", ".join(
        f"{LEGEND.names[flag].lower()} {count / codes.size:.1%}"
        for flag, count in counts.items()
        if count
    )
