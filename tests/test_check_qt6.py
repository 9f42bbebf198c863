import sys
from pathlib import Path

import PyQt5
import pytest

from hyperbayes.scripts.check_qt6 import Stubs, faults

SOURCE = """\
from qgis.PyQt.QtCore import QRegExp, Qt
from qgis.PyQt.QtWidgets import QAction, QScrollArea
Qt.AlignmentFlag.AlignLeft, QScrollArea.Shape.NoFrame, QAction.MenuRole.NoRole
Qt.AlignLeft
dialog.exec_()
"""


def test_removed_classes_unscoped_enums_and_removed_methods_are_found():
    folder = Path(sys.prefix, "qt6", "PyQt6")
    if not folder.is_dir():
        pytest.skip("needs the stubs that scripts/setup.sh unpacks")
    qt6 = Stubs(folder)
    removed = Stubs(Path(PyQt5.__file__).parent).methods_lost_in(qt6)
    assert sorted(faults(SOURCE, qt6, removed)) == [
        (1, "QtCore.QRegExp"),
        (4, "Qt.AlignLeft"),
        (5, "exec_()"),
    ]
