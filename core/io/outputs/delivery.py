"""The destinations of one run: checked before the work, and all replaced at once after it."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from ...errors import OutputError
from ...runtime.progress import SILENT, Progress
from ..gdal_access import FilePath
from ..input_files import InputFiles
from ..sidecars import parts_of, same_file, sidecars_of
from .moves import MoveError, move_all
from .placement import arrivals, departures
from .scratch import Scratch, is_locked, sweep


class Delivery:
    """`rooms` holds the folder in which each destination is written. Use it through `Staging`."""

    def __init__(
        self, layers: Mapping[str, str] | None = None, progress: Progress = SILENT
    ) -> None:
        self.rooms: dict[Path, Path] = {}
        self._layers, self._progress = layers or {}, progress
        self._inputs: dict[str, InputFiles] = {}
        self._scratches: dict[str, Scratch] = {}
        self._named: list[Path] = []

    def protect(self, inputs: Iterable[FilePath]) -> None:
        for name in [os.fspath(source) for source in inputs]:
            if name not in self._inputs:
                self._inputs[name] = InputFiles.of(name)
        for target in self.rooms:
            self._require_no_input(target)

    def reserve(self, target: Path) -> None:
        if target.as_posix().startswith("/vsi"):
            raise OutputError(f"The output '{target}' is not on a disk. Choose a folder.")
        self._require_no_input(target)
        if any(same_file(target, other) for other in self.rooms):
            raise OutputError(f"Two outputs are both named '{target}'. Give each its own file.")
        if os.path.isdir(target):
            raise OutputError(f"The output '{target}' is a folder. Give a file name.")
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            room = self._scratch(target).room()
        except OSError as error:
            raise OutputError(
                f"Cannot write in the folder '{target.parent}' ({error.strerror}). "
                "Choose another folder."
            ) from error
        try:
            (room / target.name).touch()
            (room / target.name).unlink()
        except OSError as error:
            raise OutputError(
                f"Cannot create '{target}' ({error.strerror}). Choose another name."
            ) from error
        self._require_replaceable(target)
        self.rooms[target] = room
        self._named.append(target)

    def withdraw(self, target: Path) -> None:
        del self.rooms[target]

    def require_unchanged_inputs(self) -> None:
        for files in self._inputs.values():
            files.require_unchanged()

    def commit(self) -> None:
        """Former files go aside first, so that they can come back if any move fails."""
        arriving: dict[Path, Path] = {}
        leaving: list[Path] = []
        for target, room in self.rooms.items():
            moves = arrivals(target, room, arriving.values(), self._progress)
            arriving.update(moves)
            for file in departures(target, moves.values()) if moves else ():
                if not (self._is_input(file) or any(same_file(file, other) for other in leaving)):
                    leaving.append(file)
        aside = [(file, self._scratch(file).aside(file)) for file in leaving]
        try:
            move_all([*aside, *arriving.items()])
        except MoveError as error:
            raise self._keep_results(error, arriving.get(error.file, error.file)) from error

    def discard(self) -> None:
        while self._scratches:
            self._scratches.popitem()[1].discard()

    def is_at_fault(self, error: OSError) -> bool:
        """A failed write names no file, or one of ours. Any other is not on the output's disk."""
        folders = {scratch.folder.name for scratch in self._scratches.values()}
        if isinstance(error.filename, (str, Path)):
            return not folders.isdisjoint(Path(error.filename).parts)
        return bool(folders)

    def cannot_write(self, error: OSError) -> OutputError:
        names = ", ".join(f"'{target}'" for target in self._named)
        return OutputError(
            f"Cannot write {names} ({error.strerror or error}). Free some disk space, or choose "
            "another folder."
        )

    def _scratch(self, file: Path) -> Scratch:
        if (key := os.path.realpath(file.parent)) not in self._scratches:
            for folder in sweep(file.parent):
                self._progress.warn(
                    f"An earlier run was killed while it replaced files in '{file.parent}'. "
                    f"Those that are missing there, new and former, are in '{folder}'."
                )
            self._scratches[key] = Scratch(file.parent)
        return self._scratches[key]

    def _is_input(self, file: Path) -> bool:
        names = (path for name, files in self._inputs.items() for path in (name, *files.paths))
        return os.path.exists(file) and any(same_file(file, Path(path)) for path in names)

    def _require_no_input(self, target: Path) -> None:
        for file in (target, *parts_of(target)):
            if self._is_input(file):
                raise OutputError(
                    f"The output '{file}' is also an input, or a file that an input reads. "
                    "Choose another name."
                )

    def _require_replaceable(self, target: Path) -> None:
        own = sidecars_of(target)
        if foreign := [part for part in parts_of(target) if part not in own]:
            raise OutputError(
                f"The output '{target}' would replace '{foreign[0]}', which is not part of it. "
                "Choose another name."
            )
        for file in filter(os.path.exists, (target, *own)):
            if is_locked(file):
                raise OutputError(
                    f"'{file}' cannot be replaced: {self._holder(target)}. Close it, or choose "
                    "another name."
                )

    def _holder(self, target: Path) -> str:
        for file, layer in self._layers.items():
            if same_file(target, Path(file)):
                return f"it is open as the layer '{layer}'"
        return "it is open in QGIS or another program, or is protected"

    def _keep_results(self, error: MoveError, file: Path) -> OutputError:
        locked = isinstance(error.cause, PermissionError)
        cause = self._holder(file) if locked else error.cause.strerror or error.cause
        kept = " and ".join(f"'{scratch.keep()}'" for scratch in self._scratches.values())
        self._scratches.clear()
        state = (
            f"No file was changed, and the finished results are in {kept}."
            if error.undone
            else f"Some files are replaced; the other results and the former files are in {kept}."
        )
        return OutputError(f"Cannot replace '{file}' ({cause}). {state}")
