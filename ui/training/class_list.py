"""The classes with their counts: add, rename, recolour, merge, delete."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial

from qgis.gui import QgsColorDialog
from qgis.PyQt.QtCore import QItemSelectionModel, QLocale, Qt
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QMenu, QShortcut, QTreeWidgetItem, QWidget

from ...algorithms.support.text import tr
from ..support.session import Session
from ..support.widgets import DIGITS, STRETCH, NameTable, button, column, row, shortcuts
from .classes import Key, TrainingClass
from .layer import Training


class ClassList(QWidget):
    def __init__(self, session: Session, require_training: Callable[[], Training | None]) -> None:
        super().__init__()
        self._session, self._require_training = session, require_training
        self._shown: list[TrainingClass] = []
        self._pixels: Mapping[Key, int] | None = None
        self.table = NameTable([tr("Key"), tr("Class"), tr("Polygons"), tr("Pixels")], (2, 3))
        self.table.setToolTip(tr("Double-click a name or a colour to change it."))
        self.add = button("", tr("Add a class"), self._add, "symbologyAdd")
        self.delete = button(
            "", tr("Delete the class and its features"), self._delete, "symbologyRemove"
        )
        self.recolour = button("", tr("Change the colour"), self._recolour, "mIconColorWheel")
        self.merge = button("", tr("Merge into another class"), icon="mActionMergeFeatures")
        self.merge.clicked.connect(self._offer_merge)
        tools = column(self.add, self.delete, self.recolour, self.merge, STRETCH)
        tools.setSpacing(0)
        self.setLayout(row(self.table, tools))
        self.table.itemSelectionChanged.connect(self._rows_selected)
        self.table.itemChanged.connect(self._renamed)
        self.table.itemDoubleClicked.connect(lambda _, index: None if index else self._recolour())
        session.classes_changed.connect(self._refresh)
        session.selection_changed.connect(self._refresh)
        self._refresh()

    def number_keys(self, within: QWidget) -> list[QShortcut]:
        """Keys 1 to 9 and 0 choose a class while the focus is `within` a widget."""
        return shortcuts(DIGITS, within, lambda key: self._choose(DIGITS.index(key)))

    def show_pixel_counts(self, pixels: Mapping[Key, int] | None) -> None:
        self._pixels = pixels
        self._refresh()

    def _choose(self, index: int) -> None:
        if index < len(self._shown):
            self._session.select([self._shown[index].key])

    def _selected(self) -> list[Key]:
        current = self._session.current_class
        listed = [entry.key for entry in self._shown if entry.key in self._session.selection]
        return listed or ([] if current is None else [current.key])

    def _refresh(self) -> None:
        self._shown = self._session.classes
        training, number = self._session.training, QLocale().toString
        points = training is not None and training.has_points
        self.table.headerItem().setText(2, tr("Points") if points else tr("Polygons"))
        rows = [
            (
                DIGITS[index : index + 1],
                entry.name,
                number(entry.features),
                "" if self._pixels is None else number(self._pixels.get(entry.key, 0)),
            )
            for index, entry in enumerate(self._shown)
        ]
        self.table.fill_coloured(rows, [entry.colour for entry in self._shown])
        selected = self._selected()
        wanted = [index for index, entry in enumerate(self._shown) if entry.key in selected]
        if wanted != self.table.selected_rows():
            self._select_rows(wanted)
        self.delete.setEnabled(bool(selected))
        self.recolour.setEnabled(bool(selected))
        self.merge.setEnabled(len(self._shown) > 1)

    def _select_rows(self, rows: list[int]) -> None:
        self.table.blockSignals(True)
        self.table.clearSelection()
        for index in reversed(rows):
            item = self.table.topLevelItem(index)
            item.setSelected(True)
            self.table.setCurrentItem(item, 1, QItemSelectionModel.SelectionFlag.NoUpdate)
        self.table.blockSignals(False)

    def _rows_selected(self) -> None:
        self._session.select([self._shown[index].key for index in self.table.selected_rows()])

    def _add(self) -> None:
        if (training := self._require_training()) is not None:
            with self._session.editing():
                self._session.select([training.add_class()])
                self.table.edit_name()

    def _renamed(self, item: QTreeWidgetItem) -> None:
        key, name = self._shown[self.table.indexOfTopLevelItem(item)].key, item.text(1)
        if (training := self._session.training) is not None:
            with self._session.editing():
                self._session.select([training.rename(key, name)])
        self._refresh()

    def _recolour(self) -> None:
        if (entry := self._session.current_class) is None:
            return
        colour = QgsColorDialog.getColor(QColor(entry.colour), self, tr("Class colour"))
        if colour.isValid() and (training := self._session.training) is not None:
            with self._session.editing():
                training.recolour(entry.key, colour.name())

    def _offer_merge(self) -> None:
        """One selected class merges into any other; several merge into one of themselves."""
        selected = self._selected()
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        for entry in self._shown:
            if (entry.key in selected) == (len(selected) > 1):
                text = tr("Merge into {}").format(entry.name.replace("&", "&&"))
                menu.addAction(text, partial(self._merge, selected, entry.key))
        menu.popup(self.merge.mapToGlobal(self.merge.rect().bottomLeft()))

    def _merge(self, keys: list[Key], into: Key) -> None:
        if (training := self._session.training) is not None:
            with self._session.editing():
                training.merge(keys, into)
                self._session.select([into])

    def _delete(self) -> None:
        keys = self._selected()
        names = ", ".join(entry.name for entry in self._shown if entry.key in keys)
        if (training := self._session.training) is not None:
            with self._session.editing():
                training.delete(keys)
                self._session.said.emit(tr("Deleted {}. Undo brings it back.").format(names))
