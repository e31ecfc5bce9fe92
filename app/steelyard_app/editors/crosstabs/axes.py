"""Choosing the questions down the side of a set of crosstabs, and the banner across its top."""

from collections.abc import Sequence
from typing import Any

from steelyard.advisor.design_columns import is_identifier
from steelyard.problems import Address
from steelyard.project.crosstabs import Heading, Question
from steelyard.tables.summary import ColumnSummary
from steelyard.words import counted
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.basics import button, row
from steelyard_app.widgets.data_fields import PickButton
from steelyard_app.widgets.fields import Field
from steelyard_app.widgets.picker import ColumnPicker, is_measure
from steelyard_app.widgets.theme import TIGHT
from steelyard_app.widgets.tick_list import TickList

_CROSS = " × "


def _offered(columns: Sequence[ColumnSummary], chosen: Sequence[str]) -> list[ColumnSummary]:
    """Add the chosen names that are no longer offered, so that they can be unticked."""
    known = {summary.name for summary in columns}
    lost = [ColumnSummary(name, "", "text", 0, 0, "Missing, or not suitable") for name in chosen if name not in known]
    return [*lost, *columns]


def askable(bench: Workbench, chosen: Sequence[str] = ()) -> list[ColumnSummary]:
    """Return the columns that can be tabulated: all but identifiers, free text and the design's own."""
    sample = bench.project.sample
    design = sample.design
    settings = (sample.id, design.household, design.weight, design.strata, design.clusters)
    reserved = {name for value in settings for name in ((value,) if isinstance(value, str) else value or ())}
    columns = [c for c in bench.result.columns.values() if c.kind != "text" and c.name not in reserved]
    return _offered([c for c in columns if not is_identifier(c)], chosen)


def possible_waves(bench: Workbench) -> list[ColumnSummary]:
    """Return the columns that could tell waves apart: those whose values several rows share."""
    columns = (c for c in bench.result.columns.values() if c.counts and not c.options and not is_identifier(c))
    return [c for c in columns if sum(c.counts) >= 2 * len(c.counts)]


def questions_for(bench: Workbench, names: Sequence[str], before: Sequence[Question] = ()) -> tuple[Question, ...]:
    """Return the questions for the ticked names. Earlier ones keep their settings, and new measures show means."""
    kept = [question for question in before if question.variable in names]
    known = {question.variable for question in kept}
    added = [bench.result.columns[name] for name in names if name not in known and name in bench.result.columns]
    return (*kept, *(Question(variable=c.name, cells="mean" if is_measure(c) else None) for c in added))


class QuestionsField(Field):
    def __init__(self, bench: Workbench, address: Address) -> None:
        self._button = PickButton("Questions")
        super().__init__(bench, address, "Questions", "", self._button)
        self._button.clicked.connect(self._open)

    def display(self, value: Any) -> None:
        names = ", ".join(question.variable for question in value or ())
        self._button.show_choice(counted(len(value), "question") if value else "", "Tick the questions", names[:600])

    def _open(self) -> None:
        before = self.bench.value(self.address)
        chosen = list(dict.fromkeys(question.variable for question in before))

        def take(names: list[str]) -> None:
            self.commit(lambda: questions_for(self.bench, names, before))

        TickList(self._button, askable(self.bench, chosen), take, chosen)


class BannerField(Field):
    """Variables are ticked. A crossing is made with the button beside them, and then listed among them."""

    def __init__(self, bench: Workbench, address: Address) -> None:
        self._button = PickButton("Banner")
        self._cross = button("Cross two…", self._choose_outer, "link")
        super().__init__(bench, address, "Banner", "", row(self._button, self._cross, gap=TIGHT))
        self._button.clicked.connect(self._open)

    @property
    def _headings(self) -> dict[str, Heading]:
        return {_CROSS.join(heading.columns): heading for heading in self.bench.value(self.address) or ()}

    def display(self, value: Any) -> None:
        text = ", ".join(["Total", *self._headings])
        self._button.show_choice(text if value else "", "Total only", text)

    def _groups(self) -> list[ColumnSummary]:
        return [c for c in self.bench.result.columns.values() if c.kind in ("category", "number") and not is_measure(c)]

    def _open(self) -> None:
        before = self._headings
        crossings = [
            ColumnSummary(name, _CROSS.join(map(self.bench.title_of, heading.columns)), "category", 0, 0, "")
            for name, heading in before.items()
            if len(heading.columns) > 1
        ]

        def take(names: list[str]) -> None:
            self.commit(lambda: tuple(before.get(name) or Heading(columns=(name,)) for name in names))

        TickList(self._button, _offered([*crossings, *self._groups()], list(before)), take, list(before))

    def _choose_outer(self) -> None:
        ColumnPicker(self._button, self._groups(), self._choose_inner, prompt="First, the upper heading")

    def _choose_inner(self, outer: str) -> None:
        def add(inner: str) -> None:
            self.commit(lambda: tuple(dict.fromkeys([*self._headings.values(), Heading(columns=(outer, inner))])))

        others = [summary for summary in self._groups() if summary.name != outer]
        ColumnPicker(self._button, others, add, prompt=f"Then, the heading under each {outer}")
