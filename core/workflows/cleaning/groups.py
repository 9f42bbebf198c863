"""Classes put together under one name."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...io.areas.legend import Legend
from ...io.cubes.class_maps import ClassMap, plain_name
from ..class_tables import find_classes


@dataclass(frozen=True)
class Grouping:
    """`index` gives each class of `source` its place in `legend`. See `ClassMap` for `members`."""

    source: Legend
    legend: Legend
    index: Array
    members: dict[int, list[tuple[int, str]]]


def group_classes(classes: ClassMap, source: Legend, rows: Sequence[tuple[str, str]]) -> Grouping:
    """A group has the value and colour of the class that it is named after, or else of its first.

    Classes that no row names stay as they are.
    """
    names = dict(zip(source.values, source.names))
    titles = _titles(rows, names, classes.name)
    groups: dict[str, list[int]] = {plain_name(title): [] for title in titles.values()}
    for value, name in names.items():
        groups.get(plain_name(titles.get(value, name)), []).append(value)
    heads, members = {value: value for value in names}, {}
    for key, values in groups.items():
        head = min(values, key=lambda value: plain_name(names[value]) != key)
        heads.update(dict.fromkeys(values, head))
        members[head] = [
            member for v in values for member in [*classes.members.get(v, []), (v, names[v])]
        ]
    kept = source.subset([i for i, value in enumerate(source.values) if heads[value] == value])
    legend = Legend(kept.values, tuple(titles.get(v, names[v]) for v in kept.values), kept.colours)
    index = np.searchsorted(legend.values, [heads[value] for value in source.values])
    former = {value: own for value, own in classes.members.items() if value in legend.values}
    return Grouping(source, legend, index, {**former, **members})


def _titles(rows: Sequence[tuple[str, str]], names: dict[int, str], layer: str) -> dict[int, str]:
    titles: dict[int, str] = {}
    for cell, title in rows:
        if not (cell and title):
            raise InputError(
                f"The row of the groups that holds '{cell or title}' has an empty cell. Give a "
                "class on the left, and the name of its group on the right."
            )
        for value in find_classes(cell, names, layer):
            if plain_name(titles.setdefault(value, title)) != plain_name(title):
                raise InputError(
                    f"The class '{names[value]}' is in two groups, '{titles[value]}' and "
                    f"'{title}'. Remove one of the rows."
                )
    return titles
