"""HyperBayes: Bayesian analysis of hyperspectral images in QGIS."""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    """Entry point that QGIS calls. The import is late so that `core` works without QGIS."""
    from .plugin import HyperBayesPlugin

    return HyperBayesPlugin(iface)
