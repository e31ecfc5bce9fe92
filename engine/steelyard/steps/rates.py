"""Dividing by each group's response rate, which response groups, subsamples and unknown eligibility all come to."""

from dataclasses import replace

import numpy as np

from steelyard.arrays import Floats, divide
from steelyard.gradient import Gradient
from steelyard.problems import Problem, Refusal
from steelyard.project.base import Names
from steelyard.steps.groups import Groups, name_groups
from steelyard.steps.protocol import Adjustment, Context, History, Pullback, Response
from steelyard.targets.merging import Merges, merge_fix, neighbours
from steelyard.words import counted, number, quoted

FEW_RESPONDENTS = 5
LARGE_FACTOR = 5.0
_MOST_SHOWN = 3


class GroupRates(Adjustment):
    """w = u·R·v with v = Σu·a ÷ Σu·R·a in the group. a is 1, or for unweighted rates 1/u of the full sample."""

    response: Response

    def __init__(self, groups: Groups, response: Response, is_weighted: bool, context: Context) -> None:
        self.groups, self.is_weighted, self._incoming = groups, is_weighted, context.incoming
        ones = np.ones(len(self._incoming))
        self._counted = ones if is_weighted else divide(ones, self._incoming)
        self._responded = response.respondents * self._counted
        self._responding = groups.totals(self._incoming * self._responded)
        self.group_factors = divide(groups.totals(self._incoming * self._counted), self._responding)
        self.sampled, self.respondents = groups.totals(ones), groups.totals(response.respondents * 1.0)
        self.factors = groups.spread(self.group_factors) * response.respondents
        self.weights = self._incoming * self.factors
        rates = groups.spread(divide(np.ones(len(groups.labels)), self.group_factors))
        self.response = replace(response, factors=self.factors, propensities=rates)

    def repeat(self, history: History) -> Floats:
        sampled = self.groups.totals(history[-1] * self._counted[:, None])
        responding = self.groups.totals(history[-1] * self._responded[:, None])
        factors = divide(sampled, responding)
        factors[:, ((responding == 0) & (sampled != 0)).any(axis=0)] = np.nan
        return history[-1] * self.groups.spread(factors) * self.response.respondents[:, None]

    def pull_back(self, gradient: Gradient) -> Pullback:
        respondents = self._incoming * self.response.respondents
        fitted = self.groups.means(gradient, respondents, self._responding).times(self._counted)
        residual = gradient - fitted
        return Pullback(residual.times(self.factors) + fitted, residual=residual)

    def check_groups(self, by: Names, merges: Merges, noun: str, context: Context) -> None:
        """Refuse a group with no one to carry its weight, and warn of one with few."""
        empty = self.respondents == 0
        large = (self.group_factors > LARGE_FACTOR) & (self.response.cause != "subsampling")
        small = (self.respondents < FEW_RESPONDENTS) & (self.respondents < self.sampled)
        faulty = np.flatnonzero(empty if empty.any() else small | large)[:_MOST_SHOWN].tolist()
        problems = [self._problem(group, by, merges, noun, context) for group in faulty]
        if empty.any():
            raise Refusal(*problems)
        context.problems.extend(problems)

    def _problem(self, group: int, by: Names, merges: Merges, noun: str, context: Context) -> Problem:
        labels, name = self.groups.labels, name_groups(by)
        sound = [i for i in np.flatnonzero(self.respondents > 0).tolist() if self.groups.keys[i]]
        others = neighbours(self.groups.keys, group, sound)[:2] if by else []
        fixes = tuple(merge_fix(context.where, merges, name, labels[group], labels[other]) for other in others)
        subject = f"{name} {quoted(labels[group])}" if by else labels[group] or "The sample"
        count, rows = int(self.respondents[group]), counted(int(self.sampled[group]), "row")
        advice = " Merge it with another group." * bool(by)
        if not count:
            message = f"{subject} has no {noun} among its {rows}, so nobody can carry their weight.{advice}"
            return Problem("empty-group", message, context.where, fixes, subject=labels[group])
        factor = number(self.group_factors[group], 3)
        message = f"{subject} has {counted(count, noun)} among its {rows}, so its factor of {factor} is unsure.{advice}"
        return Problem("small-group", message, context.where, fixes, "warning", labels[group])
