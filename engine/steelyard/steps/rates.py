"""Dividing by each group's response rate, which response groups, subsamples and unknown eligibility all come to."""

from dataclasses import replace

import numpy as np

from steelyard.arrays import Floats, divide
from steelyard.block import Block
from steelyard.calibration.matrix import Blocks
from steelyard.calibration.regression import Regression
from steelyard.gradient import Gradient
from steelyard.problems import Problem, Refusal
from steelyard.project.base import Names
from steelyard.steps.groups import Groups, name_groups
from steelyard.steps.protocol import Adjustment, Context, History, Pullback, Response
from steelyard.targets.merging import Mergeable, Merges
from steelyard.words import counted, number, quoted

FEW_RESPONDENTS = 5
LARGE_FACTOR = 5.0


class GroupRates(Adjustment):
    """Divides each respondent's weight by the response rate of its group.

    w = u·R·v, with v = Σu·a ÷ Σu·R·a in the group. For weighted rates a = 1. For unweighted rates a is 1/u of the full
    sample, held fixed in replicates and derivatives, so that v = sampled ÷ responding rows (Särndal and Swensson 1985).
    Where each household counts once, a is also divided by its number of rows.
    """

    response: Response

    def __init__(self, groups: Groups, response: Response, is_weighted: bool, context: Context) -> None:
        self.groups, self.is_weighted, self._incoming = groups, is_weighted, context.incoming
        counts = response.counts
        self._counted = counts if is_weighted else divide(counts, self._incoming)
        self._responded = response.respondents * self._counted
        self._responding = groups.totals(self._incoming * self._responded)
        self.group_factors = divide(groups.totals(self._incoming * self._counted), self._responding)
        self.sampled = groups.totals(counts).round(6)
        self.respondents = groups.totals(response.respondents * counts).round(6)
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
        """The derivative by u: R·v·(y − h) + h, with h = a·Σu·R·y ÷ Σu·R·a in the row's group."""
        respondents = self._incoming * self.response.respondents
        fitted = self.groups.means(gradient, respondents, self._responding).times(self._counted)
        residual = gradient - fitted
        return Pullback(residual.times(self.factors) + fitted, residual=residual)

    @property
    def regression(self) -> Regression | None:
        count = len(self.groups.labels)
        return Regression.of(Blocks([Block(np.arange(count + 1), count)]), self.groups.codes, count + 1, self.weights)

    def check_groups(self, by: Names, merges: Merges, noun: str, context: Context) -> None:
        """Refuse a group with no one to carry its weight, and warn of one with few."""
        empty = self.respondents == 0
        large = (self.group_factors > LARGE_FACTOR) & (self.response.cause != "subsampling")
        small = (self.respondents < FEW_RESPONDENTS) & (self.respondents < self.sampled)
        sizes = [self.groups.totals(self._incoming * counted) for counted in (self._responded, self._counted)]
        labels, keys = self.groups.labels, self.groups.keys
        groups = Mergeable(context.where, name_groups(by), merges, labels, keys, self.respondents, sizes[0], sizes[1])
        if by:
            context.findings.mergeable.append(groups)
        faulty = np.flatnonzero(empty if empty.any() else small | large)
        if not len(faulty):
            return
        problem = self._problem(int(faulty[self.respondents[faulty].argmin()]), len(faulty), groups, noun)
        if empty.any():
            raise Refusal(problem)
        context.problems.append(problem)

    def _problem(self, group: int, count: int, groups: Mergeable, noun: str) -> Problem:
        label, found = groups.labels[group], int(self.respondents[group])
        fixes = groups.with_neighbours(group) if groups.name else []
        if groups.name and count > 1:
            mean = groups.goal.sum() / groups.start.sum()
            merges = groups.suggest(FEW_RESPONDENTS, LARGE_FACTOR / mean) if found else groups.suggest()
            fixes = [groups.fix(*merges)] if merges else fixes
        subject = f"{groups.name} {quoted(label)}" if groups.name else label or "The sample"
        rows = counted(int(self.sampled[group]), "row" if self.response.shares is None else "household")
        advice = f" It is one of {count:,} such groups." if count > 1 else ""
        if groups.name:
            advice += " Merge it with another."
        if not found:
            message = f"{subject} has no {noun} among its {rows}, so nobody can carry their weight.{advice}"
            return Problem("empty-group", message, groups.where, tuple(fixes), subject=label)
        factor = number(self.group_factors[group], 3)
        message = f"{subject} has {counted(found, noun)} among its {rows}, so its factor of {factor} is unsure.{advice}"
        return Problem("small-group", message, groups.where, tuple(fixes), "warning", label)
