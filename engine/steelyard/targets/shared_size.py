"""One population size for groups that are weighted separately: they share it as their weights do."""

from dataclasses import replace

import numpy as np

from steelyard.problems import note, warning
from steelyard.tables.table import joined
from steelyard.targets.gaps import ROUNDING
from steelyard.targets.goals import Goal, OnSharedSize
from steelyard.targets.plan import Plan
from steelyard.targets.terms import CodedTerm
from steelyard.words import number


class SharedSizePlan(Plan):
    """The sum of the groups' sizes is known. Each group's part of it is an estimate, which replicates repeat."""

    def _goal(self, term: CodedTerm) -> Goal:
        goal = super()._goal(term)
        if not _rests_on_sample(term):
            return goal
        size, estimated = float(self.base.sizes.sum()), float(self.shared.sampled_sizes.sum())
        return OnSharedSize(goal, self._groups, size, estimated, np.nan_to_num(term.margin.goal))


def _rests_on_sample(term: CodedTerm) -> bool:
    is_sized = term.scaled_with is not None and term.scaled_with.is_known
    return not is_sized and (term.follows_sample or term.margin.source == "sample")


def with_shared_size(plan: Plan) -> Plan:
    """Bring a plan's targets to the typed population size, if it has groups and no counts that give their sizes."""
    shared, sizes, size = plan.shared, plan.base.sizes, plan.shared.population.spec.size
    if not (size and shared.within):
        return plan
    where, groups = (*plan.terms[0].margin.where[:2], "within"), joined(shared.within)
    if plan.base.is_known:
        if not (np.isclose(sizes.sum(), size, rtol=ROUNDING) or np.allclose(sizes, size, rtol=ROUNDING)):
            message = (
                f"The population size is typed as {number(size, 9)}, but {plan.base.name} adds up to "
                f"{number(sizes.sum(), 9)} over {groups}. The counts were used; correct or remove the size."
            )
            shared.problems.append(warning("size-not-used", message, where))
        return plan
    if not any(term.follows_sample or term.is_complete for term in plan.terms if not term.margin.term.per):
        return plan
    factor = size / sizes.sum()
    for term in filter(_rests_on_sample, plan.terms):
        term.margin.goal *= factor
    message = f"The categories of {groups} share the population size, {number(size, 9)}, as their weights do."
    shared.problems.append(note("size-shared", message, where))
    return SharedSizePlan(plan.terms, shared, replace(plan.base, sizes=sizes * factor), plan.weighted, plan.sampled)
