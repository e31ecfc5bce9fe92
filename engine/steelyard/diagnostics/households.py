"""The number of households, and the spread of their weights."""

from dataclasses import dataclass

import numpy as np

from steelyard.arrays import Floats
from steelyard.design.households import find_households
from steelyard.diagnostics.spread import Spread, spread
from steelyard.exhibits import Grid, Section, figures, histogram, texts
from steelyard.problems import Refusal
from steelyard.project.households import household_of
from steelyard.project.model import Project
from steelyard.weighting.chain import Weighting
from steelyard.words import counted, listed, number


@dataclass(frozen=True, eq=False)
class HouseholdCounts:
    columns: tuple[str, ...]
    sampled: int
    """Those with a design weight, apart from a reference survey's."""
    weights: Floats
    """Of each responding household: the mean over its members that have one."""
    unequal: int
    """Those whose members' weights differ."""

    @property
    def spread(self) -> Spread:
        return spread(self.weights)


def household_counts(project: Project, weighting: Weighting) -> HouseholdCounts | None:
    """Return None if the project has no households, or some respondent's household is unknown."""
    survey, final = weighting.survey, weighting.final
    members, sampled = final != 0, survey.design.weights != 0
    if not (identifier := household_of(project)):
        return None
    try:
        households = find_households(survey, identifier, members)
    except Refusal:  # whatever needs the households reports it
        return None
    for name in weighting.reference_only:
        sampled &= ~survey.rows_of(name)
    means = households.means(final, members)
    differs = members & ~np.isclose(final, means[households.codes], rtol=1e-9, atol=0)
    if not means.any():
        return None
    return HouseholdCounts(
        tuple(column.name for column in households.identifying),
        int(np.count_nonzero(households.sizes(sampled & households.is_known))),
        means[households.sizes(members) > 0],
        int(np.count_nonzero(households.sizes(differs))),
    )


def household_sentences(project: Project, weighting: Weighting) -> list[str]:
    """For the methods paragraph."""
    if (found := household_counts(project, weighting)) is None:
        return []
    sentences = [
        f"The respondents were in {len(found.weights):,} of the {counted(found.sampled, 'sampled household')}, whose "
        f"weights summed to {number(found.spread.total, 5)}."
    ]
    if found.unequal:
        sentences.append("A household's weight was the mean of its respondents' weights.")
    return sentences


def household_sections(project: Project, weighting: Weighting) -> list[Section]:
    if (found := household_counts(project, weighting)) is None:
        return []
    both = (found.spread, spread(weighting.final))
    sampled = weighting.survey.design.weights != 0
    for name in weighting.reference_only:
        sampled &= ~weighting.survey.rows_of(name)
    fields = (
        texts("Unit", ["Households", "Rows"]),
        figures("Sampled", [found.sampled, int(sampled.sum())], "count"),
        figures("Responding", [len(found.weights), both[1].count], "count"),
        figures("Weighted total", [one.total for one in both]),
        figures("Effective n", [one.effective_size for one in both], "count"),
        figures("Minimum", [one.minimum for one in both]),
        figures("Median", [one.median for one in both]),
        figures("Maximum", [one.maximum for one in both]),
        figures("CV", [one.cv for one in both], "percent"),
    )
    text = f"Households are identified by {listed(found.columns)}. One responded if any member has a weight."
    if found.unequal:
        text += f" Members' weights differ in {counted(found.unequal, 'household')}, whose weight is their mean."
    chart = histogram("Household weights", "Weight", {"": found.weights}, found.spread.mean)
    return [Section("Households", text, (Grid("Households and rows", fields), chart))]
