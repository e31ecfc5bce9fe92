"""The Design page: how the sample was drawn."""

from PySide6.QtWidgets import QWidget

from steelyard.problems import Address, note
from steelyard.project.data import DesignSpec
from steelyard.project.household_edits import HOUSEHOLD, with_household
from steelyard_app.editors.estimates.design_variance import CollapseWithinField, OwnReplicatesEditor
from steelyard_app.pages.base import Page
from steelyard_app.state.page_marks import assumes_no_clusters
from steelyard_app.state.reference_design import suggested_designs, unweighted_references
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.banners import Banners
from steelyard_app.widgets.basics import Fold, Glyph, abreast, card, clear, column, label, panel, row, set_tabs, tabs
from steelyard_app.widgets.data_fields import ColumnField, ColumnsField, IdentifierField
from steelyard_app.widgets.fields import CheckField, ChoiceField
from steelyard_app.widgets.states import Veil

LONELY = {
    "fail": ("Stop and tell me", "The variance of such a stratum cannot be estimated without an assumption."),
    "certainty": ("Take it as drawn with certainty", "It adds nothing to the variance at that stage."),
    "average": ("Give it the average variance", "It adds the mean of what the other strata add."),
    "center": ("Centre it on the overall mean", "This tends to overstate the variance."),
    "collapse": ("Join it to another stratum", "This tends to overstate the variance a little."),
}
_NO_CLUSTERS = (
    "Standard errors assume no clustering. That is right if respondents were drawn one by one, as in most polls. "
    "If they were drawn in groups, such as districts or schools, choose the Clusters."
)


class WithoutReplacementField(CheckField):
    """Makes the selection probability serve as each unit's sampling fraction, in place of a population size."""

    def __init__(self, bench: Workbench, design: Address) -> None:
        hint = (
            "For units drawn by size, such as firms, each at most once. Choose the selection probability first. With "
            "several stages, put the first stage's probability first under Population sizes instead."
        )
        super().__init__(bench, (*design, "without replacement"), "Unequal probabilities, without replacement", hint)
        self._design, sizes = design, (*design, "population_sizes")
        self.write = lambda is_on: bench.edit((sizes, (self._spec.probability,) if is_on else None))

    @property
    def _spec(self) -> DesignSpec:
        spec: DesignSpec = self.bench.value(self._design)
        return spec

    def refresh(self) -> None:
        """It has no key of its own, and follows from the probability, the clusters and the population sizes."""
        spec = self._spec
        sizes = spec.population_sizes
        self.display(spec.probability and sizes and (sizes[0] == spec.probability or not spec.clusters))
        self._box.setEnabled(bool(spec.probability) and len(sizes) < 2 and not spec.poisson)


class DesignPage(Page):
    title = "Design"
    help = "first-steps.md#2-design"
    lead = "How was the sample drawn? For a poll without design weights, leave everything as it is."

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._summary = label(look="strong", wrap=True)
        self._summary.setAccessibleName("Design summary")
        self._assumption = label(_NO_CLUSTERS, wrap=True)
        self._assumption.setAccessibleName("What standard errors assume")
        words = column(self._summary, self._assumption, gap=2)
        summary = panel(row(column(Glyph("note", "accent"), None), words, gap=10, margin=12, grow=words))
        summary.setProperty("tone", "note")
        self._veil = Veil(summary)
        self._bar, self._slot = tabs("Samples"), column()
        self._shown: Address | None = None
        self._suggestion = Banners()
        self._led_to: set[int] = set()
        """The reference surveys without weights whose tabs have been brought forward once."""
        self._bar.currentChanged.connect(self.refresh)
        self.body.addWidget(self._bar)
        self.body.addWidget(self._suggestion)
        self.body.addWidget(summary)
        self.body.addLayout(self._slot)
        self.body.addStretch(1)

    def _form(self, design: Address) -> QWidget:
        bench = self.bench
        weight = ColumnField(
            bench,
            (*design, "weight"),
            "Design weight",
            "How many units each row stands for. Without it, weights follow from the population sizes, or are all 1.",
            "None",
            numbers=True,
        )
        probability = ColumnField(
            bench,
            (*design, "probability"),
            "Selection probability",
            "In place of a design weight, which is then 1 divided by it.",
            "None",
            numbers=True,
        )
        weight.write = lambda name: self._choose_one(design, "weight", name, instead_of="probability")
        probability.write = lambda name: self._choose_one(design, "probability", name, instead_of="weight")
        strata = ColumnsField(
            bench, (*design, "strata"), "Strata", "Groups that were sampled separately. Several columns are crossed."
        )
        clusters = ColumnsField(
            bench,
            (*design, "clusters"),
            "Clusters",
            "Groups that were drawn together, such as districts. One column for each stage, the first stage first.",
        )
        sizes = ColumnsField(
            bench,
            (*design, "population_sizes"),
            "Population sizes",
            "How many units there were to draw from, one column for each stage. "
            "It gives the finite population correction. A column of each unit's probability serves too.",
            numbers=True,
        )
        lonely = ChoiceField(bench, (*design, "lonely"), "A stratum with only one sampled unit", LONELY)
        poisson = CheckField(
            bench, (*design, "poisson"), "Poisson sample", "Each unit was drawn on its own, so the size is random."
        )
        advanced = Fold(
            "Advanced design",
            abreast(probability, lonely, CollapseWithinField(bench, design, lonely)),
            abreast(WithoutReplacementField(bench, design), poisson),
        )
        common = (abreast(weight, strata), abreast(clusters, sizes), self._household(design))
        return card(*common, OwnReplicatesEditor(bench, design), advanced, gap=16)

    def _household(self, design: Address) -> QWidget:
        bench = self.bench
        hint = (
            "If several rows can belong to one household, which column identifies it? Its members then get one weight, "
            "and targets and estimates can count households. Clearing it removes those that do."
        )
        household = IdentifierField(bench, (*design, "household"), "Household", hint, "No households")
        if household.address == HOUSEHOLD:
            household.write = lambda names: bench.document.replace(with_household(bench.project, names))
        elif not bench.value(household.address):
            household.hide()
        return household

    @classmethod
    def is_done(cls, bench: Workbench) -> bool:
        return bench.result.analysis.survey is not None

    def reveal(self, where: Address) -> None:
        self._led_to.update(unweighted_references(self.bench.project))
        self._bar.setCurrentIndex(int(where[1]) + 1 if where[:1] == ("other_samples",) else 0)

    def update_view(self) -> None:
        samples = self.bench.project.samples
        set_tabs(self._bar, [sample.name for sample in samples.values()])
        self._bar.setVisible(len(samples) > 1)
        unweighted = unweighted_references(self.bench.project)
        if new := set(unweighted) - self._led_to:
            self._led_to |= new
            self._bar.setCurrentIndex(min(new) + 1)
        position = self._bar.currentIndex()
        self._suggest(position - 1 if position - 1 in unweighted else None)
        if (sample := list(samples)[position]) != self._shown:
            self._shown = sample
            clear(self._slot)
            self._slot.addWidget(self._form((*sample, "design")))
        summaries = self.bench.result.review.designs[position:]
        self._summary.setText(summaries[0] if summaries else "The design is summed up here once it can be used.")
        self._assumption.setVisible(assumes_no_clusters(self.bench.project, samples[sample].design))
        self._veil.set_stale(self.bench.stale)

    def _suggest(self, reference: int | None) -> None:
        bench = self.bench
        fixes = () if reference is None or bench.stale else suggested_designs(bench.result.analysis, reference)
        message = "The reference survey needs its weight. These columns look like its design."
        self._suggestion.show_problems([note("incomplete", message, fixes=fixes)] if fixes else [], bench.repair)

    def _choose_one(self, design: Address, key: str, name: str | None, instead_of: str) -> None:
        self.bench.edit(((*design, key), name), *([((*design, instead_of), None)] if name else []))
