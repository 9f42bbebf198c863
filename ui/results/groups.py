"""Groups of classes, for Clean map. They are kept by name, and change no layer."""

from __future__ import annotations

from qgis.PyQt.QtWidgets import QInputDialog, QToolButton, QWidget

from ...algorithms.support.text import tr
from ...core.io.areas.legend import Legend
from ..support.session import Session
from ..support.widgets import STRETCH, Table, button, page, paragraph, row, swatch
from .layers import NO_CLASSES


class GroupList(QWidget):
    """`groups` has the group of each class that is in one, whichever map is listed."""

    def __init__(self, session: Session, clean: QToolButton) -> None:
        super().__init__()
        self._session = session
        self._legend = NO_CLASSES
        self.groups: dict[str, str] = {}
        self.table = Table([tr("Class"), tr("Group")], wide=(0, 1))
        self.table.setSelectionMode(Table.SelectionMode.ExtendedSelection)
        self.group = button(tr("Group…"), tr("Map the selected classes as one"), self._ask)
        tip = tr("Map the selected classes as themselves")
        self.ungroup = button(tr("Ungroup"), tip, lambda: self._assign(""))
        self.clean = clean
        hint = paragraph(tr("Select classes to map as one. The training areas stay as they are."))
        page(hint, self.table, row(self.group, self.ungroup, STRETCH, clean), into=self)
        self.table.itemSelectionChanged.connect(self._enable)
        self.table.itemActivated.connect(self._ask)

    def restore(self, groups: dict[str, str]) -> None:
        self.groups = {str(name): str(group) for name, group in groups.items()}
        self.show_classes(self._legend)

    def show_classes(self, legend: Legend) -> None:
        if legend != self._legend:
            self.table.clearSelection()
        self._legend = legend
        rows = [(name, self.groups.get(name, "")) for name in legend.names]
        for item, colour in zip(self.table.fill(rows), legend.colours):
            item.setIcon(0, swatch(colour))
        self._enable()

    def matrix(self) -> list[str]:
        """Class, group, class, group and so on, as Processing takes a table."""
        names = self._legend.names
        return [text for name in names if name in self.groups for text in (name, self.groups[name])]

    def _selected(self) -> list[str]:
        return [self._legend.names[index] for index in self.table.selected_rows()]

    def _enable(self) -> None:
        self.group.setEnabled(bool(self._selected()))
        self.ungroup.setEnabled(any(name in self.groups for name in self._selected()))

    def _ask(self) -> None:
        former = next(filter(None, map(self.groups.get, self._selected())), "")
        name, accepted = QInputDialog.getText(self, tr("Group"), tr("Name:"), text=former)
        if accepted:
            self._assign(name.strip())

    def _assign(self, group: str) -> None:
        groups = {**self.groups, **dict.fromkeys(self._selected(), group)}
        self.restore({name: group for name, group in groups.items() if group})
        self._session.project.setDirty(True)
