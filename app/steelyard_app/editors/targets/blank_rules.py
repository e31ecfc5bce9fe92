"""The rules for blanks: one question for all the variables of a proposal, and the rule that holds for a term."""

from collections.abc import Callable, Collection, Sequence
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from steelyard.problems import APPEND, Fix, Problem
from steelyard.project.data import Blanks, MissingCodes
from steelyard.project.edits import edited
from steelyard.project.model import Project
from steelyard.targets.blanks import one_question
from steelyard.words import listed, quoted
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.banners import Banner, Banners
from steelyard_app.widgets.basics import button, clear, column, row, tip
from steelyard_app.widgets.theme import TIGHT


def _fate(rule: Blanks) -> str:
    return {
        "category": "a category of their own",
        "merge": f"counted as {quoted(rule.into or '')}",
        "hot-deck": "filled at random",
        "ignore": "left out of the margin",
        "drop": "given weight 0",
        "household": "copied within the household",
    }[rule.rule]


class BlanksQuestion(Banners):
    """Asks about the blanks of a proposal, and holds the answer until the proposal is used."""

    def __init__(self, bench: Workbench, answered: Callable[[], None]) -> None:
        super().__init__()
        self._bench, self._answered = bench, answered
        self._rules: list[Blanks | MissingCodes] = []
        self._in_use: list[Blanks | MissingCodes] = []
        self._stated = ""

    def applied_to(self, project: Project, unused: Collection[str]) -> Project:
        """Return the project with the rules that were chosen, but for those of the `unused` columns."""
        self._in_use = [rule for rule in self._rules if rule.name not in unused]
        return edited(project, [(("variables", APPEND), rule) for rule in self._in_use])

    def forget(self) -> None:
        self._rules, self._in_use = [], []

    def ask(self, problems: Sequence[Problem]) -> None:
        """Show the question that these problems raise, or else the answer that was given."""
        question = one_question(problems, self._bench.title_of)
        if question or not self._in_use:
            self._stated = ""
            self.show_problems([question] if question else [], self._take)
            return
        titles: dict[str, list[str]] = {}
        for rule in self._in_use:
            if isinstance(rule, Blanks):
                titles.setdefault(_fate(rule), []).append(self._bench.title_of(rule.name))
        text = " ".join(f"Blanks in {listed(own)} are {fate}." for fate, own in titles.items())
        if text != self._stated:
            self._stated = text
            self.show_banner(Banner("note", text, button("Change the rule", self._take_back)))

    def _take(self, fix: Fix) -> None:
        rules = [rule for _, rule in fix.edits if isinstance(rule, Blanks | MissingCodes)]
        self._rules += [rule for rule in rules if rule not in self._rules]
        self._answered()

    def _take_back(self) -> None:
        self.forget()
        self._answered()


class BlankRules(QWidget):
    """A chip for each rule that holds for a term's columns. A click takes the rule back."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._bench = bench
        self._shown: list[tuple[int, str]] = []
        self._chips = column(gap=TIGHT)
        self.setLayout(self._chips)
        self.hide()

    def show_for(self, columns: Collection[str]) -> None:
        rules = [
            (position, f"Blanks in {rule.name}: {_fate(rule)}")
            for position, rule in enumerate(self._bench.project.variables)
            if isinstance(rule, Blanks) and rule.name in columns
        ]
        if rules == self._shown:
            return
        self._shown = rules
        clear(self._chips)
        for position, text in rules:
            short = self.fontMetrics().elidedText(text, Qt.TextElideMode.ElideMiddle, 400)
            chip = button(short, partial(self._bench.edit, (("variables", position), None)), "chip", "close")
            chip.setLayoutDirection(Qt.LayoutDirection.RightToLeft)
            chip.setAccessibleName(f"Undo {text}")
            chip.setToolTip(tip(f"{text}. Click to undo."))
            self._chips.addLayout(row(chip, None))
        self.setVisible(bool(rules))
