"""The field that groups extracted endmembers by material, and its place in a CSV.

A CSV library has one row of headings and a column a spectrum, and so no room for fields. There the
material follows the name: `Endmember 3 [material=Endmember 2]`.
"""

from __future__ import annotations

import re
from dataclasses import replace

from .library import Library

MATERIAL = "material"
_TAGGED = re.compile(rf"(.+?) \[{MATERIAL}=(.*)\]", re.DOTALL)
_EXTRACTED = re.compile(r"Endmember [0-9]+")


def materials_in_names(library: Library) -> Library:
    """For writing a CSV. An extracted endmember that is its own material keeps its bare name."""
    names = (
        name
        if name == material and _EXTRACTED.fullmatch(name)
        else f"{name} [{MATERIAL}={material}]"
        for name, material in zip(library.names, library.attributes[MATERIAL])
    )
    return replace(library, names=tuple(names))


def materials_from_names(library: Library) -> Library:
    """The inverse of `materials_in_names`. Any other library passes unchanged."""
    tags = [_TAGGED.fullmatch(name) for name in library.names]
    extracted = any(tags) or all(map(_EXTRACTED.fullmatch, library.names))
    if MATERIAL in library.attributes or not extracted:
        return library
    names, materials = zip(*(t.groups() if t else (n, n) for n, t in zip(library.names, tags)))
    return replace(library, names=names, attributes={**library.attributes, MATERIAL: materials})
