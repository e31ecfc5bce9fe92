"""Warning of a filter that should be a subpopulation, because it hides sampled clusters from the variance."""

import numpy as np

from steelyard.arrays import Mask, cross
from steelyard.problems import APPEND, Address, Edit, Fix, Problem, warning
from steelyard.project.data import Filter, Sample
from steelyard.project.model import Project
from steelyard.project.subpopulation import Condition
from steelyard.tables.rows import selected
from steelyard.tables.summary import MOST_LISTED
from steelyard.tables.table import Table
from steelyard.words import counted


def emptied_clusters(table: Table, rows: Mask, spec: Sample) -> dict[int, int]:
    """Return, by the position of a filter, how many first-stage clusters it empties in strata that remain.

    `rows` are the sample's rows in the unfiltered table.
    """
    if spec.design.replicates:
        return {}
    columns = [table[name] for name in (*spec.design.strata, spec.design.clusters[0])]
    strata, _ = cross([column.groups for column in columns[:-1]], len(table))
    clusters, _ = cross([column.groups for column in columns], len(table))
    left = [rows & ~np.any([column.blank for column in columns], axis=0)]
    for rule in spec.filters:
        left.append(left[-1] & _kept(table, rule))
    remains = np.isin(strata, strata[left[-1]])
    lost = -np.diff([len(np.unique(clusters[kept & remains])) for kept in left])
    return {position: count for position, count in enumerate(lost.tolist()) if count}


def filter_warning(project: Project, table: Table, sample: Address, position: int, count: int) -> Problem:
    rule, where = project.samples[sample].filters[position], (*sample, "filters", position)
    message = (
        f"The filter on {rule.column} empties {counted(count, 'sampled cluster')} in strata that remain, so standard "
        "errors may be too small. If it picks a part of the population, keep all rows and limit the estimates to that "
        "subpopulation."
    )
    label = "Make it a subpopulation"
    if project.steps:
        message += " The whole sample is then weighted, so any targets must be those of the whole population."
        label += " and weight all rows"
    condition = None if project.other_samples else _as_condition(table, rule)
    limited = [("estimates", i) for i in range(len(project.estimates))]
    limited += [("crosstabs", i) for i in range(len(project.crosstabs))]
    if condition is None or not limited:
        return warning("filter-empties-clusters", message, where)
    edits: list[Edit] = [((*at, "where", APPEND), condition) for at in limited]
    return warning("filter-empties-clusters", message, where, [Fix(label, (*edits, (where, None)))])


def _kept(table: Table, rule: Filter) -> Mask:
    return np.asarray(selected(table, rule, "the rows to filter") != rule.exclude)


def _as_condition(table: Table, rule: Filter) -> Condition | None:
    """Return the condition that picks the filter's rows, if a short list of values does."""
    column = table[rule.column]
    if column.tick_separator:  # a filter reads a list of ticks as one value, but a condition reads its options
        return None
    if not rule.exclude:
        return Condition(column=rule.column, values=rule.values)
    if column.groups[1] > MOST_LISTED:
        return None
    kept, labels = _kept(table, rule), [*column.categories.labels, ""]
    values = tuple(labels[code] for code in np.unique(column.categories.codes[kept]))
    is_same = np.array_equal(kept, _kept(table, Filter(column=rule.column, values=values)))
    return Condition(column=rule.column, values=values) if is_same else None
