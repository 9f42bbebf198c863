"""Columns of numbers under a free-form heading, as instruments and archives write them."""

from __future__ import annotations

import math
import re
from collections import Counter
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..tables.numbers import NumberStyle, is_missing, is_number


def number_rows(
    lines: list[str], start: int, path: Path, width: int | None = None, skip_odd: bool = False
) -> Array:
    """The lines from index `start` as (rows, `width`); the commonest width if none is given."""
    rows = [
        (number, cells)
        for number, line in enumerate(lines[start:], start + 1)
        if (cells := _cells(line)) and not cells[0].startswith(("#", ";"))
    ]
    if not rows:
        raise InputError(f"'{path}' holds no spectrum. Choose the file with the values.")
    width = width or Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
    parse = NumberStyle().parse
    table = []
    for number, cells in rows:
        values = [parse(cell) for cell in cells]
        readable = all(not math.isnan(v) or is_missing(c) for v, c in zip(values, cells))
        if readable and len(cells) == width:
            table.append(values)
        elif not skip_odd:
            raise InputError(
                f"Line {number} of '{path}' does not hold {width} number(s). Correct that line, "
                "or export the file again."
            )
    return np.array(table, float).reshape(-1, width)


def _cells(line: str) -> list[str]:
    cells = line.replace(", ", " ").split()
    return re.split("[;,]", cells[0]) if len(cells) == 1 and not is_number(cells[0]) else cells


def keyed_lines(lines: list[str], separator: str) -> dict[str, str]:
    """`Key: value` lines by lower-case key."""
    pairs = (line.partition(separator) for line in lines if separator in line)
    return {" ".join(key.lower().split()): value.strip() for key, _, value in pairs}
