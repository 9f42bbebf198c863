"""The kernel cache, in fresh processes on a copy of the package."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import hyperbayes

PROGRAM = """
import importlib, logging, sys, numba
logging.basicConfig(level=logging.INFO, stream=sys.stdout, format="%(message)s")
caller = importlib.import_module(sys.argv[1] + ".core.runtime.caller")
exec(sys.argv[2])
print(caller.twice(1), repr(numba.config.CACHE_DIR))
"""
CALLER = (
    "from .callee import once\nfrom .jit import kernel\n@kernel\ndef twice(x): return 2 * once(x)\n"
)
CALLEE = "from .jit import kernel\n@kernel\ndef once(x): return x + {}\n"


@pytest.fixture
def package(tmp_path):
    core = tmp_path / "first" / "core"
    shutil.copytree(Path(hyperbayes.__file__).parent / "core", core)
    (core / "runtime" / "caller.py").write_text(CALLER)
    (core / "runtime" / "callee.py").write_text(CALLEE.format(1))
    (tmp_path / "second").symlink_to(core.parent)
    if not (tmp_path / "second").exists():  # Wine only pretends to make a link.
        shutil.copytree(core.parent, tmp_path / "second")
    return core


def run(folder, name, cache="cache", first="", said="Compiling"):
    environment = {**os.environ, "HYPERBAYES_CACHE": str(folder / cache)}
    environment.pop("NUMBA_CACHE_DIR", None)
    command = [sys.executable, "-c", PROGRAM, name, first]
    lines = subprocess.check_output(command, cwd=folder, env=environment, text=True).splitlines()
    return lines[-1], any(said in line for line in lines)


def test_kernels_compile_once_and_never_go_stale(package, tmp_path):
    assert run(tmp_path, "first") == ("4 ''", True)
    os.utime(package / "runtime" / "caller.py", (0, 1e9))  # As a new install of the same source.
    assert run(tmp_path, "first") == ("4 ''", False)
    shutil.copytree(package.parent, tmp_path / "profile" / "first")
    assert run(tmp_path / "profile", "first", cache="../cache") == ("4 ''", False)
    assert run(tmp_path, "second") == ("4 ''", True)
    (package / "runtime" / "callee.py").write_text(CALLEE.format(20))
    assert run(tmp_path, "first") == ("42 ''", True)
    assert not list(package.rglob("*.nbi")), "the plugin's folder may be read-only"


def test_kernels_work_where_no_cache_can_be_written(package, tmp_path):
    (tmp_path / "file").touch()
    assert run(tmp_path, "first", cache="file/cache") == ("4 ''", True)


def zeroed(data):
    """Only the machine code, so that the file still unpacks."""
    start = data.find(b"\x7fELF") + 64
    return data[:start] + bytes(200) + data[start + 200 :]


@pytest.mark.parametrize(
    "damages",
    [
        {"caller*.nbi": lambda _: b"", "callee*.nbc": lambda data: data[: len(data) // 2]},
        {"caller*.nbc": zeroed, "callee*.nbi": lambda data: data[:-20]},
    ],
)
def test_a_damaged_cache_is_compiled_again_and_mended(package, tmp_path, damages):
    run(tmp_path, "first")
    for pattern, damage in damages.items():
        [file] = (tmp_path / "cache").rglob(pattern)
        file.write_bytes(damage(file.read_bytes()))
    assert run(tmp_path, "first") == ("4 ''", True)
    assert run(tmp_path, "first", first="caller.once(1)") == ("4 ''", False)


FULL_DISK = """
import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))
"""


def test_a_full_disk_is_named_and_leaves_no_wrong_kernel(package, tmp_path):
    pytest.importorskip("resource")
    run(tmp_path, "first", first="caller.twice(0.5)")
    for index in (tmp_path / "cache").rglob("*.nbi"):
        index.write_bytes(b"")
    # The new index gives the integer kernel the file that still holds the one for floats.
    assert run(tmp_path, "first", first=FULL_DISK, said="cannot be kept in") == ("4 ''", True)
    assert run(tmp_path, "first") == ("4 ''", True)
