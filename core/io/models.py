"""Model files: one ZIP archive of plain arrays and a JSON header. Nothing is ever unpickled."""

from __future__ import annotations

import json
import math
import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..limits import MAX_MODEL_BYTES, require_at_most
from ..version import VERSION
from .gdal_access import FilePath

FORMAT_VERSION = 1
_HEADER = "model.json"
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError)

Model = TypeVar("Model")


def write_model(
    file: Path, kind: str, header: Mapping[str, Any], arrays: Mapping[str, Array]
) -> None:
    stamp = {"format_version": FORMAT_VERSION, "kind": kind, "written_by": VERSION}
    with zipfile.ZipFile(file, "w") as archive:
        # Members made from a ZipInfo carry a fixed date, so equal models are equal files.
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps({**header, **stamp}, indent=1))
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                np.lib.format.write_array(member, np.asarray(array, order="C"), (1, 0), False)


def read_model(
    path: FilePath, kind: str, build: Callable[[dict[str, Any], dict[str, Array]], Model]
) -> Model:
    """Return `build(header, arrays)`, which raises ValueError or KeyError on a damaged model."""
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
            require_at_most(size, MAX_MODEL_BYTES, f"bytes in '{path}'", "Train the model again.")
            header = json.loads(archive.read(_HEADER))
            _require_usable(header, kind, path)
            names = [name for name in archive.namelist() if name.endswith(".npy")]
            return build(header, {name[:-4]: _read_array(archive, name) for name in names})
    except OSError as error:
        raise InputError(f"Cannot read the model '{path}' ({error}). Check its path.") from error
    except _DAMAGE as error:
        raise InputError(
            f"'{path}' is not a HyperBayes model, or is damaged ({error}). Choose a model file "
            "that HyperBayes wrote, or train it again."
        ) from error


def _require_usable(header: dict[str, Any], kind: str, path: FilePath) -> None:
    if header["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"'{path}' was written by a newer HyperBayes ({header.get('written_by')}). "
            "Update the plugin to open it."
        )
    if header["kind"] != kind:
        raise InputError(f"'{path}' is a {header['kind']} model. Choose a {kind} model.")


def _read_array(archive: zipfile.ZipFile, name: str) -> Array:
    """Trusts the member's true size, not the shape that it claims."""
    with archive.open(name) as member:
        np.lib.format.read_magic(member)
        shape, _, dtype = np.lib.format.read_array_header_1_0(member)
        data = member.read()
    if dtype.kind not in "biuf" or len(data) != math.prod(shape) * dtype.itemsize:
        raise ValueError(f"{name} is not an array of numbers")
    return np.frombuffer(data, dtype).reshape(shape).astype(dtype.newbyteorder("="))
