"""Plain text in a fixed width, to read and copy."""

from PySide6.QtGui import QFont
from PySide6.QtWidgets import QPlainTextEdit

FIXED_WIDTH = ["Consolas", "Menlo", "DejaVu Sans Mono", "Liberation Mono", "monospace"]


class Transcript(QPlainTextEdit):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setReadOnly(True)
        self.setTabChangesFocus(True)
        self.setFont(QFont(FIXED_WIDTH, self.font().pointSize()))
        self.document().setDocumentMargin(8)
