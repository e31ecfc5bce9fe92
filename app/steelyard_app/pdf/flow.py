"""Text and shapes flowing down pages. Lengths are in points.

One long call into Qt, such as laying out a whole QTextDocument, would hold the GIL and freeze the window. Here every
call is short, and users' text is never read as markup.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QColor, QFont, QFontMetricsF, QPainter

INK, QUIET, RULE, WASH = "#1c2430", "#5a6573", "#dde2e8", "#f4f6f9"
_FINE = 10
"""Fonts have whole pixel sizes, so text is set this much larger and scaled down."""

Stroke = Callable[[QPainter], None]


@dataclass(frozen=True)
class Type:
    size: float
    bold: bool = False
    colour: str = INK

    @property
    def leading(self) -> float:
        return 1.45 * self.size


class Flow:
    """Collects what to paint on each page, so that the pages are counted before the first is painted."""

    def __init__(self, width: float, height: float) -> None:
        self.width, self.height, self.y = width, height, 0.0
        self.pages: list[list[Stroke]] = [[]]
        self._fonts: dict[Type, tuple[QFont, QFontMetricsF]] = {}

    def need(self, height: float) -> bool:
        """Turn the page unless this much fits. Returns whether it did."""
        if self.y == 0 or self.y + height <= self.height:
            return False
        self.pages.append([])
        self.y = 0.0
        return True

    def skip(self, height: float) -> None:
        self.y += height if self.y else 0.0

    def _font(self, look: Type) -> tuple[QFont, QFontMetricsF]:
        if look not in self._fonts:
            font = QFont()
            font.setPixelSize(round(look.size * _FINE))
            font.setBold(look.bold)
            font.setHintingPreference(QFont.HintingPreference.PreferNoHinting)
            font.setFeature(QFont.Tag("liga"), 0)  # or "ff" in a checksum is copied as one letter
            self._fonts[look] = font, QFontMetricsF(font)
        return self._fonts[look]

    def measure(self, text: str, look: Type) -> float:
        return self._font(look)[1].horizontalAdvance(text) / _FINE

    def wrap(self, text: str, look: Type, width: float) -> list[str]:
        """Between words, and within a word only if it is longer than a line."""
        lines = [""]
        for word in text.split():
            if self.measure(longer := f"{lines[-1]} {word}".lstrip(), look) <= width:
                lines[-1] = longer
                continue
            if lines[-1]:
                lines.append("")
            for piece in [word] if self.measure(word, look) <= width else word:
                if lines[-1] and self.measure(lines[-1] + piece, look) > width:
                    lines.append("")
                lines[-1] += piece
        return lines

    def paint(self, stroke: Stroke) -> None:
        self.pages[-1].append(stroke)

    def lettering(self, text: str, look: Type, x: float, y: float, right: bool = False) -> Stroke:
        """One line, whose top is at `y`. With `right`, it ends at `x`."""
        origin = QPointF(x - (self.measure(text, look) if right else 0), y + 1.08 * look.size)
        return partial(_letter, text, self._font(look)[0], look.colour, origin)

    def write(self, text: str, look: Type, x: float, y: float, right: bool = False) -> None:
        if text:
            self.paint(self.lettering(text, look, x, y, right))

    def fill(self, x: float, y: float, width: float, height: float, colour: str) -> None:
        self.paint(lambda painter: painter.fillRect(QRectF(x, y, width, height), QColor(colour)))

    def paragraph(self, text: str, look: Type, indent: float = 0.0, bullet: str = "") -> None:
        lines = self.wrap(text, look, self.width - indent)
        self.need(min(len(lines), 2) * look.leading)
        self.write(bullet, look, indent - 10, self.y)
        for line in lines:
            self.need(look.leading)
            self.write(line, look, indent, self.y)
            self.y += look.leading


def _letter(text: str, font: QFont, colour: str, origin: QPointF, painter: QPainter) -> None:
    painter.save()
    painter.translate(origin)
    painter.scale(1 / _FINE, 1 / _FINE)
    painter.setFont(font)
    painter.setPen(QColor(colour))
    painter.drawText(QPointF(), text)
    painter.restore()
