"""Points as arrays, since a layer may hold far too many to handle one by one."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Array

_POINT = np.dtype([("order", "u1"), ("kind", "<u4"), ("xy", "<f8", 2)])
_MULTIPOINT = b"\x01\x04\x00\x00\x00"
_MULTIPOINT_HEADER = len(_MULTIPOINT) + 4  # With the count.
# How a little-endian point starts: plain, with ISO's Z, M or both, and with the older Z.
_STARTS = {b"\x01" + kind.to_bytes(4, "little") for kind in (1, 1001, 2001, 3001, 0x80000001)}


def plain_points(geometries: Sequence[bytes]) -> tuple[Array, Array]:
    """Each point's index in `geometries` (WKB), and x and y (count, 2), of the usual encodings."""
    size = _POINT.itemsize
    records = [wkb[:size] if wkb[:5] in _STARTS else _members(wkb) for wkb in geometries]
    lengths = np.fromiter(map(len, records), np.int64, len(records))
    if np.any(lengths % size):  # Cut short. OGR will say so.
        return np.zeros(0, np.int64), np.zeros((0, 2))
    owners = np.repeat(np.arange(len(records)), lengths // size)
    return owners, np.frombuffer(b"".join(records), _POINT)["xy"]


def multipoint(points: Array) -> bytes:
    """WKB of `points` (count, x and y)."""
    records = np.ones(len(points), _POINT)
    records["xy"] = points
    return _MULTIPOINT + len(points).to_bytes(4, "little") + records.tobytes()


def _members(wkb: bytes) -> bytes:
    if not wkb.startswith(_MULTIPOINT):
        return b""
    members = wkb[_MULTIPOINT_HEADER:]
    orders = members[:: _POINT.itemsize]
    return members if orders.count(1) == len(orders) else b""
