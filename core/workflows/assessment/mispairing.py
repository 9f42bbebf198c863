"""Notices when equal values on the two sides are evidently not the same class.

The counts never choose the pairing, since that would flatter a poor map. They only object to it.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...arrays import Array
from ...errors import InputError
from .pairing import ORDER, REMEDY, VALUE, ClassPair, Side, is_named

_GREAT_GAIN = 0.25  # Of overall accuracy: more than confusing two like classes explains.
_FEWEST_PIXELS = 2  # One pixel may be wrong by chance.


def check_pairing(
    pairs: Sequence[ClassPair], confusion: Array, sides: tuple[Side, Side], by_hand: bool
) -> list[str]:
    """A caution if another pairing is far more likely; an error if the values mean nothing."""
    loose = np.flatnonzero([pair.rule in ("", VALUE, ORDER) for pair in pairs])
    if not any(pairs[index].rule for index in loose):
        return []
    counts = confusion[np.ix_(loose, loose)]
    rows, cols = linear_sum_assignment(counts + np.eye(len(loose)) / (2 * len(loose)), True)
    moved = (rows != cols) & (counts[rows, cols] >= _FEWEST_PIXELS)
    shared, in_map, in_reference = counts[rows, cols][moved], loose[rows[moved]], loose[cols[moved]]
    sizes = np.maximum(confusion.sum(axis=1)[in_map], confusion.sum(axis=0)[in_reference])
    coincide = 2 * shared > sizes
    # One class may be mistaken for another, but hardly that one in turn for a third or the first.
    chained = np.isin(in_map[coincide], in_reference[coincide]).any()
    gain = (counts[rows, cols].sum() - np.trace(counts)) / confusion.sum()
    if not (chained or (gain >= _GREAT_GAIN and moved.sum() > 1)):
        return []
    finding = (
        f"The two sides seem to number their classes differently. Pairing by value gives "
        f"{_listed(pairs, loose, loose)}. But the pixels coincide as "
        f"{_listed(pairs, in_map, in_reference)}. {REMEDY}"
    )
    if not by_hand and any(map(_numbered_by_sorting, sides)):
        raise InputError(finding)
    return [finding]


def _numbered_by_sorting(side: Side) -> bool:
    """As `classify` numbers the classes of a text field. Such values are nobody's codes."""
    known = sorted({value: name for _, value, name in side.aliases()}.items())
    names = [name for _, name in known]
    return side.is_text or (all(is_named(*item) for item in known) and names == sorted(names))


def _listed(pairs: Sequence[ClassPair], rows: Array, cols: Array) -> str:
    return "; ".join(
        f"{pairs[row].sides()[0]} with {pairs[col].sides()[1]}"
        for row, col in zip(rows, cols)
        if pairs[row].in_map and pairs[col].in_reference
    )
