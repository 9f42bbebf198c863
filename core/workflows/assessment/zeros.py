"""Whether 0 is a class, or stands for "unlabelled" in a reference and for nodata in a map."""

from __future__ import annotations

import numpy as np

from ...io.cubes.class_maps import ClassMap, zero_is_class
from ...runtime.progress import Progress
from .reference import Reference
from .tally import Tally

_LEAST_FOUND = 0.1  # A map finds at least this share of a class that it has.
_LEAST_CONFUSED = 0.01  # A class takes this share of the others by mistake; a margin takes none.
_AS_CLASS = "If 0 is a class, name it, or pair 0 with 0 under 'Pairing'."
_AS_NODATA = "If 0 means unlabelled, declare it nodata, or pair it with an empty cell."


def settle_zero(tally: Tally, mapped: ClassMap, truth: Reference, progress: Progress) -> list[str]:
    """Take 0 out of `tally` where it is no class. Gives a caution if that had to be guessed."""
    named, in_map = zero_is_class(truth.names), 0 in tally.mapped.pixels
    if named or 0 not in tally.reference_values():
        return []
    if named is None and (mapped.zero_is_class or in_map):
        acts_as_class = _acts_as_class(tally)
        if mapped.zero_is_class and acts_as_class:
            return []
        if mapped.zero_is_class or acts_as_class:
            return [f"0 in '{truth.name}' is counted as a class. {_AS_NODATA}"]
    dropped = tally.drop_reference(0)
    unlabelled = f"0 in '{truth.name}' is taken as unlabelled ({dropped:,} pixels)"
    if in_map and not mapped.zero_is_class:
        tally.drop_mapped(0)
        return [f"{unlabelled}, and 0 in '{mapped.name}' as nodata. {_AS_CLASS}"]
    if named is None and truth.features:
        return [f"{unlabelled}, since the map has no class 0. If it is a class, name it."]
    progress.info(f"{unlabelled}.")
    return []


def _acts_as_class(tally: Tally) -> bool:
    """Unlabelled ground lies under every class of the map; a class mostly under its own."""
    table = np.zeros((2, 2))  # Whether the map is other than 0, by whether the reference is.
    for (in_map, in_reference), count in tally.pairs.items():
        table[int(in_map != 0), int(in_reference != 0)] += count
    (agreed, missed), (excess, others) = table
    if len(set(tally.mapped.pixels) - {0}) <= 1 and len(tally.reference_values() - {0}) <= 1:
        return True  # Without 0, a map of yes and no could not be wrong.
    confused = missed > _LEAST_CONFUSED * (missed + others)
    return bool(agreed >= _LEAST_FOUND * (agreed + excess) and (others >= excess or confused))
