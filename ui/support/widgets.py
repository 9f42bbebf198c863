"""Small pieces that the panels share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from html import escape
from typing import Any

from qgis.core import QgsApplication
from qgis.gui import QgsMapLayerComboBox
from qgis.PyQt.QtCore import QEvent, QSize, Qt
from qgis.PyQt.QtGui import QColor, QIcon, QKeySequence, QPainter, QPixmap
from qgis.PyQt.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QLayout,
    QScrollArea,
    QShortcut,
    QSizePolicy,
    QTabWidget,
    QToolButton,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

STRETCH = None
DIGITS = "1234567890"  # In the order of the keyboard.
_SPACING = 3


class Connections:
    """Connections to objects that outlive the dock, undone together."""

    def __init__(self) -> None:
        self._made: list[tuple[Any, Callable[..., Any]]] = []

    def add(self, signal: Any, slot: Callable[..., Any]) -> None:
        signal.connect(slot)
        self._made.append((signal, slot))

    def clear(self) -> None:
        while self._made:
            signal, slot = self._made.pop()
            signal.disconnect(slot)


def row(*parts: QWidget | QLayout | None) -> QHBoxLayout:
    return _filled(QHBoxLayout(), parts)


def column(*parts: QWidget | QLayout | None) -> QVBoxLayout:
    return _filled(QVBoxLayout(), parts)


def page(*parts: QWidget | QLayout | None, into: QWidget | None = None) -> QWidget:
    """A widget that holds `parts` in a column."""
    widget, layout = QWidget() if into is None else into, column(*parts)
    layout.setContentsMargins(_SPACING, _SPACING, _SPACING, _SPACING)
    widget.setLayout(layout)
    return widget


def _filled(layout: QBoxLayout, parts: Sequence[QWidget | QLayout | None]) -> Any:
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(_SPACING)
    for part in parts:
        if part is STRETCH:
            layout.addStretch()
        elif isinstance(part, QLayout):
            layout.addLayout(part)
        else:
            layout.addWidget(part)
    return layout


def button(
    text: str, tip: str, clicked: Callable[[], object] | None = None, icon: QIcon | str = ""
) -> QToolButton:
    """`icon` may name one of QGIS's. A button without `text` is flat."""
    made = QToolButton()
    made.setText(text)
    made.setToolTip(tip)
    made.setAccessibleName(text or tip)
    made.setAutoRaise(not text)
    made.setFocusPolicy(Qt.FocusPolicy.StrongFocus)  # A click then ends any typing.
    if icon:
        made.setIcon(QgsApplication.getThemeIcon(f"/{icon}.svg") if isinstance(icon, str) else icon)
    if icon and text:
        made.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    if clicked is not None:
        made.clicked.connect(lambda: clicked())
    return made


def tabs(pages: dict[str, QWidget]) -> QTabWidget:
    made = QTabWidget()
    for title, widget in pages.items():
        made.addTab(widget, title)
    return made


def shortcuts(
    keys: Sequence[str], within: QWidget, pressed: Callable[[str], None]
) -> list[QShortcut]:
    """`keys` that work while the focus is `within` a widget."""
    made = [QShortcut(QKeySequence(key), within) for key in keys]
    for key, shortcut in zip(keys, made):
        shortcut.setContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
        shortcut.activated.connect(partial(pressed, key))
    return made


def swatch(colour: str) -> QIcon:
    pixmap = QPixmap(12, 12)
    pixmap.fill(QColor(colour))
    icon = QIcon(pixmap)
    icon.addPixmap(pixmap, QIcon.Mode.Selected)  # Else a selected row tints it.
    return icon


def paragraph(text: str = "") -> QLabel:
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    return label


class Note(QLabel):
    """One line that never widens the dock. Its tooltip has all of the text."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def say(self, text: str, more: str = "") -> None:
        self.setText(text)
        self.setToolTip("".join(f"<p>{escape(part)}</p>" for part in (text, more) if part))

    def paintEvent(self, event: QEvent) -> None:
        shown = self.fontMetrics().elidedText(
            self.text(), Qt.TextElideMode.ElideRight, self.width()
        )
        QPainter(self).drawText(self.rect(), Qt.AlignmentFlag.AlignVCenter, shown)


class Scroller(QScrollArea):
    """Scrolls only up and down, when another panel takes the room."""

    def __init__(self, content: QWidget) -> None:
        super().__init__(widgetResizable=True, frameShape=QScrollArea.Shape.NoFrame)
        self.setWidget(content)

    def minimumSizeHint(self) -> QSize:
        width = (
            self.widget().minimumSizeHint().width() + self.verticalScrollBar().sizeHint().width()
        )
        return QSize(width, super().minimumSizeHint().height())


class Table(QTreeWidget):
    """A flat list whose `wide` columns share the spare width. Those in `numbers` align right."""

    def __init__(
        self, titles: Sequence[str], wide: Sequence[int], numbers: Sequence[int] = ()
    ) -> None:
        super().__init__()
        self._numbers = numbers
        self.setHeaderLabels(list(titles))
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setAllColumnsShowFocus(True)
        self.header().setStretchLastSection(False)
        self.header().setMinimumSectionSize(24)
        self.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        for index in wide:
            self.header().setSectionResizeMode(index, QHeaderView.ResizeMode.Stretch)

    def sizeHint(self) -> QSize:
        return QSize(200, 7 * self.fontMetrics().height())

    def fill(self, rows: Sequence[Sequence[str]]) -> list[QTreeWidgetItem]:
        """Rows change in place, which spares the scroll position and a name being typed."""
        blocked = self.blockSignals(True)
        while self.topLevelItemCount() > len(rows):
            self.takeTopLevelItem(len(rows))
        items = [self.topLevelItem(index) or self._append() for index in range(len(rows))]
        for item, texts in zip(items, rows):
            for index, text in enumerate(texts):
                item.setText(index, text)
        self.blockSignals(blocked)
        return items

    def selected_rows(self) -> list[int]:
        return sorted(self.indexOfTopLevelItem(item) for item in self.selectedItems())

    def _append(self) -> QTreeWidgetItem:
        item = QTreeWidgetItem(self)
        for index in self._numbers:
            item.setTextAlignment(
                index, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
            )
        return item


class NameTable(Table):
    """Swatch, then a name that can be edited, then anything else."""

    def __init__(self, titles: Sequence[str], numbers: Sequence[int] = ()) -> None:
        super().__init__(titles, [1], numbers)
        self.setSelectionMode(QTreeWidget.SelectionMode.ExtendedSelection)
        self.setEditTriggers(QTreeWidget.EditTrigger.NoEditTriggers)
        self.itemDoubleClicked.connect(lambda _, index: self.edit_name() if index else None)

    def fill_coloured(self, rows: Sequence[Sequence[str]], colours: Sequence[str]) -> None:
        blocked = self.blockSignals(True)
        for item, colour in zip(self.fill(rows), colours):
            item.setIcon(0, swatch(colour))
        self.blockSignals(blocked)

    def edit_name(self) -> None:
        if self.currentItem() is not None:
            self.editItem(self.currentItem(), 1)

    def _append(self) -> QTreeWidgetItem:
        item = super()._append()
        item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
        return item

    def keyPressEvent(self, event: Any) -> None:
        if event.key() == Qt.Key.Key_F2:
            self.edit_name()
        else:
            super().keyPressEvent(event)


def layer_chooser(kind: Any) -> QgsMapLayerComboBox:
    chooser = QgsMapLayerComboBox()
    chooser.setFilters(kind)
    chooser.setAllowEmptyLayer(True)
    chooser.setLayer(None)
    return narrow(chooser)


def narrow(box: QComboBox) -> Any:
    """Let a combo box shrink, so that a long name does not widen the dock."""
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(5)
    box.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    return box
