"""A term's categories as table cells. Typed targets come from the project, so typing never waits for a run."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from PySide6.QtCore import QAbstractTableModel, QObject, Qt, Signal

from steelyard import words
from steelyard.arrays import Floats
from steelyard.problems import Address, Problem, Refusal, refusal
from steelyard.project.steps import Term
from steelyard.targets.margin import Margin
from steelyard.targets.units import NEAR
from steelyard_app.editors.targets.category_names import BETWEEN, readable
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets import theme
from steelyard_app.widgets.basics import tip
from steelyard_app.widgets.entries import Index
from steelyard_app.widgets.fields import editable, read_number
from steelyard_app.widgets.table import LEFT, RIGHT, ROOT, Role

CATEGORY, ROWS, SAMPLE, TARGET, ERROR, SHARE, WEIGHTED, MISS, BARS = range(9)
_HEADINGS = ("Category", "n", "Sample", "Target", "Std. error", "Share", "Weighted", "Off by", "")
_EXPLANATIONS = (
    "",
    "Respondents in the category",
    "Under the weights that enter this step",
    "What is known about the population. Type or paste here.",
    "The standard error that was published with the target, in the same unit. Type or paste here.",
    "The target as a share of all categories",
    "Under the weights that leave this step",
    "What the slack gave up: the weighted total less the target, as a share of the target",
    "The sample in grey, above the target in blue",
)
_SHOWN = Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsSelectable
_TYPED = _SHOWN | Qt.ItemFlag.ItemIsEditable
_ROLES = {Role.DisplayRole, Role.EditRole, Role.TextAlignmentRole, Role.ToolTipRole, Role.ForegroundRole}
"""Qt asks about many more, for every cell that it paints."""


def find_margin(bench: Workbench, address: Address) -> Margin | None:
    """The latest figures for the term that is now at this address, even if it has moved since."""
    term, before = bench.value(address), bench.result.analysis.project
    within = bench.value((*address[:2], "within"))
    found = [
        margin
        for margin in bench.result.analysis.margins
        if (margin.where[:2], margin.term.by, margin.term.numeric) == (address[:2], term.by, term.numeric)
        and margin.term.per == term.per
        and before.steps[int(address[1])].separate_within == within
    ]
    return next((margin for margin in found if margin.where == address), next(iter(found), None))


class MarginModel(QAbstractTableModel):
    refused = Signal(object)
    """With the problems; empty once an entry was accepted."""

    def __init__(self, bench: Workbench, address: Address, parent: QObject) -> None:
        super().__init__(parent)
        self._bench, self._address = bench, address
        self.term = Term()
        self.margin: Margin | None = None
        self.labels: list[str] = []
        self.given: Floats = np.zeros(0)
        self.groups = np.zeros(0, dtype=np.intp)
        """Shares add up to 100% in each of the groups that are weighted separately, or that they are nested in."""
        self.whole = 100.0
        """What shares add up to: 1 if they are typed as fractions."""
        self.shares: dict[int, Floats] = {}
        self.bars: Floats = np.zeros((2, 0))
        """The sample's and the target's shares, as parts of the largest."""
        self._misses: Floats = np.zeros(0)
        self.wants_errors = False
        """The column of standard errors was asked for, and may still be empty."""

    @property
    def shows_errors(self) -> bool:
        return bool(self.term.standard_errors) or (self.wants_errors and self.takes_typing)

    def _error(self, row: int) -> float:
        """A standard error may be given once for all the groups that are weighted separately."""
        errors, label = self.term.standard_errors, self.labels[row]
        depth = len(self._bench.value((*self._address[:2], "within")) or ())
        return errors.get(label, errors.get("*".join(label.split("*")[depth:]), math.nan))

    @property
    def counts_cells(self) -> bool:
        """Only then do shares and percentages mean anything."""
        return bool(self.term.by) and not self.term.numeric

    @property
    def takes_typing(self) -> bool:
        """Typed over, the full sample's estimates would pass for known totals and lose their sampling error."""
        return self.term.level != "sample"

    @property
    def source(self) -> str:
        if self.term.level == "sample":
            return "sample"
        population = self._bench.project.population
        filed = "totals" if population.totals else "frame" if population.frame else "typed"
        found = self.margin.source if self.margin and self.margin.term == self.term else None
        return self.term.source or ("typed" if self.term.targets else found or filed)

    @property
    def unit(self) -> str:
        if self.term.unit or not self.counts_cells or self.term.level == "sample":
            return self.term.unit or "count"
        return self.margin.unit if self.margin and np.isfinite(self.given).any() else "percent"

    def refresh(self) -> None:
        self.term, margin = self._bench.value(self._address), find_margin(self._bench, self._address)
        labels = list(margin.labels) if margin else []
        if reshaped := labels != self.labels:
            self.beginResetModel()
        self.margin, self.labels = margin, labels
        if margin:
            self._take_figures(margin)
        else:
            self.given = np.zeros(0)
        if reshaped:
            self.endResetModel()
        elif labels:
            self.dataChanged.emit(self.index(0, 0), self.index(len(labels) - 1, BARS))

    def _take_figures(self, margin: Margin) -> None:
        typed = np.array([self.term.targets.get(label, np.nan) for label in self.labels], dtype=np.float64)
        # The run also matches targets whose categories are spelled differently.
        matched = margin.term == self.term and not self.term.targets.keys() <= set(self.labels)
        filed = margin.term == self.term and not self.term.targets
        self.given = margin.given if matched or filed else typed
        depth = len(self._bench.value((*self._address[:2], "within")))
        places = [*range(depth), *(margin.by.index(name) for name in margin.nested_in)]
        keys = ["*".join(part for i, part in enumerate(label.split("*")) if i in places) for label in self.labels]
        self.groups = np.unique(keys, return_inverse=True)[1]
        self.whole = 1.0 if self.unit == "percent" and self.given is typed and self._are_fractions(margin) else 100.0
        self.shares = {SAMPLE: self._share(margin.start), WEIGHTED: self._share(margin.result)}
        self._misses = np.where(np.isnan(margin.result + margin.goal), np.nan, margin.misses(margin.result))
        self.shares[SHARE] = self.given / self.whole if self.unit == "percent" else self._share(self.given)
        bars = np.nan_to_num([self.shares[SAMPLE], self.shares[SHARE]]).clip(0, 1)
        self.bars = bars / (bars.max(initial=0) or 1)

    def _are_fractions(self, margin: Margin) -> bool:
        """As the run read them. Until it has, their sum tells."""
        if margin.term == self.term:
            return bool(np.nansum(margin.given) > 50 * np.nansum(self.given) > 0)
        return bool(np.isfinite(self.given).all() and (np.abs(self.sums(self.given) - 1) <= NEAR).all())

    @property
    def is_scaled(self) -> bool:
        return self.margin is not None and self.margin.term == self.term and self.margin.is_scaled

    def sums(self, values: Floats) -> Floats:
        return np.bincount(self.groups, np.nan_to_num(values)).astype(np.float64)

    def _share(self, values: Floats) -> Floats:
        sums = self.sums(values)[self.groups]
        return np.asarray(values / np.where(sums > 0, sums, np.nan))

    def rowCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else len(self.labels)

    def columnCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else len(_HEADINGS)

    def flags(self, index: Index) -> Qt.ItemFlag:
        return _TYPED if index.column() in (TARGET, ERROR) and self.takes_typing else _SHOWN

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = Role.DisplayRole) -> Any:
        if role not in _ROLES or orientation != Qt.Orientation.Horizontal:
            return None
        aligned = LEFT if section == CATEGORY else RIGHT
        estimated = section == TARGET and not self.takes_typing
        explanation = "As the full sample estimates it" if estimated else _EXPLANATIONS[section]
        heading = _HEADINGS[section]
        if section == CATEGORY and self.margin and len(self.margin.by) > 1:
            heading, explanation = BETWEEN.join(self.margin.by), BETWEEN.join(map(self._bench.title_of, self.margin.by))
        answers = {Role.DisplayRole: heading, Role.ToolTipRole: tip(explanation)}
        return aligned if role == Role.TextAlignmentRole else answers.get(Role(role))

    def data(self, index: Index, role: int = Role.DisplayRole) -> Any:
        if role not in _ROLES:
            return None
        row, column = index.row(), index.column()
        if role == Role.DisplayRole:
            return self.text(row, column)
        if role == Role.EditRole:
            return editable(self._error(row) if column == ERROR else float(self.given[row]))
        if role == Role.TextAlignmentRole:
            return LEFT if column == CATEGORY else RIGHT
        if role == Role.ToolTipRole and column == CATEGORY:
            return tip(self.text(row, column))
        if role == Role.ForegroundRole and self.margin:
            if column in (WEIGHTED, MISS) and self._bench.stale:
                return theme.colour("faint")
            if column in (CATEGORY, ROWS) and self.margin.rows[row] == 0:
                return theme.colour("error")
        return None

    def text(self, row: int, column: int) -> str:
        if self.margin is None or column == BARS:
            return ""
        if column == CATEGORY:
            return readable(self.labels[row], len(self.margin.by)) or "Whole population"
        if column == ROWS:
            return words.number(self.margin.rows[row])
        if column in (TARGET, ERROR):
            text = words.number(self.given[row] if column == TARGET else self._error(row), 7)
            return f"{text}%" if text and self.unit == "percent" and self.whole == 100 else text
        if column == MISS:
            sign = "+" if self._misses[row] > 0 else ""
            return sign + words.percent(self._misses[row], 2)
        if self.counts_cells or column == SHARE:
            return words.percent(self.shares[column][row])
        return words.number((self.margin.start if column == SAMPLE else self.margin.result)[row], 5)

    def setData(self, index: Index, value: Any, role: int = Role.EditRole) -> bool:
        if value == self.data(index, Role.EditRole):
            return False
        try:
            self.enter_in(index.column(), {self.labels[index.row()]: read_number(value)}, "%" in value)
        except Refusal as refused:
            self.refused.emit(refused.problems)
            return False
        return True

    def enter_in(self, column: int, entries: Mapping[str, float | None], percent_sign: bool = False) -> None:
        if column == ERROR:
            self._enter_errors(entries, percent_sign)
        else:
            self.enter(entries, percent_sign)

    def _enter_errors(self, entries: Mapping[str, float | None], percent_sign: bool) -> None:
        if percent_sign and self.unit != "percent":
            message = "These targets are not percentages. Give each standard error in their unit, not as a share of it."
            raise refusal("invalid-standard-error", message, self._address)
        if any(value is not None and value < 0 for value in entries.values()):
            raise refusal("invalid-standard-error", "A standard error cannot be negative.", self._address)
        errors = dict(self.term.standard_errors)
        for label, value in entries.items():
            if value is None:
                errors.pop(label, None)
            else:
                errors[label] = round(value / 100, 12) if percent_sign and self.whole == 1 else value
        self.wants_errors = True
        self._bench.edit(((*self._address, "standard_errors"), errors))
        self.refused.emit(())

    def enter(self, entries: Mapping[str, float | None], percent_sign: bool = False) -> None:
        """Targets that came from a file become typed ones, so that the other categories keep theirs."""
        if not self.takes_typing:
            message = 'These targets come from the full sample. To enter your own, choose "Typed or pasted".'
            self.refused.emit((Problem("sample-targets", message, self._address),))
            return
        unit, given = self.unit, self.given
        kept = any(math.isfinite(v) and label not in entries for label, v in zip(self.labels, given, strict=True))
        is_unclear = False
        if percent_sign and unit == "percent":
            given = np.round(given * (100 / self.whole), 10)
        elif self.counts_cells and percent_sign:
            unit, given = "percent", given if self.source == "typed" else 100 * self.shares[SHARE]
        elif self.counts_cells and not percent_sign and not kept:
            figures = np.array([entries.get(label) or 0.0 for label in self.labels])
            if self.term.unit is None:
                unit = "count" if self.sums(figures).max() > 105 else "percent"
                # Crossed figures may be percentages within each category of one variable. The run tells.
                is_unclear = unit == "count" and len(self.term.by) > 1 and figures.max() <= 100
        merged = {**dict(zip(self.labels, given.tolist(), strict=True)), **entries}
        targets = {label: value for label, value in merged.items() if value is not None and math.isfinite(value)}
        stated = unit if self.counts_cells and targets and not is_unclear else None
        if unit == "mean":
            stated = unit
        changes = {"targets": targets, "unit": stated, "source": "typed"}
        if percent_sign and self.whole == 1:
            changes["standard_errors"] = {label: round(100 * e, 10) for label, e in self.term.standard_errors.items()}
        self._bench.edit(*(((*self._address, key), value) for key, value in changes.items()))
        self.refused.emit(())
