"""Model files: one ZIP archive of plain arrays and a JSON header. Nothing is ever unpickled."""

from __future__ import annotations

import json
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...limits import MAX_MODEL_BYTES, MAX_TEXT_BYTES, require_at_most
from ...version import VERSION
from ..gdal_access import FilePath

# Raised whenever an older reader would misread a new file. Format 2 only adds to format 1: bands
# and layers outside the spectrum; the further views, novelty and reference spectra of a classifier;
# and the transforms, derivatives and kernel means of a regression.
FORMAT_VERSION = 2
# The positive numbers that float32, in which models compute, can still square.
TINY, HUGE = 1e-18, 1e18
_HEADER = "model.json"
_MAX_ARRAYS = 10_000  # Far more than any model has.
_ARRAY_HEADER = re.compile(
    rb"\x93NUMPY\x01\x00..\{'descr': '([<>|][biuf][1248])', 'fortran_order': (False|True), "
    rb"'shape': \(([\d, ]*)\), \} *\n",
    re.DOTALL,
)
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, RuntimeError),
    *(ArithmeticError, AttributeError, LookupError, TypeError, ValueError),
)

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
    what, remedy = f"bytes in '{path}'", "Choose a model file that HyperBayes wrote."
    try:
        require_at_most(os.path.getsize(path), MAX_MODEL_BYTES, what, remedy)
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            require_at_most(sum(item.file_size for item in members), MAX_MODEL_BYTES, what, remedy)
            require_at_most(len(members), _MAX_ARRAYS, f"files in '{path}'", remedy)
            header_member = archive.getinfo(_HEADER)
            require_at_most(header_member.file_size, MAX_TEXT_BYTES, f"header {what}", remedy)
            header = json.loads(_read_member(archive, header_member))
            _require_usable(header, kind, path)
            arrays = {
                member.filename[:-4]: _parse_array(_read_member(archive, member))
                for member in members
                if member.filename.endswith(".npy")
            }
        with np.errstate(all="ignore"):
            return build(header, arrays)
    except OSError as error:
        raise InputError(f"Cannot read the model '{path}' ({error}). Check its path.") from error
    except _DAMAGE as error:
        raise InputError(
            f"'{path}' is not a HyperBayes model, or is damaged ({error}). Choose a model file "
            "that HyperBayes wrote, or train it again."
        ) from error


def require_between(values: Any, low: float, high: float, what: str) -> None:
    """For a `build`: refuse stored numbers that no training gives. NaN is one of them."""
    values = np.asarray(values, float)
    if not np.all((low <= values) & (values <= high)):
        raise ValueError(f"{what} is out of range")


def _require_usable(header: dict[str, Any], kind: str, path: FilePath) -> None:
    if header["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"'{path}' was written by a newer HyperBayes ({header.get('written_by')}). "
            "Update the plugin to open it."
        )
    if header["kind"] != kind:
        raise InputError(f"'{path}' is a {header['kind']} model. Choose a {kind} model.")


def _read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """Unpacks no more than the size that was checked."""
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("it is packed in an unusual way")
    with archive.open(member) as stream:
        return stream.read(member.file_size + 1)


def _parse_array(data: bytes) -> Array:
    """A .npy file of plain numbers. Its true size is trusted, and not the shape that it claims."""
    if not (header := _ARRAY_HEADER.match(data)):
        raise ValueError("an array does not hold plain numbers")
    dtype, shape = np.dtype(header[1].decode()), tuple(map(int, re.findall(rb"\d+", header[3])))
    values = np.frombuffer(data, dtype, offset=header.end())
    values = values.reshape(shape, order="F" if header[2] == b"True" else "C")
    return values.astype(dtype.newbyteorder("="), order="C")
