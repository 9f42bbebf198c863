"""Lets GDAL open an ENVI image whose header it would misread.

GDAL stops at a very long line, skips keys that are indented, and refuses a byte-order mark. It
would then take the wrong byte order or lose the georeferencing without a word. So it is shown
the data under another name, beside a tidy header in memory.
"""

from __future__ import annotations

import hashlib
import html
import re
from pathlib import Path

from osgeo import gdal

from .envi_header import find_header, read_header

_PLAIN_KEYS = (
    *("samples", "lines", "bands", "header offset", "data type", "interleave", "byte order"),
    *("data ignore value", "file compression"),
)
_LIST_KEYS = (
    *("map info", "projection info", "coordinate system string"),
    *("major frame offsets", "minor frame offsets"),
)
_TROUBLE = re.compile(rb"\A(?!ENVI)|^[^\n]{9000}|^[ \t]+[A-Za-z ]+=|\t=|=\s*\n\s*\{", re.MULTILINE)


def stand_in(data_file: Path) -> str | None:
    """The name for GDAL to open in place of `data_file`, if its header calls for one."""
    header_file = find_header(data_file)
    header = read_header(header_file) if header_file and data_file.is_file() else {}
    raw = header.get("interleave", "bsq").lower() in ("bsq", "bil", "bip")
    if not (header_file and header and raw) or "tif" in header.get("file type", "").lower():
        return None
    if not _TROUBLE.search(header_file.read_bytes()):
        return None
    lines = [f"{key} = {header[key]}" for key in _PLAIN_KEYS if key in header]
    lines += [f"{key} = {{{header[key]}}}" for key in _LIST_KEYS if key in header]
    text = "\n".join(["ENVI", *lines, ""]).encode()
    link = _link(str(data_file.absolute()), data_file.stat().st_size)
    folder = f"/vsimem/hyperbayes/{hashlib.sha256(text + link).hexdigest()}"
    files = {"text": text, "image.hdr": _link(f"{folder}/text", len(text)), "image": link}
    for name, content in files.items():
        if gdal.VSIStatL(f"{folder}/{name}") is None:
            gdal.FileFromMemBuffer(f"{folder}/{name}", content)
    return f"/vsisparse/{folder}/image"


def _link(target: str, size: int) -> bytes:
    """A file of GDAL's /vsisparse/ that is the whole of `target`."""
    return (
        f"<VSISparseFile><Length>{size}</Length><SubfileRegion>"
        f'<Filename relative="0">{html.escape(target, quote=False)}</Filename>'
        "<DestinationOffset>0</DestinationOffset><SourceOffset>0</SourceOffset>"
        f"<RegionLength>{size}</RegionLength></SubfileRegion></VSISparseFile>"
    ).encode("utf-8", "surrogateescape")
