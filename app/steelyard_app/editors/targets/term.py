"""One variable on the Targets page: where its targets come from, and the grid of its categories."""

from collections.abc import Sequence

import numpy as np
from PySide6.QtWidgets import QApplication, QWidget

from steelyard import words
from steelyard.problems import Address, Edit, Problem
from steelyard.project.base import Identifier
from steelyard.project.presets.base import term_at
from steelyard.project.presets.totals import with_terms
from steelyard.project.steps import Term
from steelyard.targets.gaps import GapProblem, Gaps
from steelyard.targets.matched_groups import EARLIER_TARGETS, OWN_SIZE
from steelyard_app.editors.targets.blank_rules import BlankRules
from steelyard_app.editors.targets.margin_model import find_margin
from steelyard_app.editors.targets.margin_table import MarginTable
from steelyard_app.editors.targets.merged_categories import Exceptions
from steelyard_app.editors.targets.merging import MergeTool, find_mergeable
from steelyard_app.editors.targets.pairing import Matching
from steelyard_app.state.problem_pages import problems_at
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets import dialogs
from steelyard_app.widgets.banners import Banners, is_fault
from steelyard_app.widgets.basics import Combo, Fold, abreast, button, column, label, restyle, row, tip
from steelyard_app.widgets.data_fields import ColumnField, ColumnsField
from steelyard_app.widgets.fields import CheckField, PercentField, read_number
from steelyard_app.widgets.households import PerField, unit_name
from steelyard_app.widgets.table import RIGHT

SOURCES = {
    "typed": "Typed or pasted",
    "totals": "From a totals file",
    "frame": "From the frame",
    "sample": "From the full sample",
}
UNITS = {"percent": "Percentages", "count": "Counts"}
NUMERIC_UNITS = {None: "Total", "mean": "Mean"}


def term_title(bench: Workbench, term: Term) -> str:
    cells = " × ".join(map(bench.title_of, term.by))
    if term.numeric:
        figure = "Mean" if term.unit == "mean" else "Total"
        title = f"{figure} of {bench.title_of(term.numeric)}" + (f" by {cells}" if cells else "")
        return f"{unit_name(bench, term.per)}: {title}" if term.per else title
    if term.per:
        return f"{unit_name(bench, term.per)} by {cells}" if cells else f"{unit_name(bench, term.per)} in all"
    return cells or "Population size"


def title_in_step(bench: Workbench, address: Address) -> str:
    term: Term = bench.value(address)
    if bench.value((*address[:2], "match_groups")) and not (term.columns or term.per):
        return "Sizes of the groups"
    return term_title(bench, term)


def source_names(bench: Workbench, term: Address) -> dict[str, str]:
    if matching := bench.value((*term[:2], "match_groups")):
        margin = find_margin(bench, term)
        if margin and margin.origin in (OWN_SIZE, EARLIER_TARGETS):
            return SOURCES | {"sample": f"From {margin.origin}"}
        return SOURCES | {"sample": "From the whole sample" if matching.to is None else "From the chosen group"}
    return SOURCES | ({"sample": "From the reference survey"} if bench.value((*term[:2], "reference")) else {})


def set_terms(bench: Workbench, step: int, terms: Sequence[Term]) -> None:
    bench.chosen_preset = bench.preset
    bench.edit((("steps",), with_terms(bench.project.steps, step, tuple(terms), bench.preset)))


class _SlackField(PercentField):
    def read(self) -> object:
        return None if read_number(self.line.text()) == 0 else super().read()


class _RescaleField(CheckField):
    """Accepts the gap that the targets have now, and no later one."""

    def __init__(self, bench: Workbench, term: Address) -> None:
        hint = "Covers the gap that they have now. If the figures change, you are asked again."
        super().__init__(bench, (*term, "accepted_gaps"), "Rescale these targets to the population size", hint)
        self._term = term
        self.write = self._accept

    def _open_gaps(self) -> Gaps:
        problems = (one for one in self.bench.result.analysis.problems if isinstance(one, GapProblem))
        return next((one.gaps[self._term] for one in problems if one.gaps.get(self._term)), ())

    def refresh(self) -> None:
        """An acceptance of some other gap than the present one shows as none."""
        super().refresh()
        term: Term = self.bench.value(self._term)
        gaps = () if self.bench.stale else self._open_gaps()
        self.display(term.may_be_scaled and not gaps)
        self.setEnabled(term.may_be_scaled or bool(gaps))

    def _accept(self, is_ticked: bool) -> None:
        self.bench.edit((self.address, self._open_gaps() if is_ticked else None), ((*self._term, "rescale"), None))


class TermEditor(QWidget):
    def __init__(self, bench: Workbench, address: Address) -> None:
        super().__init__()
        self.bench, self.address = bench, address
        self.table = MarginTable(bench, address)
        self._title = label(look="heading", wrap=True)
        self._source, self._unit = Combo("Source of the targets"), Combo("Unit of the targets")
        self._source.addItems(list(SOURCES.values()))
        self._unit.addItems(list(UNITS.values()))
        self._source.activated.connect(self._choose_source)
        self._unit.activated.connect(self._choose_unit)
        self._figure = Combo("Total or mean")
        self._figure.addItems(list(NUMERIC_UNITS.values()))
        self._figure.activated.connect(lambda i: bench.edit(((*address, "unit"), list(NUMERIC_UNITS)[i])))
        self._per = PerField(bench, (*address, "per"), "What is counted")
        self._per.write = self._choose_per
        self._per.caption.hide()
        self._per.setFixedWidth(130)
        self._switch = button("Use as categories", self._switch_kind, "link")
        self._sum = label(look="muted", wrap=True)
        self._sum.setAlignment(RIGHT)
        self._sum.setAccessibleName("Sum of the targets")
        self._complaints = Banners()
        self._matching, self._exceptions = Matching(bench), Exceptions(bench, address)
        self._blank_rules = BlankRules(bench)
        self.table.cells.refused.connect(self._complain)

        by = ColumnsField(bench, (*address, "by"), "Categories of", "Several columns are crossed.")
        numeric = ColumnField(
            bench, (*address, "numeric"), "Total of", "What is added up in each category.", "Rows", numbers=True
        )
        by.write = lambda names: self._redefine(names, self._term.numeric)
        numeric.write = lambda name: self._redefine(self._term.by, name)
        by.unfolds = numeric.unfolds = False
        self._rescale = _RescaleField(bench, address)
        remove = button("Remove the variable", self._remove, "icon", "remove")
        self._paste = button("Paste", self.table.paste, icon="paste")
        self._merge = button("Merge selected", lambda: self._merge_selected(everywhere=True), "link")
        self._merge_here = button("In this group only", lambda: self._merge_selected(everywhere=False), "link")
        self._problems = Banners(address)
        self._above, self._below = column(), column()
        self._below.addWidget(self._problems)
        self._merging = MergeTool(bench, address, "categories")
        self._merging.opener.setToolTip(tip("Or select two or more categories, by dragging or with Ctrl."))
        slack = _SlackField(bench, (*address, "slack"), "Meet within", "A share of each target, such as 2%.", "Exactly")
        self.table.selectionModel().selectionChanged.connect(self._offer_merging)
        advanced = Fold(
            "Advanced variable",
            abreast(by, numeric, slack),
            self._rescale,
            self.table.errors_tick,
            title="Crossing and advanced",
        )
        parts = (
            row(self._title, self._switch, self._per, remove, grow=self._title),
            self._above,
            row(self._source, self._unit, self._figure, self._paste, self._sum, grow=self._sum),
            self.table,
            row(advanced.toggle, None, self._merge, self._merge_here, self._merging.opener),
            advanced,
            self._merging,
            self._exceptions,
            self._blank_rules,
            self._complaints,
            self._below,
            self._matching,
            None,
        )
        advanced.hide()
        advanced.toggle.toggled.connect(advanced.setVisible)
        box = column(*parts)
        box.setStretchFactor(self.table, 1000)
        self.setLayout(box)

    @property
    def _term(self) -> Term:
        term: Term = self.bench.value(self.address)
        return term

    def update_view(self) -> None:
        term, cells = self._term, self.table.cells
        self.table.refresh()
        self._blank_rules.show_for(term.columns)
        self._matching.show_strangers(cells.margin.unmatched if cells.margin else [])
        self._title.setText(title_in_step(self.bench, self.address))
        for position, name in enumerate(source_names(self.bench, self.address).values()):
            self._source.setItemText(position, name)
        self._source.setCurrentIndex(list(SOURCES).index(cells.source) if cells.source in SOURCES else -1)
        self._per.update_view()
        self._figure.setCurrentIndex(int(term.unit == "mean"))
        self._figure.setVisible(term.unit == "mean" or (bool(term.numeric) and cells.source != "sample"))
        self._unit.setCurrentIndex(list(UNITS).index(cells.unit) if cells.unit in UNITS else -1)
        self._unit.setVisible(cells.counts_cells and cells.source not in ("frame", "sample"))
        self._paste.setVisible(term.level != "sample")
        self._rescale.setVisible(term.level != "sample" or term.may_be_scaled)
        summary = self.bench.result.columns.get(term.columns[0]) if len(term.columns) == 1 else None
        self._switch.setVisible(bool(summary and summary.kind == "number" and summary.categories))
        self._switch.setText("Use as categories" if term.numeric else "Use as a number")
        self._switch.setAccessibleName(self._switch.text())
        text, look = self._running_sum()
        self._sum.setText(text)
        has_fault = any(map(is_fault, problems_at(self.bench.problems, self.address)))
        restyle(self._sum, "look", "muted" if has_fault and look == "good" else look)
        self._place_problems(has_fault)
        self._merging.refresh()
        self._offer_merging()

    def _place_problems(self, has_fault: bool) -> None:
        """An error goes above the table, unless that would move the cell that is being typed in."""
        focused = QApplication.focusWidget()
        is_typing = focused is not None and self.table.isAncestorOf(focused)
        is_above = self._above.count() > 0
        if has_fault and not is_above and not is_typing:
            self._below.removeWidget(self._problems)
            self._above.addWidget(self._problems)
        elif is_above and not has_fault and not self.bench.stale:
            self._above.removeWidget(self._problems)
            self._below.addWidget(self._problems)

    def _offer_merging(self) -> None:
        self._merge.setVisible(len(self.table.selected_rows()) > 1 and not self._merging.opener.isHidden())
        self._merge.setEnabled(not self.bench.stale)
        found = find_mergeable(self.bench, self.address)
        has_groups = found is not None and found.fixed > 0
        self._merge.setToolTip("In every group that is weighted separately" if has_groups else "")
        self._merge_here.setVisible(has_groups and not self._merge.isHidden())
        self._merge_here.setEnabled(not self.bench.stale)

    def _merge_selected(self, everywhere: bool) -> None:
        if (found := find_mergeable(self.bench, self.address)) is None:
            return
        labels = [self.table.cells.labels[i] for i in self.table.selected_rows()]
        keys = dict(zip(found.labels, found.keys, strict=True))
        if len({keys[name][: found.fixed] for name in labels}) > 1:
            message = "These categories are in groups that are weighted separately. Select categories of one group."
            self._complain((Problem("merge-across-groups", message, self.address),))
            return
        self._complain(())
        self.table.setFocus()
        self.bench.repair(found.fix(*found.in_every_group(labels)) if everywhere else found.fix(labels))

    def _running_sum(self) -> tuple[str, str]:
        cells = self.table.cells
        if len(cells.labels) < 2 or cells.unit == "mean" or not np.isfinite(cells.given).any():
            return "", "muted"
        if cells.unit != "percent":
            text = f"Sum {words.number(float(np.nansum(cells.given)), 7)}"
            if cells.margin and cells.is_scaled:
                text += f" · scaled to {words.number(float(np.nansum(cells.margin.goal)), 7)}"
            return text, "strong"
        sums, sign = cells.sums(cells.given), "%" if cells.whole == 100 else ""
        furthest = float(sums[np.abs(sums - cells.whole).argmax()])
        gap = round(cells.whole - furthest, 6)
        text = f"Sum {words.number(furthest, 6)}{sign}"
        if len(sums) > 1:
            nested_in = cells.margin.nested_in if cells.margin else ()
            group = " × ".join(map(self.bench.title_of, nested_in or self.bench.value((*self.address[:2], "within"))))
            text += f" in {'one' if gap else 'each'} {group}"
        is_partial = not set(cells.term.drop).isdisjoint(np.array(cells.labels)[np.isnan(cells.given)])
        if cells.is_scaled:
            return f"{text} · scaled {'to make room' if is_partial else 'to 100%'}", "good"
        if not gap:
            return text if sign else f"{text} · taken as 100%", "good"
        if gap > 0 and is_partial:
            return f"{text} · the rest is left free", "good"
        return f"{text} · {words.number(abs(gap))} {'to go' if gap > 0 else 'too much'}", "warning"

    def _complain(self, problems: tuple[Problem, ...]) -> None:
        self._complaints.show_problems(problems)

    def _choose_source(self, position: int) -> None:
        source, cells = list(SOURCES)[position], self.table.cells
        if source == cells.source:
            return
        if source == "sample":
            self.bench.edit((self.address, term_at(self._term, "sample")))
            return
        if source == "typed":
            edits: list[Edit] = []
        else:
            unit = "mean" if self._term.unit == "mean" else None
            edits = [((*self.address, "targets"), None), ((*self.address, "unit"), unit)]
            if not self.bench.value(("population", source)):
                path = dialogs.file_to_open(self, f"Choose the {'frame' if source == 'frame' else 'totals file'}")
                if path is None:
                    self.update_view()
                    return
                edits.append((("population", source), str(path)))
        self.bench.edit(((*self.address, "source"), source), ((*self.address, "level"), None), *edits)

    def _choose_unit(self, position: int) -> None:
        self.bench.edit(((*self.address, "unit"), list(UNITS)[position]))

    def _choose_per(self, per: Identifier | None) -> None:
        """A gap that was accepted among the persons' targets says nothing about those of households."""
        if per != self._term.per:
            self.bench.edit(((*self.address, "per"), per), ((*self.address, "accepted_gaps"), None))

    def _switch_kind(self) -> None:
        term = self._term
        self._redefine(term.columns if term.numeric else (), None if term.numeric else term.by[0])

    def _redefine(self, by: tuple[str, ...], numeric: str | None) -> None:
        """Typed targets do not carry over to other categories."""
        if (by, numeric) != (self._term.by, self._term.numeric):
            old = self._term
            unit = old.unit if numeric and old.unit == "mean" else None
            self._put_instead(Term(by=by, numeric=numeric, per=old.per, unit=unit, source=old.source, level=old.level))

    def _remove(self) -> None:
        self._put_instead()

    def _put_instead(self, *new: Term) -> None:
        terms, position = self.bench.value(self.address[:-1]), int(self.address[-1])
        set_terms(self.bench, int(self.address[1]), (*terms[:position], *new, *terms[position + 1 :]))
