"""The Tab key follows the layout. Qt's own order is that in which the controls were made."""

from collections.abc import Iterator
from itertools import pairwise

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLayout, QWidget


def follow_layout(window: QWidget) -> None:
    for first, second in pairwise(list(_controls(window))):
        QWidget.setTabOrder(first, second)


def _controls(widget: QWidget) -> Iterator[QWidget]:
    if widget.focusPolicy() & Qt.FocusPolicy.TabFocus and not widget.focusProxy():
        yield widget
        return
    children = [c for c in widget.children() if isinstance(c, QWidget) and c.isVisible() and not c.isWindow()]
    layout = widget.layout()
    for child in sorted(children, key=lambda child: _place(layout, child) if layout else ()):
        yield from _controls(child)


def _place(layout: QLayout, widget: QWidget) -> tuple[int, ...]:
    """Its position in each nested layout. Not by `itemAt`, whose Python objects outlive the items that Qt deletes."""
    if (position := layout.indexOf(widget)) >= 0:
        return (position,)
    for inner in layout.children():
        if isinstance(inner, QLayout) and (place := _place(inner, widget)):
            return (layout.indexOf(inner), *place)
    return ()
