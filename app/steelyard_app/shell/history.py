"""Undo and Redo, which serve the typing in the focused box first and then the project."""

from typing import TYPE_CHECKING

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QAction, QKeyEvent, QKeySequence
from PySide6.QtWidgets import (
    QAbstractItemView,
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QLineEdit,
    QPlainTextEdit,
    QWidget,
)

from steelyard_app.shell.notices import Toast
from steelyard_app.state.changes import Change
from steelyard_app.state.problem_pages import page_of_setting
from steelyard_app.widgets.basics import literal, tip

if TYPE_CHECKING:
    from steelyard_app.shell.window import Window

Box = QLineEdit | QPlainTextEdit
_TYPING = "typing"
_MOST_LETTERS = 60


def _box_in(widget: QWidget | None) -> Box | None:
    if isinstance(widget, QComboBox | QAbstractSpinBox):
        return widget.findChild(QLineEdit)
    return widget if isinstance(widget, Box) else None


def _can_undo(box: Box) -> bool:
    """Text that was applied does not count: its field shows it anew, which empties the box's own history."""
    return (box if isinstance(box, QLineEdit) else box.document()).isUndoAvailable()


def _can_redo(box: Box) -> bool:
    return (box if isinstance(box, QLineEdit) else box.document()).isRedoAvailable()


def _name(action: QAction, verb: str, name: str) -> None:
    short = name if len(name) <= _MOST_LETTERS else name[: _MOST_LETTERS - 1] + "…"
    action.setText(f"&{verb} {literal(short)}".strip())
    action.setToolTip(tip(f"{verb} {name}".strip()))
    action.setEnabled(bool(name))


class History(QObject):
    def __init__(self, window: "Window", undo: QAction, redo: QAction) -> None:
        super().__init__(window)
        self._window, self._document, self._undo, self._redo = window, window.document, undo, redo
        self._toast = Toast(window)
        undo.triggered.connect(self.undo)
        redo.triggered.connect(self.redo)
        self._document.changed.connect(self._toast.hide)
        self._document.changed.connect(self.refresh, Qt.ConnectionType.QueuedConnection)  # once the fields show it
        self._document.opened.connect(self._toast.hide)
        if isinstance(application := QApplication.instance(), QApplication):
            application.focusChanged.connect(self._watch)

    def refresh(self) -> None:
        box, last, undone = self._box, self._document.last_change, self._document.undone_change
        _name(self._undo, "Undo", _TYPING if box and _can_undo(box) else last.name if last else "")
        _name(self._redo, "Redo", _TYPING if box and _can_redo(box) else undone.name if undone else "")

    def undo(self) -> None:
        if (box := self._box) and _can_undo(box):
            box.undo()
        else:
            self._leave_box()
            self._announce("Undone", self._document.undo())
        self.refresh()

    def redo(self) -> None:
        if (box := self._box) and _can_redo(box):
            box.redo()
        else:
            self._leave_box()
            self._announce("Redone", self._document.redo())
        self.refresh()

    @property
    def _box(self) -> Box | None:
        return _box_in(self._window.focusWidget())

    def _leave_box(self) -> None:
        """Otherwise its text could land in whatever moves to its address, or its Redo come before the project's."""
        box = self._box
        if isinstance(box, QPlainTextEdit):
            box.document().clearUndoRedoStacks(box.document().Stacks.RedoStack)
        elif box and not _can_undo(box):
            box.setText(box.text())
            if (viewport := box.parent()) and isinstance(viewport.parent(), QAbstractItemView):  # a cell is open
                escape = QKeyEvent(QEvent.Type.KeyPress, Qt.Key.Key_Escape, Qt.KeyboardModifier.NoModifier)
                QApplication.sendEvent(box, escape)
        self._window.files.finish_typing()

    def _announce(self, verb: str, change: Change | None) -> None:
        if change:
            view = self._window.view
            page = page_of_setting(change.where, self._document.project.steps)
            offer = "" if page == view.page.title else f"Go to {page}"
            self._toast.say(f"{verb}: {change.name}", offer, lambda: view.go_to(page))

    def _watch(self, _left: QWidget | None, entered: QWidget | None) -> None:
        if entered and entered.window() is self._window and _box_in(entered):
            entered.installEventFilter(self)
        self.refresh()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """A box claims the keys of Undo and Redo even when it has nothing to take back. They go to the menu instead."""
        if event.type() != QEvent.Type.ShortcutOverride or not isinstance(event, QKeyEvent):
            return False
        if QKeySequence(event.keyCombination()) not in (*self._undo.shortcuts(), *self._redo.shortcuts()):
            return False
        self.refresh()
        event.ignore()
        return True
