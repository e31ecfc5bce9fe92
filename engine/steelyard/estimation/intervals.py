"""From a statistic and its variance to standard errors, intervals and design effects."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from steelyard.arrays import Floats, divide
from steelyard.design.stages import Design
from steelyard.estimation.certainty import Remark, at_an_end, cancels, remarks_on
from steelyard.estimation.corrections import DomainCorrections
from steelyard.estimation.decomposition import Decomposition
from steelyard.estimation.differences import Differences
from steelyard.estimation.linearization import Variances
from steelyard.estimation.sources import with_all_sources
from steelyard.estimation.statistics import Quantile, Statistic
from steelyard.estimation.table import Estimated
from steelyard.project.model import Estimate


def critical_value(confidence: float, degrees_of_freedom: float) -> float:
    """Return the quantile (1 + confidence) ÷ 2 of Student's t, for a two-sided interval."""
    return float(special.stdtrit(degrees_of_freedom, (1 + confidence) / 2))


def critical_values(confidence: float, freedom: Floats) -> Floats:
    return np.asarray(special.stdtrit(freedom, (1 + confidence) / 2))


@dataclass(frozen=True, eq=False)
class Bound:
    """An estimate, bound to the sample."""

    position: int
    spec: Estimate
    statistic: Statistic
    """Of the rows, or of one row for each household."""
    of_final: Statistic
    """The same, as a function of the rows' final weights."""
    design: Design
    """With weights that add up to the rows or households that the statistic counts."""
    corrections: DomainCorrections

    @property
    def confidence(self) -> float:
        return self.corrections.whole.variance.confidence


def summarise(bound: Bound, variances: Variances, for_interval: Variances) -> Estimated:
    """Return a statistic's estimates with their standard errors, intervals and design effects.

    The interval is estimate ± t·√v, with v the corrected variance, and longer on the side to which the units' totals
    are skewed. Shares and quantiles have intervals of their own. The design effect is the variance ÷ that under simple
    random sampling of as many rows as answered.
    """
    spec, statistic, corrections = bound.spec, bound.statistic, bound.corrections
    estimate, domain_of = statistic.estimate, statistic.domain_of
    counts = answered = corrections.spread.rows
    if spec.fill_blanks:
        counts = statistic.domains.totals((statistic.weights != 0) * 1.0)
    simple, unsampled = _under_simple_sampling(statistic, counts, bound.design)
    unaided = simple + estimate**2 / counts[domain_of] if spec.traits.is_total else simple
    # Imputed rows add no information, but a domain's figure varies with them, so the remarks look at all its rows.
    of_all_rows = (
        corrections.whole.of_domains(statistic.domains, statistic.weights, corrections.is_relative)
        if spec.fill_blanks
        else corrections
    )
    remarks = remarks_on(spec, bound.of_final, variances.total, unaided, of_all_rows)
    if spec.fill_blanks:
        simple = simple * divide(counts - 1, np.maximum(answered - 1, 0))[domain_of]
    total = _usable(variances.total, estimate, remarks)
    deff, nonresponse = divide(total, simple * unsampled, np.nan), _part_of(total, variances, remarks)
    basis = np.where(np.isnan(total), np.nan, _usable(for_interval.total, estimate, remarks))
    inflated, own_freedom = basis * corrections.inflation[domain_of], corrections.freedom[domain_of]
    corrected, freedom = with_all_sources(bound.of_final, corrections.whole, basis, inflated, own_freedom)
    t = critical_values(bound.confidence, freedom)
    half = t * np.sqrt(corrected)
    low: Floats = estimate - half
    high: Floats = estimate + half
    if spec.traits.is_share:
        low, high = share_limits(estimate, half, _wilson(bound, t) * _is_open(remarks, total))
    elif quantile := statistic.quantile:
        plain_t = critical_value(bound.confidence, corrections.whole.most_freedom)
        low, high = _woodruff(quantile, half)
        squares = (np.diff(_woodruff(quantile, plain_t * np.sqrt(total)), axis=0)[0] / (2 * plain_t)) ** 2
        estimate, corrected = quantile.quantiles, np.maximum(((high - low) / (2 * t)) ** 2, squares)
        is_tied = (low == high) & (_is_open(remarks, total) == 1)
        remarks = [Remark.TIES if tied else remark for remark, tied in zip(remarks, is_tied, strict=True)]
        deff[is_tied] = np.nan
        total, nonresponse = squares, divide(nonresponse, total) * squares
    elif corrections.whole.inflates and for_interval.third_moment is not None:
        low, high = skewed_limits(estimate, np.sqrt(corrected), t, divide(for_interval.third_moment, basis**1.5))
    if spec.counts:  # a count of 0 gets the limit of a share of 0, times the domain's size
        reach = _wilson(bound, t) * _is_open(remarks, total) * statistic.sizes[domain_of]
        low, high = np.where(estimate < 0, low, np.maximum(low, 0)), np.where(estimate == 0, reach, high)
    labels = [statistic.domains.labels[domain] for domain in domain_of.tolist()]
    figures = (estimate, np.sqrt(total), low, high, deff, answered[domain_of], total - nonresponse, nonresponse)
    freedom = np.where(np.isnan(low) | (_is_open(remarks, total) == 0), np.nan, freedom)
    categories = list(statistic.categories) * len(counts)
    return Estimated(bound.position, spec, labels, categories, *figures, corrected, freedom, remarks)


def summarise_differences(
    bound: Bound,
    differences: Differences,
    of_final: Statistic,
    levels: Estimated,
    variances: Variances,
    corrected: Variances,
) -> Estimated:
    """Return differences between domains, with the interval estimate ± t·√v.

    A share of 0 or 1 has no variance, so the length of its own interval is added in squares (Newcombe 1998).
    """
    estimate, (first, second) = differences.differences, differences.columns
    remarks = [_of_difference(levels.remark[a], levels.remark[b]) for a, b in zip(first, second, strict=True)]
    if not isinstance(differences, Decomposition):  # targets can fix one part of a decomposition
        for row in np.flatnonzero(cancels(variances.total, levels.se[first], levels.se[second])):
            remarks[row] = Remark.NO_VARIATION
    total, inflated = (_usable(own.total, estimate, remarks) for own in (variances, corrected))
    freedom = bound.corrections.pair_freedom(*(bound.statistic.domain_of[side] for side in (first, second)))
    inflated, freedom = with_all_sources(of_final, bound.corrections.whole, total, inflated, freedom)
    below = above = critical_values(bound.confidence, freedom) ** 2 * inflated
    if bound.spec.has_categories:
        is_end = levels.estimate == 0 if bound.spec.counts else at_an_end(levels.estimate)
        down, up = (is_end * (levels.estimate - end) ** 2 for end in (levels.ci_low, levels.ci_high))
        below, above = below + down[first] + up[second], above + up[first] + down[second]
    low, high, nonresponse = estimate - np.sqrt(below), estimate + np.sqrt(above), _part_of(total, variances, remarks)
    no_deff, freedom = np.full(len(total), np.nan), np.where(high > low, freedom, np.nan)
    figures = (estimate, np.sqrt(total), low, high, no_deff, differences.counts, total - nonresponse, nonresponse)
    return Estimated(bound.position, bound.spec, *differences.labels, *figures, inflated, freedom, remarks, len(total))


def _of_difference(first: Remark, second: Remark) -> Remark:
    if first == second or first.lacks_error:
        return first
    return second if second.lacks_error else Remark.NONE


def _is_open(remarks: list[Remark], total: Floats) -> Floats:
    """Return 0 for an exact figure, NaN for one without a standard error, and 1 for the others."""
    return np.where(np.isnan(total), np.nan, [remark != Remark.EXACT for remark in remarks])


def _usable(variance: Floats, estimate: Floats, remarks: list[Remark]) -> Floats:
    """Return the variance, but 0 if it is exact, and NaN if it is unknown or negative beyond rounding."""
    total = np.where(np.isnan(estimate) | (variance < -1e-12 * estimate**2), np.nan, np.abs(variance))
    total[[remark == Remark.EXACT for remark in remarks]] = 0.0
    total[[remark.lacks_error for remark in remarks]] = np.nan
    return total


def _part_of(total: Floats, variances: Variances, remarks: list[Remark]) -> Floats:
    """Return the variance due to nonresponse, which is the whole of it where a remark sets that to 0 or NaN."""
    return np.where([remark != Remark.NONE for remark in remarks], total, variances.nonresponse)


def skewed_limits(estimate: Floats, error: Floats, t: Floats, skewness: Floats) -> tuple[Floats, Floats]:
    """Return estimate ± t·error, longer by |skewness|·error·(2t² + 1) ÷ 6 on the side of the skew.

    That side is at most doubled, since the expansion fails with very few degrees of freedom.
    """
    half = t * error
    shift = np.clip(skewness * error * (2 * t**2 + 1) / 6, -half, half)
    return estimate - half + np.minimum(shift, 0), estimate + half + np.maximum(shift, 0)


def share_limits(shares: Floats, half: Floats, wilson: Floats) -> tuple[Floats, Floats]:
    """Return expit(logit(p) ± half ÷ (p(1 − p))), or at a share of 0 or 1 an interval of the length `wilson`.

    Negative weights can take a share beyond 0 or 1. Its interval is then p ± half.
    """
    is_end = at_an_end(shares)
    inside = (shares > 0) & (shares < 1) & ~is_end
    p = np.where(inside, shares, 0.5)
    low, high = (
        np.where(inside & (half != 0), special.expit(special.logit(p) + side / (p * (1 - p))), shares + side)
        for side in (-half, half)
    )
    end = np.round(shares)
    return np.where(is_end, end * (1 - wilson), low), np.where(is_end, end + (1 - end) * wilson, high)


def _wilson(bound: Bound, t: Floats) -> Floats:
    """Return t² ÷ (n + t²), the length of Wilson's interval at a share of 0, with the domain's n = (Σw)² ÷ Σw².

    The sums are over clusters instead of rows if the members of a cluster never differ in the variable.
    """
    statistic, whole = bound.statistic, bound.corrections.whole
    if not at_an_end(statistic.estimate).any():
        return np.zeros(len(t))
    sums, squares = (statistic.domains.totals(statistic.weights**power) for power in (1, 2))
    sizes = divide(sums**2, squares)
    if not whole.units.are_rows:
        answers = whole.weighting.survey.table[bound.spec.variable].groups[0]
        if whole.units.answer_as_one(answers, statistic.domains.codes < len(sums)):
            sizes = np.where(bound.corrections.spread.clusters > 0, bound.corrections.spread.effective_units, sizes)
    return t**2 / (sizes[statistic.domain_of] + t**2)


def _woodruff(quantile: Quantile, half: Floats) -> Floats:
    """Return the quantiles at the shares p − half and p + half, as two rows."""
    shares = quantile.probability + np.outer(np.nan_to_num(half), [-1, 1])
    return np.where(np.isnan(half), np.nan, quantile.at(shares).T)


def _under_simple_sampling(statistic: Statistic, counts: Floats, design: Design) -> tuple[Floats, Floats]:
    """Return each column's variance had its domain's n rows been drawn at random with replacement, and 1 − f.

    The variance is N²·S² ÷ (n − 1), with N the domain's sum of weights and S² the statistic's `dispersion`. The
    sampling fraction f is 0 unless the design has some; then it is n ÷ N, with N on the scale of the design weights.
    """
    sizes = statistic.sizes
    unsampled = np.ones(len(counts))
    if design.fractions.any():
        rescaled = design.weights.sum() / statistic.weights.sum()
        unsampled = np.maximum(1 - divide(counts, sizes * rescaled), 0.0)
    variances = divide(sizes**2, counts - 1)[statistic.domain_of] * statistic.dispersion()
    return np.where(variances > 1e-24 * statistic.estimate**2, variances, 0.0), unsampled[statistic.domain_of]
