"""A chart as the report draws it: on white, at one size, whatever the window's theme and width."""

from PySide6.QtCore import QBuffer, QByteArray, QMarginsF, QRectF, Qt
from PySide6.QtGui import QImage, QImageWriter, QPainter
from PySide6.QtSvg import QSvgRenderer

from steelyard.exhibits import Chart
from steelyard.export import svg

_SCALE = 3
_MARGIN = 12 * _SCALE
_DOTS_PER_METRE = round(300 / 0.0254)


def as_svg(chart: Chart) -> bytes:
    return str(svg.draw(chart)).encode()


def drawing(chart: Chart) -> QSvgRenderer:
    return QSvgRenderer(QByteArray(as_svg(chart)))


def as_image(chart: Chart) -> QImage:
    renderer = drawing(chart)
    area = QRectF(_MARGIN, _MARGIN, _SCALE * renderer.viewBoxF().width(), _SCALE * renderer.viewBoxF().height())
    image = QImage((area + QMarginsF(*[_MARGIN] * 4)).size().toSize(), QImage.Format.Format_RGB32)
    image.fill(Qt.GlobalColor.white)
    with QPainter(image) as painter:
        renderer.render(painter, area)
    image.setDotsPerMeterX(_DOTS_PER_METRE)
    image.setDotsPerMeterY(_DOTS_PER_METRE)
    return image


def as_png(chart: Chart) -> bytes:
    file = QBuffer()
    file.open(QBuffer.OpenModeFlag.WriteOnly)
    QImageWriter(file, QByteArray(b"png")).write(as_image(chart))
    return bytes(file.data().data())
