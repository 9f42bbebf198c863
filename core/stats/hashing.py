"""Random bits that depend on a pixel's position alone, so that tiles do not change a result."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Array


def position_hash(rows: Array, cols: Array, seed: int = 0) -> Array:
    """A uint64 for each pixel. Every step can be undone, so no two pixels share one."""
    places = (rows.astype(np.uint64) << np.uint64(32)) + cols.astype(np.uint64)
    return stirred(places ^ seed_key(seed))  # type: ignore[no-any-return]


def seed_key(seed: int) -> np.uint64:
    return np.uint64((int(seed) + 1) * 0x9E3779B97F4A7C15 % 2**64)


def stirred(bits: Any) -> Any:
    """Of a uint64 array, or of one uint64 inside a kernel."""
    for _ in range(3):
        bits = (bits ^ (bits >> np.uint64(31))) * np.uint64(0xD6E8FEB86659FD93)
    return bits
