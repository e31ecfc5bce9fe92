"""The table in which the chances of being recorded in each class are typed or pasted."""

from collections.abc import Sequence

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QApplication, QTableWidget, QTableWidgetItem

from steelyard.estimation.class_chances import MOST_CLASSES
from steelyard.problems import Address, refusal
from steelyard.project.misclassification import MatrixRow
from steelyard.tables.labels import match
from steelyard.words import listed, quoted
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.basics import button, column, row
from steelyard_app.widgets.fields import Field, editable, read_number

_TITLE = "Chances of each recorded class"
_HINT = "A row is a true class and a column a recorded one. Each row adds up to 1. An empty cell is 0."
_MOST_ROWS_IN_SIGHT = 8


def _chance(text: str) -> float | None:
    value = read_number(text.replace("%", ""))
    return value / 100 if value and "%" in text else value


class MatrixField(Field):
    def __init__(self, bench: Workbench, estimate: Address) -> None:
        self._table = QTableWidget()
        self._table.setAccessibleName(_TITLE)
        self._table.setTabKeyNavigation(False)
        self._table.setCornerButtonEnabled(False)
        self._table.setStyleSheet("QTableCornerButton::section { background: transparent; border: none; }")
        paste = button("Paste the matrix", lambda: self.commit(self._pasted))
        empty = button("Clear the matrix", lambda: self.commit(tuple))
        control = column(self._table, row(paste, empty, None))
        super().__init__(bench, (*estimate, "misclassification", "matrix"), _TITLE, _HINT, control)
        self._estimate = estimate
        self._classes: list[str] = []
        self._rows: list[tuple[str, str]] = []
        """The group and the true class of each row."""
        self._drawn: object = None
        self._table.itemChanged.connect(lambda: self.commit(lambda: self._read(self._texts())))
        shortcut = QShortcut(QKeySequence.StandardKey.Paste, self._table)
        shortcut.setContext(Qt.ShortcutContext.WidgetShortcut)
        shortcut.activated.connect(paste.click)

    def _categories(self, name: str | None, typed: list[str]) -> list[str]:
        """Return a column's categories as the matrix spells them, and then the matrix's other ones."""
        table, typed = self.bench.result.analysis.table, list(dict.fromkeys(typed))
        known = table[name].categories.labels[:MOST_CLASSES] if table and name and name in table else ()
        spelled = {label: own for own, label in match(typed, known).items()}
        return list(dict.fromkeys([*(spelled.get(label, label) for label in known), *typed]))

    def display(self, value: Sequence[MatrixRow] | None) -> None:
        estimate, given = self.bench.value(self._estimate), {(one.group, one.true_class): one for one in value or ()}
        if not (estimate and estimate.misclassification):
            return
        named = [name for one in given.values() for name in (one.true_class, *one.recorded)]
        self._classes = self._categories(next(iter(estimate.by), None), named)
        groups = self._categories(estimate.misclassification.within, [group for group, _ in given]) or [""]
        self._rows = [(group, name) for group in groups for name in self._classes]
        if self._drawn == (self._rows, given):
            return
        self._drawn, table = (self._rows, given), self._table
        with QSignalBlocker(table):
            table.setRowCount(len(self._rows))
            table.setColumnCount(len(self._classes))
            table.setHorizontalHeaderLabels([f"Recorded as {name}" for name in self._classes])
            table.setVerticalHeaderLabels(
                [" · ".join(filter(None, (own, f"Truly {name}"))) for own, name in self._rows]
            )
            for down, key in enumerate(self._rows):
                for across, name in enumerate(self._classes):
                    item = table.item(down, across)
                    if item is None:
                        table.setItem(down, across, item := QTableWidgetItem())
                        item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
                    item.setText(editable(given[key].recorded.get(name)) if key in given else "")
        table.resizeColumnsToContents()
        in_sight = min(len(self._rows), _MOST_ROWS_IN_SIGHT) * table.verticalHeader().defaultSectionSize()
        table.setFixedHeight(in_sight + table.horizontalHeader().sizeHint().height() + 16)

    def _texts(self) -> list[list[str]]:
        rows = ([self._table.item(i, j) for j in range(len(self._classes))] for i in range(len(self._rows)))
        return [[item.text() if item else "" for item in items] for items in rows]

    def _read(self, texts: list[list[str]]) -> tuple[MatrixRow, ...]:
        found = []
        for (group, name), line in zip(self._rows, texts, strict=True):
            chances = zip(self._classes, map(_chance, line), strict=True)
            if recorded := {label: chance for label, chance in chances if chance is not None}:
                found.append(MatrixRow(true_class=name, recorded=recorded, group=group))
        return tuple(found)

    def _pasted(self) -> tuple[MatrixRow, ...]:
        """Read the whole table, or the matrix of the current row's group. Headings on both sides may reorder one."""
        text, count = QApplication.clipboard().text(), len(self._classes)
        lines = [line.split("\t" if "\t" in text else None) for line in text.splitlines() if line.strip()]
        if count and len(lines) == count + 1 and all(len(line) == count + 1 for line in lines[1:]):
            down, across = self._order([line[0] for line in lines[1:]]), self._order(lines[0][-count:])
            lines = [[lines[1 + i][1 + j] for j in across] for i in down]
        if not lines or len(lines) not in (count, len(self._rows)) or any(len(line) != count for line in lines):
            raise refusal("invalid-matrix", f"copy {count} rows of {count} chances, with both headings or neither.")
        texts = self._texts()
        start = 0 if len(lines) == len(texts) else max(self._table.currentRow(), 0) // count * count
        texts[start : start + len(lines)] = lines
        return self._read(texts)

    def _order(self, headings: list[str]) -> list[int]:
        """Return where each class stands among pasted headings."""
        headings = [heading.strip() for heading in headings]
        found = match(self._classes, headings)
        if lacking := [quoted(name) for name in self._classes if name not in found]:
            raise refusal("invalid-matrix", f"the pasted headings lack {listed(lacking)}.")
        return [headings.index(found[name]) for name in self._classes]
