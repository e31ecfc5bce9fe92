"""Whom a set of crosstabs covers, and how precise it is. That can be far fewer than were weighted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import TYPE_CHECKING

from steelyard.analysis.records import Analysis
from steelyard.export.guards import finished
from steelyard.project.sample_names import reference_names
from steelyard.words import counted, fixed

if TYPE_CHECKING:
    from steelyard.crosstabs.records import TableSet


@dataclass(frozen=True)
class Coverage:
    """The bases are those of the Total column, in the table that most answered."""

    title: str
    unit: str
    limits: str
    """Such as 'Customer is "Yes" and Wave is Oct 2026'. Empty if the set has neither a subpopulation nor a wave."""
    base: int
    effective_base: float

    @property
    def is_whole_sample(self) -> bool:
        return not self.limits and self.unit == "respondent"

    @property
    def whom(self) -> str:
        return f"only the {self.unit}s where {self.limits}" if self.limits else f"all {self.unit}s"

    def precision(self, confidence: float) -> str:
        return (
            f"a base of up to {counted(self.base, self.unit)}, an effective base of {fixed(self.effective_base)} "
            f"and a margin of error of {margin_in_words(self.effective_base, confidence).lower()}"
        )


def coverages(crosstabs: Sequence["TableSet"]) -> list[Coverage]:
    return [_coverage(own) for own in crosstabs if own.tables]


def _coverage(own: "TableSet") -> Coverage:
    fullest = max(own.tables, key=lambda table: int(table.base[0]))
    wave = "" if own.banner.wave is None else f'{own.wave_title} is "{own.banner.wave}"'
    limits = " and ".join(filter(None, (own.subpopulation, wave)))
    unit = "household" if own.spec.per else "respondent"
    return Coverage(own.spec.title, unit, limits, int(fullest.base[0]), float(fullest.effective_base[0]))


def coverage_statement(analysis: Analysis, own: Coverage) -> str:
    confidence = analysis.project.variance.confidence
    text = (
        f"The tables cover {own.whom}. Their Total column has {own.precision(confidence)}. The margin is for a result "
        f"of 50%, at {100 * confidence:g}% confidence, and allows for unequal weights only. It is wider for a column "
        "with a smaller base."
    )
    return f"{text} Clustering can make it much wider." if is_clustered(analysis) else text


def is_clustered(analysis: Analysis) -> bool:
    """Whether those who have a final weight were sampled in clusters. A reference survey's clusters do not count."""
    project, by_household = analysis.project, finished(analysis).survey.household_clusters
    references = unweighted_references(analysis)
    samples = [sample for sample in project.samples.values() if sample.name not in references]
    if any(sample.design.clusters or sample.design.replicates or sample.name in by_household for sample in samples):
        return True
    return project.variance.method == "supplied"


def unweighted_references(analysis: Analysis) -> set[str]:
    """Return the names of the reference surveys that inform the weights and are left with none themselves."""
    weighting = finished(analysis)
    names = reference_names(analysis.project) & {sample.name for sample in analysis.project.samples.values()}
    return {name for name in names if not weighting.final[weighting.survey.rows_of(name)].any()}


def margin_of_error(effective_size: float, confidence: float) -> float:
    """Return z·√(0.25/n), the half-width of the interval of a share of 50% in a simple random sample of that size."""
    return NormalDist().inv_cdf((1 + confidence) / 2) * math.sqrt(0.25 / effective_size)


def margin_in_words(effective_size: float, confidence: float) -> str:
    margin = margin_of_error(effective_size, confidence) if effective_size >= 1 else math.inf
    return f"±{fixed(100 * margin, 1)} points" if margin < 0.5 else "Over 50 points"
