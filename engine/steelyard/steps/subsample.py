"""The second phase of a two-phase sample, which may be a follow-up of nonrespondents (Hansen and Hurwitz 1946)."""

import numpy as np

from steelyard.arrays import Floats, Mask
from steelyard.gradient import Gradient
from steelyard.problems import located, refusal
from steelyard.project.steps import Subsample, Term
from steelyard.steps.groups import Groups, find_groups, name_groups
from steelyard.steps.protocol import Adjustment, Context, History, Pullback, Response
from steelyard.steps.rates import GroupRates
from steelyard.steps.respondents import marked_rows
from steelyard.words import number


def adjust_for_subsampling(spec: Subsample, context: Context) -> Adjustment:
    context.require_no_negative_weights()
    sampled = context.incoming > 0
    exempt = np.zeros(len(sampled), dtype=np.bool_)
    selected = marked_rows(spec.selected, "a row of the subsample", context, (*context.where, "selected"))
    if spec.exempt:
        exempt = (
            marked_rows(spec.exempt, "a row that was not subsampled", context, (*context.where, "exempt")) & sampled
        )
    terms = tuple(Term(by=(name,)) for name in spec.by)
    response = Response((selected | exempt) & sampled, cause="subsampling", terms=terms)
    step: Adjustment
    if spec.probability is None:
        step = _stratified(spec, response, exempt, context)
        rate = "the share of the first phase that was subsampled"
        if spec.by:
            rate += f" in each {name_groups(spec.by)}"
    else:
        step = Bernoulli(spec, response, exempt, context)
        rate = f"their probability of selection ({spec.probability})"
    step.title = "Follow-up" if spec.exempt else "Second phase"
    kept = ", while the rows that needed no follow-up kept theirs" if spec.exempt else ""
    step.description = f"The weights of the second-phase sample were divided by {rate}{kept}."
    return step


def _stratified(spec: Subsample, response: Response, exempt: Mask, context: Context) -> GroupRates:
    """Weight a stratified subsample: w = u·n/m where m of a stratum's n rows were taken. Exempt rows keep u."""
    groups = find_groups(spec.by, context, "by", spec.merge, (context.incoming > 0) & ~exempt)
    if exempt.any():
        count = len(groups.labels)
        codes = np.where(exempt, count, groups.codes + (groups.codes == count))
        groups = Groups(codes, [*groups.labels, "Not subsampled"], [*groups.keys, ()])
    step = GroupRates(groups, response, False, context)
    step.check_groups(spec.by, spec.merge, "subsampled row", context)
    return step


class Bernoulli(Adjustment):
    """Weights a second phase whose rows were selected independently, with known probabilities π.

    w = u/π for a selected row, u for an exempt one and 0 for the rest.
    """

    response: Response

    def __init__(self, spec: Subsample, response: Response, exempt: Mask, context: Context) -> None:
        table, drawn = context.survey.table, response.respondents & ~exempt
        with located(*context.where, "probability"):
            if spec.by or spec.merge:
                message = "A second phase has either strata or a known probability. For a probability in each"
                raise refusal("unused-setting", f"{message} stratum, choose a column that holds it.")
            given = table[spec.probability].numbers if isinstance(spec.probability, str) else spec.probability or 1.0
            probabilities = np.where(drawn, given, 1.0)
            if (wrong := np.flatnonzero(~((probabilities > 0) & (probabilities <= 1)))).size:
                found = number(probabilities[wrong[0]]) or "blank"
                message = (
                    f"{spec.probability} must be above 0 and at most 1, but is {found} in {table.origin.place(wrong)}."
                )
                raise refusal("invalid-probability", message)
        self.factors: Floats = response.respondents / probabilities
        self.weights, self.response = context.incoming * self.factors, response

    def repeat(self, history: History) -> Floats:
        return history[-1] * self.factors[:, None]

    def pull_back(self, gradient: Gradient) -> Pullback:
        return Pullback(gradient.times(self.factors), residual=gradient)
