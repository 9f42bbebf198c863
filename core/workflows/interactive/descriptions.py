"""Remembers the views of training pixels, so that an edit describes only what it added."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...io.cubes.cube import Cube
from ...methods.classification.additions.features import FeatureSpace, View
from ..classification.sample import describe_places
from ..mapping import Run

_SIDE = 8  # Whole blocks are kept, since each fit samples other pixels of the same areas.
_MOST_BLOCKS = 4000  # 64 MB with two views, and several times what one fit asks for.
_OFFSETS = np.argwhere(np.ones((_SIDE, _SIDE)))

_Block = tuple[dict[View, Array], Array]


class Descriptions:
    """A `Describe` for one cube, one feature space and always the same views."""

    def __init__(self, cube: Cube, space: FeatureSpace) -> None:
        self.space, self._cube = space, cube
        self._blocks: dict[tuple[int, int], _Block] = {}

    def __call__(self, views: Sequence[View], places: Array, run: Run) -> _Block:
        corners, where = np.unique(places // _SIDE, axis=0, return_inverse=True)
        keys = [(row, col) for row, col in corners.tolist()]
        # A copy, since the fit of an earlier edit may still be running.
        blocks = dict(self._blocks) if len(self._blocks) < _MOST_BLOCKS else {}
        if missing := [key for key in keys if key not in blocks]:
            wanted = (_SIDE * np.array(missing)[:, None] + _OFFSETS).reshape(-1, 2)
            described, valid = describe_places(self._cube, self.space, views, wanted, run)
            for key, start in zip(missing, range(0, len(wanted), _SIDE**2)):
                own = slice(start, start + _SIDE**2)
                blocks[key] = {view: described[view][own] for view in views}, valid[own]
            self._blocks = blocks
        at = where.ravel() * _SIDE**2 + places % _SIDE @ (_SIDE, 1)
        found = {view: np.concatenate([blocks[key][0][view] for key in keys])[at] for view in views}
        return found, np.concatenate([blocks[key][1] for key in keys])[at]
