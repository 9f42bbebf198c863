"""Finds the rows that a spreadsheet's author added to sum up the others."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ...arrays import Array

_TOTAL_WORDS = r"(sub|grand )?-?total[es]?|sum|(zwischen)?summe|gesamt|somme|suma|合计|合計|итого"
_TOTAL = re.compile(rf"({_TOTAL_WORDS}):?", re.IGNORECASE)
_SUBTOTAL = re.compile(rf"\b({_TOTAL_WORDS})\b", re.IGNORECASE)
_STATISTIC = re.compile(
    r"(mean|average|avg|median|min(imum)?|max(imum)?|count|range|variance|s\.?[de]|std|cv"
    r"|st(an)?d?(ard)?\.? ?dev(iation)?|mittel(wert)?|moyenne|m[eé]dia|promedio"
    r"|平均值?|среднее)[.:]?",
    re.IGNORECASE,
)
_MOST_AT_END = 10  # Room for a total and every usual statistic.
_LEAST_ROWS = 5  # Fewer could add up by chance.
_ROUNDING = 2e-3  # Relative: a sheet shows, and saves as CSV, three digits or more.


def summary_rows(numbers: Array, texts: Sequence[Sequence[str]], statistics: bool) -> list[int]:
    """Totals, known by their label or by adding up; with `statistics`, also means and the like.

    `texts` are the columns that may hold a label.
    """
    count = len(numbers)
    words = (_TOTAL, _STATISTIC) if statistics else (_TOTAL,)

    def labelled(row: int, first: int) -> bool:
        # A word that also occurs further up is a value of its column, as in `kind: mean`.
        return any(
            any(word.fullmatch(cells[row]) for word in words) and cells.index(cells[row]) >= first
            for cells in texts
        )

    subtotals = _subtotals(numbers, texts)
    end = count
    for first in range(count - 1, max(count - _MOST_AT_END, 1) - 1, -1):
        above = [row for row in subtotals if row < first]
        if all(
            labelled(row, first)
            or row in subtotals
            or _sums_up(numbers, first, above, row, statistics)
            for row in range(first, count)
        ):
            end = first
    return sorted({*subtotals, *range(end, count)})


def _subtotals(numbers: Array, texts: Sequence[Sequence[str]]) -> list[int]:
    """Rows labelled as totals that are the sum of those since the last, or of all the others."""
    marked = {row for cells in texts for row, cell in enumerate(cells) if _SUBTOTAL.search(cell)}
    found: list[int] = []
    if 2 * len(marked) > len(numbers):
        return found
    for row in sorted(marked):
        part = numbers[found[-1] + 1 if found else 0 : row] if row else numbers[1:]
        if _agrees(numbers[row], np.nansum(part, axis=0)):
            found.append(row)
    if marked and found and (last := max(marked)) not in found:
        found += [last] * _agrees(numbers[last], np.nansum(numbers[found], axis=0))
    return found


def _sums_up(numbers: Array, end: int, without: list[int], row: int, mean: bool) -> bool:
    """Whether `row` is the sum, or the `mean`, of the rows before `end`."""
    if end < _LEAST_ROWS:
        return False
    columns = np.flatnonzero(np.isfinite(numbers[row]))
    columns = columns[:: len(columns) // 16 + 1]  # A few tell as much as all, and need no memory.
    above = np.delete(numbers[:end, columns], without, axis=0)
    if _agrees(numbers[row, columns], np.nansum(above, axis=0)):
        return True
    counts = np.maximum(np.isfinite(above).sum(axis=0), 1)
    centre = np.nansum(above, axis=0) / counts
    spread = np.nansum(np.abs(above - centre), axis=0) / counts
    # Where rows hardly differ, each of them is near the mean.
    telling = np.sum(spread > 20 * _ROUNDING * np.abs(centre)) > 2
    return mean and bool(telling) and _agrees(numbers[row, columns], centre)


def _agrees(row: Array, expected: Array) -> bool:
    known = np.isfinite(row)
    close = np.isclose(row[known], expected[known], rtol=_ROUNDING, atol=0)
    return bool(close.all() and np.count_nonzero(row[known]) > 1)
