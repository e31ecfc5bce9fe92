"""The main window: the start page until a project is opened, then that project."""

from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QMimeData, QSize, Qt, Signal
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QGuiApplication, QPaintEvent
from PySide6.QtWidgets import QMainWindow, QStackedWidget

from steelyard.problems import Problem
from steelyard.project.model import Project
from steelyard_app.help.desk import HelpDesk
from steelyard_app.shell.menus import Menus
from steelyard_app.shell.notices import FaultNotice, Offers
from steelyard_app.shell.project_files import ProjectFiles, is_project
from steelyard_app.shell.start import StartPage
from steelyard_app.state import recovery
from steelyard_app.state.document import Document
from steelyard_app.system import preferences
from steelyard_app.system.preload import Preload
from steelyard_app.widgets import dialogs, theme
from steelyard_app.widgets.banners import Banners
from steelyard_app.widgets.basics import button, column, panel, row
from steelyard_app.widgets.tab_order import follow_layout

if TYPE_CHECKING:
    from steelyard_app.shell.project_view import ProjectView

_FRAME = QSize(16, 40)


class Window(QMainWindow):
    painted = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._apply_theme()
        self.document = Document(self)
        self.files = ProjectFiles(self.document, self)
        self.preload = Preload(self)
        self.help = HelpDesk(self)
        self.fault = FaultNotice()
        self._offers = Offers(self.files, theme.GAP)
        self._view: ProjectView | None = None
        self._start = StartPage(self.files)
        self._stack = QStackedWidget()
        self._stack.addWidget(self._start)
        self._refusals = Banners()
        self._notice = panel(row(self._refusals, margin=theme.GAP, grow=self._refusals))
        if line := self._notice.layout():
            line.addWidget(button("Dismiss", self._notice.hide, "icon", "close"))
        notices = (self.fault, self._notice, self._offers)
        self.setCentralWidget(panel(column(*notices, self._stack, gap=0, grow=self._stack)))
        self._notice.hide()
        self._menus = Menus(self)
        self.setWindowIcon(theme.icon("steelyard", sizes=(16, 32, 48, 256)))
        self.setAcceptDrops(True)
        self.setMinimumSize(940, 440)
        self.resize(QSize(1280, 720).boundedTo(self.screen().availableSize()))

        self.files.refused.connect(self._show_refusal)
        self.files.paired.connect(self._propose)
        self.document.opened.connect(self._show_project)
        self.document.changed.connect(self._refresh)
        self.document.saved.connect(self._notice.hide)
        self.document.saved.connect(self._refresh)
        QGuiApplication.styleHints().colorSchemeChanged.connect(self._apply_theme)
        self._refresh()

    def show_on_screen(self) -> None:
        """Show it, maximised where the screen has no room for it and its frame, as on a laptop at 150%."""
        room, needed = self.screen().availableSize(), self.size() + _FRAME
        if needed.boundedTo(room) == needed:
            self.show()
        else:
            self.showMaximized()

    @property
    def view(self) -> "ProjectView":
        """Imported and built on first use, so that the start page need not wait for the engine."""
        if self._view is None:
            self.preload.finish()
            from steelyard_app.shell.project_view import ProjectView

            self._view = ProjectView(self.document)
            self._view.bench.worker.faulted.connect(self.fault.present, Qt.ConnectionType.QueuedConnection)
            self._stack.addWidget(self._view)
        return self._view

    @property
    def has_project(self) -> bool:
        return self._stack.currentWidget() is not self._start

    def set_theme(self, mode: str) -> None:
        preferences.remember("theme", mode)
        theme.apply(mode)

    def show_help(self) -> None:
        if self.has_project:
            self.help.explain(self.view.page.title, self.view.page.help)
        else:
            self.help.show_manual()

    def close_project(self) -> None:
        if self.files.may_discard():
            self.document.open(Project())
            self._start.refresh()
            self._stack.setCurrentWidget(self._start)
            self._refresh()

    def _apply_theme(self) -> None:
        theme.apply(preferences.recall("theme", "system"))

    def _wait_for_the_engine(self) -> None:
        QGuiApplication.setOverrideCursor(Qt.CursorShape.WaitCursor)
        try:
            self.preload.wait()
        finally:
            QGuiApplication.restoreOverrideCursor()

    def _show_project(self) -> None:
        if self._view is None:
            self._wait_for_the_engine()
        self._notice.hide()
        # A project that is opened by a double click passes the start page by.
        path = self.document.path
        self._offers.offer([left for left in recovery.leftovers() if left.origin == path] if path else [])
        self.view.start_over()
        self._stack.setCurrentWidget(self.view)
        self._refresh()

    def _propose(self, second: Path) -> bool:
        return self.has_project and self.view.propose(second)

    def _show_refusal(self, problems: tuple[Problem, ...]) -> None:
        self._refusals.show_problems(problems)
        self._notice.show()
        self._start.refresh()

    def _refresh(self) -> None:
        self.setWindowTitle(f"{self.document.name}[*] — Steelyard" if self.has_project else "Steelyard[*]")
        self.setWindowModified(self.document.dirty)
        self._menus.refresh()

    def focusNextPrevChild(self, next: bool) -> bool:
        # Qt also calls this when the control that has the focus is being taken away.
        if (focused := self.focusWidget()) and focused.isVisible():
            follow_layout(self)
        return super().focusNextPrevChild(next)

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        self.painted.emit()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(bool(_dropped_files(event.mimeData())))

    def dropEvent(self, event: QDropEvent) -> None:
        paths = _dropped_files(event.mimeData())
        if not paths:
            return
        # Reported as a copy, since the other program deletes a file that it believes to have moved.
        event.setDropAction(Qt.DropAction.CopyAction)
        event.accept()
        path = paths[0]
        if len(paths) > 2 or (len(paths) == 2 and any(map(is_project, paths))):
            message = "Drop one project, one data file, or a sample together with its targets."
            self._show_refusal((Problem("too-many-files", message),))
        elif len(paths) == 2:
            self.files.start_from(*paths)
        elif is_project(path):
            self.files.open_path(path)
        elif not (self.has_project and (self.view.page.take_file(path) or self._propose(path))):
            self.files.start_from(path)

    def closeEvent(self, event: QCloseEvent) -> None:
        if not (self._may_interrupt() and self.files.may_discard()):
            event.ignore()
            return
        self.files.recovery.release()
        self.help.close()
        self.preload.finish()
        if self._view:
            self._view.bench.worker.stop()

    def _may_interrupt(self) -> bool:
        if self._view is None or not self._view.bench.exporting:
            return True
        return bool(dialogs.ask(self, "Quit while a file is being saved?", "It will not be written.", "Quit"))


def _dropped_files(dropped: QMimeData) -> list[Path]:
    urls = dropped.urls()
    return [Path(url.toLocalFile()) for url in urls] if all(url.isLocalFile() for url in urls) else []
