"""The sample's design, and the weighting step by step."""

from collections.abc import Iterable, Iterator

from steelyard.analysis.records import Analysis, Review
from steelyard.design.lonely import RULES
from steelyard.diagnostics.methods import step_descriptions
from steelyard.diagnostics.spread import spread
from steelyard.export.guards import finished
from steelyard.export.outline import Facts, Heading, Paragraph, Part
from steelyard.export.parts.names import label_and_name
from steelyard.project.base import names_of
from steelyard.project.data import DesignSpec
from steelyard.project.sample_names import sample_title
from steelyard.tables.table import Table
from steelyard.words import counted, number, percent


def methods(analysis: Analysis, review: Review) -> Iterator[Part]:
    project, weighting = analysis.project, finished(analysis)
    yield Paragraph(review.methods)
    for sample, summary in zip(project.samples.values(), review.designs, strict=True):
        yield Heading(f"Design of {sample_title(project, sample)}" if project.other_samples else "Sample design")
        by_household = sample.name in weighting.survey.household_clusters
        yield Facts((("Sample", summary), *_design_facts(sample.design, weighting.survey.table, by_household).items()))
    for position, (step, description) in enumerate(zip(weighting.steps, step_descriptions(weighting), strict=True), 1):
        after = spread(step.weights)
        low, high = number(after.minimum), number(after.maximum)
        extent = f"were all {low}" if low == high else f"ranged from {low} to {high}"
        yield Heading(f"Step {position}: {step.title}")
        yield Paragraph(
            f"{description} After this step the {counted(after.count, 'weight')} {extent} and summed to "
            f"{number(after.total)}, with an efficiency of {percent(after.efficiency)}."
        )


def _design_facts(spec: DesignSpec, table: Table, by_household: bool) -> dict[str, str]:
    def columns(names: Iterable[str], between: str = ", then ") -> str:
        return between.join(label_and_name(table, name) for name in names)

    if source := spec.weight or spec.probability:
        weight = columns([source]) if spec.weight else f"1 ÷ {columns([source])}"
    else:
        weight = "From the population sizes" if spec.population_sizes else "1 for every row"
    clusters = ["The households"] if by_household else []
    clusters += [label_and_name(table, name) for name in spec.clusters]
    return {
        "Design weight": weight,
        **({"Sampling": "Poisson"} if spec.poisson else {}),
        "Strata": columns(spec.strata, " × ") or "None",
        "Clusters": ", then ".join(clusters) or "None",
        **({"Household": columns(names_of(spec.household), " + ")} if spec.household else {}),
        "Population sizes": columns(spec.population_sizes) or "Not given",
        **({"Strata with a single unit": RULES[spec.lonely][0]} if spec.lonely != "fail" else {}),
        **({"Strata are joined within": columns([spec.collapse_within])} if spec.collapse_within else {}),
        **(
            {"Replicate weights": f"The numbered columns {spec.replicates.prefix}"}
            if spec.replicates and spec.replicates.prefix
            else {}
        ),
    }
