"""The menu bar and its shortcuts."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject
from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMenu

from steelyard_app.shell.history import History
from steelyard_app.system import preferences
from steelyard_app.widgets import theme
from steelyard_app.widgets.basics import literal

if TYPE_CHECKING:
    from steelyard_app.shell.window import Window

Key = QKeySequence.StandardKey


def _add(menu: QMenu, text: str, action: Callable[[], object] | None, *keys: Key | str) -> QAction:
    added = QAction(text, menu)
    bound = [QKeySequence.keyBindings(key) if isinstance(key, Key) else [QKeySequence(key)] for key in keys]
    added.setShortcuts(list({sequence.toString(): sequence for group in bound for sequence in group}.values()))
    if action:
        added.triggered.connect(lambda: action())
    menu.addAction(added)
    return added


class Menus(QObject):
    def __init__(self, window: "Window") -> None:
        super().__init__(window)
        self._window = window
        files, bar = window.files, window.menuBar()

        menu = bar.addMenu("&File")
        _add(menu, "&New project", files.new, Key.New)
        _add(menu, "&Open…", files.open, Key.Open)
        self._recent = menu.addMenu("Open &recent")
        menu.aboutToShow.connect(self._list_recent)
        menu.addSeparator()
        self._need_project = [
            _add(menu, "&Save", files.save, Key.Save),
            _add(menu, "Save &as…", files.save_as, "Ctrl+Shift+S"),
            _add(menu, "Use with a ne&w sample…", files.next_wave),
            _add(menu, "&Close project", window.close_project, "Ctrl+W"),
        ]
        menu.addSeparator()
        _add(menu, "&Quit", window.close, "Ctrl+Q")

        menu = bar.addMenu("&Edit")
        menu.setToolTipsVisible(True)
        undo, redo = _add(menu, "&Undo", None, Key.Undo), _add(menu, "&Redo", None, Key.Redo, "Ctrl+Y")
        self._history = History(window, undo, redo)
        menu.aboutToShow.connect(self._history.refresh)

        menu = bar.addMenu("&View")
        self._need_project += [
            _add(menu, "&Previous page", lambda: window.view.turn(-1), "Alt+Left"),
            _add(menu, "&Next page", lambda: window.view.turn(1), "Alt+Right"),
            _add(menu, "&Run again", lambda: window.view.bench.run(), "F5"),
        ]
        menu.addSeparator()
        looks = QActionGroup(self)
        for mode in theme.MODES:
            choice = _add(menu, f"&{mode.capitalize()} colours", partial(window.set_theme, mode))
            choice.setCheckable(True)
            choice.setChecked(mode == preferences.recall("theme", "system"))
            looks.addAction(choice)

        menu = bar.addMenu("&Help")
        _add(menu, "&Help for this page", window.show_help, "F1", Key.HelpContents)
        _add(menu, "&Manual", window.help.show_manual)
        menu.addSeparator()
        _add(menu, "Run the &self-test", window.help.self_test)
        _add(menu, "&About Steelyard", window.help.about)

    def refresh(self) -> None:
        window = self._window
        for action in self._need_project:
            action.setEnabled(window.has_project)
        self._history.refresh()

    def _list_recent(self) -> None:
        self._recent.clear()
        for path in preferences.recent_projects():
            _add(self._recent, literal(str(path)), partial(self._window.files.open_path, path))
        self._recent.setEnabled(not self._recent.isEmpty())
