"""A full disk, and Windows' locks, simulated."""

import errno
import os
import signal
from contextlib import contextmanager
from pathlib import Path

import pytest


def contents(folder):
    """Every file and folder below `folder`, with a file's bytes."""
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() if path.is_file() else None
        for path in folder.rglob("*")
    }


@contextmanager
def files_limited_to(size):
    """The system refuses every write past `size` bytes of a file."""
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


def windows_locks(monkeypatch):
    """The returned set holds the files that can be neither renamed, replaced nor deleted."""
    locked = set()

    def guarded(function):
        def call(*paths, **options):
            if any(Path(path) in locked for path in paths):
                raise PermissionError(errno.EACCES, "Used by another process", str(paths[0]))
            return function(*paths, **options)

        return call

    for name in ("rename", "replace", "unlink"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))
    monkeypatch.setattr("hyperbayes.core.io.outputs.moves._WAITS_SECONDS", (0,))
    return locked
