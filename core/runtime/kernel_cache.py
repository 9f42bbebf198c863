"""Where compiled kernels are kept. A cache that is damaged, full or unwritable costs only time.

numba's own cache breaks when a file is imported under a second package name, and goes stale
when a callee in another file changes. So each module gets a cache folder named by its full name
and by a hash of its source and of all that it imports from this package. This file is not part of
that hash, so it must hold nothing that changes the compiled code.
"""

from __future__ import annotations

import ast
import hashlib
import os
import secrets
import shutil
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, event, serialize

from .collector import compiling, loading
from .dependencies import cache_root
from .pool import current_progress

_STALE_SECONDS = 30 * 86_400  # Kernels of another version are deleted once unused this long.
_JIT = Path(__file__).with_name("jit.py")  # It sets the compiler's options.
_config_lock = threading.Lock()


class _Loading(event.Listener):
    """Follows the lock that numba holds to compile a kernel, or to load one from the cache."""

    def __init__(self) -> None:
        self._entered: list[ExitStack] = []

    def on_start(self, _: Any) -> None:
        stack = ExitStack()
        stack.enter_context(loading() if self._entered else compiling())
        self._entered.append(stack)

    def on_end(self, _: Any) -> None:
        if self._entered:  # Another plugin may have held the lock as this one was loaded.
            self._entered.pop().close()


event.register("numba:compiler_lock", _Loading())


def enable_cache(compiled: Any, function: Callable[..., Any]) -> None:
    """Let numba's dispatcher `compiled` keep what it compiles of `function`, where it can."""
    folder = _cache_folder(function.__module__)
    if folder is None or not hasattr(compiled, "enable_caching"):
        return
    # numba reads the setting once, here, so other plugins keep theirs.
    with _config_lock, suppress(RuntimeError):  # That is numba finding no folder to write in.
        former, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            kept = _ForgivingCache(function, folder)
        finally:
            numba.config.CACHE_DIR = former
        # Failing our folder, numba takes one of its own, which would go stale.
        if folder in Path(kept.cache_path).parents:
            compiled._cache = kept


class _ForgivingCache(caching.FunctionCache):
    """Whatever cannot be loaded is compiled again, and whatever cannot be saved is not."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        super().__init__(function)
        # `folder` is named by the source. So neither a new date on the same text is a change, as
        # numba would have it, nor another place, such as a second QGIS profile.
        with suppress(AttributeError, TypeError):  # A numba that is arranged otherwise.
            files = caching.IndexDataCacheFile(str(folder), self._impl.filename_base, None)
            self._cache_file = _CheckedFiles(files)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):  # Damaged bytes can raise anything as they are unpacked.
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            current_progress().info(
                f"Compiled code cannot be kept in '{cache_root()}' ({error.strerror}), so it is "
                "compiled again after each start. Free some space there, or set HYPERBAYES_CACHE."
            )


class _CheckedFiles:
    """numba's index and data files, with each entry under a checksum and its own key.

    Damaged machine code would crash the process as it is loaded or run. And a rebuilt index can
    point at the file of another signature, when the write that was to replace that file failed.
    """

    def __init__(self, files: Any) -> None:
        self._files = files

    def __getattr__(self, name: str) -> Any:
        return getattr(self._files, name)

    def load(self, key: Any) -> Any:
        if (entry := self._files.load(key)) is None:
            return None
        own_key, digest, packed = entry
        whole = own_key == key and digest == hashlib.sha256(packed).digest()
        return serialize.loads(packed) if whole else None

    def save(self, key: Any, data: Any) -> None:
        packed = serialize.dumps(data)
        entry = key, hashlib.sha256(packed).digest(), packed
        try:
            self._files.save(key, entry)
        except Exception:  # Saving reads the index first, and that may be what is damaged.
            self._files.flush()
            self._files.save(key, entry)


@cache
def _cache_folder(module: str) -> Path | None:
    """None where nothing can be written: kernels then compile on each start."""
    digest = hashlib.sha256(numba.__version__.encode())
    for file in sorted(_imported_files(Path(str(sys.modules[module].__file__)))):
        digest.update(file.read_bytes())
    folder = cache_root().absolute() / module / digest.hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # numba's own trial uses `tempfile`, which on Windows retries an unwritable folder for ever.
        (trial := folder / secrets.token_hex(4)).touch()
        trial.unlink()
        os.utime(folder)
        others = list(folder.parent.iterdir())
    except OSError:
        return None
    for other in others:
        with suppress(OSError):
            if time.time() - other.stat().st_mtime > _STALE_SECONDS:
                shutil.rmtree(other)
    return folder


def _imported_files(file: Path) -> set[Path]:
    found, waiting = {_JIT}, [file]
    while waiting:
        if (current := waiting.pop()) not in found:
            found.add(current)
            waiting += _relative_imports(current)
    return found


@cache
def _relative_imports(file: Path) -> list[Path]:
    stems = []
    for node in ast.parse(file.read_bytes()).body:
        if isinstance(node, ast.ImportFrom) and node.level:
            stem = file.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            stems += [stem, *(stem / alias.name for alias in node.names)]
    candidates = [path for stem in stems for path in (Path(f"{stem}.py"), stem / "__init__.py")]
    return [path for path in candidates if path.is_file()]
