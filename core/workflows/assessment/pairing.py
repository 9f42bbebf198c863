"""Which class of a reference is which class of a map."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ...errors import InputError
from ...io.cubes.class_maps import plain_name
from ..class_tables import describe_class, find_classes, list_classes

HAND, NAME, VALUE, ORDER = "hand", "name", "value", "sorted order of the names"
REMEDY = "Pair them under 'Pairing': a map class and its reference class in each row."

Links = dict[tuple[int, int], str]  # The rule that pairs a map value with a reference value.


@dataclass(frozen=True)
class Side:
    """One layer's class names by value; a class without a name is called by its value.

    Classes that are text have values only by their sorted order. See `ClassMap` for `members`.
    """

    layer: str
    names: Mapping[int, str]
    is_text: bool = False
    members: Mapping[int, Sequence[tuple[int, str]]] = field(default_factory=dict)

    def aliases(self) -> list[tuple[int, int, str]]:
        """Each class's value, with each value and name by which it is or was known."""
        return [
            (value, *alias)
            for value, name in self.names.items()
            for alias in [(value, name), *self.members.get(value, [])]
        ]


@dataclass(frozen=True)
class ClassPair:
    """One class of an assessment. A side that lacks the class has the value None.

    Where a side has several classes in it, the value and name are those of the first, and
    `in_map` or `in_reference` lists them all.
    """

    map_value: int | None
    map_name: str
    reference_value: int | None
    reference_name: str
    in_map: tuple[tuple[int, str], ...] = ()
    in_reference: tuple[tuple[int, str], ...] = ()
    rule: str = ""

    @property
    def name(self) -> str:
        """The more telling of the two names."""
        sides = [side for side in (self.in_map, self.in_reference) if side]
        best = min(sides, key=lambda side: (not is_named(*side[0]), len(side)))
        return " + ".join(name for _, name in best)

    def sides(self) -> tuple[str, str]:
        """What it is in the map and in the reference, in words."""
        return _describe(self.in_map), _describe(self.in_reference)


def is_named(value: int, name: str) -> bool:
    """A name such as "Class 3" says no more than the value does."""
    return not re.fullmatch(rf"((class|cluster) ?)?{value}", plain_name(name))


def _describe(classes: Sequence[tuple[int, str]]) -> str:
    return ", ".join(describe_class(*item) for item in classes) or "none"


def pair_classes(mapped: Side, reference: Side, rows: Sequence[tuple[str, str]]) -> list[ClassPair]:
    """By the user's `rows`, then by name, and only then by value: never against two names."""
    links: Links = {}
    alone = set()
    for map_cell, reference_cell in rows:
        values = find_classes(map_cell, mapped.names, mapped.layer)
        if reference_cell:
            keys = find_classes(reference_cell, reference.names, reference.layer)
            links.update({(value, key): HAND for value in values for key in keys})
        else:
            alone.update(values)
    by_hand = {value for value, _ in links} | alone, {key for _, key in links}
    for key, value in _namesakes(mapped, reference).items():
        if value not in alone and not (value in by_hand[0] and key in by_hand[1]):
            links[value, key] = NAME
    links.update(_by_value(mapped, reference, links, alone))
    if not links:
        raise InputError(
            f"No class of '{reference.layer}' pairs with one of '{mapped.layer}'. The map has "
            f"{list_classes(mapped.names)}; the reference has {list_classes(reference.names)}. "
            f"{REMEDY}"
        )
    return _join(mapped, reference, links)


def _namesakes(mapped: Side, reference: Side) -> dict[int, int]:
    """The map value with each reference class's name. Spelling, then value, settles a tie."""
    by_name: dict[str, list[tuple[int, int, str]]] = {}
    for owner, value, name in mapped.aliases():
        by_name.setdefault(plain_name(name), []).append((owner, value, name))
    return {
        key: max(alike, key=lambda alias: (alias[2] == name, alias[1] == key))[0]
        for key, name in reference.names.items()
        if (reference.is_text or name != str(key)) and (alike := by_name.get(plain_name(name)))
    }


def _by_value(mapped: Side, reference: Side, links: Links, alone: set[int]) -> Links:
    """Links for the classes that are left."""
    # A group shares its value with a member, whose name is the one that the value had.
    aliases = {value: (owner, name) for owner, value, name in mapped.aliases()}
    taken, paired = {value for value, _ in links} | alone, {key for _, key in links}
    free = {value: alias for value, alias in aliases.items() if alias[0] not in taken}
    left = {key: name for key, name in reference.names.items() if key not in paired}
    if reference.is_text:
        numerals = {key: int(name) for key, name in left.items() if name.isdecimal()}
        found = {(free[value][0], key): VALUE for key, value in numerals.items() if value in free}
        if found or links or any(is_named(*item) for item in mapped.names.items()):
            return found
        return {(free[key][0], key): ORDER for key in left if key in free}
    named = (pair for pair, rule in links.items() if rule == NAME)
    if any(key not in aliases or aliases[key][0] != value for value, key in named):
        return {}  # The names show that the two sides number their classes differently.
    return {
        (free[key][0], key): VALUE
        for key, name in left.items()
        if key in free and not (is_named(key, name) and is_named(key, free[key][1]))
    }


def _join(mapped: Side, reference: Side, links: Links) -> list[ClassPair]:
    """Classes that are linked, even through others, become one."""
    nodes = [(0, value) for value in sorted(mapped.names)]
    nodes += [(1, key) for key in sorted(reference.names)]
    groups = {node: {node} for node in nodes}
    for value, key in links:
        joined = groups[0, value] | groups[1, key]
        groups.update(dict.fromkeys(joined, joined))
    pairs = []
    for group in (sorted(groups[node]) for node in nodes if node == min(groups[node])):
        in_map = tuple((value, mapped.names[value]) for side, value in group if side == 0)
        in_reference = tuple((key, reference.names[key]) for side, key in group if side == 1)
        rules = {links.get((value, key)) for value, _ in in_map for key, _ in in_reference}
        map_value, map_name = in_map[0] if in_map else (None, "")
        partner, name = in_reference[0] if in_reference else (None, "")
        rule = " and ".join(sorted(filter(None, rules)))
        pairs.append(ClassPair(map_value, map_name, partner, name, in_map, in_reference, rule))
    return pairs
