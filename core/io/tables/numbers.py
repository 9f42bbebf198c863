"""Numbers as they are typed in different countries, and the marks for a missing one."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...arrays import Array

_NUMBER = re.compile(
    r"""(?P<sign>[-+−–]?)
    (?P<digits> [0-9]+(?:\.[0-9]*|,[0-9]+)? | [.,][0-9]+
      | [1-9][0-9]{0,2}(?P<group>[.,'’\s])[0-9]{3}(?:(?P=group)[0-9]{3})*
        (?:(?!(?P=group))[.,][0-9]*)? )
    (?:[eEdD](?P<exponent>[-+−]?[0-9]{1,3}))? \s*(?P<percent>%?)""",
    re.VERBOSE,
)
_MARKS = {".", ","}
_EITHER_WAY = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_MISSING = re.compile(
    r"|[-–—.?*]+|[-+]?(nan|inf|infinity)|#?n[./]?[adv]\.?|<na>|null|none|nil|missing|no ?data|\\n"
    r"|#[\w/¡]+[!?]|-?1[.,]#\w+",
    re.IGNORECASE,
)
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
# What instruments and archives write for a missing value.
_FILL_VALUES = (-999, -9999, -99999, -32767, -32768)
_HUGE = 1e30  # Any larger value is fill too, such as the USGS's -1.23e34.


def half_width(text: str) -> str:
    """`text` with plain digits, letters and marks for those of East Asian keyboards."""
    return text if text.isascii() else text.translate(_FULL_WIDTH)


def _match(cell: str) -> re.Match[str] | None:
    return _NUMBER.fullmatch(half_width(cell))


def is_number(cell: str) -> bool:
    """Whether a trimmed cell is a number under either decimal mark."""
    return _match(cell) is not None


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def blank_fill_values(values: Array) -> None:
    """Put NaN in place of infinities and of the numbers that conventionally mean none."""
    values[np.isin(values, _FILL_VALUES) | (np.abs(values) > _HUGE)] = np.nan


@dataclass(frozen=True)
class NumberStyle:
    """`thousands` is the mark, if any, that makes 1234 of `1,234` or `1.234`."""

    thousands: str = ""

    def parse(self, cell: str) -> float:
        """A trimmed cell's value, NaN if it is no number. `12%` is 0.12, as in a spreadsheet."""
        match = _match(cell)
        if not match:
            return math.nan
        digits = match["digits"]
        if match["group"]:
            digits = digits.replace(match["group"], "")
        elif self.thousands and _EITHER_WAY.fullmatch(digits):
            digits = digits.replace(self.thousands, "")
        exponent = int((match["exponent"] or "0").replace("−", "-")) - 2 * bool(match["percent"])
        value = float(f"{digits.replace(',', '.')}e{exponent}")
        return value if match["sign"] in ("", "+") else -value

    def guarded(self, number: str) -> str:
        """A number with a decimal point, written so that this style cannot take it for 1234."""
        return f"{number}0" if self.thousands == "." and re.search(r"\.\d{3}$", number) else number

    def parse_plain(self, cells: Iterable[str]) -> list[float]:
        """The quick way for a whole row; raises ValueError unless every cell is plain."""
        text = "\n".join(cells)
        if "_" in text or (self.thousands and self.thousands in text):
            raise ValueError(text)
        return list(map(float, text.replace(",", ".").split("\n")))


def number_style(columns: Iterable[list[str]], separator: str) -> NumberStyle | str:
    """The style that the cells of `columns` show, or the first cell that leaves it open."""
    decimal_marks: set[str] = set()
    group_marks: set[str] = set()
    undecided: dict[str, str] = {}
    ungrouped = False
    for column in columns:
        doubtful, whole_lengths = [], {0}
        for match in filter(None, map(_match, column)):
            digits = match["digits"]
            if digits.isdigit():
                whole_lengths.add(len(digits))
            elif _EITHER_WAY.fullmatch(digits) and not match["exponent"]:
                doubtful.append(digits)
            else:
                group_marks.add(match["group"])
                decimal_marks |= _MARKS.intersection(digits) - {match["group"]}
        undecided.update({digits[-4]: digits for digits in reversed(doubtful)})
        ungrouped |= max(whole_lengths) > 3
        # Below 987, and never below 1987, a number like 1,234 has its thousands marked.
        if max(whole_lengths) == 3 and all(len(digits) < 7 for digits in doubtful):
            group_marks |= {digits[-4] for digits in doubtful} - {"." if separator == "," else ""}
    if decimal_marks:
        return NumberStyle("".join(_MARKS - decimal_marks))
    if len(group_marks & _MARKS) == 1:
        return NumberStyle((group_marks & _MARKS).pop())
    if len(undecided) == 2:
        return NumberStyle("." if separator == ";" else ",")
    settled = "," not in undecided or separator == ";" or (ungrouped and separator != ",")
    return NumberStyle() if settled else undecided[","]
