"""The ENVI header, parsed here because GDAL drops long lines and keys that we need."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..tables.text_files import read_text

_DATA_SUFFIXES = (".img", ".dat", ".bsq", ".bil", ".bip", ".raw", ".bin", ".tif", ".tiff", ".sli")
_ENTRY = re.compile(r"[ \t]*([^=;{}]+)=(.*)")


def find_header(data_file: Path) -> Path | None:
    if not data_file.name:
        return None
    for stem in (data_file, data_file.with_suffix("")):
        for suffix in (".hdr", ".HDR", ".Hdr"):
            if _is_file(header := Path(f"{stem}{suffix}")):
                return header
    return None


def find_data_file(header: Path, suffixes: tuple[str, ...] = _DATA_SUFFIXES) -> Path:
    """The file that a header describes, for when the header was picked in its place."""
    stem = header.with_suffix("")
    for suffix in ("", *suffixes, *map(str.upper, suffixes)):
        if _is_file(candidate := Path(f"{stem}{suffix}")):
            return candidate
    # Camera makers have endings of their own; the data outweighs any other companion.
    siblings = header.parent.iterdir() if _is_file(header) else ()
    others = [f for f in siblings if f.stem == stem.name and f != header and _is_file(f)]
    if not others:
        raise InputError(f"'{header}' is a header, and no data lies beside it. Choose the data.")
    return max(others, key=lambda file: file.stat().st_size)


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # GDAL's names include ones that no file system allows.
        return False


def read_header(path: Path) -> dict[str, str]:
    return parse_header(read_text(path))


def parse_header(text: str) -> dict[str, str]:
    """Values by lower-case key, lists without their braces. Empty for another kind of header."""
    if text.lstrip()[:4].upper() != "ENVI":
        return {}
    entries: dict[str, list[str]] = {}
    value: list[str] = []
    inside = False
    for line in text.split("\n"):
        if line.lstrip().startswith(";"):
            continue
        if not inside and (entry := _ENTRY.match(line)):
            value = entries[plain_key(entry[1])] = []
            line = entry[2]
        elif not inside and (any(value) or not line.lstrip().startswith("{")):
            continue
        line = line.strip()
        if not inside and line.startswith("{"):
            inside, line = True, line[1:]
        if inside and "}" in line:
            inside, line = False, line[: line.rindex("}")]
        value.append(line)
    return {key: " ".join(lines).strip() for key, lines in entries.items()}


def plain_key(key: str) -> str:
    return " ".join(key.lower().replace("_", " ").split())


def number_list(text: str | None, count: int) -> Array | None:
    """A header list as numbers, if it holds exactly `count` of them."""
    text = (text or "").strip("{}[] ")
    # The second reading is for headers written with a decimal comma.
    for items in (text.replace(",", " "), re.sub(r"(?<=\d),(?=\d)", ".", text).replace(",", " ")):
        try:
            values = np.array([float(item) for item in items.replace(";", " ").split()])
        except ValueError:
            continue
        if len(values) == count:
            return values
    return None
