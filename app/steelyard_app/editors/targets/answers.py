"""The totals file's open questions, and the answers given so far, each of which can be taken back."""

from collections.abc import Iterable
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from steelyard.problems import Address, Problem
from steelyard.project.data import Population
from steelyard.targets.mapping import TargetMap
from steelyard.words import listed, quoted
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.banners import is_question
from steelyard_app.widgets.basics import button, clear, column, label, row, tip
from steelyard_app.widgets.theme import TIGHT

_LINE = 560
"""In pixels: what the narrowest window has room for."""


def open_questions(
    bench: Workbench, problems: Iterable[Problem] = (), mapping: TargetMap | None = None
) -> list[Problem]:
    """Those among `problems`, then those of the file's blocks. Questions with the same answers count once.

    `mapping` takes the place of the project's own reading of the file.
    """
    mapping = mapping or bench.result.analysis.mapping
    asked = list(filter(is_question, problems))
    if mapping:
        # Where other figures give a block's variables already, its question needs no answer.
        settled = [(set(block.by), block.numeric) for block in mapping.blocks if block.question is None]
        for block in mapping.blocks:
            if block.question and not any(set(block.by) <= by and block.numeric == total for by, total in settled):
                asked.append(block.question)
        asked += mapping.doubts
    distinct: dict[str, Problem] = {}
    for question in asked:
        distinct.setdefault(repr([fix.edits for fix in question.fixes] or question.message), question)
    return list(distinct.values())


def _given(population: Population) -> list[tuple[str, Address]]:
    texts = {
        "choose": [f"Use {quoted(answer)}" for answer in population.choose],
        "add_up": [f"Add up over {quoted(answer)}" for answer in population.add_up],
        "corrections": [
            f"{one.sheet}!{one.cells}".removeprefix("!") + (f" is {one.variable}" if one.variable else " is left out")
            for one in population.corrections
        ],
        "unsampled": [
            f"{one.column} {listed(map(quoted, one.values), 3)}: {'counted' if one.counted else 'left out'}"
            for one in population.unsampled
        ],
    }
    return [(text, ("population", key, i)) for key, each in texts.items() for i, text in enumerate(each)]


class Answers(QWidget):
    """A chip for each choice, correction and decision about the population. It hides while there are none."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._bench = bench
        self._shown: list[tuple[str, Address]] = []
        self._lines = column(gap=TIGHT)
        caption = label("Your answers", "muted")
        caption.setMinimumHeight(30)
        self.setLayout(row(column(caption, None), self._lines, grow=self._lines))
        self.hide()

    def refresh(self) -> None:
        given = _given(self._bench.project.population)
        self.setVisible(bool(given))
        if given == self._shown:
            return
        self._shown = given
        clear(self._lines)
        line, width = row(), _LINE
        for text, address in given:
            short = self.fontMetrics().elidedText(text, Qt.TextElideMode.ElideMiddle, 320)
            chip = button(short, partial(self._bench.edit, (address, None)), "chip", "close")
            chip.setLayoutDirection(Qt.LayoutDirection.RightToLeft)
            chip.setAccessibleName(f"Take back: {text}")
            chip.setToolTip(tip(chip.accessibleName()))
            width += chip.sizeHint().width()
            if width > _LINE:
                line, width = row(None, gap=TIGHT), chip.sizeHint().width()
                self._lines.addLayout(line)
            line.insertWidget(line.count() - 1, chip)
