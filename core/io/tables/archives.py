"""Look-up tables as NumPy archives, the way simulation scripts save them. Nothing is unpickled."""

from __future__ import annotations

import math
import zipfile
import zlib

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...limits import MAX_TABLE_BYTES, MAX_TABLE_CELLS, require_at_most


def read_npz(path: str) -> tuple[list[str], Array]:
    """Column names and numbers.

    The spectra (rows, bands) are the array as wide as the one named `wavelength…` is long. Other
    arrays with as many rows are further columns, named by a text array of their width.
    """
    arrays = _arrays(path)
    numeric = {key: array for key, array in arrays.items() if array.dtype.kind in "iuf"}
    axes = [
        a for key, a in numeric.items() if a.ndim == 1 and key.lower().startswith(("wave", "wl"))
    ]
    wide = [key for key, a in numeric.items() if axes and a.shape[1:] == axes[0].shape]
    if len(wide) != 1:
        raise InputError(
            f"Cannot tell the spectra in '{path}'. Save an array 'wavelengths', one array of "
            "spectra (rows, bands) and the parameters, or save the table as CSV."
        )
    spectra = numeric.pop(wide[0])
    names, blocks = [], []
    for key, array in numeric.items():
        if array is not axes[0] and array.ndim <= 2 and array.shape[:1] == spectra.shape[:1]:
            names += _column_names(key, array, arrays)
            blocks.append(array)
    names += [f"{wavelength:.8g}" for wavelength in axes[0]]
    return names, np.column_stack([*blocks, spectra]).astype(float, copy=False)


def _column_names(key: str, block: Array, arrays: dict[str, Array]) -> list[str]:
    if block.ndim == 1:
        return [key]
    for labels in arrays.values():
        if labels.dtype.kind == "U" and labels.shape == block.shape[1:]:
            return [str(label) for label in labels]
    return [f"{key}_{index + 1}" for index in range(block.shape[1])]


def _arrays(path: str) -> dict[str, Array]:
    """Arrays of Python objects are passed over."""
    arrays, cells = {}, 0
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
            require_at_most(size, MAX_TABLE_BYTES, f"bytes in '{path}'", "Save fewer rows.")
            for member in archive.infolist():
                with archive.open(member) as file:
                    np.lib.format.read_magic(file)
                    shape, _, dtype = np.lib.format.read_array_header_1_0(file)
                    cells += math.prod(shape)
                    require_at_most(
                        cells, MAX_TABLE_CELLS, f"cells in '{path}'", "Save fewer rows."
                    )
                    if (
                        not dtype.hasobject
                        and math.prod(shape) * dtype.itemsize <= member.file_size
                    ):
                        file.seek(0)
                        arrays[member.filename.removesuffix(".npy")] = np.lib.format.read_array(
                            file
                        )
    except (OSError, zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError) as error:
        raise InputError(f"Cannot read '{path}' ({error}). Save it again, or as CSV.") from error
    return arrays
