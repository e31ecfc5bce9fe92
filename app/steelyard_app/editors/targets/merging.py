"""Merging the small categories of a term, or the small groups of a step, after a look at what would be merged."""

import math
from functools import partial

from PySide6.QtWidgets import QWidget

from steelyard.problems import Address, Problem, Refusal, refusal
from steelyard.targets.merging import JOINER, Mergeable
from steelyard.words import counted, quoted
from steelyard_app.editors.targets.category_names import readable
from steelyard_app.state.jobs import Job
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.basics import bring_into_view, button, column, label, restyle, row
from steelyard_app.widgets.fields import line_edit, read_number
from steelyard_app.widgets.theme import TIGHT

USUAL_LEAST = 10
_MOST_LISTED = 6


def find_mergeable(bench: Workbench, owner: Address) -> Mergeable | None:
    return next((found for found in bench.result.analysis.mergeable if found.where == owner), None)


class MergeTool(QWidget):
    """Its owner places `opener`, which shows and hides it, and calls `refresh`."""

    def __init__(self, bench: Workbench, owner: Address, noun: str) -> None:
        super().__init__()
        self._bench, self._owner, self._noun = bench, owner, noun
        self.opener = button(f"Merge small {noun}…", self._toggle, "link")
        self.opener.setCheckable(True)
        self._asked: tuple[Mergeable, int, float] | None = None
        self._job: Job[list[list[str]]] | None = None
        self._groups: list[list[str]] | None = None
        self._fault = ""
        self._least = line_edit("Fewest respondents", "1", self._ask_again)
        self._least.setText(str(USUAL_LEAST))
        self._factor = line_edit("Largest factor", "No limit", self._ask_again)
        self._preview = label(wrap=True)
        self._preview.setAccessibleName("Suggested merges")
        self._apply = button("Merge these", self._merge)
        limits = row(
            column(label("Fewest respondents"), self._least, gap=TIGHT),
            column(label("Largest factor, × the mean"), self._factor, gap=TIGHT),
        )
        self.setLayout(column(limits, row(self._preview, column(self._apply, None), grow=self._preview)))
        self.hide()

    def _toggle(self) -> None:
        self._ask_again()
        bring_into_view(self)

    def _ask_again(self) -> None:
        if self._groups is None:
            self._asked = None
        self.refresh()

    def _limits(self) -> tuple[int, float]:
        least, factor = read_number(self._least.text()), read_number(self._factor.text())
        if least is not None and (least < 1 or least % 1):
            raise refusal("invalid-setting", "The fewest respondents should be a whole number, 1 or more.")
        if factor is not None and factor <= 1:
            raise refusal("invalid-setting", "The largest factor is a multiple of the mean, so it should be above 1.")
        return int(least or 1), factor or math.inf

    def refresh(self) -> None:
        found = find_mergeable(self._bench, self._owner)
        self.opener.setVisible(found is not None and len(found.labels) > 1)
        self.setVisible(self.opener.isChecked() and not self.opener.isHidden())
        if found is None or self.isHidden():
            return
        try:
            asked = (found, *self._limits())
        except Refusal as refused:
            self._say(str(refused), "error")
            return
        if asked != self._asked:
            # Thousands of cells take a while, so the worker does it, and the page refreshes after that.
            self._asked, self._groups, self._fault = asked, None, ""
            self._job = Job("Merging", lambda _: found.suggest(*asked[1:]), partial(self._accept, asked), self._fail)
            self._bench.worker.submit(self._job)
        if self._groups is None:
            waiting = "Working…" if self._job in self._bench.worker.jobs else "Stopped."
            self._say(self._fault or waiting, "error" if self._fault else "muted")
        elif not self._groups:
            self._say(f"Nothing to merge: the {self._noun} are within these limits, or have no neighbour.", "muted")
        else:
            self._say(_listing(found, self._groups), "")

    def _say(self, text: str, look: str) -> None:
        """Only a plain text lists merges."""
        self._preview.setText(text)
        restyle(self._preview, "look", look)
        self._apply.setEnabled(not look and not self._bench.stale)

    def _accept(self, asked: object, groups: list[list[str]]) -> None:
        if asked == self._asked:
            self._groups = groups

    def _fail(self, problems: tuple[Problem, ...]) -> None:
        self._fault = problems[0].message

    def _merge(self) -> None:
        if self._asked and self._groups:
            self.opener.setChecked(False)
            self.opener.setFocus()
            self._bench.repair(self._asked[0].fix(*self._groups))


def _listing(found: Mergeable, groups: list[list[str]]) -> str:
    counts = dict(zip(found.labels, found.respondents.tolist(), strict=True))
    lines = []
    for group in groups[:_MOST_LISTED]:
        name = readable(JOINER.join(group), len(found.keys[0]))
        lines.append(f"{quoted(name)}: {counted(round(sum(counts[one] for one in group)), 'respondent')}")
    if len(groups) > _MOST_LISTED:
        lines.append(f"and {len(groups) - _MOST_LISTED:,} more")
    return "\n".join(lines)
