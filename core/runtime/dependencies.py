"""Finds a working numba, and installs one in a private folder where there is none.

Many QGIS installs lack numba, and a broken one can crash the process that imports it. So it is
tried in a child process first.
"""

from __future__ import annotations

import hashlib
import json
import os
import shlex
import shutil
import subprocess  # nosec B404: runs only Python itself, with fixed arguments
import sys
import tempfile
import threading
from contextlib import suppress
from importlib import import_module, invalidate_caches
from importlib.machinery import PathFinder
from pathlib import Path

from ..errors import MissingDependency
from .progress import SILENT, Progress

_PRIVATE = ("numba", "llvmlite")
# numpy and scipy load before the private folder joins the path, so it can never shadow them.
_PROBE = """
import json, sys
sys.path[:] = json.loads(sys.argv[1])
import numpy, scipy
sys.path[:0] = sys.argv[2:]
import numba
numba.njit(lambda size: numpy.ones(size).sum())(2)
"""

_lock = threading.Lock()
_private_folder: Path | None = None
_ready = False


def cache_root() -> Path:
    """The user's cache folder; the plugin's own folder may be read-only."""
    if chosen := os.environ.get("HYPERBAYES_CACHE"):
        return Path(chosen)
    base = os.environ.get("LOCALAPPDATA") or os.environ.get("XDG_CACHE_HOME")
    return Path(base or os.path.expanduser("~/.cache")) / "hyperbayes"


def use_profile(profile: Path) -> None:
    """Look for numba in this QGIS profile first, and install it there."""
    global _private_folder
    _private_folder = profile / "hyperbayes" / "python{}.{}".format(*sys.version_info)


def private_folder() -> Path | None:
    return _private_folder


def require_numba(progress: Progress = SILENT) -> None:
    """Import numba, or raise `MissingDependency` with the command that installs it."""
    global _ready
    with _lock:
        if _ready:
            return
        extra = [str(_private_folder)] if _private_folder and _private_folder.is_dir() else []
        problem = None if "numba" in sys.modules else _probe(extra, progress)
        if problem := problem or _import_numba(extra):
            raise MissingDependency(
                f"HyperBayes needs the Python package numba, which {problem}. Open the HyperBayes "
                f"panel in QGIS to install it, or run:\n{install_command()}"
            )
        _ready = True


def install_command() -> str:
    """What a user can type in place of `install_numba`."""
    command = _pip_command(_private_folder)
    return subprocess.list2cmdline(command) if os.name == "nt" else shlex.join(command)


def install_numba(progress: Progress = SILENT) -> None:
    """Download a numba that suits this numpy, and keep it and llvmlite in the private folder."""
    if _private_folder is None or interpreter() is None:
        raise MissingDependency(f"Cannot find Python's own program. Run:\n{install_command()}")
    try:
        _private_folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=_private_folder.parent) as scratch:
            downloaded, kept = Path(scratch, "all"), Path(scratch, "kept")
            if failure := _run(_pip_command(downloaded), progress):
                raise MissingDependency(
                    f"pip could not install numba: {failure}\nCheck the network, and that QGIS's "
                    f"Python has pip. To try by hand, run:\n{install_command()}"
                )
            kept.mkdir()
            for entry in downloaded.iterdir():
                if entry.name.startswith(_PRIVATE):
                    entry.rename(kept / entry.name)
            shutil.rmtree(_private_folder, ignore_errors=True)
            kept.rename(_private_folder)
    except OSError as error:
        raise MissingDependency(f"Cannot write in '{_private_folder}' ({error}).") from error
    invalidate_caches()
    require_numba(progress)


def interpreter() -> Path | None:
    """The Python program behind this process. `sys.executable` can be QGIS itself."""
    program = Path(sys.executable or "")
    if program.name.lower().startswith("python"):
        return program
    names = ("python{}.{}".format(*sys.version_info), "python3", "python.exe", "python3.exe")
    folders = (Path(sys.prefix, "bin"), Path(sys.prefix), program.parent / "bin", program.parent)
    found = (folder / name for folder in folders for name in names if (folder / name).is_file())
    return next(found, None)


def _pip_command(target: Path | None) -> list[str]:
    pins = [f"{name}=={import_module(name).__version__}" for name in ("numpy", "scipy")]
    place = ["--upgrade", "--target", str(target)] if target else []
    python = str(interpreter() or "python3")
    return [python, "-m", "pip", "install", "--only-binary", ":all:", *place, "numba", *pins]


def _probe(extra: list[str], progress: Progress) -> str | None:
    """What is wrong with numba, if anything. A pass is remembered until a package changes."""
    specs = [PathFinder.find_spec(name, extra + sys.path) for name in (*_PRIVATE, "numpy")]
    python = interpreter()
    if specs[0] is None or python is None:
        return None  # Importing will tell, and cannot crash on what is not there.
    files = [Path(spec.origin) for spec in specs if spec and spec.origin]
    identity = repr([sys.version, *((str(file), file.stat().st_mtime) for file in files)])
    passed = cache_root() / f"numba-works-{hashlib.sha256(identity.encode()).hexdigest()[:16]}"
    if passed.exists():
        return None
    search_path = json.dumps([str(entry) for entry in sys.path])
    if failure := _run([str(python), "-c", _PROBE, search_path, *extra], progress):
        return f"is installed but does not work ({failure})"
    with suppress(OSError):
        passed.parent.mkdir(parents=True, exist_ok=True)
        passed.touch()
    return None


def _import_numba(extra: list[str]) -> str | None:
    for name in ("numpy", "scipy"):
        import_module(name)
    sys.path[:0] = extra
    try:
        import_module("numba")
    except Exception as error:  # A mismatched numba raises SystemError, OSError and more.
        absent = isinstance(error, ModuleNotFoundError) and error.name == "numba"
        return "is not installed" if absent else f"is installed but does not work ({error})"
    finally:
        for folder in extra:
            sys.path.remove(folder)
    return None


def _run(command: list[str], progress: Progress) -> str | None:
    """None on success, else the last line that the command wrote."""
    with subprocess.Popen(  # nosec B603: no shell, and no text of the user's
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        errors="replace",
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    ) as child:
        try:
            while True:
                with suppress(subprocess.TimeoutExpired):
                    output = child.communicate(timeout=0.1)[1]
                    break
                progress.check()
        finally:
            child.kill()
    lines = [line for line in output.splitlines() if line.strip() and "[notice]" not in line]
    return None if child.returncode == 0 else (lines or ["it crashed"])[-1]
