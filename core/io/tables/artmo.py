"""ARTMO's text files: no names, but wavelengths along one edge, and zeros over the parameters."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...arrays import Array
from .numbers import is_missing, is_number
from .reader import TextTable
from .text_files import read_text

_OPTICAL_NM = (200, 20_000)  # What its models simulate lies well within.
_RISING_SHARE = 0.9  # A sensor's wavelengths step back where its detectors overlap.


def named_table(table: TextTable) -> tuple[TextTable, int] | None:
    """`table` with a sample in each row under names, and its count of parameters; or None."""
    if table.headings or table.strays or not len(table):
        return None
    if not all(is_number(name) or is_missing(name) for name in table.names):
        return None
    top = np.array([table.style.parse(name) for name in table.names])
    if count := _parameter_count(top, table.numbers):
        edge, numbers, lines = top, table.numbers, table.lines
    elif top[0] == 0:
        whole = np.vstack([top, table.numbers]).T
        edge, numbers, lines = whole[0], whole[1:], np.arange(2, len(whole) + 1)
        count = _parameter_count(edge, numbers)
    if not count:
        return None
    stated = _stated_names(table.path)
    names = (
        *(stated.get(number, f"parameter {number}") for number in range(1, count + 1)),
        *(f"{centre:.10g}" for centre in edge[count:]),
    )
    named = replace(table, names=names, numbers=numbers, lines=lines, texts={}, headings=(names,))
    return named, count


def _parameter_count(edge: Array, samples: Array) -> int:
    count = int(np.argmax(np.nan_to_num(edge) != 0))
    centres = edge[count:]
    if 0 not in edge[:count] or len(centres) < 3 or not len(samples):
        return 0
    optical = np.all((_OPTICAL_NM[0] <= centres) & (centres <= _OPTICAL_NM[1]))
    rising = np.mean(np.diff(centres) > 0) >= _RISING_SHARE
    return count if optical and rising else 0


def _stated_names(path: str) -> dict[int, str]:
    """By column number, from the `_meta.txt` that ARTMO writes beside an export."""
    file = Path(path).with_name(f"{Path(path).stem}_meta.txt")
    found = re.findall(r"Column (\d+): *([^\t\n]+)", read_text(file)) if file.is_file() else []
    return {int(number): name.strip() for number, name in found}
