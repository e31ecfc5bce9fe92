"""The selection model of an empirical likelihood. Its constraints are on the Targets page."""

from functools import partial

from steelyard.problems import Address
from steelyard.project.volunteers import Assumed, EmpiricalLikelihood
from steelyard.steps.volunteers.sensitivity import TITLE
from steelyard.words import listed
from steelyard_app.editors.steps.step import StepEditor
from steelyard_app.editors.targets.term import term_title
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.banners import Banners
from steelyard_app.widgets.basics import abreast, button, column, label, panel, row
from steelyard_app.widgets.data_fields import ColumnField
from steelyard_app.widgets.fields import NumberField, OpenChoiceField
from steelyard_app.widgets.picker import is_measure
from steelyard_app.widgets.section import SectionView
from steelyard_app.widgets.terms import TermsField


class LikelihoodEditor(StepEditor):
    purpose = "Meet the targets under a model of who takes part, which may hold what you study."
    blank = EmpiricalLikelihood()

    def __init__(self, bench: Workbench, address: Address) -> None:
        super().__init__(bench, address)
        hint = "Each one without a target needs a variable that has a target and is left out here."
        selection = TermsField(bench, self.at("selection"), "Taking part depends on", hint)
        hint = "Where the targets cannot tell its part in selection, plot its estimate across assumed strengths."
        variable = ColumnField(bench, self.at("assumed", "variable"), "Assume selection on", hint, "Nothing")
        variable.write = self._assume
        self._category = OpenChoiceField(bench, self.at("assumed", "category"), "In the category")
        hint = "A unit more multiplies the chance of taking part by exp(coefficient)."
        coefficient = NumberField(bench, self.at("assumed", "coefficient"), "Assumed coefficient", hint, "0")
        self._strength = panel(abreast(self._category, coefficient))
        hint = "Its estimates can then be targets, and their variance is carried. Its own rows get no weight."
        self._reference = OpenChoiceField(bench, self.at("reference"), "Targets from a reference survey", hint)
        self._constraints = label(look="muted", wrap=True)
        targets = button("Choose variables and targets", partial(bench.page_wanted.emit, "Targets"), "link")
        self._plot = SectionView()
        parts = (
            abreast(selection, panel(column(variable, self._strength, None))),
            Banners(self.at("assumed")),
            self._reference,
            row(self._constraints, targets, grow=self._constraints),
            self._plot,
        )
        self.setLayout(column(*parts))

    @property
    def _step(self) -> EmpiricalLikelihood:
        step: EmpiricalLikelihood = self.bench.value(self.address)
        return step

    def update_view(self) -> None:
        step, others = self._step, self.bench.project.other_samples
        summary = self.bench.result.columns.get(step.assumed.variable) if step.assumed else None
        options: dict[str | None, str] = {None: "None: it is a number"} if summary and summary.kind == "number" else {}
        self._category.offer(options | {name: name for name in (summary.categories if summary else ())})
        is_set = bool(step.assumed and step.assumed.category is not None)
        self._category.setVisible(is_set or bool(summary and summary.categories and not is_measure(summary)))
        self._strength.setVisible(step.assumed is not None)
        self._reference.offer({None: "None", **{other.name: other.name for other in others}})
        self._reference.setVisible(bool(others or step.reference))
        names = listed(term_title(self.bench, term) for term in step.terms)
        self._constraints.setText(f"Constraints: {names}." if names else "No constraints are chosen yet.")
        titles = (TITLE, f"{TITLE} (step {int(self.address[-1]) + 1})") if step.assumed else ()
        plot = next((one for one in self.bench.result.review.diagnostics if one.title in titles), None)
        self._plot.show_section(plot)
        self._plot.setVisible(plot is not None)
        self._plot.setEnabled(not self.bench.stale)

    def _assume(self, name: str | None) -> None:
        """The variable leaves the estimated part of the model."""
        if name is None:
            self.bench.edit((self.at("assumed"), None))
            return
        summary = self.bench.result.columns[name]
        category = None if is_measure(summary) or not summary.categories else list(summary.categories)[-1]
        selection = tuple(term for term in self._step.selection if term.columns != (name,))
        assumed = Assumed(variable=name, category=category)
        self.bench.edit((self.at("selection"), selection), (self.at("assumed"), assumed))
