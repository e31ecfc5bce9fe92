"""Applying the release rules to crosstabs. A withheld figure is erased here, so that no writer can show it."""

from dataclasses import replace

import numpy as np

from steelyard.arrays import Floats, Mask
from steelyard.crosstabs.records import Association, Banner, Comparisons, QuestionTable, TableSet
from steelyard.estimation.certainty import Remark
from steelyard.estimation.release import Evidence, Flag, Kind, judge
from steelyard.project.crosstabs import Cells
from steelyard.project.release_rules import ReleaseRules

KINDS: dict[Cells, Kind] = {"column-percent": "share", "row-percent": "share", "count": "count", "mean": "other"}


def released(tables: TableSet, rules: ReleaseRules) -> TableSet:
    """Return the tables with their flags, and without the figures that the rules withhold."""
    if not rules.are_set:
        return tables
    return replace(tables, tables=tuple(_released(table, tables.banner, rules) for table in tables.tables))


def _evidence(table: QuestionTable) -> Evidence:
    return Evidence(
        kind=KINDS[table.cells],
        estimate=table.estimate,
        se=table.se,
        base=table.n * 1.0,
        effective_base=table.effective_n,
        freedom=table.classic_df,
        cases=table.count * 1.0,
        is_exact=np.array([[remark == Remark.EXACT for remark in row] for row in table.remark], dtype=bool),
    )


def _released(table: QuestionTable, banner: Banner, rules: ReleaseRules) -> QuestionTable:
    if not table.rows:
        return table
    flags = judge(rules, _evidence(table))
    gone = flags == Flag.WITHHELD
    pairs, changes, earlier = table.pairs, table.changes, None
    if pairs:
        pairs = _without(pairs, gone[:, pairs.first] | gone[:, pairs.second])
    if changes:
        assert table.earlier
        earlier = judge(rules, table.earlier)
        changes = _without(changes, gone | (earlier == Flag.WITHHELD))
    return replace(
        table,
        judged=flags,
        judged_earlier=earlier,
        earlier=None,
        estimate=_blank(table.estimate, gone),
        se=_blank(table.se, gone),
        low=_blank(table.low, gone),
        high=_blank(table.high, gone),
        df=_blank(table.df, gone),
        count=np.where(gone, -1, table.count),
        tests=_tests(table, banner, gone),
        pairs=pairs,
        changes=changes,
    )


def _blank(values: Floats, gone: Mask) -> Floats:
    return np.where(gone, np.nan, values)


def _without(found: Comparisons, gone: Mask) -> Comparisons:
    difference, se, df, p = (_blank(values, gone) for values in (found.difference, found.se, found.df, found.p))
    return replace(found, difference=difference, se=se, df=df, p=p, significant=found.significant & ~gone)


def _tests(table: QuestionTable, banner: Banner, gone: Mask) -> tuple[Association, ...]:
    """A test of means is made from their differences, so it goes with any of them. That of a whole table stays."""
    if table.cells != "mean":
        return table.tests
    return tuple(
        Association(test.method, reason="A mean is withheld.") if gone[:, heading.span].any() else test
        for heading, test in zip(banner.headings, table.tests, strict=False)
    )
