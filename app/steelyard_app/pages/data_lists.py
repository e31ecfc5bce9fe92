"""The Data page's lists, of variables and of joins and filters, each beside the editor of the chosen item."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from steelyard.advisor.option_columns import suggested_groups
from steelyard.problems import APPEND, Address
from steelyard.project.base import Model, names_of
from steelyard.project.data import (
    Bands,
    Blanks,
    Crossing,
    Filter,
    HouseholdSize,
    Join,
    MissingCodes,
    MultipleResponse,
    Recode,
)
from steelyard.project.household_edits import household_size
from steelyard.tables.doubts import place_for_codes
from steelyard.tables.summary import ColumnSummary
from steelyard.tables.table import distinct_names
from steelyard.words import listed
from steelyard_app.editors.data.bands import QUARTILES, BandsEditor
from steelyard_app.editors.data.household_size import HouseholdSizeEditor
from steelyard_app.editors.data.missing import MissingCodesEditor
from steelyard_app.editors.data.multiple_response import MultipleResponseEditor
from steelyard_app.editors.data.recode import RecodeEditor
from steelyard_app.editors.data.rows import FilterEditor, JoinEditor
from steelyard_app.editors.data.variable import RULES, BlanksEditor, CrossingEditor, Editor
from steelyard_app.state.problem_pages import is_within, problems_at
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets import dialogs
from steelyard_app.widgets.banners import Banners, worst
from steelyard_app.widgets.basics import button, card, clear, column, label, panel, row
from steelyard_app.widgets.entries import Entry, EntryList
from steelyard_app.widgets.picker import ColumnPicker, is_measure
from steelyard_app.widgets.states import Placeholder
from steelyard_app.widgets.tick_list import TickList

_MOST_WITH_ICONS = 6
"""More buttons fit on one line only without their icons."""
EDITORS: dict[type, tuple[str, type[Editor]]] = {
    Bands: ("Bands", BandsEditor),
    Recode: ("Merged or renamed categories", RecodeEditor),
    Crossing: ("Crossing", CrossingEditor),
    Blanks: ("Blanks", BlanksEditor),
    MissingCodes: ("Missing codes", MissingCodesEditor),
    HouseholdSize: ("Household size", HouseholdSizeEditor),
    MultipleResponse: ("Multiple response", MultipleResponseEditor),
    Join: ("Joined file", JoinEditor),
    Filter: ("Filter", FilterEditor),
}


def _words(item: Model) -> tuple[str, str]:
    match item:
        case Bands():
            return item.name, f"Bands of {item.source}"
        case Recode():
            return item.name, f"Recoded from {item.source}" if item.source else "Recoded"
        case Crossing():
            return item.name, " × ".join(item.sources)
        case Blanks():
            return item.name, f"Blanks: {RULES[item.rule][0].lower()}"
        case MissingCodes():
            return listed(item.columns, 2), f"Missing: {listed(item.codes, 3) or 'no codes yet'}"
        case HouseholdSize():
            return item.name, f"Rows in each {listed(names_of(item.per))}"
        case MultipleResponse():
            return item.name, f"Any of {listed(item.sources, 3)}"
        case Join():
            return Path(item.path).name, f"Joined by {listed(names_of(item.key))}" if item.key else "Joined file"
    assert isinstance(item, Filter)
    values = listed([value or "blank" for value in item.values], 3)
    return item.column or "No column yet", f"{'Without' if item.exclude else 'Only'} {values}" if values else "Filter"


class ListView(QWidget):
    chosen_changed = Signal()

    def __init__(
        self,
        bench: Workbench,
        name: str,
        lists: tuple[Address, ...],
        purpose: tuple[str, str],
        actions: Mapping[str, Callable[[QWidget], object]],
    ) -> None:
        """Each action adds an item, and is given its button to drop a list from."""
        super().__init__()
        self.bench, self._lists = bench, lists
        self._editor: Editor | None = None
        self._list = EntryList(name)
        self._list.currentRowChanged.connect(self.chosen_changed)
        buttons = row()
        self._buttons: dict[str, QWidget] = {}
        for text, action in actions.items():
            add = self._buttons[text] = button(text, icon="add") if len(actions) <= _MOST_WITH_ICONS else button(text)
            add.clicked.connect(partial(lambda act, anchor, *_: act(anchor), action, add))
            buttons.addWidget(add)
        buttons.addStretch()
        self._empty = Placeholder("table")
        self._empty.say(*purpose)
        side = panel(column(self._list, margin=8), "card")
        side.setFixedWidth(232)
        self._title, self._slot, self._banners = label(look="heading"), column(), Banners()
        remove = button("Remove", lambda: bench.edit((self.chosen, None)), "icon", "remove")
        detail = card(row(self._title, None, remove), self._banners, self._slot, None, gap=8)
        self._both = panel(row(side, detail, gap=12, grow=detail))
        self.setLayout(column(buttons, self._empty, self._both, gap=12))

    @property
    def _addresses(self) -> list[Address]:
        return [(*place, position) for place in self._lists for position in range(len(self.bench.value(place)))]

    @property
    def chosen(self) -> Address:
        addresses = self._addresses
        return addresses[min(max(self._list.currentRow(), 0), len(addresses) - 1)] if addresses else ()

    def reveal(self, where: Address) -> None:
        for position, address in enumerate(self._addresses):
            if is_within(where, address):
                self._list.setCurrentRow(position)

    def append(self, place: Address, item: Model) -> None:
        self.bench.edit(((*place, APPEND), item))
        self.reveal((*place, len(self.bench.value(place)) - 1))

    def update_view(self) -> None:
        bench, addresses = self.bench, self._addresses
        self._list.show_entries(
            [Entry(*_words(bench.value(a)), worst(problems_at(bench.problems, a)) or "") for a in addresses]
        )
        self._empty.setVisible(not addresses)
        self._both.setVisible(bool(addresses))
        chosen = self.chosen
        title, kind = EDITORS[type(bench.value(chosen))] if chosen else ("", None)
        if self._editor and (self._editor.address, type(self._editor)) != (chosen, kind):
            self._editor = None
            clear(self._slot)
        if kind and not self._editor:
            self._editor = kind(bench, chosen)
            self._slot.addWidget(self._editor)
        self._title.setText(title)
        self._banners.address = chosen or None
        if self._editor:
            self._editor.update_view()


class VariablesView(ListView):
    def __init__(self, bench: Workbench) -> None:
        purpose = (
            "Do the categories fit your targets?",
            "If not, band a number such as age, merge or rename categories, cross variables, or say what to do with "
            "blanks. Each change applies to the sample, the frame and the totals together.",
        )
        actions = {
            "Band a number": self._band,
            "Merge or rename": self._recode,
            "Cross variables": self._cross,
            "Handle blanks": self._blanks,
            "Missing codes": self._missing,
            "Group options": self._group,
            "Household size": self._size,
        }
        super().__init__(bench, "Variables", (("variables",),), purpose, actions)
        self._add = partial(self.append, ("variables",))

    def update_view(self) -> None:
        super().update_view()
        project = self.bench.project
        is_made = household_size(project, ()) in project.variables
        self._buttons["Household size"].setVisible(bool(self.bench.household) and not is_made)

    def _add_all(self, added: Sequence[Model]) -> None:
        first = len(self.bench.project.variables)
        self.bench.edit(*((("variables", APPEND), variable) for variable in added))
        self.reveal(("variables", first))

    def _size(self, anchor: QWidget) -> None:
        self._add(household_size(self.bench.project, self.bench.result.columns))

    def _unused(self, name: str) -> str:
        taken = dict.fromkeys([*self.bench.result.columns, *(v.name for v in self.bench.project.variables)])
        return distinct_names([*taken, name])[-1]

    def _band(self, anchor: QWidget) -> None:
        def add(name: str) -> None:
            self._add(Bands(name=self._unused(f"{name} band"), source=name, quantiles=QUARTILES))

        ColumnPicker(anchor, [c for c in self.bench.result.columns.values() if c.kind == "number"], add)

    def _recode(self, anchor: QWidget) -> None:
        ColumnPicker(anchor, self.bench.result.columns.values(), lambda name: self._add(Recode(name=name)))

    def _cross(self, anchor: QWidget) -> None:
        columns = self.bench.result.columns.values()

        def add(*names: str) -> None:
            self._add(Crossing(name=self._unused(" by ".join(names)), sources=names))

        def pick(names: list[str]) -> None:
            if len(names) > 1:
                add(*names)
            else:
                others = [c for c in columns if c.name not in names]
                TickList(anchor, others, lambda more: add(*names, *more), prompt=f"Cross {names[0]} with…")

        TickList(anchor, columns, pick, prompt="The variables to cross")

    def _group(self, anchor: QWidget) -> None:
        """Likely groups head the list. Ticked together with single columns, they join those in one group."""
        result, variables = self.bench.result, self.bench.project.variables
        likely = {one.name: one for one in suggested_groups(result.analysis.table, result.columns, variables)}
        columns = [c for c in self.bench.result.columns.values() if c.categories and not is_measure(c)]

        def add(*names: str) -> None:
            self._add(MultipleResponse(name=self._unused(f"{names[0]} group"), sources=names))

        def pick(names: list[str]) -> None:
            suggested = [likely[name] for name in names if name in likely]
            options = [name for name in names if name not in likely]
            if not options:
                self._add_all(suggested)
            elif len(names) > 1:
                add(*dict.fromkeys([*(source for group in suggested for source in group.sources), *options]))
            else:
                others = [c for c in columns if c.name not in names]
                TickList(anchor, others, lambda more: add(*names, *more), prompt=f"Group {names[0]} with…")

        groups = [ColumnSummary(name, listed(one.sources), "category", 0, 0, "") for name, one in likely.items()]
        TickList(anchor, [*groups, *columns], pick, prompt="A suggested group, or the options")

    def _blanks(self, anchor: QWidget) -> None:
        columns = self.bench.result.columns

        def add(names: list[str]) -> None:
            self._add_all([Blanks(name=one, rule="merge" if is_measure(columns[one]) else "category") for one in names])

        TickList(anchor, sorted(columns.values(), key=lambda summary: not summary.blanks), add)

    def _missing(self, anchor: QWidget) -> None:
        columns = self.bench.result.columns

        def add(names: list[str]) -> None:
            """Columns share an entry only if the same codes are suspect in them: 99 may be an answer in another."""
            variables = list(self.bench.project.variables)
            alike: dict[tuple[tuple[str, ...], int], list[str]] = {}
            for name in names:
                alike.setdefault((columns[name].suspects, place_for_codes(name, variables)), []).append(name)
            for (codes, _), group in alike.items():
                place = place_for_codes(group[0], variables)
                variables.insert(place, MissingCodes(columns=tuple(group), codes=codes))
            self.bench.edit((("variables",), variables))
            self.reveal(("variables", place))

        TickList(anchor, sorted(columns.values(), key=lambda summary: not summary.suspects), add)


class RowsView(ListView):
    def __init__(self, bench: Workbench, sample: Address) -> None:
        purpose = (
            "Are some columns in another file, or some rows not wanted?",
            "Join a second file by an identifier, such as the responses to the drawn sample. "
            "Filter out rows, such as test interviews. The files themselves are never changed.",
        )
        self._sample, self._joins, self._filters = sample, (*sample, "joins"), (*sample, "filters")
        actions = {"Join a file…": self._join, "Filter rows": self._filter}
        if not bench.value((*sample, "path")):  # it is part of the main file
            del actions["Join a file…"]
        super().__init__(bench, "Joins and filters", (self._joins, self._filters), purpose, actions)

    def _join(self, anchor: QWidget) -> None:
        if path := dialogs.file_to_open(anchor, "Choose the file to join"):
            self.append(self._joins, Join(path=str(path), key=self.bench.value((*self._sample, "id")) or ""))

    def _filter(self, anchor: QWidget) -> None:
        columns = self.bench.result.columns.values()
        ColumnPicker(anchor, columns, lambda name: self.append(self._filters, Filter(column=name)))
