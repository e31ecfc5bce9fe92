"""Colours, spacing and icons, in light and dark."""

from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from string import Template

from PySide6.QtCore import QByteArray, QRectF, Qt
from PySide6.QtGui import QColor, QIcon, QPainter, QPalette, QPixmap
from PySide6.QtSvg import QSvgRenderer
from PySide6.QtWidgets import QAbstractButton, QApplication

import steelyard_resources

ICONS = Path(steelyard_resources.__file__).parent / "icons"
ICON_INK = "#7b8794"
"""The colour that the icons are drawn in on disk."""

TIGHT, GAP, PAD, MARGIN = 4, 8, 16, 24
MODES = ("system", "light", "dark")


@dataclass(frozen=True)
class Colours:
    window: str
    surface: str
    hover: str
    line: str
    border: str
    text: str
    muted: str
    faint: str
    accent: str
    accent_wash: str
    on_accent: str
    good: str
    good_wash: str
    warning: str
    warning_wash: str
    error: str
    error_wash: str
    contrast: str
    """An orange that stays apart from the accent under every common kind of colour blindness."""


LIGHT = Colours(
    *("#f4f6f9", "#ffffff", "#edf0f5", "#e2e6ec", "#c9d0da", "#1b2430", "#5a6676", "#9aa5b3"),
    *("#2160c4", "#e7effc", "#ffffff", "#17784a", "#e6f5ec", "#935b00", "#fdf3dc", "#bd2d2d", "#fdecec", "#dd8a00"),
)
DARK = Colours(
    *("#14171c", "#1d2128", "#282e38", "#2d333d", "#434c5a", "#e6eaf0", "#a0abba", "#6b7686"),
    *("#74a9ff", "#22324d", "#0d1a30", "#62cf97", "#19322a", "#f0bd5c", "#372e1a", "#ff9088", "#3c2326", "#f0a73c"),
)
_colours = LIGHT
_applied = False


def colour(role: str, alpha: int = 255) -> QColor:
    result = QColor(getattr(_colours, role))
    result.setAlpha(alpha)
    return result


def apply(mode: str) -> None:
    global _colours, _applied
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    system_is_dark = application.styleHints().colorScheme() == Qt.ColorScheme.Dark
    wanted = DARK if mode == "dark" or (mode != "light" and system_is_dark) else LIGHT
    if _applied and wanted is _colours:
        return
    if not _applied:
        application.setStyle("Fusion")
        font = application.font()
        font.setPointSizeF(max(font.pointSizeF(), 9.5))
        application.setFont(font)
    _colours, _applied = wanted, True
    application.setPalette(_palette())
    size = application.font().pointSizeF()
    sizes = {name: f"{size * scale:.1f}pt" for name, scale in {"small": 0.92, "large": 1.14, "huge": 1.7}.items()}
    sheet = Template(Path(__file__).with_name("theme.qss").read_text(encoding="utf-8"))
    application.setStyleSheet(sheet.substitute(asdict(wanted), icons=ICONS.as_posix(), **sizes))
    application.setFont(application.font())  # a new style sheet gives tables and menus Windows' smaller fonts back
    for widget in application.allWidgets():
        if isinstance(widget, QAbstractButton) and (glyph := widget.property("glyph")):
            set_icon(widget, *glyph.split())


def _palette() -> QPalette:
    role = QPalette.ColorRole
    palette = QPalette(colour("surface"), colour("window"))
    texts = (role.WindowText, role.Text, role.ButtonText, role.HighlightedText, role.ToolTipText)
    for name, parts in {
        "text": texts,
        "surface": (role.Base, role.ToolTipBase),
        "accent_wash": (role.Highlight,),
        "accent": (role.Accent, role.Link),
        "muted": (role.PlaceholderText,),
    }.items():
        for part in parts:
            palette.setColor(part, colour(name))
    for part in texts:
        palette.setColor(QPalette.ColorGroup.Disabled, part, colour("faint"))
    return palette


@cache
def _drawing(name: str, ink: str) -> QSvgRenderer:
    source = (ICONS / f"{name}.svg").read_text(encoding="utf-8")
    return QSvgRenderer(QByteArray(source.replace(ICON_INK, ink).encode()))


def draw_icon(painter: QPainter, area: QRectF, name: str, role: str = "muted") -> None:
    _drawing(name, getattr(_colours, role)).render(painter, area)


def icon(name: str, role: str = "muted", sizes: tuple[int, ...] = (16, 32, 48)) -> QIcon:
    return _icon(name, role, sizes, colour(role).name())


@cache
def _icon(name: str, role: str, sizes: tuple[int, ...], _ink: str) -> QIcon:
    result = QIcon()
    for size in sizes:
        pixmap = QPixmap(size, size)
        pixmap.fill(Qt.GlobalColor.transparent)
        with QPainter(pixmap) as painter:
            draw_icon(painter, QRectF(pixmap.rect()), name, role)
        result.addPixmap(pixmap)
    return result


def set_icon(button: QAbstractButton, name: str, role: str = "muted") -> None:
    """The icon follows later changes of theme."""
    button.setProperty("glyph", f"{name} {role}")
    button.setIcon(icon(name, role))
