"""HyperBayes: Bayesian analysis of hyperspectral images in QGIS."""

from __future__ import annotations

import sys
from typing import Any

# On unloading, QGIS forgets only the modules that an import statement loaded. Those that came
# through importlib would be reused after a reload or an upgrade, with their old base classes.
for _name in [name for name in list(sys.modules) if name.startswith(f"{__name__}.")]:
    del sys.modules[_name]


def classFactory(iface: Any) -> Any:
    """Entry point that QGIS calls. The import is late so that `core` works without QGIS."""
    from .plugin import HyperBayesPlugin

    return HyperBayesPlugin(iface)
