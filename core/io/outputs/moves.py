"""Renames that all happen, or are all undone. Like deletions, they outwait a brief lock."""

from __future__ import annotations

import errno
import os
import shutil
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

# Between tries. A virus scanner or an indexer holds a new file for about this long in all.
_WAITS_SECONDS = (0.05, 0.2, 0.75)


class MoveError(Exception):
    """`file` could not be moved for `cause`. `undone` says whether all is as it was before."""

    def __init__(self, file: Path, cause: OSError, undone: bool) -> None:
        super().__init__(file, cause, undone)
        self.file, self.cause, self.undone = file, cause, undone


def move_all(moves: Sequence[tuple[Path, Path]]) -> None:
    """Each move is a file and its new name, which must be free by its turn."""
    done: list[tuple[Path, Path]] = []
    try:
        for source, destination in moves:
            _move(source, destination)
            done.append((source, destination))
    except BaseException as error:
        undone = _undo(done)
        if isinstance(error, OSError):
            raise MoveError(moves[len(done)][0], error, undone) from error
        raise


def remove_folder(folder: Path) -> None:
    """As far as it can be. On Windows it waits for a worker that still reads a file there."""
    shutil.rmtree(folder, ignore_errors=True)
    for wait in _WAITS_SECONDS:
        if os.path.lexists(folder):
            time.sleep(wait)
            shutil.rmtree(folder, ignore_errors=True)


def _undo(done: list[tuple[Path, Path]]) -> bool:
    left = len(done)
    for source, destination in reversed(done):
        with suppress(OSError):
            _move(destination, source)
            left -= 1
    return not left


def _move(source: Path, destination: Path) -> None:
    if os.path.lexists(destination):
        raise FileExistsError(errno.EEXIST, "another file has that name")
    for wait in _WAITS_SECONDS:
        with suppress(PermissionError):
            return os.replace(source, destination)
        time.sleep(wait)
    os.replace(source, destination)
