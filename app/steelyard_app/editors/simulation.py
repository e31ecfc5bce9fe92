"""The settings of a simulation: the design, the response, and what is compared."""

from collections.abc import Mapping
from functools import partial
from itertools import islice, product
from typing import Any

import numpy as np
from PySide6.QtWidgets import QCheckBox, QGridLayout, QWidget

from steelyard.problems import APPEND, Address, Problem, refusal, warning
from steelyard.project.model import Estimate
from steelyard.project.schemes import scheme_names
from steelyard.project.simulation import RESPONSE_SETTINGS, SAMPLING_SETTINGS, Responding, Sampling
from steelyard.tables.column import natural_order
from steelyard.tables.table import joined
from steelyard.words import listed
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.banners import Banners
from steelyard_app.widgets.basics import abreast, button, card, clear, column, in_columns, label, literal, panel, row
from steelyard_app.widgets.data_fields import ColumnField, ColumnsField, frame_columns
from steelyard_app.widgets.fields import (
    CheckField,
    ChoiceField,
    Field,
    NumberField,
    PercentField,
    WholeField,
    read_number,
)
from steelyard_app.widgets.picker import is_measure
from steelyard_app.widgets.reflow import Reflow
from steelyard_app.widgets.tick_list import TickList

SAMPLING, RESPONSE, SCHEMES = (("simulation", key) for key in ("sampling", "response", "schemes"))
_DESIGNS = {
    "simple": ("Simple random", "Without replacement."),
    "stratified": ("Stratified", "Simple random within each stratum."),
    "poisson": ("Poisson", "Each unit is drawn on its own."),
    "two-stage": ("Two-stage", "Clusters in proportion to their size, then units."),
}
_MECHANISMS = {
    "full": ("All respond", ""),
    "uniform": ("Uniform", "Everyone has the same chance."),
    "groups": ("Rates by group", "Each group has its own chance."),
    "logistic": ("Logistic in a variable", "The odds rise or fall steadily with it."),
    "exponential": ("Exponential in a variable", "1 − exp(−c·x), or exp(−c·x) if it falls."),
}
_ALLOCATIONS = {"proportional": ("Proportional", ""), "equal": ("Equal", "")}
_MOST_GROUPS = 60


class _Form(QWidget):
    """A kind, and only the fields that it takes, in two columns."""

    def __init__(
        self, bench: Workbench, kind: ChoiceField, fields: list[Field], taken: Mapping[Any, tuple[str, ...]]
    ) -> None:
        super().__init__()
        self.bench, self._kind, self._fields, self._taken = bench, kind, fields, taken
        self._grid, self._shown = QGridLayout(), list[Field]()
        self._grid.setSpacing(12)
        for position in (0, 1):
            self._grid.setColumnStretch(position, 1)
        self.setLayout(column(self._grid))
        kind.write = self._choose
        for field in (kind, *fields):
            field.setParent(self)
            if isinstance(field, ColumnField | ColumnsField):
                field.offered = lambda: frame_columns(bench).values()

    def _choose(self, kind: str) -> None:
        """Settings that only the old kind had go with it."""
        part = self._kind.address[:-1]
        unused = [name for name, _ in self.bench.value(part) if name not in self._taken[kind]]
        self.bench.edit(*(((*part, name), None) for name in unused), (self._kind.address, kind))

    def update_view(self) -> None:
        taken = self._taken[self.bench.value(self._kind.address)]
        shown = [self._kind, *(field for field in self._fields if field.address[-1] in taken)]
        if shown != self._shown:
            self._shown = shown
            for field in self._fields:
                self._grid.removeWidget(field)
                field.setVisible(field in shown)
            for position, field in enumerate(shown):
                self._grid.addWidget(field, *divmod(position, 2))


def _sampling(bench: Workbench) -> _Form:
    def at(key: str) -> Address:
        return *SAMPLING, key

    fields: list[Field] = [
        WholeField(bench, at("size"), "Sample size"),
        ColumnField(bench, at("cluster"), "Clusters"),
        WholeField(bench, at("clusters"), "Clusters to draw"),
        ColumnsField(bench, at("strata"), "Strata"),
        ChoiceField(bench, at("allocation"), "Allocation", _ALLOCATIONS),
        ColumnField(bench, at("measure"), "Size measure", empty="Each unit counts as 1", numbers=True),
        ColumnField(bench, at("unit"), "Unit that is drawn", "A row, or a whole household.", "Row"),
    ]
    return _Form(bench, ChoiceField(bench, at("kind"), "Design", _DESIGNS), fields, SAMPLING_SETTINGS)


def _response(bench: Workbench) -> _Form:
    def at(key: str) -> Address:
        return *RESPONSE, key

    by = ColumnsField(bench, at("by"), "Response groups")
    by.write = lambda names: bench.edit((at("by"), names), (at("rates"), None))
    fields: list[Field] = [
        PercentField(bench, at("rate"), "Response rate"),
        by,
        ColumnField(bench, at("variable"), "Response depends on", numbers=True),
        NumberField(bench, at("odds_ratio"), "Odds ratio", "For a rise of one standard deviation."),
        ColumnField(bench, at("unit"), "Unit that responds", "A row, or a household as one.", "Row"),
        CheckField(bench, at("falling"), "Falls as the variable rises"),
    ]
    return _Form(bench, ChoiceField(bench, at("kind"), "Response", _MECHANISMS), fields, RESPONSE_SETTINGS)


class _RateField(PercentField):
    def read(self) -> object:
        value = read_number(self.line.text())
        if value is not None and not 0 <= value <= 100:
            raise refusal("invalid-setting", "it should be from 0 to 100.")
        return None if value is None else round(value / 100, 14)


class SimulationEditor(QWidget):
    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self.bench, self._forms = bench, (_sampling(bench), _response(bench))
        self._rates, self._schemes, self._estimates = column(), column(gap=4), label(look="muted", wrap=True)
        self._groups: list[str] = []
        self._boxes: dict[str, QCheckBox] = {}
        self._add = button("Add a study variable", self._offer, "link", "add")
        edit = button("Edit the estimates", partial(bench.page_wanted.emit, "Estimates"), "link")
        more = button("Add or change schemes", partial(bench.page_wanted.emit, "Compare"), "link")
        counts = abreast(*(WholeField(bench, ("simulation", key), key.capitalize()) for key in ("runs", "seed")))
        self._like_sample = button("Match my sample", self._match_sample, "link")
        self._like_sample.setToolTip("Take the size, strata and response rate from this project's sample.")
        self._lacking = Banners()
        estimates = row(label("Estimates", "strong"), None, self._add, edit)
        drawing, responding = label("How samples are drawn", "strong"), label("Who responds", "strong")
        for heading in (drawing, responding):
            heading.setMinimumHeight(self._like_sample.sizeHint().height())
        cards = (
            card(row(drawing, None, self._like_sample), self._forms[0], None, gap=8),
            card(responding, self._forms[1], self._rates, None, gap=8),
            card(row(label("Schemes", "strong"), None, more), self._schemes, None, counts, gap=8),
            card(estimates, self._estimates, self._lacking, None, gap=8),
        )
        self.setLayout(column(Reflow(cards, 2), None))

    def update_view(self) -> None:
        project = self.bench.project
        for form in self._forms:
            form.update_view()
        self._show_rates()
        names = sorted(scheme_names(project), key=natural_order)
        if names != list(self._boxes):
            clear(self._schemes)
            self._boxes = {name: QCheckBox(literal(name)) for name in names}
            for name, box in self._boxes.items():
                box.setAccessibleName(name)
                box.clicked.connect(self._choose_schemes)
                self._schemes.addLayout(row(box, None))
        for name, box in self._boxes.items():
            box.setChecked(name in project.simulation.schemes or not project.simulation.schemes)
        self._estimates.setText(listed((one.title for one in project.estimates), 8))
        self._estimates.setVisible(bool(project.estimates))
        self._lacking.show_problems(self._lacking_variables())
        self._like_sample.setVisible(self.bench.result.analysis.weighting is not None)

    def _lacking_variables(self) -> list[Problem]:
        """Say before a run what it would be refused for: no study variable, or one that the frame lacks."""
        estimates = self.bench.project.estimates
        if not estimates:
            return [Problem("incomplete", "Add a study variable: the schemes are judged by how well they estimate it.")]
        known = {name.casefold() for name in frame_columns(self.bench)}
        needed = dict.fromkeys(name for one in estimates for name in (one.variable, one.denominator, *one.by) if name)
        if lacking := [name for name in needed if name.casefold() not in known]:
            message = f"The frame lacks {listed(lacking)}, so the truth is unknown. Edit the estimates."
            return [warning("cannot-simulate", message)]
        return []

    def _match_sample(self) -> None:
        """Draw as many rows as the sample has, in its strata if the frame has them, and lose the same share."""
        if (weighting := self.bench.result.analysis.weighting) is None:
            return
        drawn = max(int(np.count_nonzero(weighting.history[0])), 2)
        rate = round(np.count_nonzero(weighting.final) / drawn, 2)
        strata = self.bench.project.sample.design.strata
        sampling = Sampling(size=drawn)
        if strata and frame_columns(self.bench).keys() >= set(strata):
            sampling = Sampling(kind="stratified", size=drawn, strata=strata)
        response = Responding(kind="uniform", rate=rate) if 0 < rate < 1 else Responding()
        self.bench.edit((SAMPLING, sampling), (RESPONSE, response))

    def _show_rates(self) -> None:
        response, columns = self.bench.project.simulation.response, frame_columns(self.bench)
        categories = [columns[name].categories if name in columns else () for name in response.by]
        cells = [joined(key) for key in islice(product(*categories), _MOST_GROUPS)] if response.by else []
        if (groups := list(dict.fromkeys([*cells, *response.rates]))) != self._groups:
            self._groups = groups
            clear(self._rates)
            titles = {name: name.replace("*", " · ") if len(response.by) > 1 else name for name in groups}
            fields = [
                _RateField(self.bench, (*RESPONSE, "rates", name), title, empty="As above")
                for name, title in titles.items()
            ]
            if fields:
                self._rates.addWidget(panel(column(in_columns(fields, 4), Banners((*RESPONSE, "rates")))))

    def _choose_schemes(self) -> None:
        ticked = [name for name, box in self._boxes.items() if box.isChecked()]
        if ticked:
            self.bench.edit((SCHEMES, ticked if len(ticked) < len(self._boxes) else None))
        self.update_view()

    def _offer(self) -> None:
        columns = frame_columns(self.bench)

        def estimate(name: str) -> Estimate:
            return Estimate(variable=name, statistic="mean" if is_measure(columns[name]) else "proportion")

        def add(names: list[str]) -> None:
            self.bench.edit(*((("estimates", APPEND), estimate(name)) for name in names))

        TickList(self._add, columns.values(), add)
