"""Any `Section` of charts and tables, so that a step's diagnostics need no code in the window."""

from PySide6.QtWidgets import QVBoxLayout, QWidget

from steelyard.exhibits import Chart, Grid, Section
from steelyard_app.plots.chart import ChartView
from steelyard_app.widgets.basics import column, label, panel
from steelyard_app.widgets.reflow import Reflow
from steelyard_app.widgets.table import GridView
from steelyard_app.widgets.theme import GAP, PAD


class SectionView(QWidget):
    def __init__(self, table_first: bool = False) -> None:
        super().__init__()
        self._table_first = table_first
        self._section: Section | None = None
        self._box = column(gap=12)
        self.setLayout(self._box)

    def show_section(self, section: Section | None) -> None:
        if section is self._section:
            return
        self._section = section
        self._clear()
        if section is None:
            return
        text, _, key = section.text.partition("\n\n") if self._table_first else (section.text, "", "")
        if text:
            self._box.addWidget(label(text, "muted", wrap=True))
        lines = _lines(section.exhibits)
        if self._table_first and lines:
            lines.insert(0, lines.pop(next((i for i, line in enumerate(lines) if isinstance(line[0], Grid)), 0)))
        for line in lines:
            # The cards are placed while empty, since Qt styles all that a widget holds anew when it gets a parent.
            cards = [_card() for _ in line]
            self._box.addWidget(Reflow([panel(card, "card") for card in cards]))
            for card, exhibit in zip(cards, line, strict=True):
                _fill(card, exhibit)
        if key:  # later paragraphs explain the table, and follow it
            self._box.insertWidget(min(2, self._box.count()), label(key, "muted", wrap=True))
        self._box.addStretch(1)

    def _clear(self) -> None:
        """The exhibits keep their parent until they are deleted, so that Qt does not style them once more."""
        while item := self._box.takeAt(0):
            if widget := item.widget():
                widget.hide()
                widget.deleteLater()


def _lines(exhibits: tuple[Chart | Grid, ...]) -> list[list[Chart | Grid]]:
    """Charts without rows of categories share a line, two or three at a time."""
    small = [isinstance(exhibit, Chart) and not exhibit.categories for exhibit in exhibits]
    most = 3 if sum(small) % 3 == 0 else 2
    lines: list[list[Chart | Grid]] = []
    for position, exhibit in enumerate(exhibits):
        if position and small[position] and small[position - 1] and len(lines[-1]) < most:
            lines[-1].append(exhibit)
        else:
            lines.append([exhibit])
    return lines


def _card() -> QVBoxLayout:
    """The buttons above an exhibit and the axis or scroll bar below it bring space of their own."""
    box = column()
    box.setContentsMargins(PAD, GAP, PAD, GAP)
    return box


def _fill(card: QVBoxLayout, exhibit: Chart | Grid) -> None:
    if isinstance(exhibit, Chart):
        card.addWidget(ChartView(exhibit))
    else:
        view = GridView(exhibit.title)
        card.addWidget(view)
        view.show_grid(exhibit)
        view.fit_rows()
