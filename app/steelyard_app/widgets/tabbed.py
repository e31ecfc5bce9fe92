"""Sections as tabs. The chosen title stays chosen when the sections change."""

from collections.abc import Sequence

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QWidget

from steelyard.exhibits import Section
from steelyard_app.widgets.basics import column, literal, tabs
from steelyard_app.widgets.section import SectionView


class TabbedSections(QWidget):
    def __init__(self, name: str) -> None:
        super().__init__()
        self._sections: Sequence[Section] = ()
        self._tabs, self._view = tabs(name), SectionView()
        self._tabs.currentChanged.connect(self._show_chosen)
        self.setLayout(column(self._tabs, self._view, gap=12, grow=self._view))

    def show_sections(self, sections: Sequence[Section]) -> None:
        before, titles = ([section.title for section in some] for some in (self._sections, sections))
        self._sections = sections
        if titles != before:
            chosen = before[self._tabs.currentIndex()] if before else ""
            with QSignalBlocker(self._tabs):
                while self._tabs.count():
                    self._tabs.removeTab(0)
                for title in titles:
                    self._tabs.addTab(literal(title))
                self._tabs.setCurrentIndex(titles.index(chosen) if chosen in titles else 0)
        self._show_chosen()

    def _show_chosen(self) -> None:
        self._view.show_section(self._sections[self._tabs.currentIndex()] if self._sections else None)
