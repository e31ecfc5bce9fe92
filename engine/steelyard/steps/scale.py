"""Scaling the weights to add up to the population, the number of respondents or a number."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from steelyard.arrays import Floats, divide
from steelyard.gradient import Gradient
from steelyard.problems import refusal
from steelyard.project.steps import Scale, Term
from steelyard.steps.groups import Groups, find_groups, name_groups
from steelyard.steps.protocol import Adjustment, Context, History, Pullback, zeroed_after
from steelyard.targets.alignment import align
from steelyard.targets.gaps import ROUNDING_OF_PERCENTAGES
from steelyard.words import number, quoted


class Scaling(Adjustment):
    """Multiplies the weights of each group by one factor, so that they add up to its size N: w = u·N ÷ Σu."""

    title = "Scaling"
    only_scales = True

    def __init__(self, spec: Scale, context: Context) -> None:
        self._incoming = context.incoming
        self._groups = groups = _with_zeroed(find_groups(spec.within, context, "within"), spec, context)
        self._sums = groups.totals(self._incoming)
        if not (self._sums > 0).all():
            raise refusal("no-weights", "The weights do not add up to a positive number, so they cannot be scaled.")
        each = f" within each {name_groups(spec.within)}" if spec.within else ""
        if spec.to == "population":
            sizes, goal = self._population_sizes(spec, context), "the population size"
            if spec.within and len(sizes) < len(self._sums):
                self._groups = groups = Groups((groups.codes == len(groups.labels)).astype(np.intp), [""], [()])
                self._sums = groups.totals(self._incoming)
                each = f", which the categories of {name_groups(spec.within)} share as their weights did"
            self._sizes = sizes
        elif spec.to == "sample":
            self._sizes, goal = groups.totals((self._incoming != 0) * 1.0), "the number of respondents"
        else:
            self._sizes, goal = np.full(len(self._sums), spec.to), number(spec.to, 9)
        self._factors = groups.spread(self._sizes / self._sums)
        self.weights = self._incoming * self._factors
        self.counts_population = spec.to != "sample"
        self.description = f"The weights were scaled to add up to {goal}{each}."

    def _population_sizes(self, spec: Scale, context: Context) -> Floats:
        """Each group's size, or one size for them all if nothing tells the groups apart."""
        survey, population, size = context.survey, context.population, Term(by=spec.within)
        if population.spec.size and not spec.within:
            return np.array([population.spec.size])
        listing = population.listing(size, (), survey) if population.kind(size, survey) else None
        if listing is None or listing.unit == "percent" or listing.values.sum() < np.count_nonzero(self._incoming):
            if not population.spec.size:
                message = "The population size is not known. Type it, or give a frame or a totals file with counts."
                raise refusal("unknown-population-size", message, (*context.where, "to"))
            if listing is None or not np.isclose(listing.values.sum(), (1, 100), rtol=ROUNDING_OF_PERCENTAGES).any():
                return np.array([population.spec.size])
            listing = replace(listing, values=listing.values * population.spec.size / listing.values.sum())
        values = align(listing, survey.table, (), spec.within, ()).values
        for key, label in zip(self._groups.keys, self._groups.labels, strict=True):
            if not values.get(key, 0) > 0:
                message = f"{name_groups(spec.within)} {quoted(label)} has no size in {listing.origin}. Add it."
                raise refusal("unknown-population-size", message, (*context.where, "within"))
        return np.array([values[key] for key in self._groups.keys])

    def repeat(self, history: History) -> Floats:
        factors = divide(self._sizes[:, None], self._groups.totals(history[-1]), np.nan)
        return history[-1] * self._groups.spread(factors)

    def pull_back(self, gradient: Gradient) -> Pullback:
        """The derivative by u: (y − ȳ)·N ÷ Σu, where ȳ is the u-weighted mean of y in the row's group."""
        return Pullback((gradient - self._groups.means(gradient, self._incoming, self._sums)).times(self._factors))


def _with_zeroed(groups: Groups, spec: Scale, context: Context) -> Groups:
    """Add the rows that a bound left without weight to their groups, since they can have one in a replicate."""
    if (zeroed := zeroed_after(context.earlier)) is None:
        return groups
    cells, outside = context.survey.table.cells(spec.within), len(groups.keys)
    positions = {key: position for position, key in enumerate(groups.keys)}
    of_cell = np.array([*(positions.get(key, outside) for key in cells.keys), outside])
    return replace(groups, codes=np.where(zeroed, of_cell[cells.codes], groups.codes))


def unscaled_final(step: Adjustment, later: Sequence[Adjustment]) -> Floats:
    """The final weights to compare with a step's targets.

    If a later step only scales, they are scaled back to this step's sum, so that scaling does not count as a miss.
    """
    final = (later[-1] if later else step).weights
    return final * (step.weights.sum() / final.sum()) if any(one.only_scales for one in later) else final
