"""Saying where the sample is too thin for an interval to be trusted, even after its corrections."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from steelyard.arrays import Mask, divide
from steelyard.estimation.intervals import Bound, critical_values
from steelyard.estimation.linearization import Variances
from steelyard.estimation.table import Estimated
from steelyard.problems import Problem, note, warning
from steelyard.words import listed, quoted

FEWEST_ROWS = 5
"""A smaller domain has a warning of its own."""
_FEWEST_DEGREES = 2 - 1e-9
_LEAST_KEPT = 0.5
_MOST_SKEW = 0.85
"""Of Σz³ ÷ (Σz²)^1.5 over the units. It is reached when one unit gives about nine tenths of the variance."""
_DIRECT_ONLY = "This concerns only the direct intervals, not the modelled ones."


def interval_doubts(bound: Bound, variances: Variances, found: Estimated) -> Iterator[Problem]:
    """Yield at most one problem for each figure whose interval may cover less often than it says."""
    spec, where = bound.spec, ("estimates", bound.position)
    untold = np.isfinite(found.df) & (found.n >= FEWEST_ROWS)

    def subject(chosen: Mask) -> str:
        domains = dict.fromkeys(quoted(found.shown(domain)) for domain in compress(found.domain, chosen))
        return f"The interval of {spec.heading} in {listed(domains)}" if spec.by else f"The interval of {spec.heading}"

    for is_doubted, reason in _reasons(bound, variances, found):
        if (chosen := is_doubted & untold).any():
            advice = f"{reason} {_DIRECT_ONLY}" if spec.small_area else reason
            yield warning("rough-interval", f"{subject(chosen)} is only a rough guide. {advice}", where)
            untold &= ~chosen
    if bound.statistic.quantile and (tied := untold & (found.ci_low == found.ci_high)).any():
        message = (
            f"{subject(tied)} is a single value, since so many rows share it. Its standard error of 0 does not make "
            "it exact. Proportions say more about a variable with few values."
        )
        yield note("tied-quantile", message, where)


def _reasons(bound: Bound, variances: Variances, found: Estimated) -> Iterator[tuple[Mask, str]]:
    corrections, statistic = bound.corrections, bound.statistic
    if not corrections.whole.is_classic:
        yield (
            np.full(len(found.df), corrections.whole.kept_by_steps < _LEAST_KEPT),
            "The weighting's categories hold so few sampled units or clusters each that it hides over half of the "
            "variance. Weight by fewer or coarser categories.",
        )
    yield (
        found.df < _FEWEST_DEGREES,
        "It has fewer than 2 degrees of freedom, since very few sampled units or clusters carry the weight. Use larger "
        "domains, or a sample with more clusters.",
    )
    if quantile := statistic.quantile:
        variance = np.abs(variances.total) * corrections.inflation
        half = critical_values(bound.confidence, corrections.freedom) * np.sqrt(variance)
        yield (
            half > min(quantile.probability, 1 - quantile.probability),
            "It is cut off at the smallest or largest value in the sample, and the population's may lie beyond. Use "
            "larger domains, or a quantile nearer the middle.",
        )
    elif not bound.spec.traits.is_share and variances.third_moment is not None:
        yield (
            np.abs(divide(variances.third_moment, np.abs(variances.total) ** 1.5)) > _MOST_SKEW,
            "One sampled unit or cluster gives nearly all of its variance. Check that unit's value and weight, or "
            "estimate a median.",
        )
