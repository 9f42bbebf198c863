"""The decorator of every numba kernel, and where compiled kernels are cached.

Kernels are serial and release the GIL: two threads inside `parallel=True` kernels abort the
process under the one threading layer that numba guarantees.

numba's own cache breaks when a file is imported under a second package name, and goes stale
when a callee in another file changes. So each module gets a cache folder named by its full name
and by a hash of its source and of all that it imports from this package.
"""

from __future__ import annotations

import ast
import hashlib
import os
import shutil
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from .dependencies import cache_root, require_numba
from .pool import current_progress

require_numba()

import numba  # noqa: E402
from numba.core import event  # noqa: E402

# Reordering lets sums vectorise. The flags that would drop NaN and infinity checks are left out.
_SAFE_FASTMATH = {"reassoc", "contract", "arcp", "nsz"}
_STALE_SECONDS = 30 * 86_400  # Kernels of another version are deleted once unused this long.
_config_lock = threading.Lock()


def kernel(function: Callable[..., Any]) -> Any:
    """Compile with strict floating-point order."""
    return _compile(function)


def fast_kernel(function: Callable[..., Any]) -> Any:
    """Compile with reordered arithmetic, for loops that should vectorise."""
    return _compile(function, fastmath=_SAFE_FASTMATH)


def inline_kernel(function: Callable[..., Any]) -> Any:
    """Compile a small helper into its callers, under their floating-point rules."""
    return _compile(function, inline="always")


class _CompileNotice(event.Listener):
    """Tells the user why a first run is slow. numba sends this event only on a cache miss."""

    def on_start(self, compilation: Any) -> None:
        package = __name__.partition(".")[0]
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if module.startswith(f"{package}.core."):
            current_progress().info("Compiling for this computer. Later runs skip this step.")

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    folder = _cache_folder(function.__module__)
    if folder is not None and hasattr(compiled, "enable_caching"):
        # numba reads the setting once, here, so other plugins keep theirs.
        with _config_lock:
            former, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
            try:
                compiled.enable_caching()
            finally:
                numba.config.CACHE_DIR = former
    return compiled


@cache
def _cache_folder(module: str) -> Path | None:
    """None where nothing can be written: kernels then compile on each start."""
    digest = hashlib.sha256(numba.__version__.encode())
    for file in sorted(_imported_files(Path(str(sys.modules[module].__file__)))):
        digest.update(file.read_bytes())
    folder = cache_root() / module / digest.hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        os.utime(folder)
    except OSError:
        return None
    for other in folder.parent.iterdir():
        with suppress(OSError):
            if time.time() - other.stat().st_mtime > _STALE_SECONDS:
                shutil.rmtree(other)
    return folder


def _imported_files(file: Path) -> set[Path]:
    found, waiting = set(), [file]
    while waiting:
        current = waiting.pop()
        if current not in found and current != Path(__file__):
            found.add(current)
            waiting += _relative_imports(current)
    return found | {Path(__file__)}


@cache
def _relative_imports(file: Path) -> list[Path]:
    stems = []
    for node in ast.parse(file.read_bytes()).body:
        if isinstance(node, ast.ImportFrom) and node.level:
            stem = file.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            stems += [stem, *(stem / alias.name for alias in node.names)]
    candidates = [path for stem in stems for path in (Path(f"{stem}.py"), stem / "__init__.py")]
    return [path for path in candidates if path.is_file()]
