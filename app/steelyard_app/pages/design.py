"""The Design page: how the sample was drawn."""

from steelyard_app.pages.base import Page
from steelyard_app.widgets.basics import Fold, Glyph, abreast, card, label, panel, row
from steelyard_app.widgets.data_fields import ColumnField, ColumnsField
from steelyard_app.widgets.fields import ChoiceField
from steelyard_app.widgets.states import Veil
from steelyard_app.workbench import Workbench

DESIGN = ("sample", "design")
LONELY = {
    "fail": ("Stop and tell me", "The variance of such a stratum cannot be estimated without an assumption."),
    "certainty": ("Take it as drawn with certainty", "It adds nothing to the variance at that stage."),
    "average": ("Give it the average variance", "It adds the mean of what the other strata add."),
    "center": ("Centre it on the overall mean", "This tends to overstate the variance."),
    "collapse": ("Join it to another stratum", "This tends to overstate the variance a little."),
}


class DesignPage(Page):
    title = "Design"
    help = "first-steps.md#2-design"
    lead = "How was the sample drawn? For a poll without design weights, leave everything as it is."

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._summary = label(look="strong", wrap=True)
        self._summary.setAccessibleName("Design summary")
        summary = panel(row(Glyph("note", "accent"), self._summary, gap=10, margin=12, grow=self._summary))
        summary.setProperty("tone", "note")
        self._veil = Veil(summary)
        weight = ColumnField(
            bench,
            (*DESIGN, "weight"),
            "Design weight",
            "How many units each row stands for. Without it, weights follow from the population sizes, or are all 1.",
            "None",
            numbers=True,
        )
        probability = ColumnField(
            bench,
            (*DESIGN, "probability"),
            "Selection probability",
            "In place of a design weight, which is then 1 divided by it.",
            "None",
            numbers=True,
        )
        weight.write = lambda name: self._choose_one("weight", name, instead_of="probability")
        probability.write = lambda name: self._choose_one("probability", name, instead_of="weight")
        strata = ColumnsField(
            bench, (*DESIGN, "strata"), "Strata", "Groups that were sampled separately. Several columns are crossed."
        )
        clusters = ColumnsField(
            bench,
            (*DESIGN, "clusters"),
            "Clusters",
            "Groups that were drawn together, such as districts. One column for each stage, the first stage first.",
        )
        sizes = ColumnsField(
            bench,
            (*DESIGN, "population_sizes"),
            "Population sizes",
            "How many units there were to draw from, one column for each stage. "
            "It gives the finite population correction.",
            numbers=True,
        )
        lonely = ChoiceField(bench, (*DESIGN, "lonely"), "A stratum with only one sampled unit", LONELY)
        advanced = Fold("Advanced design", abreast(probability, lonely))
        self.body.addWidget(card(abreast(weight, strata), abreast(clusters, sizes), advanced, gap=16))
        self.body.addWidget(summary)
        self.body.addStretch(1)

    @classmethod
    def is_done(cls, bench: Workbench) -> bool:
        return bench.outcome.analysis.survey is not None

    def update_view(self) -> None:
        self._summary.setText(self.bench.outcome.review.design or "The design is summed up here once it can be used.")
        self._veil.set_stale(self.bench.stale)

    def _choose_one(self, key: str, name: str | None, instead_of: str) -> None:
        self.bench.edit(((*DESIGN, key), name), *([((*DESIGN, instead_of), None)] if name else []))
