"""Checks the Qt names in the plugin's source against PyQt6's stubs, without running Qt 6.

The argument is the folder `PyQt6` of an unpacked wheel. Found are imports and dotted names that
PyQt6 lacks, such as unscoped enums, and calls of methods that only PyQt5 has.
"""

from __future__ import annotations

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

import PyQt5

from hyperbayes.scripts.qgis_process import ROOT

MODULES = ("QtCore", "QtGui", "QtWidgets")
MOVED_BACK = {"QAction", "QActionGroup", "QShortcut"}  # qgis.PyQt keeps them in QtWidgets.
# Used only on Qt 5, behind a test of the version or of the name.
GUARDED = {"QVariant.LongLong", "QVariant.Double", "QVariant.String", "QtWidgets.QUndoCommand"}


class Stubs:
    """The names that one PyQt declares."""

    def __init__(self, folder: Path) -> None:
        self.modules = {name: ast.parse((folder / f"{name}.pyi").read_bytes()) for name in MODULES}
        self.classes = {
            name: node for module in self.modules.values() for name, node in _members(module)
        }

    def methods_lost_in(self, newer: Stubs) -> set[str]:
        """Members of classes that `newer` has kept, by names that it has nowhere."""
        kept = (node for name, node in self.classes.items() if name in newer.classes)
        known = {name for node in newer.classes.values() for name, _ in _members(node)}
        return {name for node in kept for name, _ in _members(node)} - known

    def has(self, dotted: list[str]) -> bool:
        node: ast.AST | None = self.modules[dotted[0]]
        for name in dotted[1:]:
            if not isinstance(node, (ast.Module, ast.ClassDef)):
                break  # The stubs do not say what a value holds.
            if (node := self._member(node, name)) is None:
                return False
        return True

    def _member(self, scope: ast.AST | None, name: str) -> ast.AST | None:
        if found := dict(_members(scope)).get(name):
            return found
        bases = (ast.unparse(base).rpartition(".")[2] for base in getattr(scope, "bases", []))
        inherited = (self._member(self.classes.get(base), name) for base in bases)
        return next(filter(None, inherited), None)


def _members(scope: ast.AST | None) -> Iterator[tuple[str, ast.AST]]:
    for node in getattr(scope, "body", []):
        if isinstance(node, (ast.ClassDef, ast.FunctionDef)):
            yield node.name, node
        elif isinstance(node, (ast.Assign, ast.AnnAssign)):
            for target in getattr(node, "targets", None) or [node.target]:
                yield ast.unparse(target), node


def faults(source: str, qt6: Stubs, removed: set[str]) -> Iterator[tuple[int, str]]:
    """The line and the name of each fault. `removed` are the methods that only PyQt5 has."""
    nodes = list(ast.walk(ast.parse(source)))
    imported: dict[str, list[str]] = {}
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("qgis.PyQt"):
            for alias in node.names:
                path = [*node.module.split(".")[2:], alias.name]
                if path[0] == "QtWidgets" and alias.name in MOVED_BACK:
                    path[0] = "QtGui"
                if path != ["sip"]:
                    imported[alias.asname or alias.name] = path
                    if not qt6.has(path):
                        yield node.lineno, ".".join(path)
    for node in nodes:
        if isinstance(node, ast.Attribute) and (text := ast.unparse(node)) not in GUARDED:
            first, *rest = text.split(".")
            dotted = first in imported and all(map(str.isidentifier, rest))
            if dotted and not qt6.has(imported[first] + rest):
                yield node.lineno, text
        called = node.func if isinstance(node, ast.Call) else None
        if imported and isinstance(called, ast.Attribute) and called.attr in removed:
            yield called.lineno, f"{called.attr}()"


def main(folder: str) -> int:
    qt6 = Stubs(Path(folder))
    removed = Stubs(Path(PyQt5.__file__).parent).methods_lost_in(qt6)
    files = [*ROOT.glob("*.py"), *ROOT.glob("algorithms/**/*.py"), *ROOT.glob("ui/**/*.py")]
    found = [
        f"{file.relative_to(ROOT)}:{line}: PyQt6 has no {name}"
        for file in sorted(files)
        for line, name in faults(file.read_text(encoding="utf-8"), qt6, removed)
    ]
    print("\n".join(found) or f"The Qt names of {len(files)} files are all in PyQt6.")
    return bool(found)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
