"""Classes: their values in the map, names and colours."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...limits import MAX_CLASSES, require_at_most
from ...runtime.progress import SILENT, Progress
from .colours import colours_for
from .features import Areas

_NAME_FIELDS = ("class_name", "classname", "name", "label")
_LARGEST_EXACT_VALUE = 2**53  # Past it, a float64 skips whole numbers.


@dataclass(frozen=True)
class Legend:
    """Methods work on class indices; index i is `values[i]` in the map."""

    values: tuple[int, ...]
    names: tuple[str, ...]
    colours: tuple[str, ...]

    @classmethod
    def numbered(cls, names: Sequence[str], colours: Sequence[str] = ()) -> Legend:
        """Classes 1..n, in the default colours for their names unless `colours` are given."""
        return cls(tuple(range(1, len(names) + 1)), tuple(names), colours_for(names, colours))

    @classmethod
    def from_json(cls, entries: list[dict[str, Any]]) -> Legend:
        """Raises ValueError, KeyError or TypeError unless `to_json` could have written this."""
        legend = cls(
            tuple(int(entry["value"]) for entry in entries),
            tuple(str(entry["name"]) for entry in entries),
            tuple(str(entry["colour"]) for entry in entries),
        )
        if not 0 < len(legend) <= MAX_CLASSES or len(set(legend.values)) < len(legend):
            raise ValueError("its classes are too many, too few or repeated")
        if max(map(abs, legend.values)) > _LARGEST_EXACT_VALUE:
            raise ValueError("a class value is too large")
        if not all(re.fullmatch("#[0-9a-fA-F]{6}", colour) for colour in legend.colours):
            raise ValueError("a class colour is not #rrggbb")
        return legend

    def to_json(self) -> list[dict[str, Any]]:
        rows = zip(self.values, self.names, self.colours)
        return [{"value": value, "name": name, "colour": colour} for value, name, colour in rows]

    def __len__(self) -> int:
        return len(self.values)

    def subset(self, indices: Sequence[int] | Array) -> Legend:
        return Legend(
            tuple(self.values[index] for index in indices),
            tuple(self.names[index] for index in indices),
            tuple(self.colours[index] for index in indices),
        )


def class_key(value: Any) -> int | float | str | None:
    """An attribute as a class: whole numbers as int, text trimmed, and None for no class."""
    if isinstance(value, (int, np.integer)):
        return int(value)
    if isinstance(value, (float, np.floating)):
        if not math.isfinite(value):
            return None
        return int(value) if float(value).is_integer() else float(value)
    return None if value is None else str(value).strip() or None


def read_classes(
    areas: Areas, field: str | None, progress: Progress = SILENT
) -> tuple[Legend, Array]:
    """The classes in a field, and each feature's class index, -1 where it has none.

    Whole numbers keep their values. Anything else is numbered 1..n in sorted order.
    """
    field = field if field and field in areas.legends else areas.class_field or field or ""
    keys = [class_key(value) for value in areas.values(field)]
    if skipped := keys.count(None):
        progress.warn(f"{skipped} feature(s) of '{areas.name}' have no class and are skipped.")
    distinct = {key for key in keys if key is not None}
    classes = sorted(distinct, key=lambda key: (isinstance(key, str), key))
    if not classes:
        raise InputError(f"Field '{field}' of '{areas.name}' is empty. Give each feature a class.")
    what = f"classes in field '{field}' of '{areas.name}'"
    require_at_most(len(classes), MAX_CLASSES, what, "Choose the field that holds the class.")
    whole = [key for key in classes if isinstance(key, int)]
    if any(abs(value) > _LARGEST_EXACT_VALUE for value in whole):
        raise InputError(f"Some {what} are too large for a raster to hold. Use smaller numbers.")
    values = whole if len(whole) == len(classes) else range(1, len(classes) + 1)
    shown = areas.legends.get(field, {})
    described = _names_from_fields(areas, keys) if whole else {}
    names, colours = [], []
    for key in classes:
        name, colour = shown.get(str(key), ("", ""))
        names.append(name if name not in ("", str(key)) else described.get(key, str(key)))
        colours.append(colour)
    position: dict[Any, int] = {key: index for index, key in enumerate(classes)}
    labels = np.array([position.get(key, -1) for key in keys], int)
    return Legend(tuple(values), tuple(names), colours_for(names, colours)), labels


def _names_from_fields(areas: Areas, keys: list[Any]) -> dict[Any, str]:
    """Names for numbered classes, from a name field that pairs with them one to one."""
    present = {name.lower() for name in areas.features[0].attributes}
    for field in (name for name in _NAME_FIELDS if name in present):
        pairs = {
            (key, name)
            for key, name in zip(keys, map(class_key, areas.values(field)))
            if key is not None and isinstance(name, str)
        }
        if pairs and len(pairs) == len(dict(pairs)) == len({name for _, name in pairs}):
            return dict(pairs)
    return {}
