"""The manual in a window of its own. It shows its own pages and nothing else."""

import re

from PySide6.QtCore import QEvent, QObject, QSize, Qt, QTimer, QUrl
from PySide6.QtGui import (
    QGuiApplication,
    QImage,
    QKeyEvent,
    QKeySequence,
    QResizeEvent,
    QShortcut,
    QTextBlock,
    QTextCharFormat,
    QTextCursor,
    QTextDocument,
)
from PySide6.QtWidgets import QFrame, QTextBrowser, QTextEdit, QWidget

from steelyard_app.help.contents import Contents
from steelyard_app.help.results import Results
from steelyard_app.help.search import Section, any_word, read_sections, search, whole_phrase
from steelyard_app.help.typeset import blocks, pieces, typeset
from steelyard_app.widgets import theme
from steelyard_app.widgets.banners import Banner, Banners
from steelyard_app.widgets.basics import button, column, label, panel, row
from steelyard_app.widgets.picker import MOVES, search_box
from steelyard_resources import manual


def _matches(section: list[QTextBlock], pattern: re.Pattern[str]) -> list[QTextCursor]:
    found = []
    for block in section:
        text = block.text()
        for match in pattern.finditer(text):
            start, end = (
                block.position() + len(text[:i].encode("utf-16-le")) // 2 for i in match.span()
            )  # as Qt counts
            cursor = QTextCursor(block)
            cursor.setPosition(start)
            cursor.setPosition(end, QTextCursor.MoveMode.KeepAnchor)
            found.append(cursor)
    return found


def _highlighted(cursor: QTextCursor) -> QTextEdit.ExtraSelection:
    selection, look = QTextEdit.ExtraSelection(), QTextCharFormat()
    look.setBackground(theme.colour("contrast", 100))
    selection.cursor, selection.format = cursor, look
    return selection


class ManualText(QTextBrowser):
    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName("Text of the manual")
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setOpenLinks(False)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)  # or fitting pictures could flicker
        self.name = ""

    def read(self, name: str) -> None:
        self.name = name
        self.setExtraSelections([])
        self.clear()
        typeset(self.document(), (manual.folder() / name).read_text(encoding="utf-8"))
        self._fit_pictures()

    def show_match(self, position: int, query: str) -> None:
        """Highlight the words of a search in the section under the heading at `position`, and scroll to the best."""
        section, headings = [], 0
        for block in blocks(self.document()):
            if block.blockFormat().headingLevel():
                headings += 1
            if headings == position + 1:
                section.append(block)
        matches = _matches(section, any_word(query))
        self.setExtraSelections([_highlighted(match) for match in matches])
        if section:
            heading = QTextCursor(section[0])
            best = next(iter(_matches(section, whole_phrase(query)) or matches), heading)
            bar, height = self.verticalScrollBar(), self.viewport().height()
            top, found = (self.cursorRect(cursor).top() for cursor in (heading, best))
            bar.setValue(bar.value() + (top - theme.PAD if found - top < height * 2 // 3 else found - height // 3))

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if event.size().width() != event.oldSize().width():
            self._fit_pictures()

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange:
            QTimer.singleShot(0, self, self._recolour)

    def _recolour(self) -> None:
        if self.name:
            position = self.verticalScrollBar().value()
            self.read(self.name)
            self.verticalScrollBar().setValue(position)

    def _fit_pictures(self) -> None:
        """Scaled here, since the document's own scaling makes the text in a screenshot unreadable."""
        document, room = self.document(), max(self.viewport().width() - 2 * theme.MARGIN - 2, 1)
        for cursor, look in pieces(document):
            picture = look.toImageFormat()
            if look.isImageFormat() and not (image := QImage(manual.folder() / picture.name())).isNull():
                width = min(image.width(), room)
                picture.setWidth(width)
                picture.setHeight(round(image.height() * width / image.width()))
                smooth = Qt.TransformationMode.SmoothTransformation
                fitted = image.scaledToWidth(round(width * self.devicePixelRatioF()), smooth)
                document.addResource(QTextDocument.ResourceType.ImageResource, QUrl(picture.name()), fitted)
                cursor.setCharFormat(picture)


class ManualViewer(QWidget):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self.setWindowTitle("Steelyard manual")
        self._titles = manual.pages()
        self._trail: list[tuple[str, int]] = []
        """The pages that were left, and how far each was scrolled."""
        self.text = ManualText()
        self._list = Contents()
        self._back = button("Back", self._go_back)
        self._back.setEnabled(False)
        self._remark = Banners()
        self._sections: list[Section] = []
        """Read at the first search."""
        self._search, self._results = search_box("Search the manual", "Search (Ctrl+F)"), Results()
        self._nothing = label("Nothing was found. Try fewer or other words.", "muted", wrap=True)
        self._results.hide()
        self._nothing.hide()
        lists = column(self._list, self._results, gap=0)
        parts = column(self._search, self._nothing, lists, row(self._back, None), margin=12, grow=lists)
        side = panel(parts, "sidebar")
        side.setFixedWidth(self.fontMetrics().averageCharWidth() * 32 + 48)
        self.setLayout(row(side, column(self._remark, self.text, gap=0, grow=self.text), gap=0))
        self.setMinimumSize(760, 420)
        self.resize(QSize(1060, 680).boundedTo(self.screen().availableSize()))
        self._list.page_chosen.connect(self._choose)
        self.text.anchorClicked.connect(self._follow)
        QShortcut(QKeySequence("Alt+Left"), self).activated.connect(self._go_back)
        QShortcut(QKeySequence("Ctrl+W"), self).activated.connect(self.close)
        QShortcut(QKeySequence("Esc"), self).activated.connect(self._escape)
        QShortcut(QKeySequence("Ctrl+F"), self).activated.connect(self._start_search)
        self._search.textChanged.connect(self._find)
        self._search.returnPressed.connect(self._next_hit)
        self._search.installEventFilter(self)
        self._results.currentRowChanged.connect(self._show_hit)
        self._results.itemClicked.connect(lambda: self._show_hit(self._results.currentRow()))

    def show_topic(self, topic: str) -> None:
        """`topic` is a link, such as "files.md#formats"."""
        self.show()
        self.raise_()
        self.activateWindow()
        self._search.clear()
        self._follow(QUrl(topic))
        self.text.setFocus()

    def _start_search(self) -> None:
        self._search.setFocus()
        self._search.selectAll()

    def _escape(self) -> None:
        if self._search.text():
            self._search.clear()
        else:
            self.close()

    def _find(self, query: str) -> None:
        is_searching = len(query.strip()) > 1
        if is_searching:
            self._sections = self._sections or read_sections()
            self._results.show_hits(search(self._sections, query), query)
        else:
            self._results.show_hits((), "")
            self.text.setExtraSelections([])
        self._list.setVisible(not is_searching)
        self._results.setVisible(is_searching)
        self._nothing.setVisible(is_searching and not self._results.hits)

    def _next_hit(self) -> None:
        if self._results.hits:
            self._results.setCurrentRow((self._results.currentRow() + 1) % len(self._results.hits))

    def _show_hit(self, position: int) -> None:
        if position >= 0:
            section = self._results.hits[position].section
            if section.name != self.text.name:
                self._choose(section.name)
            self.text.show_match(section.position, self._results.query)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """The arrow keys go through the results while the search box keeps the focus."""
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress and event.key() in MOVES:
            self._results.keyPressEvent(event)
            return True
        return False

    def _choose(self, name: str) -> None:
        self._follow(QUrl(name))

    def _follow(self, link: QUrl) -> None:
        name = link.path().removeprefix("./") or self.text.name
        if not link.isRelative():
            address = link.toString()
            copy = button("Copy the address", lambda: QGuiApplication.clipboard().setText(address), icon="copy")
            self._remark.show_banner(Banner("note", f"Steelyard works offline, so it does not open {address}", copy))
        elif name not in self._titles:
            self._remark.show_banner(Banner("note", f"{name} is not part of the installed manual."))
        else:
            if self.text.name:
                self._trail.append((self.text.name, self.text.verticalScrollBar().value()))
            self._turn_to(name)
            self.text.scrollToAnchor(link.fragment())

    def _go_back(self) -> None:
        if self._trail:
            name, position = self._trail.pop()
            self._turn_to(name)
            self.text.verticalScrollBar().setValue(position)

    def _turn_to(self, name: str) -> None:
        self._remark.hide()
        self.text.read(name)
        self.text.document().size()  # lays all of it out, so that it can be scrolled at once
        self.text.verticalScrollBar().setValue(0)
        self._list.mark(name)
        self._back.setEnabled(bool(self._trail))
