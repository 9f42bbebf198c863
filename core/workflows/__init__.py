"""The public Python API: files in, files out.

Names load on first use, so that importing this package needs no numba.
"""

from __future__ import annotations

from importlib import import_module
from typing import Any

_MODULES = {
    "..errors": (
        "Cancelled",
        "ClusterError",
        "HyperBayesError",
        "InputError",
        "MissingDependency",
        "OutputError",
    ),
    "..progress": ("Listener", "Progress"),
    "..io.areas": ("Area", "Areas", "read_areas"),
    "..io.bands": ("Bands",),
    "..io.cube": ("Scene",),
    "..io.libraries": ("Library", "read_library"),
    ".mapping": ("Run",),
    ".classification": ("classify", "apply_classifier"),
    ".unmixing": ("unmix",),
}
_HOME = {name: module for module, names in _MODULES.items() for name in names}

__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOME[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
