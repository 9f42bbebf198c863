"""Arabic and Hebrew for a renderer that draws code points one by one, from left to right.

This is the part of Unicode's joining and bidirectional rules that a label needs: no embeddings.
"""

from __future__ import annotations

import itertools
import re
import unicodedata
from functools import cache

_PRESENTATION_FORMS = (*range(0xFB50, 0xFC00), *range(0xFE80, 0xFEFD))
_JOINERS = "\N{ARABIC TATWEEL}\N{ZERO WIDTH JOINER}"
_FORM_NAMES = {
    (False, False): "<isolated>",
    (True, False): "<final>",
    (False, True): "<initial>",
    (True, True): "<medial>",
}
_MIRRORED = str.maketrans("()[]{}<>«»", ")(][}{><»«")
# One letter for each bidirectional class that matters; all others are neutral.
_CLASSES = {"L": "L", "R": "R", "AL": "R", "EN": "D", "AN": "D", "NSM": "M"}
_CLASSES.update({"CS": "S", "ES": "S", "ET": "T"})


def as_drawn(text: str) -> str:
    """Each line with its letters joined, in the order in which they stand on the page."""
    if not any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in text):
        return text
    return "\n".join(_reordered(_joined(line)) for line in text.split("\n"))


@cache
def _forms() -> dict[tuple[str, str], str]:
    """By the name of a form and the letters that it stands for."""
    forms = {}
    for shape in map(chr, _PRESENTATION_FORMS):
        name, *codes = unicodedata.decomposition(shape).split() or [""]
        forms[name, "".join(chr(int(code, 16)) for code in codes)] = shape
    return forms


def _joined(line: str) -> str:
    forms = _forms()
    units = re.findall("\u0644[\u0622\u0623\u0625\u0627]|.", line)  # Lam and alef are one shape.
    letters = [i for i, unit in enumerate(units) if unicodedata.category(unit[0]) != "Mn"]

    def joins(unit: str, form: str) -> bool:
        return unit in _JOINERS or (form, unit) in forms

    links = [
        joins(units[first], "<initial>") and joins(units[second], "<final>")
        for first, second in zip(letters, letters[1:])
    ]
    for index, before, after in zip(letters, [False, *links], [*links, False]):
        units[index] = forms.get((_FORM_NAMES[before, after], units[index]), units[index])
    return "".join(unit for unit in units if unicodedata.category(unit[0]) != "Cf")


def _reordered(line: str) -> str:
    kinds = "".join(_CLASSES.get(unicodedata.bidirectional(letter), "N") for letter in line)
    kinds = re.sub("(.)M+", lambda found: found[1] * len(found[0]), kinds)
    kinds = re.sub("T*D+(SD+)*T*", lambda found: "D" * len(found[0]), kinds)
    base = next((kind for kind in kinds if kind in "LR"), "L")
    # Digits that follow left-to-right text are part of it; others stand among right-to-left text.
    kinds = re.sub("L[^R]*", lambda found: found[0].replace("D", "L"), base + kinds) + base
    kinds = re.sub("(?<=L)[^LRD]+(?=L)", lambda found: "L" * len(found[0]), kinds)
    kinds = re.sub("(?<=[RD])[^LRD]+(?=[RD])", lambda found: "R" * len(found[0]), kinds)
    kinds = re.sub("[^LRD]", base, kinds)[1:-1]
    runs: list[str] = []
    for embedded, pairs in itertools.groupby(
        zip(kinds, line), lambda pair: base == "R" or pair[0] != "L"
    ):
        parts = [
            _backwards(part) if backwards else part
            for backwards, group in itertools.groupby(pairs, lambda pair: pair[0] == "R")
            for part in ["".join(letter for _, letter in group)]
        ]
        runs += reversed(parts) if embedded else parts
    return "".join(runs)


def _backwards(text: str) -> str:
    return text[::-1].translate(_MIRRORED)
