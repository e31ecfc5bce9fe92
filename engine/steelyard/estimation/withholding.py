"""Applying the release rules to estimates. A withheld figure is erased here, so that no writer can show it."""

from dataclasses import replace

import numpy as np

from steelyard.arrays import divide
from steelyard.estimation.certainty import Remark
from steelyard.estimation.decomposition import Decomposition
from steelyard.estimation.differences import Differences
from steelyard.estimation.intervals import Bound
from steelyard.estimation.release import Evidence, Flag, Kind, judge
from steelyard.estimation.table import FIGURES, Estimated
from steelyard.project.release_rules import ReleaseRules


def judged(levels: Estimated, bound: Bound, rules: ReleaseRules) -> Estimated:
    """Return an estimate's own figures, without their differences, with the flags that the rules give them."""
    if not rules.are_set:
        return levels
    statistic, traits = bound.statistic, bound.spec.traits
    sums, squares = (statistic.domains.totals(statistic.answered_weights**power) for power in (1, 2))
    kind: Kind = "share" if traits.is_share else "other"
    cases = None
    if traits.is_total and any(levels.category):
        kind, cases = "count", statistic.values((statistic.answered_weights != 0)[:, None] * 1.0)[:, 0].round()
    evidence = Evidence(
        kind=kind,
        estimate=levels.estimate,
        se=levels.se,
        base=levels.n,
        effective_base=divide(sums**2, squares)[statistic.domain_of],
        freedom=bound.corrections.counted_freedom[statistic.domain_of],
        cases=cases,
        is_exact=np.array([remark == Remark.EXACT for remark in levels.remark], dtype=bool),
    )
    return replace(levels, flag=[Flag(flag) for flag in judge(rules, evidence)])


def judged_by_sides(rows: Estimated, differences: Differences, levels: Estimated, rules: ReleaseRules) -> Estimated:
    """Give each difference the more severe flag of its two sides. Its own CV says nothing, since it may well be 0.

    A group's part of a decomposed change must also have the minimum base, counted in rows.
    """
    flags = [max(levels.flag[first], levels.flag[second]) for first, second in zip(*differences.columns, strict=True)]
    flags = [Flag.NONE if flag == Flag.COMPLEMENT else flag for flag in flags]
    if isinstance(differences, Decomposition) and rules.minimum_base:
        flags = [Flag.WITHHELD if n < rules.minimum_base else flag for flag, n in zip(flags, rows.n, strict=True)]
    return replace(rows, flag=flags)


def erased(found: Estimated) -> Estimated:
    """Return the estimate without its withheld figures, and without all that was computed from them."""
    beside, gone = tuple(map(erased, found.beside)), found.is_withheld
    if not gone.any():
        return replace(found, beside=beside)
    figures = {name: np.where(gone, np.nan, getattr(found, name)) for name in FIGURES}
    remarks = [Remark.NONE if is_gone else remark for remark, is_gone in zip(found.remark, gone, strict=True)]
    return replace(found, beside=beside, remark=remarks, **figures)  # type: ignore[arg-type]


def withheld_like(found: Estimated, published: Estimated) -> Estimated:
    """Return another version of an estimate, such as the unweighted one, without what is withheld from `published`."""
    rows = zip(published.domain, published.category, published.flag, strict=True)
    gone = {(domain, category) for domain, category, flag in rows if flag == Flag.WITHHELD}
    own = zip(found.domain, found.category, found.flag, strict=True)
    flags = [Flag.WITHHELD if (domain, category) in gone else flag for domain, category, flag in own]
    whole = published.overall
    beside = tuple(withheld_like(one, whole) if whole and one.is_overall else one for one in found.beside)
    return erased(replace(found, flag=flags, beside=beside))
