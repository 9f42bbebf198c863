"""A library of any size, to search and to take spectra from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...io.cubes.cube import Cube
from ...io.gdal_access import FilePath
from ...io.libraries import Library, read_library
from ...io.libraries.fitting import on_covered_bands
from ...io.libraries.resampling import resampled
from ...io.libraries.units import in_reflectance
from ...runtime.progress import Progress

FIRST_WORD = "first word"  # Of the name, which in mineral libraries is the mineral.


@dataclass(frozen=True)
class Catalogue:
    """The `library` in reflectance, and for each spectrum its name and fields in lower case."""

    library: Library
    texts: tuple[str, ...]

    @property
    def fields(self) -> list[str]:
        """What it can be grouped by: the fields in which spectra both share and differ."""
        fields = dict.fromkeys([*self.library.attributes, FIRST_WORD])
        return [field for field in fields if 1 < len(set(self.values(field))) < len(self.library)]

    def values(self, field: str) -> Sequence[str]:
        if field in self.library.attributes:
            return self.library.attributes[field]
        return ["".join(name.replace("_", " ").split()[:1]) for name in self.library.names]

    def search(self, text: str) -> list[int]:
        """The spectra that have each word of `text` in their name or in a field."""
        words = text.casefold().split()
        return [i for i, known in enumerate(self.texts) if all(word in known for word in words)]

    def grouped(self, indices: Sequence[int], field: str) -> dict[str, list[int]]:
        """In the order in which `indices` first meet each group."""
        values, groups = self.values(field), dict[str, list[int]]()
        for index in indices:
            groups.setdefault(values[index], []).append(index)
        return groups

    def on_bands(self, indices: Sequence[int], cube: Cube, progress: Progress) -> Library:
        """Some spectra on the cube's bands, NaN on those that they lack."""
        chosen = self.library.subset(np.array(indices, int))
        covered = on_covered_bands(chosen, cube.bands, f"'{cube.name}'", progress)
        return resampled(covered, cube.bands, "the image")


def open_catalogue(file: FilePath, cube: Cube, progress: Progress) -> Catalogue:
    library = in_reflectance(read_library(file, progress), progress, cube)
    rows = zip(library.names, *library.attributes.values())
    return Catalogue(library, tuple("\n".join(row).casefold() for row in rows))
