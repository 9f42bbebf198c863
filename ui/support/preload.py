"""Imports, off the GUI thread, what the dock's work is about to need."""

from __future__ import annotations

import threading
from importlib import import_module

from ...core import workflows
from ...core.runtime.collector import loading
from ...core.runtime.dependencies import require_numba
from ...core.runtime.progress import Progress

_SCIPY = ("scipy.linalg", "scipy.special", "scipy.ndimage", "scipy.spatial")
# In the order of need. Names with a leading dot are workflows.
_LATER = (
    ".interactive.preview",
    ".classification.label_check",
    ".classification.suggestions",
    ".nonlinear.inspection",
    ".unmixing",
    ".classification.mapping",
    "matplotlib.figure",
    "matplotlib.backends.backend_agg",
)

_lock = threading.Lock()
_has_scipy = False


def load_scipy() -> None:
    """Its packages import each other, so two threads that begin at different ones can fail."""
    global _has_scipy
    with _lock:
        if not _has_scipy:
            with loading():
                for name in _SCIPY:
                    import_module(name)
            _has_scipy = True


def load_the_rest(progress: Progress) -> None:
    with loading():
        require_numba(progress)
        for name in _LATER:
            progress.check()
            import_module(name, workflows.__name__)
