"""Which class of a reference is which class of a map."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class ClassPair:
    """One class of an assessment. A side that lacks the class has the value None."""

    map_value: int | None
    map_name: str
    reference_value: int | None
    reference_name: str

    @property
    def name(self) -> str:
        """The more telling of the two names."""
        unnamed = self.map_name in ("", str(self.map_value))
        return self.reference_name or self.map_name if unnamed else self.map_name


def pair_classes(
    mapped: Mapping[int, str], reference: Mapping[int, str], reference_is_text: bool
) -> tuple[list[ClassPair], str]:
    """Pair two sets of class names by value, and say by which rule.

    Names come first, since text classes are numbered in sorted order and so get other numbers
    when one side lacks a class.
    """
    named = _namesakes(mapped, reference)
    by_value = {key: key for key in reference if key in mapped}
    if reference_is_text:
        numerals = {key: int(name) for key, name in reference.items() if name.isdecimal()}
        named = {**{key: value for key, value in numerals.items() if value in mapped}, **named}
        partners, rule = (named, "name") if named else (by_value, "sorted order of the names")
    elif any(key != value for key, value in named.items()) and 2 * len(named) >= len(by_value):
        partners, rule = named, "name"
    else:
        partners, rule = by_value, "value"
    keys = {value: key for key, value in partners.items()}
    pairs = [
        ClassPair(value, name, keys.get(value), reference[keys[value]] if value in keys else "")
        for value, name in sorted(mapped.items())
    ]
    alone = sorted(set(reference) - set(keys.values()))
    return pairs + [ClassPair(None, "", key, reference[key]) for key in alone], rule


def _namesakes(mapped: Mapping[int, str], reference: Mapping[int, str]) -> dict[int, int]:
    """The map value with each reference class's name. Spelling, then value, settles a tie."""
    by_name: dict[str, list[int]] = {}
    for value, name in mapped.items():
        by_name.setdefault(_plain(name), []).append(value)
    return {
        key: max(alike, key=lambda value: (mapped[value] == name, value == key))
        for key, name in reference.items()
        if (alike := by_name.get(_plain(name)))
    }


def _plain(name: str) -> str:
    return " ".join(name.casefold().replace("_", " ").split())
