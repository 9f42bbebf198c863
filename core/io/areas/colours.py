"""The colours that classes and materials start with: what their names suggest, and all distinct."""

from __future__ import annotations

import colorsys
import re
from collections.abc import Sequence
from functools import cache
from itertools import islice

import numpy as np

from ...arrays import Array

# Any two are `APART` or more. The blue of water comes late, so that few other classes have it.
PALETTE = (
    *("#2e8b57", "#e6a532", "#8e63b5", "#c8443c", "#25b3c4", "#8c5a3c", "#f08ad0", "#b5c432"),
    *("#7f7f7f", "#1b3f73", "#f4e3a1", "#8fe0a8", "#7a1f3d", "#b9cdf7", "#f7a58f", "#d81b8c"),
    *("#4fd13a", "#4a5413", "#5a23c8", "#f26a0f", "#d95cf5", "#2f8fe8", "#202020", "#f5f03b"),
)
APART = 22  # CIE 1976 colour difference: about ten times the least that the eye notices.
_MOST_COMPARED = 50  # Among more colours than this, no new one stands apart.

# Words, and their shades from the best on. The first entry that a name holds counts.
_WATER = ("#3b75c4", "#7fc4ee", "#16305f")
_SUGGESTIONS = {
    "water lake river sea ocean pond reservoir wasser eau agua": _WATER,
    "blue": ("#2450d8", *_WATER),
    "red": ("#d62f2f", "#8a1c2b", "#f58a80"),
    "green": ("#17a05a", "#0f5132", "#8fe0a8"),
    "yellow": ("#f2d530",),
    "orange": ("#f2811d",),
    "white snow ice cloud": ("#f2f2f2", "#b9cdf7"),
    "black shade shadow": ("#202020",),
    "forest tree wood woodland": ("#1f6b3f", "#4fae7a", "#4a5413"),
    "vegetation": ("#3f9b3a", "#a6ce4e", "#1f6b3f"),
    "grass grassland meadow pasture crop cropland": ("#a6ce4e", "#4fd13a", "#d5e8a0"),
    "soil bare sand dirt": ("#d9a95b", "#8c5a3c", "#f4e3a1"),
    "built urban roof building impervious": ("#c8443c", "#f7a58f", "#7a1f3d"),
    "grey gray concrete pavement": ("#a8a8a8", "#5a5a5a"),
    "road asphalt bitumen": ("#5a5a5a", "#a8a8a8"),
}
_NEGATIONS = {"non", "not", "no"}
# Linear sRGB to XYZ (IEC 61966-2-1), each row divided by its value for white.
_TO_XYZ = np.array([[0.4339, 0.3762, 0.1899], [0.2126, 0.7152, 0.0722], [0.0177, 0.1095, 0.8728]])


def class_colour(index: int) -> str:
    """Distinct colours: a fixed palette, then hues a golden angle apart."""
    if index < len(PALETTE):
        return PALETTE[index]
    channels = colorsys.hsv_to_rgb(index * 0.381966 % 1, 0.45 + index % 3 * 0.2, 0.85)
    return "#" + "".join(f"{round(255 * channel):02x}" for channel in channels)


def colours_for(names: Sequence[str], chosen: Sequence[str] = ()) -> tuple[str, ...]:
    """A colour for each name. Those `chosen` already stay; an empty one is left to this function.

    The result depends on nothing else, so a list, a layer and a report agree on it.
    """
    colours = [*chosen, *[""] * (len(names) - len(chosen))]
    shades = [suggested_shades(name) for name in names]
    for index in sorted(range(len(names)), key=lambda index: shades[index] is not _WATER):
        if not colours[index] and shades[index]:
            colours[index] = _first_apart(shades[index], colours)
            if not colours[index] and shades[index] is _WATER and _WATER[0] not in colours:
                colours[index] = _WATER[0]
    taken = set(colours)
    unused = (c for c in map(class_colour, range(len(names) + 1)) if c not in taken)
    for index in range(len(names)):
        if not colours[index]:
            colours[index] = _first_apart(PALETTE, colours) or next(unused, class_colour(index))
            taken.add(colours[index])
    return tuple(colours)


def colour_when_renamed(names: Sequence[str], colours: Sequence[str], index: int, name: str) -> str:
    """One that has only the colour it was dealt takes the colour that its new `name` suggests."""
    if (
        colours[index] not in PALETTE
        or suggested_shades(names[index])
        or not suggested_shades(name)
    ):
        return colours[index]
    others = [place for place in range(len(names)) if place != index]
    return colours_for([*(names[i] for i in others), name], [colours[i] for i in others])[-1]


def suggested_shades(name: str) -> tuple[str, ...]:
    words = set(re.findall(r"[^\W\d_]+", name.casefold()))
    if words & _NEGATIONS:
        return ()
    words |= {word.removesuffix("s") for word in words}
    return next((shades for key, shades in _SUGGESTIONS.items() if words & set(key.split())), ())


def channels(colour: str) -> Array:
    """Red, green and blue of `#rrggbb`, from 0 to 255."""
    return np.array(list(bytes.fromhex(colour[1:7])), float)


def colour_difference(one: str, other: str) -> float:
    return float(np.linalg.norm(_cielab(one) - _cielab(other)))


def _first_apart(candidates: Sequence[str], colours: Sequence[str]) -> str:
    taken = list(islice(filter(None, colours), _MOST_COMPARED + 1))
    if len(taken) > _MOST_COMPARED:
        return ""
    apart = (c for c in candidates if all(colour_difference(c, t) >= APART for t in taken))
    return next(apart, "")


@cache
def _cielab(colour: str) -> Array:
    """By the formulas of sRGB and of CIE 1976."""
    shown = channels(colour) / 255
    xyz = _TO_XYZ @ np.where(shown > 0.04045, ((shown + 0.055) / 1.055) ** 2.4, shown / 12.92)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])
