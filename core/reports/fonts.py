"""Installed fonts for the letters that matplotlib's own lacks, such as Chinese or Thai."""

from __future__ import annotations

from contextlib import suppress
from functools import cache
from typing import Any


def choose_fonts(figure: Any) -> None:
    """Give each text a font that has its letters, where there is one."""
    import matplotlib
    from matplotlib.font_manager import findfont
    from matplotlib.text import Text

    falls_back = matplotlib.__version_info__ >= (3, 6)  # To later families, letter by letter.
    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    files = [findfont(text.get_fontproperties()) for text in texts]
    own = {file: _letters(file) for file in set(files)}
    lacks = [
        set(map(ord, text.get_text().replace("\n", ""))) - own[f] for text, f in zip(texts, files)
    ]
    families = _families_with(frozenset().union(*lacks))
    for text, lacking in zip(texts, lacks):
        if lacking and families:
            text.set_fontfamily([*text.get_fontfamily(), *families] if falls_back else families)


@cache
def _families_with(letters: frozenset[int]) -> list[str]:
    from matplotlib.font_manager import fontManager

    families, lacking = [], set(letters)
    upright = (font for font in fontManager.ttflist if font.style == "normal")
    for font in sorted(upright, key=lambda font: ("Sans" not in font.name, font.name)):
        if not lacking:
            break
        only_boxes = "lastresort" in font.name.lower().replace(" ", "")
        if not only_boxes and (found := lacking & _letters(font.fname)):
            families.append(font.name)
            lacking -= found
    return families


def _letters(file: str) -> set[int]:
    from matplotlib.ft2font import FT2Font

    with suppress(OSError, RuntimeError):
        font = FT2Font(file)
        return set(font.get_charmap()) if font.scalable else set()
    return set()
