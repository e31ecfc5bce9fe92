"""Statistics over households.

A household's weight is the mean of its members' weights. The statistic is made from one member's row, which is given
that weight, so it counts households wherever it counts rows.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from steelyard.arrays import Floats, Ints, Mask
from steelyard.design.households import Households, find_households
from steelyard.design.stages import Design
from steelyard.design.survey import Survey
from steelyard.estimation.statistics import Statistic
from steelyard.gradient import Gradient, Part
from steelyard.problems import Address, Problem, located, note, refusal, setting, warning
from steelyard.project.model import Estimate
from steelyard.words import counted


@dataclass(frozen=True, eq=False)
class PerHousehold:
    households: Households
    members: Mask
    """The rows that have a weight, or whose weight a bound has brought to 0."""

    def gathered(self, weights: Floats) -> Floats:
        """Return each household's weight in one member's row, and 0 elsewhere. Weights may be rows × replicates."""
        households, found = self.households, np.zeros(weights.shape)
        is_weighted = households.sizes(self.members) > 0
        found[households.one_of(self.members)[is_weighted]] = households.means(weights, self.members)[is_weighted]
        return found

    def design(self, design: Design, weights: Floats) -> Design:
        """Return the design with weights that add up to households, for the comparison with simple sampling."""
        return replace(design, weights=design.weights * self.gathered(weights).sum() / weights.sum())


class OverHouseholds(Statistic):
    """A statistic of gathered weights, as a function of the members' weights."""

    def __init__(self, statistic: Statistic, per: PerHousehold, weights: Floats) -> None:
        super().__init__(statistic.domains, weights, statistic.categories)
        self.domain_of, self._statistic, self._per = statistic.domain_of, statistic, per
        self._rows = per.households.one_of(per.members)[per.households.codes]
        self._shares = per.households.shares(per.members)

    def values(self, weights: Floats) -> Floats:
        return self._statistic.values(self._per.gathered(weights))

    def scores(self) -> Floats:
        return self._statistic.scores()[self._rows] * self._shares

    def gradient(self, columns: Ints) -> Gradient:
        """Each of a household's m members takes 1 ÷ m of the derivative by the household's weight."""
        parts, rows = self._statistic.gradient(columns).parts, self._rows
        return Gradient(tuple(Part(part.scale[rows] * self._shares, part.codes[rows], part.table) for part in parts))


def per_household(
    spec: Estimate, survey: Survey, weights: Floats, where: Address, notes: list[Problem], zeroed: Mask | None = None
) -> PerHousehold | None:
    """Return the households that an estimate is over, if it is. Refuses columns that do not describe them."""
    if not spec.per:
        return None
    if spec.imputation:
        at = (*where, "imputation")
        message = f"Multiple imputation fills in persons, but {spec.title} is over households."
        raise refusal("unused-setting", message, at, [setting("Do without imputation", at, None)])
    members = weights != 0 if zeroed is None else (weights != 0) | zeroed
    with located(*where, "per"):
        households = find_households(survey, spec.per, members)
        for name in (*spec.columns, *spec.decompose):
            households.require_same(survey.table[name], members)
    notes += weight_remarks(spec.title, households, weights, members, survey.design.weights != 0, where)
    return PerHousehold(households, members)


def weight_remarks(
    title: str, households: Households, weights: Floats, members: Mask, sampled: Mask, where: Address
) -> Iterator[Problem]:
    means, sizes = households.means(weights, members), households.sizes(members)
    unequal = households.sizes(members & ~np.isclose(weights, means[households.codes], rtol=1e-9, atol=0))
    if count := int(np.count_nonzero(unequal)):
        message = f"Members' weights differ in {counted(count, 'household')}, so {title} weights each by their mean."
        yield note("household-mean-weight", message, where)
    if count := int(np.count_nonzero((sizes > 0) & (sizes < households.sizes(sampled)))):
        message = (
            f"In {counted(count, 'household')} only some members have a weight. If theirs was raised to make up for "
            f"the others, {title} counts large households too often, unless the weights are calibrated to "
            "households by size."
        )
        yield warning("partial-households", message, where)
