"""Products as they are downloaded: ZIP or tar, also one inside the other, as EnMAP's are."""

from __future__ import annotations

import errno
import shutil
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import IO

from ...errors import InputError, OutputError
from ...runtime.progress import Progress

_ZIP, _GZIP = b"PK\x03\x04", b"\x1f\x8b"
_TAR_MARK = slice(257, 262)
_INNER_SUFFIXES = (".zip", ".tar", ".tar.gz", ".tgz")
_MOST_FILES = 10_000  # A product has a few dozen.
_CHUNK = 2**22  # Bytes between two looks at Cancel.


def is_archive(start: bytes) -> bool:
    return start.startswith((_ZIP, _GZIP)) or start[_TAR_MARK] == b"ustar"


def zipped_names(path: Path) -> list[str]:
    """The files in a ZIP archive; none for any other file."""
    with suppress(zipfile.BadZipFile, OSError), zipfile.ZipFile(path) as archive:
        return archive.namelist()
    return []


def unpack(path: Path, folder: Path, progress: Progress, nested: bool = True) -> None:
    """Unpack into `folder`. Only a member's own name is used, so none can land outside it."""
    rooms: dict[PurePosixPath, Path] = {}
    try:
        for count, (name, size, source) in enumerate(_members(path)):
            member = PurePosixPath(name.replace("\\", "/"))
            if member.name.startswith(".") or not member.name:  # Also the forks of macOS.
                continue
            if count >= _MOST_FILES:
                raise InputError(f"'{path}' has over {_MOST_FILES:,} files. Unpack the product.")
            room = rooms.setdefault(member.parent, folder / str(len(rooms)))
            room.mkdir(parents=True, exist_ok=True)
            if size > shutil.disk_usage(room).free:
                raise OSError(errno.ENOSPC, "the disk is full")
            with open(file := room / member.name.replace(":", "_"), "wb") as target:
                while chunk := source.read(_CHUNK):
                    progress.check()
                    target.write(chunk)
            if nested and file.name.lower().endswith(_INNER_SUFFIXES):
                unpack(file, file.with_name(f"{file.name}.d"), progress, nested=False)
                file.unlink()
    except (zipfile.BadZipFile, tarfile.TarError, zlib.error, EOFError, RuntimeError, OSError) as e:
        if isinstance(e, OSError) and e.errno == errno.ENOSPC:
            raise OutputError(
                f"There is no room to unpack '{path}' beside the output. Free some disk space, or "
                "choose another folder."
            ) from e
        raise InputError(
            f"Cannot unpack '{path}' ({e}). Download it again, or unpack it yourself."
        ) from e


def _members(path: Path) -> Iterator[tuple[str, int, IO[bytes]]]:
    """The name, size and content of each plain file. Links are passed over."""
    with open(path, "rb") as file:
        zipped = file.read(len(_ZIP)) == _ZIP
    if zipped:
        with zipfile.ZipFile(path) as archive:
            for item in archive.infolist():
                if not item.is_dir():
                    with archive.open(item) as source:
                        yield item.filename, item.file_size, source
        return
    with tarfile.open(path) as tar:
        for entry in tar:
            if entry.isfile() and (content := tar.extractfile(entry)):
                yield entry.name, entry.size, content
