"""The files behind an input, through any depth of VRTs, and whether they are still as they were."""

from __future__ import annotations

import itertools
import os
import re
import threading
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Optional

from osgeo import gdal

from ..errors import InputError
from .cubes.envi_header import find_header
from .gdal_access import FilePath, gdal_errors, open_unchecked
from .promised_sizes import cut_short
from .sidecars import parts_of
from .vrt_sources import source_names

# Never a raster that is read during a run. GDAL would scan a whole table to find that out.
_NOT_RASTERS = (
    *(".csv", ".txt", ".tsv", ".xlsx", ".ods", ".json", ".geojson", ".shp", ".hdr", ".hbm"),
    *(".asd", ".sed", ".sig", ".sli"),
)
# Statistics, pyramids and styles, which QGIS adds to a raster that is being read.
_DERIVED = (".aux.xml", ".ovr", ".aux", ".rrd", ".sta", ".qml")
# Written to whenever another of their layers is saved.
_DATABASES = (".gpkg", ".sqlite", ".mbtiles")
# Hold pixels, though GDAL may not open them as a raster.
_PRODUCTS = (".zip", ".tar", ".gz", ".mat", ".h5", ".he5", ".hdf", ".nc")
_ARCHIVE_PREFIX = re.compile(r"^(vrt://|(/vsi(zip|tar|gzip|7z|rar)/\{?)+)")
_REMEMBERED_INPUTS = 64  # More than any run has; a mask is opened again for every tile.

_Stamp = Optional[tuple[int, ...]]


class InputFiles:
    """`paths` are the local files of one input. Those that hold its pixels are watched."""

    _known: OrderedDict[tuple[str, str], InputFiles] = OrderedDict()  # noqa: RUF012
    _known_lock = threading.Lock()

    def __init__(self, name: str) -> None:
        self.paths: set[str] = set()
        self._stamps: dict[str, _Stamp] = {}
        self._damage = ""
        self._reusable = True
        seen, waiting = set(), [name]
        while waiting:
            current = waiting.pop()
            if (key := os.path.realpath(current)) not in seen:
                seen.add(key)
                waiting += self._visit(current)
        self._turns = itertools.cycle(list(self._stamps))

    @classmethod
    def of(cls, name: FilePath) -> InputFiles:
        """As they are now."""
        key = os.fspath(name), os.path.abspath(name)
        known = cls._known.get(key)
        if known is not None and not any(map(known._change, known._stamps)):
            return known
        found = cls(key[0])
        with cls._known_lock:
            cls._known.pop(key, None)
            if found._reusable and found._stamps and not found._damage:
                cls._known[key] = found
            if len(cls._known) > _REMEMBERED_INPUTS:
                cls._known.popitem(last=False)
        return found

    def require_whole(self) -> None:
        if self._damage:
            raise InputError(self._damage)

    def require_unchanged(self, most: int | None = None) -> None:
        """With `most`, only so many of the files are looked at, and others the next time."""
        every = most is None or most >= len(self._stamps)
        for file in self._stamps if every else itertools.islice(self._turns, most):
            if change := self._change(file):
                raise InputError(
                    f"The input '{file}' {change} while it was in use. Run again when it is "
                    "complete and in its place."
                )

    def _change(self, file: str) -> str:
        then, now = self._stamps[file], _stamp(file)
        if now == then:
            return ""
        if now is None:
            return "was deleted, moved or disconnected"
        return "was cut short" if then and now[-1] < then[-1] and now[0] == then[0] else "changed"

    def _visit(self, name: str) -> list[str]:
        """Note the files of one dataset, and return the names of those that it draws on."""
        file = local_file(name)
        if file is None and not name.lstrip().startswith(("/vsimem/", "<VRTDataset")):
            self._reusable = False
            return []  # Missing, or on a server, where each source would cost a request.
        if file is not None:
            self.paths.update([file, *map(str, parts_of(Path(file)))])
        if file is not None and name.lower().endswith(_NOT_RASTERS):
            return []
        before = _stamp(file) if file else None
        try:
            dataset = open_unchecked(name)
        except (InputError, OSError):
            self._reusable = False
            if file and file.lower().endswith(_PRODUCTS):
                self._stamps.setdefault(file, before)
            return _vector_sources(file) if file and file.lower().endswith(".vrt") else []
        with suppress(InputError), gdal_errors("", ""):
            return self._note_raster(dataset, name, file, before)
        return []

    def _note_raster(
        self, dataset: gdal.Dataset, name: str, file: str | None, stamp: _Stamp
    ) -> list[str]:
        if file is None:
            self._reusable = False
        elif not file.lower().endswith(_DERIVED):
            self._stamps.setdefault(file, stamp)
        self._damage = self._damage or cut_short(dataset, name)
        listed = dataset.GetFileList() or []
        sources = []
        if dataset.GetDriver().ShortName == "VRT":
            text = "".join(dataset.GetMetadata("xml:VRT") or [])
            folder = "" if name.lstrip().startswith("<") else os.path.dirname(name)
            sources = listed = [*listed, *source_names(text, folder)]
        elif file and (header := find_header(Path(file))):
            self.paths.add(os.path.abspath(header))
        for part in filter(None, map(local_file, listed)):
            self.paths.add(part)
            if not part.lower().endswith(_DERIVED):
                self._stamps.setdefault(part, _stamp(part))
        return sources


def local_file(name: str) -> str | None:
    """The file on disk behind a name of GDAL or QGIS: a path, a layer, a subdataset, an archive's
    member."""
    if name.lstrip().startswith("<"):
        return None
    return next((os.path.abspath(path) for path in _readings(name) if os.path.isfile(path)), None)


def _readings(name: str) -> Iterator[str]:
    yield name
    name = name.split("|")[0]
    if prefix := _ARCHIVE_PREFIX.match(name):
        inner = Path(re.split(r"[}?]", name[prefix.end() :])[0])
        yield from map(str, (inner, *inner.parents))
        return
    yield name
    if re.match(r"\w\w+:(?!//)", name):  # A driver's prefix; the path may hold a drive's colon.
        pieces = name.replace('"', "").split(":")[1:]
        for start, stop in itertools.combinations(range(len(pieces) + 1), 2):
            yield ":".join(pieces[start:stop])


def _vector_sources(file: str) -> list[str]:
    try:
        return source_names(Path(file).read_text("utf-8", "replace"), os.path.dirname(file))
    except OSError:
        return []


def _stamp(file: str) -> _Stamp:
    """What changes when the file does; its identity first and its size last."""
    try:
        status = os.stat(file)
    except OSError:
        return None
    if file.lower().endswith(_DATABASES):
        return (status.st_ino,)
    return status.st_ino, status.st_mtime_ns, status.st_size
