"""The manual in a window of its own. It shows its own pages and nothing else."""

from PySide6.QtCore import QEvent, QSize, Qt, QTimer, QUrl
from PySide6.QtGui import QGuiApplication, QImage, QKeySequence, QResizeEvent, QShortcut, QTextDocument
from PySide6.QtWidgets import QFrame, QTextBrowser, QWidget

from steelyard_app.help.contents import Contents
from steelyard_app.help.typeset import pieces, typeset
from steelyard_app.widgets import theme
from steelyard_app.widgets.banners import Banner, Banners
from steelyard_app.widgets.basics import button, column, panel, row
from steelyard_resources import manual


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
        self.clear()
        typeset(self.document(), (manual.folder() / name).read_text(encoding="utf-8"))
        self._fit_pictures()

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
        side = panel(column(self._list, row(self._back, None), margin=12, grow=self._list), "sidebar")
        side.setFixedWidth(self.fontMetrics().averageCharWidth() * 32 + 48)
        self.setLayout(row(side, column(self._remark, self.text, gap=0, grow=self.text), gap=0))
        self.setMinimumSize(760, 420)
        self.resize(QSize(1060, 680).boundedTo(self.screen().availableSize()))
        self._list.page_chosen.connect(self._choose)
        self.text.anchorClicked.connect(self._follow)
        QShortcut(QKeySequence("Alt+Left"), self).activated.connect(self._go_back)
        for keys in ("Esc", "Ctrl+W"):
            QShortcut(QKeySequence(keys), self).activated.connect(self.close)

    def show_topic(self, topic: str) -> None:
        """`topic` is a link, such as "files.md#formats"."""
        self.show()
        self.raise_()
        self.activateWindow()
        self._follow(QUrl(topic))
        self.text.setFocus()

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
