"""Correcting an interval whose variance does not all come from the rows that end with a weight."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from steelyard.arrays import Floats, Mask, divide
from steelyard.estimation.corrections import Corrections
from steelyard.estimation.domain_units import DomainUnits
from steelyard.estimation.leverage import VANISHING
from steelyard.estimation.linearization import Variances, by_gradient, through_chain
from steelyard.estimation.statistics import Domains, Statistic
from steelyard.gradient import Gradient
from steelyard.progress import Progress
from steelyard.weighting.chain import Weighting


def with_all_sources(
    statistic: Statistic, corrections: Corrections, plain: Floats, corrected: Floats, freedom: Floats
) -> tuple[Floats, Floats]:
    """Return each figure's corrected variance and degrees of freedom, allowing for reference surveys.

    `corrected` and `freedom` are what the weighted rows alone suggest for the variance `plain`. A reference survey's
    part of it gets that survey's own κ and degrees of freedom, and the parts v combine as (Σv)² ÷ Σ(v² ÷ df)
    (Satterthwaite 1946). A published estimator may leave a source out, so linearisation is the least that is used.
    """
    weighting = corrections.weighting
    if corrections.is_classic or corrections.variance.method == "supplied" or not (plain > 0).any():
        return corrected, freedom
    if corrections.inflates and weighting.own_variance:
        chained = by_gradient([statistic], partial(through_chain, weighting), Progress())[0].total
        widening = np.maximum(divide(chained, plain), 1.0)
        plain, corrected = plain * widening, corrected * widening
    if not (references := [_Reference.of(name, corrections) for name in weighting.reference_only]):
        return corrected, freedom
    shares = np.array([np.minimum(divide(one.variance(statistic, weighting), plain), 1.0) for one in references])
    # Where reference units hand their weights on, the weighted rows' corrections are about those units already.
    is_donated = weighting.donors is not None
    theirs = shares * (corrected if is_donated else np.outer([one.inflation for one in references], plain))
    parts = np.vstack([corrected * np.maximum(1 - shares.sum(axis=0), 0.0), theirs])
    freedoms = np.vstack([freedom, *(np.full(len(freedom), one.freedom) for one in references)])
    total = parts.sum(axis=0)
    combined = divide(np.ones(len(total)), (divide(parts, total) ** 2 / freedoms).sum(axis=0))
    combined = np.minimum(combined, freedom if is_donated else corrections.most_freedom)
    return total, np.where(total > 0, combined, freedom)


@dataclass(frozen=True, eq=False)
class _Reference:
    rows: Mask
    inflation: float
    freedom: float

    @staticmethod
    def of(name: str, corrections: Corrections) -> "_Reference":
        survey = corrections.weighting.survey
        rows, design = survey.rows_of(name), survey.design_of(name)
        spread = DomainUnits(corrections.design_units, Domains((~rows).astype(np.intp), [""]), survey.design.weights)
        if design.supplied or not spread.clusters[0]:
            return _Reference(rows, 1.0, design.degrees_of_freedom)
        kept = float(spread.kept_share[0])
        inflation = 1 / kept if corrections.inflates and kept > VANISHING else 1.0
        return _Reference(rows, inflation, max(float(spread.effective_freedom[0]), 1.0))

    def variance(self, statistic: Statistic, weighting: Weighting) -> Floats:
        """The part of each figure's linearised variance that comes from this survey."""

        def of_columns(gradient: Gradient) -> Variances:
            own = weighting.pull_back(gradient)[0].times(self.rows * 1.0)
            return Variances(weighting.survey.design.variance(own), np.zeros(gradient.width))

        return by_gradient([statistic], of_columns, Progress())[0].total
