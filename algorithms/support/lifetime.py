"""Keeps the Python half of an object that Qt or QGIS owns.

A C++ owner holds only the C++ half. Once Python collects the other, overridden methods and
connected slots silently stop working. A Python parent is no help either: the wrapper that
`iface.mainWindow()` returns is itself collected, and takes its children's along.
"""

from __future__ import annotations

from typing import TypeVar

from qgis.PyQt.QtCore import QObject

Kept = TypeVar("Kept")


class _Reference:
    """Qt stores an object of a type that it does not know as a counted reference."""

    def __init__(self, target: object) -> None:
        self.target = target


def keep_alive(target: Kept, owner: QObject | None = None) -> Kept:
    """Hold `target` until Qt deletes `owner`, by default `target` itself.

    The reference is a Qt property. The garbage collector cannot see it, and unlike a module's
    variable it outlasts an unloading of the plugin.
    """
    holder: QObject = target if owner is None else owner
    holder.setProperty(f"hyperbayesKept{id(target)}", _Reference(target))
    return target
