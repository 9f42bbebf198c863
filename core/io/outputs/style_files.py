"""Where a raster's style goes, since `map.qml` may be the user's, or that of another `map.*`."""

from __future__ import annotations

import re
import zlib
from collections.abc import Container
from pathlib import Path

from ..sidecars import other_rasters

_SIGNED = re.compile(rb"(.*)\n<!-- Written by HyperBayes, ([0-9a-f]{8}) -->\n", re.DOTALL)
# Version 1.0.0 signed nothing. QGIS itself begins a style with a document type.
_UNSIGNED = b'<qgis version="3.22.0" styleCategories="Symbology"><pipe><rasterrenderer '


def usual_style(raster: Path) -> Path:
    """The name under which QGIS finds a style by itself."""
    return raster.with_suffix(".qml")


def spare_style(raster: Path) -> Path:
    return Path(f"{raster}.qml")


def written_style(raster: Path) -> Path:
    """The style of the run that made `raster`."""
    return spare_style(raster) if spare_style(raster).is_file() else usual_style(raster)


def style_destination(raster: Path, taken: Container[Path]) -> Path | None:
    """Asked before `raster` is replaced. None if both names hold the user's files."""
    usual, spare = usual_style(raster), spare_style(raster)
    held = usual.exists() and raster.exists() and not spare.exists()
    if usual not in taken and _is_free(usual) and (held or not other_rasters(raster)):
        return usual
    return spare if _is_free(spare) else None


def sign(style: Path) -> None:
    """Add a checksum, by which a later run tells that nobody has saved or edited the style."""
    content = style.read_bytes()
    style.write_bytes(b"%s\n<!-- Written by HyperBayes, %s -->\n" % (content, _checksum(content)))


def is_ours(style: Path) -> bool:
    try:
        content = style.read_bytes()
    except OSError:
        return False
    if signed := _SIGNED.fullmatch(content):
        return signed[2] == _checksum(signed[1])
    return content.startswith(_UNSIGNED) and b"\n" not in content


def _is_free(style: Path) -> bool:
    return not style.exists() or is_ours(style)


def _checksum(content: bytes) -> bytes:
    return b"%08x" % zlib.crc32(content)
