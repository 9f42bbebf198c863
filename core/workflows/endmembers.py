"""Endmembers as every unmixing workflow takes them."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..io.areas.legend import Legend
from ..io.cubes.cube import Cube
from ..io.gdal_access import FilePath
from ..io.libraries import Library, fit_to_cube, read_library, write_library
from ..io.libraries.combining import field_values
from ..io.libraries.envi import is_class_table
from ..io.libraries.materials import materials_from_names, materials_in_names
from ..io.libraries.writing import write_class_table
from ..runtime.pool import interruptible
from ..runtime.progress import Progress


def load_endmembers(
    source: FilePath | Library, cube: Cube, scale: float | None, progress: Progress
) -> tuple[Library, Cube]:
    """The endmembers and the cube on their shared bands. `scale` overrides the library's."""
    library = interruptible(lambda inner: read_library(source, inner, scale), progress.part(0, 0))
    library, cube = fit_to_cube(materials_from_names(library), cube, progress)
    if not library.spectra.any():
        raise InputError("Every endmember is zero on the image's bands. Choose another library.")
    for index, spectrum in enumerate(library.spectra):
        twins = np.flatnonzero((library.spectra[:index] == spectrum).all(axis=1))
        if len(twins):
            progress.warn(
                f"Endmember {index + 1} ('{library.names[index]}') is the same spectrum as "
                f"endmember {twins[0] + 1}. Only the sum of their abundances has a meaning."
            )
    return library, cube


def library_classes(library: Library, field: str, progress: Progress) -> tuple[Legend, Array]:
    """The sorted classes in a library's `field`, and each spectrum's index among them, or -1.

    Whole numbers keep their values. Text is numbered from 1.
    """
    texts = [text.strip() for text in field_values(materials_from_names(library), field)]
    if not any(texts):
        raise InputError(f"Field '{field}' of {library.label} is empty. Choose another field.")
    if skipped := texts.count(""):
        progress.warn(f"{skipped} spectra have no value in '{field}' and are skipped.")
    if all(re.fullmatch(r"-?[0-9]{1,9}(\.0*)?", text) for text in texts if text):
        texts = [text and str(int(float(text))) for text in texts]
        names = sorted(set(texts) - {""}, key=int)
        legend = replace(Legend.numbered(names), values=tuple(map(int, names)))
    else:
        legend = Legend.numbered(sorted(set(texts) - {""}))
    places = {name: index for index, name in enumerate(legend.names)}
    return legend, np.array([places.get(text, -1) for text in texts])


def write_endmembers(staged: Path, output: Path, library: Library) -> None:
    """Write a library with its materials to the file `staged`, which will become `output`."""
    table = output.with_suffix(".csv")
    # Beside a .sli file the class table holds them, unless another file has its name.
    if output.suffix.lower() == ".sli" and (not table.exists() or is_class_table(table)):
        write_library(staged, library)
        write_class_table(staged.with_suffix(".csv"), library)
    else:
        write_library(staged, materials_in_names(library))
