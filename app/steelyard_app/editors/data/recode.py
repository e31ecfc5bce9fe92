"""Merging and renaming categories."""

from collections.abc import Iterable

from PySide6.QtWidgets import QLineEdit

from steelyard.problems import Address
from steelyard.project.columns import with_variable_renamed
from steelyard.project.edits import edited
from steelyard.tables.derive import shaping
from steelyard.tables.labels import match
from steelyard_app.editors.data.variable import VariableEditor
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.basics import abreast, button, label, row
from steelyard_app.widgets.categories import CategoryList, counts_of, too_many
from steelyard_app.widgets.data_fields import ColumnField
from steelyard_app.widgets.fields import TextField, line_edit

_ADVICE = "Tick categories to merge, or type a new name. The frame and the totals are recoded too."


class _SourceField(ColumnField):
    def display(self, value: str | None) -> None:
        super().display(value or self.bench.value((*self.address[:-1], "name")))


class RecodeEditor(VariableEditor):
    def __init__(self, bench: Workbench, address: Address) -> None:
        super().__init__(bench, address)
        source = _SourceField(bench, (*address, "source"), "Variable")
        source.offered, source.write = self.usable_columns, self._choose_source
        name = TextField(bench, (*address, "name"), "Name", "With another name, the original is kept too.")
        name.write = self._rename
        self._lines: dict[str, QLineEdit] = {}
        self._new: dict[str, str] = {}
        """The recode, with its categories spelled as in the sample."""
        self._list = CategoryList(self._enable, self._line)
        self._advice = label(look="muted", wrap=True)
        self._merge = button("Merge", self._merge_ticked)
        self._blank = button("Count as blank", lambda: self._set(self._list.ticked, ""))
        self._restore = button("Restore", lambda: self._set(self._list.ticked, None))
        actions = row(self._merge, self._blank, self._restore, None)
        self.arrange(abreast(source, name), self._advice, self._list, actions)

    @property
    def _source(self) -> str:
        return str(self.spec.source or self.spec.name)

    def update_view(self) -> None:
        super().update_view()
        summary = self.before(self._source)
        counts = self._with_other_samples(counts_of(summary))
        pairs = match(self.spec.categories, list(counts))
        self._new = {pairs.get(old, old): new for old, new in self.spec.categories.items()}
        others = (*(summary.hidden if summary else ()), *self._new)
        self._list.show_counts(counts | {old: None for old in others if old not in counts})
        self._lines = {category: self._lines[category] for category in self._list.boxes}
        for category, line in self._lines.items():
            line.setPlaceholderText("Counted as blank" if self._new.get(category) == "" else "Unchanged")
            if not line.isModified() and line.text() != self._new.get(category, ""):
                line.setText(self._new.get(category, ""))
        self._advice.setText(too_many(summary) or _ADVICE)
        self._enable()

    def _with_other_samples(self, counts: dict[str, int | None]) -> dict[str, int | None]:
        """Add the categories of the other samples' files, since the recode applies to their rows too."""
        project, source = self.bench.project, self._source
        if shaping([source], project.variables[: self.position]):
            return counts
        for position, sample in enumerate(project.other_samples):
            columns = self.bench.result.file_columns.get(("other_samples", position, "path"), {})
            names = {ours: theirs for theirs, ours in (match(columns, [source]) | sample.columns).items()}
            own = counts_of(columns.get(names.get(source, "")))
            spelling = match(own, list(counts))
            for category, count in own.items():
                known = spelling.get(category, category)
                counts[known] = (counts.get(known) or 0) + (count or 0)
        return counts

    def _line(self, category: str) -> QLineEdit:
        line = line_edit(f"New name of {category}", "", lambda: self._set([category], line.text().strip() or None))
        line.setMinimumWidth(240)
        self._lines[category] = line
        return line

    def _enable(self) -> None:
        ticked = self._list.ticked
        self._merge.setEnabled(len(ticked) > 1)
        self._blank.setEnabled(bool(ticked))
        self._restore.setEnabled(any(category in self._new for category in ticked))

    def _merge_ticked(self) -> None:
        """A category that was merged before brings the rest of its group."""
        names = list(dict.fromkeys(self._new.get(category) or category for category in self._list.ticked))
        self._set([c for c in self._list.boxes if (self._new.get(c) or c) in names], " + ".join(names))

    def _set(self, categories: Iterable[str], name: str | None) -> None:
        changed = self._new | dict.fromkeys(categories, name)
        for box in self._list.boxes.values():
            box.setChecked(False)
        self._enable()
        self.change(categories={old: new for old, new in changed.items() if new is not None})

    def _choose_source(self, name: str) -> None:
        if name != self._source:
            self.change(categories=None, **{"source" if self.spec.source else "name": name})

    def _rename(self, name: str | None) -> None:
        source = self._source
        if self.spec.name == source:
            self.change(name=name or source, source=None if name in (None, source) else source)
        elif name in (None, source):
            in_place = with_variable_renamed(self.bench.project, self.position, source, taken=())
            self.bench.document.replace(edited(in_place, [((*self.address, "source"), None)]))
        else:
            self.rename(name)
