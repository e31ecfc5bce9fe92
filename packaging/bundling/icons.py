"""The application's icon in the formats that each system asks for, drawn from the one SVG."""

import struct
from pathlib import Path

from PySide6.QtCore import QBuffer, QRectF, Qt
from PySide6.QtGui import QImage, QPainter
from PySide6.QtSvg import QSvgRenderer

from bundling.product import DRAWING


def write_icon(path: Path, size: int = 256) -> None:
    """The suffix chooses the format. `size` is for a PNG; the others hold several sizes."""
    path.parent.mkdir(parents=True, exist_ok=True)
    several = {".ico": _ico, ".icns": _icns}.get(path.suffix)
    path.write_bytes(several() if several else _png(size))


def write_side_picture(path: Path) -> None:
    """The bitmap beside the Windows installer's last page, at twice its size for sharp screens."""
    image = QImage(328, 628, QImage.Format.Format_RGB888)
    image.fill("#e8effc")
    with QPainter(image) as painter:
        QSvgRenderer(str(DRAWING)).render(painter, QRectF(64, 64, 200, 200))
    image.save(str(path))


def _png(size: int) -> bytes:
    image = QImage(size, size, QImage.Format.Format_ARGB32)
    image.fill(Qt.GlobalColor.transparent)
    with QPainter(image) as painter:
        QSvgRenderer(str(DRAWING)).render(painter)
    buffer = QBuffer()
    image.save(buffer, "PNG")  # type: ignore[call-overload]
    return bytes(buffer.data().data())


def _ico() -> bytes:
    images = {size: _png(size) for size in (16, 24, 32, 48, 64, 256)}
    directory = struct.pack("<HHH", 0, 1, len(images))
    offset = len(directory) + 16 * len(images)
    for size, image in images.items():
        directory += struct.pack("<BBBBHHII", size % 256, size % 256, 0, 0, 1, 32, len(image), offset)
        offset += len(image)
    return directory + b"".join(images.values())


def _icns() -> bytes:
    def block(kind: bytes, content: bytes) -> bytes:
        return kind + struct.pack(">I", len(content) + 8) + content

    sizes = {b"ic11": 32, b"ic12": 64, b"ic07": 128, b"ic08": 256, b"ic09": 512, b"ic10": 1024}
    return block(b"icns", b"".join(block(kind, _png(size)) for kind, size in sizes.items()))
