"""Tables of two columns in which a user names classes: groups, and pairs with a reference."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Union

from ..errors import InputError
from ..io.areas.legend import class_key
from ..io.cubes.class_maps import plain_name

ClassTable = Union[Mapping[Any, Any], Iterable[Sequence[Any]]]
_MOST_LISTED = 30  # Classes in one message.


def table_rows(table: ClassTable | None, what: str) -> list[tuple[str, str]]:
    """The rows that are not blank, as text."""
    if table is None:
        return []
    rows = []
    for row in table.items() if isinstance(table, Mapping) else table:
        if isinstance(row, str) or not hasattr(row, "__len__") or len(row) != 2:
            raise InputError(f"Each row of the {what} needs two cells, but one is {row!r}.")
        first, second = ("" if (key := class_key(cell)) is None else str(key) for cell in row)
        if first or second:
            rows.append((first, second))
    return rows


def find_classes(cell: str, names: Mapping[int, str], layer: str) -> list[int]:
    """The values of the classes that have this name, or else of the one with this value."""
    found = [value for value, name in names.items() if name == cell]
    found = found or [v for v, name in names.items() if plain_name(name) == plain_name(cell)]
    found = found or [value for value in names if cell in (str(value), f"{value}.0")]
    if not found:
        raise InputError(f"'{layer}' has no class '{cell}'. It has: {list_classes(names)}.")
    return found


def describe_class(value: int, name: str) -> str:
    return name if name == str(value) else f"{name} ({value})"


def list_classes(names: Mapping[int, str]) -> str:
    listed = [describe_class(*item) for item in sorted(names.items())]
    more = [f"and {len(listed) - _MOST_LISTED} more"] if len(listed) > _MOST_LISTED else []
    return ", ".join(listed[:_MOST_LISTED] + more)
