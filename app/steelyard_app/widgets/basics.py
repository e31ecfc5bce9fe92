"""Labels, buttons, cards and layouts in the window's one style. Users' text is never taken for markup."""

import html
from collections.abc import Callable, Sequence
from typing import TypeVar

from PySide6.QtCore import QEvent, QRect, QRectF, QSignalBlocker, QSize, Qt, QTimer
from PySide6.QtGui import QPainter, QPaintEvent, QWheelEvent
from PySide6.QtWidgets import (
    QApplication,
    QBoxLayout,
    QComboBox,
    QFrame,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QLayout,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QStyledItemDelegate,
    QTabBar,
    QVBoxLayout,
    QWidget,
)

from steelyard_app.widgets import theme
from steelyard_app.widgets.theme import GAP, PAD, TIGHT

Box = TypeVar("Box", bound=QBoxLayout)
Part = QWidget | QLayout | None
"""None is a stretch of empty space."""


def label(text: str = "", look: str = "", wrap: bool = False) -> QLabel:
    result = QLabel()
    result.setTextFormat(Qt.TextFormat.PlainText)
    result.setText(text)
    result.setWordWrap(wrap)
    result.setProperty("look", look)
    return result


def literal(text: str) -> str:
    """For a button, tab or menu, where & would mark a shortcut."""
    return text.replace("&", "&&")


def tip(text: str) -> str:
    return f"<qt>{html.escape(text)}</qt>" if text else ""


def restyle(widget: QWidget, name: str, value: object) -> None:
    if widget.property(name) != value:
        widget.setProperty(name, value)
        widget.style().unpolish(widget)
        widget.style().polish(widget)


def button(text: str, action: Callable[[], object] | None = None, look: str = "", icon: str = "") -> QPushButton:
    """With the look "icon", the text is only its name and tooltip."""
    gap = " " if icon and look != "chip" else ""
    result = QPushButton("" if look == "icon" else gap + literal(text))
    result.setAccessibleName(text.removesuffix("…"))
    result.setProperty("look", look)
    result.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
    result.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    if look == "icon":
        result.setToolTip(tip(text))
    if icon:
        theme.set_icon(result, icon, {"primary": "on_accent", "link": "accent"}.get(look, "muted"))
    if action:
        result.clicked.connect(lambda: action())
    return result


def _filled(box: Box, parts: tuple[Part, ...], gap: int, margin: int, grow: Part) -> Box:
    box.setSpacing(gap)
    box.setContentsMargins(margin, margin, margin, margin)
    for part in parts:
        if part is None:
            box.addStretch(1)
        elif isinstance(part, QLayout):
            box.addLayout(part, int(part is grow))
        else:
            box.addWidget(part, int(part is grow))
    return box


def row(*parts: Part, gap: int = GAP, margin: int = 0, grow: Part = None) -> QHBoxLayout:
    return _filled(QHBoxLayout(), parts, gap, margin, grow)


def column(*parts: Part, gap: int = GAP, margin: int = 0, grow: Part = None) -> QVBoxLayout:
    return _filled(QVBoxLayout(), parts, gap, margin, grow)


def abreast(*widgets: QWidget) -> QHBoxLayout:
    """Side by side, in equal widths."""
    box = row(gap=PAD)
    for widget in widgets:
        box.addWidget(widget, 1)
    return box


def in_columns(widgets: Sequence[QWidget], columns: int, gap: int = 12) -> QGridLayout:
    """Line by line, in equal widths, even where the last line is short."""
    grid = QGridLayout()
    grid.setSpacing(gap)
    grid.setContentsMargins(0, 0, 0, 0)
    for position in range(columns):
        grid.setColumnStretch(position, 1)
    for position, widget in enumerate(widgets):
        grid.addWidget(widget, *divmod(position, columns))
    return grid


def panel(layout: QLayout, look: str = "") -> QFrame:
    frame = QFrame()
    frame.setProperty("look", look)
    frame.setLayout(layout)
    return frame


def card(*parts: Part, grow: Part = None, gap: int = 12) -> QFrame:
    return panel(column(*parts, gap=gap, margin=PAD, grow=grow), "card")


def scrolling(layout: QLayout) -> QScrollArea:
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setWidget(panel(layout))
    return area


def bring_into_view(widget: QWidget, part: QRect | None = None) -> None:
    """Scroll as little as shows the widget, or this part of it, once the layouts have made room for it."""

    def scroll() -> None:
        parents = []
        parent = widget.parentWidget()
        while parent:
            parents.append(parent)
            parent = parent.parentWidget()
        for _ in parents:  # a new size travels up by one layout at a time
            QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
        for area in parents:
            if isinstance(area, QScrollArea) and (content := area.widget()) and widget.isVisible():
                wanted = widget.rect() if part is None else part
                top, bar = widget.mapTo(content, wanted.topLeft()).y(), area.verticalScrollBar()
                lowest = top + wanted.height() + PAD - area.viewport().height()
                bar.setValue(min(max(bar.value(), lowest), top - PAD))

    QTimer.singleShot(0, widget, scroll)


def clear(layout: QLayout) -> None:
    """Safe to call from a click on one of the widgets that go."""
    while item := layout.takeAt(0):
        if widget := item.widget():
            widget.hide()
            widget.setParent(None)
            widget.deleteLater()
        elif inner := item.layout():
            clear(inner)


def tabs(name: str, *titles: str) -> QTabBar:
    bar = QTabBar()
    bar.setAccessibleName(name)
    bar.setDrawBase(False)
    bar.setExpanding(False)
    for arrow in bar.findChildren(QWidget):
        arrow.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    for title in titles:
        bar.addTab(literal(title))
    return bar


def set_tabs(bar: QTabBar, titles: Sequence[str]) -> None:
    """Without a signal, and with the chosen position kept if it still exists."""
    with QSignalBlocker(bar):
        while bar.count() > len(titles):
            bar.removeTab(bar.count() - 1)
        for position, title in enumerate(titles):
            if position == bar.count():
                bar.addTab("")
            bar.setTabText(position, literal(title))


class Combo(QComboBox):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setItemDelegate(QStyledItemDelegate(self))
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def wheelEvent(self, event: QWheelEvent) -> None:
        """Scrolling past a setting must not change it."""
        event.ignore()


class Glyph(QWidget):
    def __init__(self, name: str, role: str = "muted", size: int = 18) -> None:
        super().__init__()
        self._look = (name, role)
        self.setFixedSize(size, size)

    def set(self, name: str, role: str) -> None:
        self._look = (name, role)
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            theme.draw_icon(painter, QRectF(self.rect()), *self._look)


class Tile(QPushButton):
    """A large button with a title and a line of explanation."""

    def __init__(self, title: str, text: str, action: Callable[[], object], icon: str = "") -> None:
        super().__init__()
        self.setProperty("look", "tile")
        self.setAccessibleName(title)
        self.setAccessibleDescription(text)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Preferred)
        words = column(
            label(title, "heading" if icon else "strong", wrap=True), label(text, "muted", wrap=True), None, gap=TIGHT
        )
        glyphs = [column(Glyph(icon, "accent", 26), None)] if icon else []
        self._box = row(*glyphs, words, gap=12, margin=PAD if icon else 12, grow=words)
        self.setLayout(self._box)
        self.clicked.connect(lambda: action())

    def sizeHint(self) -> QSize:
        return self._box.sizeHint()

    def minimumSizeHint(self) -> QSize:
        return self._box.minimumSize()


class Fold(QWidget):
    """Rarer settings, out of sight until they are asked for."""

    def __init__(self, name: str, *parts: Part, title: str = "Advanced") -> None:
        super().__init__()
        self.toggle = button(title, look="fold", icon="right")
        """It may be moved to a line of other controls."""
        self.toggle.setAccessibleName(name)
        self.toggle.setCheckable(True)
        self.toggle.toggled.connect(self._show)
        self.toggle.clicked.connect(self._bring_into_view)
        self._body = panel(column(*parts, gap=12))
        self.setLayout(column(self.toggle, self._body))
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        self._body.hide()

    def open(self) -> None:
        self.toggle.setChecked(True)

    def _bring_into_view(self) -> None:
        if self.toggle.isChecked():
            bring_into_view(self)

    def _show(self, opened: bool) -> None:
        self._body.setVisible(opened)
        theme.set_icon(self.toggle, "down" if opened else "right")


def unfold(widget: QWidget) -> None:
    """Open the folds that hide this widget."""
    parent = widget.parentWidget()
    while parent:
        if isinstance(parent, Fold):
            parent.open()
        parent = parent.parentWidget()
