"""The settings of the steps on a rotating panel."""

from functools import partial
from typing import Any, ClassVar

from PySide6.QtWidgets import QWidget

from steelyard.problems import Address, Edit
from steelyard.project.kinds import StepSpec
from steelyard.project.model import Estimate
from steelyard.project.panels import USUAL_ALPHA, Composite, OverWaves, Panel, PanelRegression, by_wave
from steelyard.project.presets.panels import with_wave
from steelyard.steps.panels.waves import MOST_WAVES
from steelyard.tables.table import distinct_names
from steelyard.words import listed
from steelyard_app.editors.steps.step import StepEditor
from steelyard_app.editors.targets.term import term_title
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.basics import Fold, abreast, button, clear, column, label, panel, row
from steelyard_app.widgets.data_fields import ColumnField
from steelyard_app.widgets.fields import ChoiceField, Field, NumberField, editable
from steelyard_app.widgets.picker import is_measure
from steelyard_app.widgets.samples import add_sample
from steelyard_app.widgets.terms import TermsField
from steelyard_app.widgets.theme import TIGHT
from steelyard_app.widgets.tick_list import TickList

ESTIMATORS = {
    "RC": ("RC", "A blend of the other two."),
    "MR1": ("MR1", "For levels."),
    "MR2": ("MR2", "For change."),
}
VARIANCES = {
    "chain": ("As on the Estimates page", "Passes through every step."),
    "published": ("Konrad and Berger's formula", "For this step alone. It leaves out nonresponse."),
}


class _OrderField(Field):
    """A line for each wave, with a button that moves it up."""

    def __init__(self, bench: Workbench, address: Address) -> None:
        self._lines, self.waves = column(gap=0), tuple[str, ...]()
        super().__init__(bench, address, "Order of the waves, earliest first", "", self._lines)

    def display(self, value: Any) -> None:
        """The waves depend on the run too, so `show_waves` lists them."""

    def show_waves(self, known: tuple[str, ...]) -> None:
        stated = [wave for wave in self.bench.value(self.address) if wave in known]
        waves = tuple(dict.fromkeys((*stated, *known)))
        if waves != self.waves:
            self.waves = waves
            clear(self._lines)
            for position, wave in enumerate(waves):
                up = button(f"Move wave {wave} earlier", partial(self._move, position), "icon", "up")
                up.setEnabled(position > 0)
                self._lines.addLayout(row(up, label(wave, "strong"), None, gap=TIGHT))

    def _move(self, position: int) -> None:
        waves = list(self.waves)
        waves.insert(position - 1, waves.pop(position))
        self.commit(lambda: waves)


class PanelEditor(StepEditor):
    purpose = "Say which units the waves share, so that standard errors allow for the overlap."
    blank: ClassVar[StepSpec] = Panel()

    def __init__(self, bench: Workbench, address: Address) -> None:
        super().__init__(bench, address)
        self._wave = ColumnField(bench, self.at("wave"), "Wave", "The column that tells the waves apart.")
        self._wave.write = self._choose_wave
        self._more = button("Add a wave's file…", self._add_file, "link", "folder")
        unit = ColumnField(bench, self.at("unit"), "Unit", "The id that a person or business keeps across waves.")
        unit.write = self._choose_unit
        self._cluster = ColumnField(
            bench, self.at("cluster"), "Cluster", "The id that a first-stage cluster keeps across waves.", "As designed"
        )
        self._order = _OrderField(bench, self.at("order"))
        self._estimate = button("Estimate levels and change", self._set_up_estimates, "link", "chart")
        self._summary = label(look="muted", wrap=True)
        self._targets = button("Choose variables and targets", partial(bench.page_wanted.emit, "Targets"), "link")
        left = panel(column(self._wave, row(self._more, None), self._order, None))
        links = row(self._summary, self._targets, self._estimate, grow=self._summary)
        own, advanced = self._own_fields()
        self.setLayout(column(abreast(left, panel(column(unit, self._cluster, None))), *own, links, *advanced))

    def _own_fields(self) -> tuple[list[QWidget], list[QWidget]]:
        """The common ones and the advanced ones."""
        return [], []

    @property
    def _step(self) -> OverWaves:
        step: OverWaves = self.bench.value(self.address)
        return step

    @property
    def _sample_column(self) -> str | None:
        survey = self.bench.result.analysis.survey
        return survey.sample_column if survey else None

    @property
    def _column(self) -> str | None:
        return self._step.wave or self._sample_column

    def update_view(self) -> None:
        step, project = self._step, self.bench.project
        summary = self.bench.result.columns.get(self._column or "")
        waves = summary.categories if summary and len(summary.categories) <= MOST_WAVES else ()
        self._wave.empty = "Each sample is a wave" if project.other_samples else ""
        self._wave.refresh()
        self._more.setVisible(bool(project.other_samples) or not step.wave)
        self._order.show_waves(waves)
        self._order.setVisible(bool(waves or step.order))
        self._cluster.setVisible(bool(step.cluster) or any(one.design.clusters for one in project.samples.values()))
        names = [term_title(self.bench, term) for term in step.own_terms]
        chosen = f"Each wave matches {listed(names)}." if names else "No variables are chosen yet."
        self._summary.setText(chosen if step.has_targets else "")
        self._targets.setVisible(step.has_targets)
        self._estimate.setVisible(len(waves) > 1 and bool(step.unit))

    def _following(self, wave: str | None) -> Edit:
        return ("steps",), [step.model_dump() for step in with_wave(self.bench.project.steps, self._step.wave, wave)]

    def _choose_wave(self, name: str | None) -> None:
        self.bench.edit(self._following(name or self._sample_column))

    def _choose_unit(self, name: str | None) -> None:
        self.bench.edit(self._following(self._column), (self.at("unit"), name))

    def _add_file(self) -> None:
        """A further wave most likely has the design of the first."""
        count = len(self.bench.project.other_samples)
        named = distinct_names([*(name.casefold() for name in self.bench.result.columns), "sample"])[-1]
        add_sample(self.bench, self, f"wave {count + 2}", from_file=True)
        project = self.bench.project
        if len(project.other_samples) > count:
            edits: list[Edit] = [(("other_samples", count, "design"), project.sample.design)]
            if not count:
                name = "wave 1" if project.sample.name == "main" else project.sample.name
                edits += [self._following(named), (("sample", "name"), name)]
            self.bench.edit(*edits)

    def _is_by_wave(self, estimate: Estimate) -> bool:
        return self._column in estimate.by and (len(estimate.by) > 1 or estimate.versus is not None)

    def _set_up_estimates(self) -> None:
        """Those there are go by wave. If they all do already, another is added."""
        wave = self._column or ""
        if all(map(self._is_by_wave, self.bench.project.estimates)):
            columns = (c for c in self.bench.result.columns.values() if c.name not in (wave, self._step.unit))
            TickList(self._estimate, [c for c in columns if c.kind != "text"], self._add_estimates)
        else:
            self._show_estimates()

    def _add_estimates(self, names: list[str]) -> None:
        columns = [self.bench.result.columns[name] for name in names]
        added = (Estimate(statistic="mean" if is_measure(c) else "proportion", variable=c.name) for c in columns)
        self._show_estimates(*added)

    def _show_estimates(self, *added: Estimate) -> None:
        wave, first = self._column or "", self._order.waves[0]
        estimates = (*self.bench.project.estimates, *added)
        self.bench.edit(
            (("estimates",), [one if self._is_by_wave(one) else by_wave(one, wave, first) for one in estimates])
        )
        self.bench.page_wanted.emit("Estimates")


class PanelRegressionEditor(PanelEditor):
    purpose = "Meet every wave's targets at once, with one factor for each unit."
    blank = PanelRegression()

    def _own_fields(self) -> tuple[list[QWidget], list[QWidget]]:
        variance = ChoiceField(self.bench, self.at("variance"), "Variance estimator", VARIANCES)
        return [], [Fold("Advanced regression across waves", variance)]


class CompositeEditor(PanelEditor):
    purpose = "Calibrate each wave to its targets and to the previous wave's estimates."
    blank = Composite()

    def _own_fields(self) -> tuple[list[QWidget], list[QWidget]]:
        bench = self.bench
        carry = TermsField(bench, self.at("carry"), "Variables to carry", "The key study variables, which gain most.")
        estimator = ChoiceField(bench, self.at("estimator"), "Composite estimator", ESTIMATORS)
        estimator.write = lambda name: bench.edit((self.at("estimator"), name), (self.at("alpha"), None))
        hint = "From 0, which is MR1, to 1, which is MR2."
        self._alpha = NumberField(bench, self.at("alpha"), "Mixing factor", hint, editable(USUAL_ALPHA))
        return [panel(abreast(carry, panel(column(estimator, self._alpha, None))))], []

    def update_view(self) -> None:
        super().update_view()
        step: Composite = self.bench.value(self.address)
        self._alpha.setVisible(step.estimator == "RC" or step.alpha is not None)
