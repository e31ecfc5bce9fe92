"""Adding nets, such as the two highest answers of a scale, to a question."""

from collections.abc import Sequence
from functools import partial

from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QCheckBox, QFrame, QLineEdit, QWidget

from steelyard.problems import APPEND, Address
from steelyard.project.crosstabs import Net, Question
from steelyard.tables.summary import ColumnSummary
from steelyard.words import counted, listed
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.basics import button, column, label, literal, row, scrolling
from steelyard_app.widgets.categories import CategoryList, counts_of
from steelyard_app.widgets.theme import GAP

_WIDTH = 400
_SHORTEST_SCALE = 3


def answers_of(summary: ColumnSummary | None) -> dict[str, int | None]:
    return dict(summary.options) if summary and summary.options else counts_of(summary)


def _scale_of(summary: ColumnSummary | None) -> list[str]:
    """Return the answers in order, without those such as "Don't know"."""
    return [answer for answer in answers_of(summary) if summary and answer not in summary.no_answers]


def _check_box(text: str) -> QCheckBox:
    box = QCheckBox(text)
    box.setAccessibleName(text)
    return box


class NetPopup(QFrame):
    """Offers the two ends of a scale in one click, and any answers by ticks.

    Nothing in a file says which end is the top, so an end is named by its answers unless a name is typed.
    """

    def __init__(self, anchor: QWidget, bench: Workbench, questions: Address, position: int) -> None:
        super().__init__(anchor.window(), Qt.WindowType.Popup)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setProperty("look", "popup")
        self._bench, self._questions, self._position = bench, questions, position
        asked: Sequence[Question] = bench.value(questions)
        summaries = [bench.result.columns.get(question.variable) for question in asked]
        summary, cells = summaries[position], bench.value((*questions[:-1], "cells"))
        scale = _scale_of(summary)
        self._alike = [
            i for i, other in enumerate(summaries) if _scale_of(other) == scale and (asked[i].cells or cells) != "mean"
        ]

        self._everywhere = _check_box(f"Add it to all {counted(len(self._alike), 'question')} with these answers")
        self._list = CategoryList(self._follow_ticks)
        self._list.show_counts(answers_of(summary))
        self._label = QLineEdit()
        self._label.setAccessibleName("Name of the net")
        self._label.returnPressed.connect(self._add_ticked)
        self._add = button("Add the net", self._add_ticked, "primary")

        ticks = scrolling(column(self._list, None, margin=GAP))
        ticks.setFixedHeight(min(self._list.sizeHint().height() + 2 * GAP + 2, 200))
        ends = column(gap=0)
        if len(scale) >= _SHORTEST_SCALE and summary and not summary.options:
            ends.addWidget(label("An end of the scale", "strong"))
            for end in (scale[:2], scale[-2:]):
                ends.addWidget(self._end_button(end))
        own = (label("Answers to join", "strong"), ticks, row(self._label, self._add))
        self.setLayout(column(ends, *own, self._everywhere, margin=12))
        self._everywhere.setVisible(len(self._alike) > 1)
        self._follow_ticks()
        self.resize(_WIDTH, self.sizeHint().height())
        corner, screen = anchor.mapToGlobal(QPoint(0, anchor.height() + 2)), anchor.screen().availableGeometry()
        self.move(min(corner.x(), screen.right() - self.width()), min(corner.y(), screen.bottom() - self.height()))
        self.show()

    def _end_button(self, end: list[str]) -> QWidget:
        name = " + ".join(end)
        link = button(name, partial(self._add_end, end), "link")
        link.setText(literal(self.fontMetrics().elidedText(name, Qt.TextElideMode.ElideRight, _WIDTH - 44)))
        return link

    def _follow_ticks(self) -> None:
        self._label.setPlaceholderText(listed(self._list.ticked, 3, "or") or "Name, such as Top two")
        self._add.setEnabled(bool(self._list.ticked))

    def _add_end(self, end: list[str]) -> None:
        self._finish(Net(label=self._label.text().strip() or " + ".join(end), values=tuple(end)))

    def _add_ticked(self) -> None:
        if self._list.ticked:
            name = self._label.text().strip() or self._label.placeholderText()
            self._finish(Net(label=name, values=tuple(self._list.ticked)))

    def _finish(self, net: Net) -> None:
        """A net takes the place of one with the same name."""
        edits = []
        for position in self._alike if self._everywhere.isChecked() else [self._position]:
            address = (*self._questions, position, "nets")
            labels = [other.label for other in self._bench.value(address)]
            edits.append(((*address, labels.index(net.label) if net.label in labels else APPEND), net))
        self.close()
        self._bench.edit(*edits)
