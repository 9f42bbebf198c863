"""The hidden folder in which a run writes, beside its destination, and what killed runs leave."""

from __future__ import annotations

import os
import re
import secrets
import shutil
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

from .moves import remove_folder

_PREFIX = ".partial-"
_NAME = re.compile(r"\.partial-[a-z0-9_]{8}")
_OWNER = "owner"
_FORMER = "former"
# Where no lock can tell, a folder is dead once nothing in it has changed for longer than any fit.
_STALE_SECONDS = 86_400


class Scratch:
    """Lives in `parent`. Its `owner` file stays locked for as long as the run's process does."""

    def __init__(self, parent: Path) -> None:
        # Not `tempfile.mkdtemp`: on Windows that retries an unwritable folder for ever, and sets
        # an owner-only ACL, which the results would keep.
        self.folder = parent / f"{_PREFIX}{secrets.token_hex(4)}"
        self.folder.mkdir()
        self._rooms: list[Path] = []
        self._owner: IO[bytes] | None = None
        with suppress(OSError):  # Its age must then show that it is dead.
            self._owner = open(self.folder / _OWNER, "wb", buffering=0)  # noqa: SIM115
            _lock(self._owner)
            self._owner.write(_host())

    def room(self) -> Path:
        """A new folder for one result and its sidecars."""
        self._rooms.append(self.folder / str(len(self._rooms)))
        self._rooms[-1].mkdir()
        return self._rooms[-1]

    def aside(self, file: Path) -> Path:
        """Where a file that is being replaced waits until all the new ones are in place."""
        (self.folder / _FORMER).mkdir(exist_ok=True)
        return self.folder / _FORMER / file.name

    def keep(self) -> Path:
        """Leave the contents to the user, and return the folder that holds them."""
        self._release()
        return _keep(self.folder)

    def discard(self) -> None:
        self._release()
        remove_folder(self.folder)

    def _release(self) -> None:
        if self._owner is not None:
            self._owner.close()


def sweep(parent: Path) -> list[Path]:
    """Remove the folders of dead runs.

    One that died while it moved its results holds finished and former files. It is made visible
    instead, and returned.
    """
    kept = []
    for folder in _scratch_folders(parent):
        with suppress(OSError):
            if not _is_dead(folder):
                continue
            if (folder / _FORMER).is_dir() and any(folder.glob("[0-9]*/*")):
                kept.append(_keep(folder))
            else:
                shutil.rmtree(folder)
    return kept


def is_locked(file: Path) -> bool:
    """Whether a program keeps `file` from being replaced, as on Windows any reader does."""
    try:
        os.rename(file, file)
    except OSError as error:
        return isinstance(error, PermissionError)
    return False


def _scratch_folders(parent: Path) -> Iterator[Path]:
    with suppress(OSError):
        yield from (parent / name for name in os.listdir(parent) if _NAME.fullmatch(name))


def _is_dead(folder: Path) -> bool:
    if folder.is_symlink() or not folder.is_dir():
        return False
    owner = folder / _OWNER
    if owner.is_file() and is_locked(owner):
        return False
    with suppress(FileNotFoundError), open(owner, "r+b") as file:
        _lock(file)  # Raises while its run lives.
        if file.read() == _host():  # Another machine's lock may not show on a shared drive.
            return True
    newest = max(path.lstat().st_mtime for path in (folder, *folder.rglob("*")))
    return time.time() - newest > _STALE_SECONDS


def _keep(folder: Path) -> Path:
    """Under a name that no sweep takes, with the results side by side."""
    try:
        folder = folder.rename(folder.with_name(folder.name.replace(_PREFIX, "hyperbayes-kept-")))
    except OSError:
        with suppress(OSError):
            (folder / _FORMER).mkdir(exist_ok=True)  # So a sweep tries again, and deletes nothing.
        return folder
    with suppress(OSError):
        (folder / _OWNER).unlink()
    for file in list(folder.glob("[0-9]*/*")):
        with suppress(OSError):
            if not (folder / file.name).exists():
                file.rename(folder / file.name)
    for inner in list(folder.iterdir()):
        with suppress(OSError):
            inner.rmdir()  # Only an empty one goes.
    return folder


def _lock(file: IO[bytes]) -> None:
    """On Windows, having it open is the lock."""
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _host() -> bytes:
    return socket.gethostname().encode("utf-8", "replace") + b"\n"
