"""The ENVI header, parsed here because GDAL drops long lines and keys that we need."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ..arrays import Array

_ENTRY = re.compile(r"^[ \t]*([^=;{}\n]+)=[ \t]*(?:\s*\{([^}]*)\}?|(.*))", re.MULTILINE)


def find_header(data_file: Path) -> Path | None:
    for suffix in (".hdr", ".HDR"):
        for header in (Path(f"{data_file}{suffix}"), data_file.with_suffix(suffix)):
            if header.is_file():
                return header
    return None


def read_header(path: Path) -> dict[str, str]:
    """Values by lower-case key, lists without their braces. Empty for another kind of header."""
    text = path.read_bytes().decode("utf-8-sig", errors="replace").replace("\r", "\n")
    if not text.lstrip().startswith("ENVI"):
        return {}
    return {
        " ".join(key.lower().replace("_", " ").split()): (braced or plain).strip()
        for key, braced, plain in _ENTRY.findall(text)
    }


def number_list(text: str | None, count: int) -> Array | None:
    """A header list as numbers, if it holds exactly `count` of them."""
    try:
        values = np.array([float(item) for item in (text or "").replace(",", " ").split()])
    except ValueError:
        return None
    return values if len(values) == count else None
