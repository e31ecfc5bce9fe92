"""From a statistic and its variance to standard errors, intervals and design effects."""

import numpy as np
from scipy import special

from steelyard.arrays import Floats, divide
from steelyard.design.stages import Design
from steelyard.estimation.differences import Differences
from steelyard.estimation.linearization import Variances
from steelyard.estimation.statistics import Statistic
from steelyard.estimation.table import Estimated
from steelyard.project.model import Estimate


def critical_value(confidence: float, degrees_of_freedom: float) -> float:
    """Return the quantile (1 + confidence) ÷ 2 of Student's t, for a two-sided interval."""
    return float(special.stdtrit(degrees_of_freedom, (1 + confidence) / 2))


def summarise(
    position: int, spec: Estimate, statistic: Statistic, variances: Variances, design: Design, t: float
) -> Estimated:
    """Return a statistic's estimates with their standard errors, intervals and design effects.

    The interval is estimate ± t·se. For a share p strictly between 0 and 1 it is expit(logit(p) ± t·se ÷ (p(1 − p))).
    For a quantile it is Woodruff's: the quantiles at the shares p ± t·se(share), with a standard error of its width ÷
    2t. The design effect is the variance ÷ that under simple random sampling; differences have none. A variance that is
    negative beyond rounding gives NaN.
    """
    estimate, domain_of = statistic.estimate, statistic.domain_of
    total = np.where(np.isnan(estimate) | (variances.total < -1e-12 * estimate**2), np.nan, np.abs(variances.total))
    se, nonresponse = np.sqrt(total), variances.nonresponse
    if isinstance(statistic, Differences):
        estimate = statistic.differences
        figures = (estimate, se, estimate - t * se, estimate + t * se, np.full(len(se), np.nan), statistic.counts)
        return Estimated(position, spec, *statistic.labels, *figures, total - nonresponse, nonresponse, len(se))
    counts = statistic.domains.totals((statistic.weights != 0) * 1.0)
    deff = divide(total, _under_simple_sampling(statistic, counts, design), np.nan)
    low, high = estimate - t * se, estimate + t * se
    if spec.traits.is_share:
        inside = (estimate > 0) & (estimate < 1)
        share = np.where(inside, estimate, 0.5)
        ends = (special.expit(special.logit(share) + side * t * se / (share * (1 - share))) for side in (-1, 1))
        low, high = (np.where(inside, end, plain) for end, plain in zip(ends, (low, high), strict=True))
    elif quantile := statistic.quantile:
        shares = quantile.probability + np.outer(np.nan_to_num(se), [-t, t])
        low, high = np.where(np.isnan(se), np.nan, quantile.at(shares).T)
        estimate, se = quantile.quantiles, (high - low) / (2 * t)
        total, nonresponse = se**2, divide(nonresponse, total) * se**2
    labels = [statistic.domains.labels[domain] for domain in domain_of.tolist()]
    categories = list(statistic.categories) * len(counts)
    figures = (estimate, se, low, high, deff, counts[domain_of])
    return Estimated(position, spec, labels, categories, *figures, total - nonresponse, nonresponse)


def _under_simple_sampling(statistic: Statistic, counts: Floats, design: Design) -> Floats:
    """Return each column's variance had its domain's n rows been a simple random sample.

    It is N²·(1 − f)·S² ÷ (n − 1), with N the domain's sum of weights and S² the statistic's `dispersion`. The sampling
    fraction f is 0 unless the design has some; then it is n ÷ N, with N on the scale of the design weights.
    """
    sizes = statistic.domains.totals(statistic.weights)
    unsampled = np.ones(len(counts))
    if design.fractions.any():
        rescaled = design.weights.sum() / statistic.weights.sum()
        unsampled = np.maximum(1 - divide(counts, sizes * rescaled), 0.0)
    variances = divide(sizes**2 * unsampled, counts - 1)[statistic.domain_of] * statistic.dispersion()
    return np.where(variances > 1e-24 * statistic.estimate**2, variances, 0.0)
