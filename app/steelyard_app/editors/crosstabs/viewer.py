"""One table of a set of crosstabs at a time, as a grid or a chart, with the settings of its question."""

from functools import partial
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QFrame, QSizePolicy

from steelyard.advisor.option_columns import suggested_groups
from steelyard.crosstabs.layout import RISE, Layout, lay_out
from steelyard.crosstabs.records import QuestionTable, TableSet
from steelyard.problems import APPEND, Address
from steelyard.project.crosstabs import CELL_TITLES, Question
from steelyard.project.data import MultipleResponse
from steelyard.tables.summary import ColumnSummary
from steelyard.words import listed
from steelyard_app.editors.crosstabs.drawing import as_chart, as_nested, charted_parts
from steelyard_app.editors.crosstabs.nets import NetPopup, answers_of
from steelyard_app.plots.chart import ChartView
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.basics import Combo, Fold, abreast, button, clear, column, label, panel, row, tabs, tip
from steelyard_app.widgets.data_fields import PickButton
from steelyard_app.widgets.fields import ChoiceField, Field, TextField
from steelyard_app.widgets.nested_table import NestedTable
from steelyard_app.widgets.picker import ColumnPicker
from steelyard_app.widgets.states import Veil
from steelyard_app.widgets.table import copy_cells, inert
from steelyard_app.widgets.theme import GAP, TIGHT

_CELLS: dict[str | None, tuple[str, str]] = {None: ("As in the other tables", "")}
_CELLS.update((key, (title, "")) for key, title in CELL_TITLES.items())


class _NetsField(Field):
    """A question's nets, each a chip that a click removes."""

    def __init__(self, bench: Workbench, address: Address) -> None:
        self._chips = row(gap=TIGHT)
        super().__init__(bench, address, "Nets", "", row(self._chips, None))

    def display(self, value: Any) -> None:
        clear(self._chips)
        for position, net in enumerate(value or ()):
            short = self.fontMetrics().elidedText(net.label, Qt.TextElideMode.ElideRight, 110)
            chip = button(short, partial(self.bench.edit, ((*self.address, position), None)), "chip", "close")
            chip.setLayoutDirection(Qt.LayoutDirection.RightToLeft)
            chip.setAccessibleName(f"Remove the net {net.label}")
            chip.setToolTip(tip(f"Remove {net.label}: {' + '.join(net.values)}"))
            self._chips.addWidget(chip)
        self.caption.setVisible(bool(value))


class TableViewer(QFrame):
    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self.setProperty("look", "card")
        self.bench = bench
        self._set = self._position = 0
        self._edited: Address | None = None
        self._shown: tuple[TableSet, QuestionTable, Layout] | None = None
        self._charted: tuple[QuestionTable, str] | None = None

        self._question = PickButton("Table shown")
        self._question.clicked.connect(self._offer_questions)
        self._previous = button("Previous table", lambda: self.go_to(self._position - 1), "icon", "left")
        self._next = button("Next table", lambda: self.go_to(self._position + 1), "icon", "right")
        self._count = label(look="muted")
        self._net = button("Add a net", self._offer_net, "link", "add")
        self._group = button("Group the options", self._group_options, "link")
        self._suggested: MultipleResponse | None = None
        self._own = column()
        self._earlier = button("Move earlier", lambda: self._move_to(self._position - 1), "link", "left")
        self._later = button("Move later", lambda: self._move_to(self._position + 1), "link", "right")
        order = column(self._earlier, self._later, None, gap=0)
        self._fold = Fold("Settings of this table", row(self._own, order, grow=self._own), title="This table")
        self._views = tabs("View of the table", "Table", "Chart")
        self._views.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        self._views.setUsesScrollButtons(False)
        self._views.currentChanged.connect(self._show_view)
        self._copy = button("Copy the table", self._copy_table, "icon", "copy")

        self._subtitle, self._notes = label(look="muted", wrap=True), label(look="hint", wrap=True)
        self._notes.setAccessibleName("Notes of the table")
        self._grid = NestedTable("Crosstab")
        self._part, self._plot = Combo("Part to chart"), column()
        self._part.setSizeAdjustPolicy(Combo.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self._part.setMinimumContentsLength(30)
        self._part.activated.connect(self._show_view)
        self._chart = panel(column(row(self._part, None), self._plot))
        self._figures = panel(column(self._subtitle, self._grid, self._chart, self._notes, None, gap=TIGHT))
        self._veil = Veil(self._figures)

        browse = row(self._question, self._previous, self._count, self._next, gap=TIGHT, grow=self._question)
        head = row(browse, self._group, self._net, self._fold.toggle, self._views, self._copy, gap=12, grow=browse)
        self.setLayout(column(head, self._fold, self._figures, gap=GAP // 2, margin=12, grow=self._figures))

    @property
    def _questions(self) -> tuple[Question, ...]:
        return self.bench.value(("crosstabs", self._set, "questions")) or ()

    def go_to(self, position: int) -> None:
        self._position = position
        self.bench.changed.emit()

    def show_set(self, position: int) -> None:
        if position != self._set:
            self._set, self._position = position, 0
        questions = self._questions
        self.setVisible(bool(questions))
        if not questions:
            return
        self._position = min(max(self._position, 0), len(questions) - 1)
        question = questions[self._position]
        title = question.title or self.bench.title_of(question.variable)
        self._question.show_choice(title, "Untitled", title)
        self._count.setText(f"{self._position + 1} of {len(questions)}")
        for back, forward in ((self._previous, self._next), (self._earlier, self._later)):
            back.setEnabled(self._position > 0)
            forward.setEnabled(self._position < len(questions) - 1)
        cells = question.cells or self.bench.project.crosstabs[self._set].cells
        self._net.setEnabled(cells != "mean" and bool(answers_of(self.bench.result.columns.get(question.variable))))
        result = self.bench.result
        groups = suggested_groups(result.analysis.table, result.columns, self.bench.project.variables)
        self._suggested = next((one for one in groups if question.variable in one.sources), None)
        self._group.setVisible(self._suggested is not None)
        if self._suggested:
            self._group.setToolTip(tip(f"Show {listed(self._suggested.sources)} as one multiple-response question"))
        self._place_fields()
        self._show_figures(question)
        self._copy.setEnabled(self._shown is not None and not self.bench.stale)
        self._veil.set_stale(self.bench.stale)

    def _place_fields(self) -> None:
        address = ("crosstabs", self._set, "questions", self._position)
        if address == self._edited:
            return
        self._edited = address
        clear(self._own)
        fields = (
            TextField(self.bench, (*address, "title"), "Title", empty="The file's label"),
            ChoiceField(self.bench, (*address, "cells"), "Cells of this table", _CELLS),
            _NetsField(self.bench, (*address, "nets")),
        )
        for field in fields:
            field.unfolds = False
        self._own.addLayout(abreast(*fields[:2]))
        self._own.addWidget(fields[2])

    def _show_figures(self, question: Question) -> None:
        """While a run is under way, the old figures stay only if they are about the same variable."""
        analysis = self.bench.result.analysis
        found = (
            (tables, table)
            for tables in analysis.crosstabs
            for table in tables.tables
            if (tables.position, table.position, table.variable) == (self._set, self._position, question.variable)
        )
        if (pair := next(found, None)) is None:
            self._shown = None
            self._subtitle.setText("Working…" if self.bench.running else "This table has no figures yet.")
        elif self._shown is None or self._shown[1] is not pair[1]:
            layout = lay_out(*pair, analysis.project.release)
            self._shown = (*pair, layout)
            self._subtitle.setText(layout.subtitle)
            self._grid.show_nested(as_nested(layout, pair[1], analysis.project.variance.confidence))
            with QSignalBlocker(self._part):
                chosen = self._part.currentText()
                self._part.clear()
                self._part.addItems(list(charted_parts(pair[0].banner, pair[1])))
                self._part.setCurrentIndex(max(self._part.findText(chosen), 0))
        self._show_view()

    def _show_view(self) -> None:
        is_chart, part = self._views.currentIndex() == 1, self._part.currentText()
        self._grid.setVisible(self._shown is not None and not is_chart)
        self._chart.setVisible(self._shown is not None and is_chart)
        self._subtitle.setVisible(self._chart.isHidden())
        notes = self._shown[2].notes if self._shown else ()
        if is_chart:  # it shows neither letters nor changes
            notes = tuple(note for note in notes if not note.startswith(("Letters", RISE)))
        self._notes.setText("\n".join(notes))
        self._notes.setVisible(bool(notes))
        if self._shown and is_chart and self._charted != (self._shown[1], part):
            tables, table, layout = self._shown
            self._charted = (table, part)
            clear(self._plot)
            if part:
                confidence = self.bench.result.analysis.project.variance.confidence
                self._plot.addWidget(ChartView(as_chart(layout, tables.banner, table, part, confidence)))

    def _offer_questions(self) -> None:
        positions = {f"{i + 1}. {question.variable}": i for i, question in enumerate(self._questions)}
        titles = [question.title or self.bench.title_of(question.variable) for question in self._questions]
        offered = [ColumnSummary(name, titles[i], "category", 0, 0, "") for name, i in positions.items()]
        ColumnPicker(self._question, offered, lambda name: self.go_to(positions[name]))

    def _move_to(self, position: int) -> None:
        questions = list(self._questions)
        questions.insert(position, questions.pop(self._position))
        self._position = position
        self.bench.edit((("crosstabs", self._set, "questions"), tuple(questions)))

    def _group_options(self) -> None:
        """The new question takes the place of the tables of its options."""
        if group := self._suggested:
            questions = [one for one in self._questions if one.variable not in group.sources]
            self._position = next(i for i, one in enumerate(self._questions) if one.variable in group.sources)
            questions.insert(self._position, Question(variable=group.name))
            self.bench.edit((("variables", APPEND), group), (("crosstabs", self._set, "questions"), tuple(questions)))

    def _offer_net(self) -> None:
        NetPopup(self._net, self.bench, ("crosstabs", self._set, "questions"), self._position)

    def _copy_table(self) -> None:
        if self._shown:
            copy_cells(map(_pasteable, line) for line in self._shown[2].as_text())


def _pasteable(text: str) -> str:
    """A negative figure stays a number, and a label that looks like a formula stays text."""
    return text if text[:1] == "-" and text[1:].replace(",", "").replace(".", "").isdigit() else inert(text)
