"""Results are written under temporary names and moved into place together, once all are whole."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path
from types import TracebackType

from ...errors import OutputError
from ..gdal_access import FilePath

# Statistics, pyramids and journals that would describe the file being replaced.
_STALE_SUFFIXES = (".aux.xml", ".ovr", "-wal", "-shm")


class Staging:
    """Checks every destination on entry, before any work. `targets` of None are not wanted.

    Each result gets a hidden folder beside its destination, so its sidecars move with it.
    """

    def __init__(self, targets: Iterable[FilePath | None], inputs: Iterable[FilePath] = ()) -> None:
        self._targets = [Path(target) for target in targets if target]
        self._inputs = [Path(path) for path in inputs]
        self._folders: dict[Path, Path] = {}

    def path(self, target: FilePath) -> Path:
        """Where to write what will become `target`."""
        return self._folders[Path(target)] / Path(target).name

    def __enter__(self) -> Staging:
        try:
            for target in self._targets:
                self._reserve(target)
        except BaseException:
            self._discard()
            raise
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        try:
            if error is None:
                self._commit()
            elif isinstance(error, OSError):
                raise self._cannot_write(error) from error
        finally:
            self._discard()

    def _reserve(self, target: Path) -> None:
        self._protect_inputs(target)
        if any(_same_file(target, other) for other in self._folders):
            raise OutputError(f"Two outputs are both named '{target}'. Give each its own file.")
        if target.is_dir():
            raise OutputError(f"The output '{target}' is a folder. Give a file name.")
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            self._folders[target] = Path(tempfile.mkdtemp(prefix=".partial-", dir=target.parent))
        except OSError as error:
            raise OutputError(
                f"Cannot write in the folder '{target.parent}' ({error.strerror}). "
                "Choose another folder."
            ) from error

    def _protect_inputs(self, destination: Path) -> None:
        if any(_same_file(destination, path) for path in self._inputs):
            raise OutputError(f"The output '{destination}' is also an input. Choose another name.")

    def _commit(self) -> None:
        # Main files go first: one that is locked then stops the move before its sidecars change.
        moves = [
            (file, target.parent / file.name)
            for target, folder in self._folders.items()
            for file in sorted(folder.iterdir(), key=lambda file: file.name != target.name)
        ]
        for _, destination in moves:
            self._protect_inputs(destination)
        try:
            for file, destination in moves:
                os.replace(file, destination)
                for suffix in _STALE_SUFFIXES:
                    Path(f"{destination}{suffix}").unlink(missing_ok=True)
        except OSError as error:
            raise self._cannot_write(error) from error

    def _cannot_write(self, error: OSError) -> OutputError:
        names = ", ".join(f"'{target}'" for target in self._targets)
        return OutputError(
            f"Cannot write {names} ({error.strerror or error}). Free some disk space, close the "
            "file if it is open, or choose another folder."
        )

    def _discard(self) -> None:
        for folder in self._folders.values():
            shutil.rmtree(folder, ignore_errors=True)


def _same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:
        return os.path.normcase(os.path.realpath(one)) == os.path.normcase(os.path.realpath(other))
