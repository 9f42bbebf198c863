"""Ranges of named parameters, as users type them."""

from __future__ import annotations

from ...core.errors import InputError
from .text import tr


def read_ranges(text: str) -> dict[str, tuple[float, float]]:
    ranges = {}
    for item in filter(str.strip, text.split(";")):
        name, _, ends = item.rpartition("=")
        try:
            low, high = map(float, ends.replace(",", ".").split("to"))
        except ValueError as error:
            message = tr("Cannot read the range '{}'. Write it as in: cover = 0 to 1")
            raise InputError(message.format(item.strip())) from error
        ranges[name.strip()] = (low, high)
    return ranges
