"""How a place looks when it has nothing to show, or only something out of date."""

from collections.abc import Callable

from PySide6.QtCore import QEvent, QObject, Qt, QTimer
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QFrame, QWidget

from steelyard_app.widgets import theme
from steelyard_app.widgets.basics import Glyph, button, column, label, literal, row
from steelyard_app.widgets.theme import GAP, MARGIN

PATIENCE_MS = 200
"""Work that ends sooner is not shown as going on, so that the window does not flicker."""


class Placeholder(QFrame):
    """Says why there is nothing here, and offers the next thing to do."""

    def __init__(self, icon: str) -> None:
        super().__init__()
        self.setProperty("look", "card")
        self._title, self._text = label(look="heading"), label(look="muted", wrap=True)
        self._action: Callable[[], object] | None = None
        self.button = button("", self._act, "primary")
        for line in (self._title, self._text):
            line.setAlignment(Qt.AlignmentFlag.AlignCenter)
        text = row(None, self._text, None)
        text.setStretch(1, 4)
        box = column(None, row(Glyph(icon, "faint", 44)), self._title, text, margin=MARGIN)
        box.addSpacing(GAP)
        box.addLayout(row(self.button))
        box.addStretch(1)
        self.setLayout(box)

    def say(self, title: str, text: str = "", offer: str = "", action: Callable[[], object] | None = None) -> None:
        self._title.setText(title)
        self._text.setText(text)
        self._action = action
        self.button.setText(literal(offer))
        self.button.setAccessibleName(offer.removesuffix("…"))
        self.button.setVisible(bool(offer))

    def _act(self) -> None:
        if self._action:
            self._action()


class Veil(QWidget):
    """Fades a result that no longer belongs to the project as it stands."""

    def __init__(self, over: QWidget) -> None:
        super().__init__(over)
        self._over = over
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self._delay = QTimer(self, singleShot=True, interval=PATIENCE_MS)
        self._delay.timeout.connect(self._cover)
        over.installEventFilter(self)
        self.hide()

    def set_stale(self, stale: bool) -> None:
        if not stale:
            self._delay.stop()
            self.hide()
        elif not self._delay.isActive():
            self._delay.start()

    def _cover(self) -> None:
        self.setGeometry(self._over.rect())
        self.raise_()
        self.show()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self.setGeometry(self._over.rect())
        return False

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), theme.colour("window", 165))
