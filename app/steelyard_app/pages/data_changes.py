"""The Data page's tab for a new wave: what differs from the last file, and where old is paired with new."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from PySide6.QtWidgets import QGridLayout, QWidget

from steelyard.analysis.changes import SAMPLE, acceptance, changed_files, is_dealt_with, merged_with
from steelyard.analysis.differences import ColumnChange, Differences
from steelyard.analysis.pairing import (
    category_pairing,
    column_pairing,
    likely_categories,
    likely_columns,
    paired_categories,
)
from steelyard.analysis.records import Analysis
from steelyard.mentions import spelled_out
from steelyard.problems import Address, Problem
from steelyard.project.columns import column_settings
from steelyard.project.edits import edited
from steelyard.words import listed, quoted
from steelyard_app.editors.targets.category_names import with_readable_categories
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.banners import Banners
from steelyard_app.widgets.basics import Combo, Glyph, Part, button, card, clear, column, label, panel, row
from steelyard_app.widgets.data_fields import PickButton
from steelyard_app.widgets.entries import Entry
from steelyard_app.widgets.picker import ColumnPicker
from steelyard_app.widgets.theme import GAP, PAD, TIGHT

_MOST_LISTED = 40
_Line = tuple[QWidget, QWidget, QWidget | None]


def has_changes(bench: Workbench) -> bool:
    kinds = (("changed-file", "warning"), ("adapted-to-file", "note"))
    return any((problem.code, problem.severity) in kinds for problem in bench.problems)


def _lines(heads: tuple[str, str], lines: Sequence[_Line]) -> QGridLayout:
    """Lay out the things to pair, their controls and the suggestions in three columns."""
    grid = QGridLayout()
    grid.setHorizontalSpacing(PAD)
    grid.setVerticalSpacing(GAP)
    for position, head in enumerate(heads):
        grid.addWidget(label(head, "muted"), 0, position)
    for number, line in enumerate(lines, 1):
        for position, widget in enumerate(line):
            if widget:
                grid.addWidget(widget, number, position)
    for position in range(3):
        grid.setColumnStretch(position, 1)
    return grid


def _section(title: str, *parts: Part) -> Part:
    return column(label(title, "strong"), *parts, gap=TIGHT)


def _caution(text: str) -> Part:
    words = label(text, wrap=True)
    return row(column(Glyph("warning", "warning"), None), words, grow=words)


class ChangesView(QWidget):
    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self.bench, self._box = bench, column(gap=12)
        self._shown: Analysis | None = None
        self.setLayout(column(self._box, None))

    def update_view(self) -> None:
        analysis = self.bench.result.analysis
        if analysis is not self._shown:
            self._shown = analysis
            focused = self.focusWidget()
            name = focused.accessibleName() if focused and focused.hasFocus() else ""
            clear(self._box)
            for address, found in changed_files(analysis).items():
                self._box.addWidget(self._card(analysis, address, found))
            for widget in self.findChildren(QWidget):
                if name and widget.accessibleName() == name:
                    widget.setFocus()

    def _card(self, analysis: Analysis, address: Address, found: Differences) -> QWidget:
        title = label(f"What is different in {analysis.inputs[address].path.name}", "heading", wrap=True)
        accept = button("Accept the new file", partial(self.bench.repair, acceptance(address, analysis)))
        purpose = "Accepting the file closes this list, and later files are compared with this one."
        accept.setToolTip(purpose)
        if address != SAMPLE:
            phrases = [spelled_out(phrase) for phrase in found.phrases()] or ["its contents differ"]
            lines = (label(f"{phrase[0].upper()}{phrase[1:]}.", wrap=True) for phrase in phrases)
            return card(row(title, accept, grow=title), *lines)
        pairs = _Pairs(self.bench, analysis, found)
        actions = (
            [button("Accept the suggestions", pairs.accept_suggestions, "primary")] if pairs.has_suggestions else []
        )
        if is_dealt_with(found, analysis):
            purpose = f"Every change is dealt with. {purpose}"
        closing = label(purpose, "hint", wrap=True)
        return card(row(title, *actions, grow=title), *pairs.sections(), row(closing, accept, grow=closing), gap=PAD)


class _Pairs:
    """The sample's differences in one run, as controls."""

    def __init__(self, bench: Workbench, analysis: Analysis, found: Differences) -> None:
        self._bench, self._project, self._found = bench, analysis.project, found
        self._analysis = analysis
        self._table, self._seen = analysis.inputs[SAMPLE].table, analysis.project.seen["sample"]
        used = set(column_settings(self._project).values())
        self._columns = [one for one in found.columns if one.name in used and (not one.has_same_name or one.labels)]
        self._categories = [one for one in found.columns if one.gone and one.new]
        unpaired = [one for one in self._columns if one.now is None or (one.labels and one.has_same_name)]
        likely = likely_columns(self._seen, self._table, found, unpaired)
        self._likely = {one.name: likely[one.name] for one in unpaired if likely.get(one.name, one.now) != one.now}

    @property
    def has_suggestions(self) -> bool:
        return bool(self._likely or any(map(self._likely_categories, self._categories)))

    def _likely_categories(self, change: ColumnChange) -> dict[str, str]:
        if change.name in self._likely:  # these are probably another question's categories
            return {}
        paired = paired_categories(self._project, change)
        likely = likely_categories(self._seen, change)
        return {new: old for new, old in likely.items() if new not in paired and old not in paired.values()}

    def accept_suggestions(self) -> None:
        if self._bench.stale:
            return
        project = edited(self._project, [column_pairing(self._project, self._table, self._likely)])
        for change in self._categories:
            if likely := self._likely_categories(change):
                project = edited(project, [category_pairing(project, change, likely)])
        self._bench.document.replace(project)

    def sections(self) -> list[Part]:
        found: list[Part] = []
        if cautions := [self._code_caution(one) for one in self._found.columns if one.codes]:
            advice = (
                "Categories follow the labels. Means of the codes, and whatever you gave by code, follow the codes."
            )
            found.append(_section("Codes with other labels", *cautions, label(advice, "hint", wrap=True)))
        if self._columns:
            lines = [self._column_line(one) for one in self._columns]
            found.append(_section("Columns that the project uses", _lines(("In the project", "In this file"), lines)))
        for change in self._categories:
            lines = self._category_lines(change)
            found.append(_section(f"Categories of {change.name}", _lines(("New in this file", "Counts as"), lines)))
        if blocking := self._without_targets():
            banners = Banners()
            banners.show_problems(blocking, self._bench.repair)
            found.append(_section("New categories that stop the weights", banners))
        if rest := self._other_changes():
            found.append(_section("Other changes", *(label(line, wrap=True) for line in rest)))
        return found

    def _without_targets(self) -> list[Problem]:
        """Return the errors about new categories that have no target, except where pairing them comes first."""
        margins, found = self._analysis.margins, []
        for problem in self._analysis.errors:
            if problem.code in ("category-without-target", "incomplete"):
                by = next((margin.by for margin in margins if margin.where == problem.where), ())
                changes = [one for one in self._found.columns if one.name in by and one.new]
                if changes and (problem.fixes or not any(one.gone for one in changes)):
                    found.append(with_readable_categories(problem, margins))
        return found

    def _code_caution(self, change: ColumnChange) -> Part:
        codes = (f"{code} was {quoted(before)} and is now {quoted(now)}" for code, before, now in change.codes)
        what = "The codes have changed places. " if change.has_swapped_codes else ""
        return _caution(f"{change.name}: {what}Code {'; '.join(codes)}.")

    def _column_line(self, change: ColumnChange) -> _Line:
        described = self._seen.labels.get(change.before)
        name = label(f"{change.name} · {described}" if described else change.name, wrap=True)
        picker = PickButton(f"Counterpart of {change.name}")
        picker.show_choice(change.now or "", "Missing: choose a column")
        picker.clicked.connect(lambda: self._pick_column(picker, change))
        if likely := self._likely.get(change.name):
            return name, picker, _suggestion(change.name, likely, lambda: self._pair_column(change, likely))
        return name, picker, label(f"Now labelled {quoted(change.labels[1])}", wrap=True) if change.labels else None

    def _pick_column(self, anchor: QWidget, change: ColumnChange) -> None:
        columns = self._bench.result.file_columns[SAMPLE].values()
        ordered = sorted(columns, key=lambda one: one.name not in self._found.new_columns)
        is_paired = change.name in self._project.sample.columns.values()
        unpair = Entry("No other column", "Undo the pair") if is_paired else None
        ColumnPicker(anchor, ordered, partial(self._pair_column, change), first=unpair)

    def _pair_column(self, change: ColumnChange, theirs: str) -> None:
        self._bench.edit(column_pairing(self._bench.project, self._table, {change.name: theirs or None}))

    def _category_lines(self, change: ColumnChange) -> list[_Line]:
        paired, likely = paired_categories(self._project, change), self._likely_categories(change)
        options, lines = [None, *change.gone], list[_Line]()
        for new in change.new[:_MOST_LISTED]:
            choice = Combo(f"{new} of {change.name} counts as")
            choice.setSizeAdjustPolicy(Combo.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            choice.addItems(["A new category", *change.gone])
            choice.setCurrentIndex(options.index(paired.get(new)))
            choice.activated.connect(lambda at, new=new: self._pair_categories(change, {new: options[at]}))
            offer = None
            if new in likely:
                offer = _suggestion(new, likely[new], partial(self._pair_categories, change, {new: likely[new]}))
            lines.append((label(new, wrap=True), choice, offer))
        return lines

    def _pair_categories(self, change: ColumnChange, pairs: Mapping[str, str | None]) -> None:
        project = self._bench.project
        if any(pairs.values()) or paired_categories(project, change):
            self._bench.edit(category_pairing(project, change, pairs))

    def _other_changes(self) -> list[str]:
        found = self._found
        lines = [f"It has {found.rows[1]:,} rows, not {found.rows[0]:,}."] if found.rows else []
        others = [one for one in found.columns if one not in self._columns]
        lists = {
            "New columns": list(found.new_columns),
            "Missing columns that the project does not use": [one.before for one in others if one.now is None],
        }
        for one in found.columns:
            paired = paired_categories(self._project, one).values()
            merged = {new: old for new in one.new[:_MOST_LISTED] if (old := merged_with(one, new, self._analysis))}
            lines += [
                f"In the targets of {one.name}, {quoted(new)} counts as {listed(map(quoted, old))}."
                for new, old in merged.items()
            ]
            unlisted = one.new[_MOST_LISTED:] if one.gone else one.new
            lists[f"New categories of {one.name}"] = [new for new in unlisted if new not in merged]
            lists[f"Missing categories of {one.name}"] = [old for old in one.gone if old not in paired]
        lines += [f"{title}: {listed(map(quoted, names), _MOST_LISTED)}." for title, names in lists.items() if names]
        relabelled = [(one.name, *one.labels) for one in others if one.labels]
        lines += [
            f"{name} was labelled {quoted(a)} and is now {quoted(b)}." for name, a, b in relabelled[:_MOST_LISTED]
        ]
        if relabelled[_MOST_LISTED:]:
            lines.append(f"Other labels too: {listed((one[0] for one in relabelled[_MOST_LISTED:]), _MOST_LISTED)}.")
        return lines


def _suggestion(subject: str, likely: str, take: Callable[[], None]) -> QWidget:
    offer = button(f"Probably {likely if len(likely) <= 32 else likely[:31] + '…'}", take, "link")
    offer.setAccessibleName(f"Pair {subject} with {likely}")
    return panel(row(offer, None))
