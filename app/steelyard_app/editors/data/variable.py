"""What the editors of derived variables share, and those for crossings and blanks."""

from typing import Any

from PySide6.QtWidgets import QWidget

from steelyard.exhibits import Grid, figures, texts
from steelyard.problems import Address, refusal
from steelyard.project.columns import with_variable_renamed
from steelyard.tables.derive import sources
from steelyard.tables.numbers import code_text
from steelyard.tables.summary import ColumnSummary
from steelyard_app.editors.steps.earlier import EarlierColumn
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.basics import Part, abreast, column, label, panel
from steelyard_app.widgets.categories import counts_of
from steelyard_app.widgets.data_fields import ColumnField, ColumnsField
from steelyard_app.widgets.fields import ChoiceField, OpenChoiceField, TextField, WholeField, read_number
from steelyard_app.widgets.households import HouseholdTick, is_of_households
from steelyard_app.widgets.picker import is_measure
from steelyard_app.widgets.table import GridView

RULES = {
    "category": ("Make them a category", "The targets then need a figure for it."),
    "merge": ("Merge into another", ""),
    "hot-deck": ("Fill at random", "Each takes the value of a random other row (hot deck)."),
    "household": ("Copy within the household", "For a value that stands in one member's row only."),
    "ignore": ("Leave out of the margin", "The rows are still weighted on the other variables."),
    "drop": ("Drop the rows", "They get weight 0 if the variable is used for weighting."),
}


class Editor(QWidget):
    """The settings of one item of a list in the project."""

    def __init__(self, bench: Workbench, address: Address) -> None:
        super().__init__()
        self.bench, self.address = bench, address

    @property
    def spec(self) -> Any:
        return self.bench.value(self.address)

    def change(self, **settings: object) -> None:
        self.bench.edit(*(((*self.address, key), value) for key, value in settings.items()))

    def update_view(self) -> None:
        """Fields and problems need no attention here."""


class VariableEditor(Editor):
    """Its settings, above the categories that result."""

    def __init__(self, bench: Workbench, address: Address) -> None:
        super().__init__(bench, address)
        self.position = int(address[-1])
        self._earlier = EarlierColumn(bench)
        self._result = GridView("the result", label("Resulting categories, unweighted", "strong"))
        self._counted: object = None

    def arrange(self, *parts: Part) -> None:
        self.setLayout(column(*parts, self._result, gap=12))

    def name_field(self) -> TextField:
        field = TextField(self.bench, (*self.address, "name"), "Name")
        field.write = self.rename
        return field

    def rename(self, name: str | None) -> None:
        """Whatever uses the variable follows it."""
        project = self.bench.project
        taken = {*self.bench.result.columns, *(variable.name for variable in project.variables)}
        self.bench.document.replace(with_variable_renamed(project, self.position, name or "", taken))

    def usable_columns(self) -> list[ColumnSummary]:
        """A variable cannot be made from itself or from a later one."""
        later = {v.name for v in self.bench.project.variables[self.position :] if v.name not in sources(v)}
        own = self.bench.result.file_columns.get(("sample", "path"), {})
        return [c for c in self.bench.result.columns.values() if c.name in own or c.name not in later]

    def before(self, name: str) -> ColumnSummary | None:
        return self._earlier.summary(name, self.bench.project.variables[: self.position])

    def result(self, summary: ColumnSummary) -> dict[str, int | None]:
        return counts_of(summary)

    def update_view(self) -> None:
        if self.bench.stale and self._counted:
            return
        failed = any(problem.where[:1] == ("variables",) for problem in self.bench.result.analysis.errors)
        summary = None if failed or self.bench.stale else self.bench.result.columns.get(self.spec.name)
        counts = self.result(summary) if summary else {}
        if counts and summary and summary.blanks:
            counts["Blank cells"] = summary.blanks
        self._result.setVisible(bool(counts))
        if counts and list(counts.items()) != self._counted:
            self._counted = list(counts.items())
            rows = [count or 0 for count in counts.values()]
            shares = figures("Share", [count / max(sum(rows), 1) for count in rows], "percent")
            fields = (texts("Category", list(counts)), figures("Rows", rows, "count"), shares)
            self._result.show_grid(Grid("Result", fields))
            self._result.fit_rows(len(counts))


class CrossingEditor(VariableEditor):
    def __init__(self, bench: Workbench, address: Address) -> None:
        super().__init__(bench, address)
        crossed = ColumnsField(bench, (*address, "sources"), "Crossed variables")
        crossed.offered, crossed.write = self.usable_columns, self._cross
        self.arrange(abreast(crossed, self.name_field()))

    def _cross(self, names: tuple[str, ...]) -> None:
        if len(names) < 2:
            raise refusal("invalid-setting", "a crossing needs two variables. Add another first.")
        self.change(sources=names)


class _NumberAsText(TextField):
    def read(self) -> object:
        value = read_number(self.line.text())
        return None if value is None else code_text(value)


class BlanksEditor(VariableEditor):
    def __init__(self, bench: Workbench, address: Address) -> None:
        super().__init__(bench, address)
        variable = ColumnField(bench, (*address, "name"), "Variable")
        variable.offered, variable.write = self.usable_columns, self._choose_variable
        rule = ChoiceField(bench, (*address, "rule"), "Rule for blanks", RULES)
        rule.write = self._choose_rule
        self._into = OpenChoiceField(bench, (*address, "into"), "Into")
        self._number = _NumberAsText(bench, (*address, "into"), "Count them as")
        self._within = ColumnsField(bench, (*address, "within"), "From rows with the same")
        self._within.offered = lambda: [c for c in self.usable_columns() if c.name != self.spec.name]
        self._seed = WholeField(bench, (*address, "seed"), "Seed", "The same seed gives the same fill.")
        once = column(HouseholdTick(bench, (*address, "per"), "Draw once for each household"))
        self._drawing = panel(once)
        details = abreast(self._into, self._number, self._within, self._seed)
        self.arrange(abreast(variable, rule), details, self._drawing)

    def update_view(self) -> None:
        super().update_view()
        rule, summary = self.spec.rule, self.before(self.spec.name)
        measured = summary is not None and is_measure(summary)
        self._into.offer({category: category for category in counts_of(summary)})
        self._into.setVisible(rule == "merge" and not measured)
        self._number.setVisible(rule == "merge" and measured)
        for field in (self._within, self._seed, self._drawing):
            field.setVisible(rule == "hot-deck")

    def _choose_variable(self, name: str) -> None:
        if name != self.spec.name:
            self.change(name=name, into=None)

    def _choose_rule(self, rule: str) -> None:
        """Settings that only the old rule had go with it."""
        if rule != self.spec.rule:
            if rule == "household" and not self.bench.household:
                raise refusal("incomplete", "choose the household on the Design page first.")
            is_shared = rule == "household" or (rule == "hot-deck" and is_of_households(self.bench, self.spec.name))
            self.change(rule=rule, into=None, within=None, seed=None, per=self.bench.household if is_shared else None)
