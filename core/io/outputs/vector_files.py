"""Vector files are made in memory and then copied to disk.

OGR's writers of GeoJSON, CSV and other text do not report a write that the disk refuses, and QGIS
does not report a GeoPackage's failed commit. Python reports every such write.
"""

from __future__ import annotations

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from osgeo import gdal

from ...errors import OutputError

_CHUNK_BYTES = 2**22  # Copied at a time.


@contextmanager
def written_in_memory(file: Path) -> Iterator[str]:
    """A name for GDAL to write and close. It and its sidecars then appear as `file`."""
    folder = f"/vsimem/hyperbayes-{secrets.token_hex(8)}"
    gdal.Mkdir(folder, 0o755)
    try:
        yield f"{folder}/{file.name}"
        names = [name for name in gdal.ReadDirRecursive(folder) or [] if not name.endswith("/")]
        if not names:
            raise OutputError(f"QGIS wrote nothing for '{file.name}'. Choose another format.")
        for name in names:
            # GDAL's shapefile driver makes the ending lower case.
            own = file.name if name.lower() == file.name.lower() else name
            _copy(f"{folder}/{name}", file.parent / own)
    finally:
        gdal.RmdirRecursive(folder)


def _copy(source: str, destination: Path) -> None:
    destination.parent.mkdir(parents=True, exist_ok=True)
    stream = gdal.VSIFOpenL(source, "rb")
    try:
        with open(destination, "wb") as file:
            while chunk := gdal.VSIFReadL(1, _CHUNK_BYTES, stream):
                file.write(chunk)
    finally:
        gdal.VSIFCloseL(stream)
