"""Finds numba, scipy and matplotlib, and installs those that are missing in a private folder.

Many QGIS installs lack numba, and a few the others. A broken numba can crash the process that
imports it, so it is tried in a child process first.
"""

from __future__ import annotations

import hashlib
import json
import os
import re
import shlex
import shutil
import subprocess  # nosec B404: runs only Python itself, with fixed arguments
import sys
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module, invalidate_caches
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path

from ..errors import MissingDependency
from .progress import SILENT, Progress

_PRIVATE = ("numba", "llvmlite")  # The private ones come before any of QGIS's.
_LIBRARIES = ("scipy", "matplotlib")  # QGIS's own come first.
# numpy and scipy load before the private folder joins the path, so it can never shadow them.
_IMPORT_NUMBA = """
import json, sys
sys.path[:] = json.loads(sys.argv[1])
import numpy, scipy
sys.path[:0] = json.loads(sys.argv[2])
import numba
"""
_PROBE = "numba.njit(lambda size: numpy.ones(size).sum())(2)"
_WITHOUT_PIP = (
    "This Python has no pip to install packages with. On Windows, run OSGeo4W Setup and add "
    "python3-pip. On Debian and Ubuntu, run:\n"
    "sudo apt install python3-numba python3-scipy python3-matplotlib"
)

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
    """Look for packages in this QGIS profile too, and install them there."""
    global _private_folder
    _private_folder = profile / "hyperbayes" / "python{}.{}".format(*sys.version_info)


def private_folder() -> Path | None:
    return _private_folder


def missing_libraries() -> list[str]:
    """Which of scipy and matplotlib neither QGIS nor the private folder has. Loads neither."""
    folder = _private_folder
    lacking = not all(map(find_spec, _LIBRARIES))
    if lacking and folder and folder.is_dir() and str(folder) not in sys.path:
        sys.path.append(str(folder))  # It stays: matplotlib loads its own dependencies late.
    return [name for name in _LIBRARIES if find_spec(name) is None]


def require_libraries() -> None:
    """Raise `MissingDependency`, with the remedy, unless scipy and matplotlib are there."""
    if missing := missing_libraries():
        raise _lack(f"{' and '.join(missing)}, which this Python does not have")


def require_numba(progress: Progress = SILENT) -> None:
    """Import numba, or raise `MissingDependency` with the remedy. Requires the libraries too."""
    global _ready
    with _lock:
        if _ready:
            return
        require_libraries()
        problem = None if "numba" in sys.modules else _probe(progress)
        if problem := problem or _import_numba(_private_path()):
            raise _lack(f"the Python package numba, which {problem}")
        _ready = True


def numba_child(program: str) -> tuple[list[str], str] | None:
    """A command that imports numba as this process would and runs `program`, if a child can.

    With it comes a name for this Python and its packages, which changes when one of them does.
    """
    extra = _private_path()
    specs = [PathFinder.find_spec(name, extra + sys.path) for name in (*_PRIVATE, "numpy")]
    python = interpreter()
    # In a macOS app, only the app itself may load unsigned libraries.
    if specs[0] is None or python is None or _in_macos_app():
        return None
    files = [Path(spec.origin) for spec in specs if spec and spec.origin]
    identity = repr([sys.version, *((str(file), file.stat().st_mtime) for file in files)])
    paths = (json.dumps([str(entry) for entry in path]) for path in (sys.path, extra))
    command = [str(python), "-c", _IMPORT_NUMBA + program, *paths]
    return command, hashlib.sha256(identity.encode()).hexdigest()[:16]


def install_command() -> str:
    """What a user can type in place of `install_packages`."""
    command = _pip_command(_private_folder)
    return subprocess.list2cmdline(command) if os.name == "nt" else shlex.join(command)


def wanted_packages() -> list[str]:
    """What `install_packages` asks pip for."""
    return ["numba", *missing_libraries()]


def install_packages(progress: Progress = SILENT) -> None:
    """Download versions that suit this numpy, and keep in the private folder what QGIS lacks."""
    if find_spec("pip") is None:
        raise MissingDependency(_WITHOUT_PIP)
    if _private_folder is None or interpreter() is None:
        raise MissingDependency(f"Cannot find Python's own program. Run:\n{install_command()}")
    try:
        _private_folder.parent.mkdir(parents=True, exist_ok=True)
        with _scratch_beside(_private_folder) as scratch:
            if failure := _run(_pip_command(scratch / "new"), progress):
                raise MissingDependency(
                    f"pip could not install {', '.join(wanted_packages())}: {failure}\nCheck the "
                    f"network. To try by hand, run:\n{install_command()}"
                )
            _private_folder.mkdir(exist_ok=True)
            for entry in filter(_is_needed, list((scratch / "new").iterdir())):
                place = _private_folder / entry.name
                if place.exists():
                    place.rename(scratch / entry.name)
                entry.rename(place)
    except OSError as error:
        raise MissingDependency(f"Cannot write in '{_private_folder}' ({error}).") from error
    invalidate_caches()
    require_numba(progress)


def interpreter() -> Path | None:
    """The Python program behind this process. `sys.executable` can be QGIS itself."""
    program = Path(sys.executable or "")
    # In a macOS app, only this wrapper sets the PYTHONHOME that the real program needs.
    if _in_macos_app() and program.with_name("python").is_file():
        return program.with_name("python")
    if program.name.lower().startswith("python"):
        return program
    names = ("python{}.{}".format(*sys.version_info), "python3", "python.exe", "python3.exe")
    folders = (Path(sys.prefix, "bin"), Path(sys.prefix), program.parent / "bin", program.parent)
    found = (folder / name for folder in folders for name in names if (folder / name).is_file())
    return next(found, None)


def _in_macos_app() -> bool:
    return Path(sys.executable or "").parent.parts[-2:] == ("Contents", "MacOS")


def _lack(what: str) -> MissingDependency:
    if find_spec("pip") is None:
        return MissingDependency(f"HyperBayes needs {what}. {_WITHOUT_PIP}")
    return MissingDependency(
        f"HyperBayes needs {what}. Open the HyperBayes panel in QGIS to install it, or run:\n"
        + install_command()
    )


@contextmanager
def _scratch_beside(folder: Path) -> Iterator[Path]:
    """Not by `tempfile`, which on Windows never gives up on a folder that it cannot write."""
    scratch = folder.with_name(f"download-{uuid.uuid4().hex}")
    scratch.mkdir()
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _is_needed(entry: Path) -> bool:
    """Whether a downloaded package, or a folder that goes with it, adds to what QGIS has."""
    name = re.split(r"[.-]", entry.name)[0]
    if name in _PRIVATE:
        return True
    own = [folder for folder in sys.path if folder != str(_private_folder)]
    return name not in ("bin", "__pycache__") and PathFinder.find_spec(name, own) is None


def _pip_command(target: Path | None) -> list[str]:
    present = [name for name in ("numpy", "scipy") if name not in missing_libraries()]
    pins = [f"{name}=={import_module(name).__version__}" for name in present]
    place = ["--upgrade", "--target", str(target)] if target else []
    pip = [str(interpreter() or "python3"), "-m", "pip", "install", "--only-binary", ":all:"]
    return [*pip, *place, *wanted_packages(), *pins]


def _private_path() -> list[str]:
    return [str(_private_folder)] if _private_folder and _private_folder.is_dir() else []


def _probe(progress: Progress) -> str | None:
    """What is wrong with numba, if anything. A pass is remembered until a package changes."""
    if (child := numba_child(_PROBE)) is None:
        return None  # Importing will tell, and cannot crash on what is not there.
    command, identity = child
    passed = cache_root() / f"numba-works-{identity}"
    if passed.exists():
        return None
    if failure := _run(command, progress):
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
