"""Variance by linearisation through the whole chain of steps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from steelyard.arrays import Floats, Ints, divide, sum_by
from steelyard.estimation.statistics import Statistic
from steelyard.gradient import Gradient
from steelyard.progress import Progress
from steelyard.weighting.chain import Weighting

_VALUES_AT_ONCE = 8_000_000


@dataclass(frozen=True)
class Variances:
    total: Floats
    nonresponse: Floats
    """The part of the total that is due to nonresponse; NaN if the method cannot tell."""
    third_moment: Floats | None = None
    """The sum of the cubes of the units' deviations, where the method has them."""

    @staticmethod
    def joined(parts: Sequence["Variances"]) -> "Variances":
        thirds = [part.third_moment for part in parts if part.third_moment is not None]
        total, nonresponse = np.hstack([[part.total, part.nonresponse] for part in parts])
        return Variances(total, nonresponse, np.concatenate(thirds) if thirds else None)


def by_gradient(
    statistics: Sequence[Statistic], variance: Callable[[Gradient], Variances], progress: Progress
) -> list[Variances]:
    """Return each statistic's variances, by applying `variance` to its derivatives by the weights.

    It takes a few columns at a time, so that memory does not grow with their number.
    """
    found = []
    for position, statistic in enumerate(statistics):
        count = len(statistic.domain_of)
        step = int(np.clip(_VALUES_AT_ONCE // max(len(statistic.weights), count), 1, 256))
        parts = []
        for start in range(0, count, step):
            progress.report("Computing standard errors", (position + start / count) / len(statistics))
            parts.append(variance(statistic.gradient(np.arange(start, min(start + step, count)))))
        found.append(Variances.joined(parts))
    return found


def linearized(weighting: Weighting, gradient: Gradient) -> Variances:
    """Return the linearised variance of each column of `gradient`, and the part that is due to nonresponse.

    The variance is Q(d·y₀) + Σ f·r, and its nonresponse part is Σ r. Q is the design's variance of a total, d the
    design weight, y₀ the derivative by d through all the steps, f the sampling fraction, and r comes from
    `response_terms`. The second term restores what the finite population correction takes from nonresponse. See
    docs/methods.md.

    Where a step brings a published estimator of its own, that is used instead. Targets with standard errors add
    their variance to either.
    """
    if estimator := weighting.own_variance:
        return Variances(estimator(gradient) + weighting.variance_from_targets(gradient), np.zeros(gradient.width))
    return through_chain(weighting, gradient)


def through_chain(weighting: Weighting, gradient: Gradient) -> Variances:
    """Return `linearized` without regard to any published estimator."""
    design = weighting.survey.design
    by_design_weight, residuals = weighting.pull_back(gradient)
    (total, cubes), nonresponse = design.moments(by_design_weight), np.zeros(gradient.width)
    for position, residual in residuals.items():
        terms = response_terms(weighting, position)
        squares = terms.totals(residual) ** 2
        nonresponse += terms.odds @ squares
        total += (terms.fractions * terms.odds) @ squares
    return Variances(total + weighting.variance_from_targets(gradient), nonresponse, cubes)


def _response_factors(weighting: Weighting, position: int) -> Floats:
    """Return each row's factor v for nonresponse: the step's own, or else outgoing ÷ incoming weight."""
    response = weighting.steps[position].response
    if response and response.factors is not None:
        return response.factors
    return divide(weighting.history[position + 1], weighting.history[position])


@dataclass(frozen=True, eq=False)
class ResponseTerms:
    """One step's nonresponse variance, which is Σ odds·total² over the units that respond as one."""

    units: tuple[Ints, int] | None
    """Each row's unit and their count, unless the rows are the units."""
    weights: Floats
    """For each row."""
    odds: Floats
    fractions: Floats
    """Each unit's sampling fraction."""

    def totals(self, residual: Gradient) -> Floats:
        if self.units is None:
            return self.weights[:, None] * residual.dense()
        return residual.sums(*self.units, self.weights)


def response_terms(weighting: Weighting, position: int) -> ResponseTerms:
    """Return what gives each responding unit's contribution r to one step's nonresponse variance.

    r = u²·v(v − 1)·e², with u the incoming weight, v the response factor and e the residual. Where rows respond as one,
    u·e is first added up within the unit. An earlier step's residual already holds all but 1/v of this step's noise, so
    r is divided by the earlier steps' factors v, where they are above 1.
    """
    incoming, response = weighting.history[position], weighting.steps[position].response
    assert response is not None
    incoming, factors = incoming * response.scale, _response_factors(weighting, position)
    odds: Floats = factors * (factors - 1)
    for earlier in range(position):
        if weighting.steps[earlier].response:
            odds = odds / np.maximum(_response_factors(weighting, earlier), 1.0)
    fractions = weighting.survey.design.fractions * (not response.only)
    if response.units is None:
        return ResponseTerms(None, incoming, odds, fractions)
    codes, count = response.units
    responded = (factors != 0) * 1.0
    members = sum_by(codes, responded, count)
    odds, fractions = (divide(sum_by(codes, values * responded, count), members) for values in (odds, fractions))
    return ResponseTerms(response.units, incoming * responded, odds, fractions)
