"""Runs one function in a fresh process, on this checkout or on release 1.0.0 from git's history."""

from __future__ import annotations

import inspect
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from hyperbayes.benchmarks.support import ROOT

FORMER, CURRENT = "1.0.0", "now"
_FORMER_COMMIT = "1526e8c"
_PROGRAM = """
import json, runpy, sys
file, name, arguments = json.loads(sys.argv[1])
print("\\n" + json.dumps(runpy.run_path(file)[name](*arguments)), flush=True)
"""


@cache
def _former_folder() -> tempfile.TemporaryDirectory:
    scratch = tempfile.TemporaryDirectory()
    command = ["git", "-C", ROOT, "archive", "--prefix=hyperbayes/", _FORMER_COMMIT]
    archive = subprocess.run(command, capture_output=True, check=False)
    if archive.returncode:
        raise SystemExit(f"Release {FORMER} is not in this clone. Run: git fetch --unshallow")
    subprocess.run(["tar", "-x", "-C", scratch.name], input=archive.stdout, check=True)
    return scratch


def call_fresh(
    function: Callable[..., Any],
    *arguments: Any,
    release: str = CURRENT,
    variables: Mapping[str, str | Path] | None = None,
) -> Any:
    """`function(*arguments)`, both ways through JSON.

    The function's file is always this checkout's. For 1.0.0, it may import only what that has.
    """
    environment = {**os.environ, **{key: str(v) for key, v in (variables or {}).items()}}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # A user's Python keeps its bytecode.
    if release == FORMER:
        environment["PYTHONPATH"] = _former_folder().name
    order = json.dumps([inspect.getfile(function), function.__name__, arguments], default=str)
    command = [sys.executable, "-c", _PROGRAM, order]
    # Away from the checkout, so that the working folder cannot stand in for the package.
    place = {"env": environment, "cwd": tempfile.gettempdir()}
    done = subprocess.run(command, capture_output=True, text=True, check=False, **place)
    if done.returncode:  # Otherwise its warnings would land amid the rows of a table.
        raise RuntimeError(f"{function.__name__} failed on {release}:\n{done.stderr}")
    return json.loads(done.stdout.splitlines()[-1])
