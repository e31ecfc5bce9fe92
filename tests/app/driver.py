"""Works the window as an analyst would: real clicks and keys, on widgets found by their accessible names."""

from itertools import repeat
from unittest.mock import patch

from PySide6.QtCore import QMimeData, QPointF, Qt, QTimer, QUrl
from PySide6.QtGui import QAction, QDropEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import (
    QAbstractButton,
    QApplication,
    QComboBox,
    QFileDialog,
    QLabel,
    QLineEdit,
    QListWidget,
    QMessageBox,
    QScrollArea,
    QTabBar,
    QTableView,
    QWidget,
)

from steelyard_app.widgets.banners import Banner

LEFT = Qt.MouseButton.LeftButton
GRID = "Targets of the categories"


class Driver:
    def __init__(self, window, qtbot):
        self.window, self.qtbot = window, qtbot

    @property
    def project(self):
        return self.window.document.project

    @property
    def bench(self):
        return self.window.view.bench

    def settle(self):
        """Wait for the worker, and for the layouts that follow."""
        if self.window.has_project:
            self.qtbot.waitUntil(lambda: not self.bench.worker.jobs, timeout=60_000)
        while self.window.has_project and self.window.view.is_turning:
            QApplication.processEvents()
        for _ in range(3):
            QApplication.processEvents()
        if self.window.has_project and (self.bench.worker.jobs or self.window.view.is_turning):
            self.settle()

    def find_all(self, name, kind=QWidget):
        return [w for w in self.window.findChildren(kind) if w.accessibleName() == name and w.isVisible()]

    def find(self, name, kind=QWidget):
        found = self.find_all(name, kind)
        assert len(found) == 1, f"{len(found)} visible widgets are called {name!r}"
        for area in self.window.findChildren(QScrollArea):
            if area.isAncestorOf(found[0]):
                area.ensureWidgetVisible(found[0])
        return found[0]

    def click(self, name, file=None, answer=None, wait=True):
        """`file` is what a file dialog returns (a list for several), and `answer` the button to click in a question."""
        target = self.find(name, QAbstractButton)
        assert target.isEnabled(), f"{name!r} is disabled"
        self._answering(lambda: QTest.mouseClick(target, LEFT), file, answer)
        if wait:
            self.settle()

    def menu(self, text, file=None, answer=None):
        actions = self.window.findChildren(QAction)
        titles = {action: action.text().replace("&", "").removesuffix("…") for action in actions}
        if text in ("Undo", "Redo"):  # they go on to name an edit
            titles = {action: title.partition(" ")[0] for action, title in titles.items()}
        (action,) = (action for action, title in titles.items() if title == text)
        assert action.isEnabled(), f"{text!r} is disabled"
        self._answering(action.trigger, file, answer)
        self.settle()

    def _answering(self, act, file, answer):
        asked = []

        def reply():
            if isinstance(box := QApplication.activeModalWidget(), QMessageBox):
                asked.append(box.text())
                QTest.mouseClick(next(b for b in box.buttons() if b.text() == (answer or "Cancel")), LEFT)

        timer = QTimer(interval=5)
        timer.timeout.connect(reply)
        timer.start()
        name = str(file or "")
        opened = [(str(one), "") for one in file] if isinstance(file, list) else repeat((name, ""))
        with (
            patch.object(QFileDialog, "getOpenFileName", side_effect=opened),
            patch.object(QFileDialog, "getSaveFileName", return_value=(name, "")),
            patch.object(QFileDialog, "getExistingDirectory", return_value=name),
        ):
            act()
        timer.stop()
        assert bool(asked) == bool(answer), f"expected to answer {answer!r}, and was asked {asked}"

    def drop(self, *paths):
        dropped = QMimeData()
        dropped.setUrls([QUrl.fromLocalFile(str(path)) for path in paths])
        self.window.dropEvent(QDropEvent(QPointF(), Qt.DropAction.CopyAction, dropped, LEFT, Qt.KeyboardModifier(0)))
        self.settle()

    def select(self, name, text):
        """Click the entry of a list whose title ends with this text."""
        entries = self.find(name, QListWidget)
        items = [entries.item(i) for i in range(entries.count()) if entries.item(i).text().endswith(text)]
        item = next((one for one in items if one.text() == text), items[0])
        entries.scrollToItem(item)
        QTest.mouseClick(entries.viewport(), LEFT, pos=entries.visualItemRect(item).center())
        self.settle()

    def go(self, page):
        self.select("Pages", page)

    def pick(self, name, column):
        self.click(name)
        self.select("Columns", column)

    def situation(self, statement):
        """Tick or untick a statement on the Method page, even a rare one."""
        if not self.find_all(statement):
            self.click("More situations")
        self.click(statement)

    def tab(self, name, text):
        bar = self.find(name, QTabBar)
        position = next(i for i in range(bar.count()) if bar.tabText(i).startswith(text))
        QTest.mouseClick(bar, LEFT, pos=bar.tabRect(position).center())
        self.settle()

    def choose(self, name, text, file=None, wait=True):
        combo = self.find(name, QComboBox)
        assert combo.findText(text) >= 0, f"{name!r} does not offer {text!r}"
        QTest.mouseClick(combo, LEFT)
        combo.view().setCurrentIndex(combo.model().index(combo.findText(text), 0))
        self._answering(lambda: QTest.keyClick(combo.view(), Qt.Key.Key_Return), file, None)
        if wait:
            self.settle()

    def answer(self, text):
        """Give the answer that holds this text to the question on the page, by its button or from its list."""
        for answers in self.find_all("Answer", QComboBox):
            self.choose("Answer", answers.itemText(answers.findText(text, Qt.MatchFlag.MatchContains)))
            return
        guides = [b for b in self.window.findChildren(Banner) if b.isVisible() and b.tone == "guide"]
        (name,) = (b.accessibleName() for one in guides for b in one.findChildren(QAbstractButton) if text in b.text())
        self.click(name)

    def type(self, name, text, enter=True):
        line = self.find(name, QLineEdit)
        line.setFocus()
        line.selectAll()
        QTest.keyClick(line, Qt.Key.Key_Backspace)
        QTest.keyClicks(line, text)
        if enter:
            QTest.keyClick(line, Qt.Key.Key_Return)
        self.settle()

    def click_cell(self, name, row, column):
        table = self.find(name, QTableView)
        QTest.mouseClick(table.viewport(), LEFT, pos=table.visualRect(table.model().index(row, column)).center())
        return table

    def keys(self, table, text):
        """Keys go to the cell's editor once there is one."""
        for character in text:
            target = table.indexWidget(table.currentIndex()) or table
            QTest.keyClick(target, Qt.Key.Key_Return if character == "\n" else character)
            QApplication.processEvents()

    def type_targets(self, *figures, row=0):
        from steelyard_app.editors.targets.margin_model import TARGET  # it loads the engine, whose loading is timed

        self.keys(self.click_cell(GRID, row, TARGET), "".join(f"{figure}\n" for figure in figures))
        self.settle()

    def paste_targets(self, text):
        QApplication.clipboard().setText(text)
        self.click("Paste")

    def text(self, name):
        return self.find(name, QLabel).text()

    def cells(self, name, column):
        model = self.find(name, QTableView).model()
        return [model.index(row, column).data() for row in range(model.rowCount())]

    def banners(self, tone=None):
        shown = [banner for banner in self.window.findChildren(Banner) if banner.isVisible()]
        return [banner.accessibleName() for banner in shown if tone in (None, banner.tone)]

    def page_states(self):
        return {entry.title.split()[-1]: entry.tone for entry in self.find("Pages").entries}
