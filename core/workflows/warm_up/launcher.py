"""Starts and stops the child process that fills the kernel cache.

A thread would not do: compiling is mostly Python, so it would share the GIL with the GUI, and
numba's compiler lock would make the run that the user waits for queue behind it.
"""

from __future__ import annotations

import os
import secrets
import shutil
import subprocess  # nosec B404: runs only Python itself, with fixed arguments
import threading
from contextlib import suppress
from pathlib import Path

from ...runtime.dependencies import cache_root, numba_child
from ...version import VERSION

WANTED = "wanted"  # A file with the name of the rehearsal that should come next.
FINISHED = "finished"

_PROGRAM = f"""
import importlib
importlib.import_module({f"{__package__}.rehearsals"!r}).rehearse_all(*sys.argv[3:])
"""
_WINDOWS_FLAGS = ("CREATE_NO_WINDOW", "BELOW_NORMAL_PRIORITY_CLASS")
_NICENESS = 10  # QGIS and its tasks go first.

_lock = threading.Lock()
_children: dict[Path, tuple[subprocess.Popen[bytes], Path]] = {}


def compile_ahead(first: str = "") -> None:
    """Compile what is not yet compiled, beginning with the algorithm `first`. Returns at once.

    Where this cannot work, nothing is lost: a kernel also compiles when it is first called.
    """
    if os.environ.get("HYPERBAYES_COMPILE_AHEAD") != "0":
        threading.Thread(target=_launch, args=(first,), name="hyperbayes-compiler").start()


def stop_compiling() -> None:
    """What has been compiled is kept, and the next start goes on from there."""
    for thread in threading.enumerate():
        if thread.name == "hyperbayes-compiler":
            thread.join()
    while _children:
        child, scratch = _children.popitem()[1]
        child.kill()
        child.wait()
        shutil.rmtree(scratch, ignore_errors=True)


def _launch(first: str) -> None:
    with _lock, suppress(OSError):
        if (found := numba_child(_PROGRAM)) is None:
            return
        command, identity = found
        notes = cache_root().absolute() / str(__package__) / f"{VERSION}-{identity}"
        if (notes / FINISHED).exists():
            return
        notes.mkdir(parents=True, exist_ok=True)
        (notes / WANTED).write_text(first, encoding="utf-8")
        if notes not in _children:  # One that has failed would fail again.
            scratch = notes / f"scene-{secrets.token_hex(4)}"
            _children[notes] = _start([*command, str(notes), str(scratch)]), scratch


def _start(command: list[str]) -> subprocess.Popen[bytes]:
    child = subprocess.Popen(  # nosec B603: no shell, and no text of the user's
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"},
        creationflags=sum(getattr(subprocess, flag, 0) for flag in _WINDOWS_FLAGS),
    )
    if hasattr(os, "setpriority"):
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, child.pid, _NICENESS)
    return child
