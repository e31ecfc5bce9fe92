"""What deserves saying about the matches that were found."""

from collections.abc import Iterator

import numpy as np

from steelyard.arrays import divide
from steelyard.problems import Problem, note, setting, warning
from steelyard.project.matching import Match
from steelyard.steps.matching.pairs import Pairs
from steelyard.steps.protocol import Context
from steelyard.targets.balance import means_of
from steelyard.words import counted, number, percent, quoted

LARGEST_DIFFERENCE = 0.1
"""In the reference survey's standard deviations."""


def on_pairs(spec: Match, pairs: Pairs, context: Context) -> Iterator[Problem]:
    where, u, left = context.where, context.incoming, pairs.unmatched
    if len(left):
        is_blank = ~pairs.model.rows[left]
        beyond_caliper = not is_blank.all()
        causes = ["no volunteer is left within the caliper"] if beyond_caliper else []
        if is_blank.any():
            causes.append("a covariate is blank")
        effect = (
            "The calibration spreads their weight over the others, who may be unlike them."
            if spec.estimator in ("MC1", "MC2")
            else "Their weight is lost: unless a calibration follows, estimates leave out that part of the population."
        )
        message = (
            f"{counted(len(left), 'unit')} of the reference survey, with "
            f"{percent(u[left].sum() / u[pairs.reference].sum())} of its weight, found no match because "
            f"{' or '.join(causes)}: {context.survey.table.origin.place(left)}. {effect}"
        )
        fixes = [setting("Remove the caliper", (*where, "caliper"), None, "The caliper was removed.")]
        yield warning("unmatched", message, where, fixes if beyond_caliper else [])
    if np.ptp(u[pairs.pool]) > 1e-9 * u[pairs.pool].max():
        message = "The volunteers come to this step with unequal weights, which the donated weights replace."
        yield note("weights-replaced", message, where)
    if np.ptp(u[pairs.reference]) == 0 and not context.survey.design_of(spec.reference or "").is_weighted:
        message = (
            f"The reference survey {quoted(spec.reference or '')} has no design weights, so it is taken for a simple "
            "random sample. If it has weights, choose them on its tab of the Design page."
        )
        yield warning("unweighted-reference", message, where)


def imbalance(pairs: Pairs, context: Context) -> list[Problem]:
    """Warn if the matched volunteers' means are far from the reference survey's. For matching without calibration."""
    weights = np.column_stack([context.incoming * pairs.reference, pairs.donated(context.incoming)])
    gaps: dict[str, float] = {}
    for name, is_numeric in {(name, name == t.numeric) for t in pairs.model.terms for name in t.columns}:
        means = means_of(context.survey.table, name, is_numeric, weights)
        gap = float(np.abs(divide(means.values[:, 1] - means.values[:, 0], means.deviations)).max())
        gaps[name] = max(gap, gaps.get(name, 0.0))
    worst = max(sorted(gaps), key=gaps.__getitem__)
    if gaps[worst] <= LARGEST_DIFFERENCE:
        return []
    message = (
        f"The matched volunteers still differ from the reference survey in {worst}, by {number(gaps[worst], 2)} "
        "standard deviations. Estimates may be biased, which their intervals do not show. Calibrate the volunteers."
    )
    return [warning("poor-balance", message, context.where)]
