"""Putting the split by subgroup beside each Gini coefficient that asks for it."""

from dataclasses import replace

import numpy as np

from steelyard.analysis.companions import Companion, Figures
from steelyard.analysis.records import Analysis
from steelyard.arrays import Floats
from steelyard.estimation.gini_split import GiniSplit
from steelyard.estimation.reach import FEWEST_ROWS
from steelyard.estimation.release import Evidence, Flag, judge
from steelyard.estimation.table import Estimated
from steelyard.estimation.withholding import erased
from steelyard.problems import collected, located, refusal, setting, warning
from steelyard.progress import Progress
from steelyard.project.release_rules import ReleaseRules
from steelyard.weighting.chain import Weighting
from steelyard.words import listed, quoted


def with_gini_splits(analysis: Analysis, weighting: Weighting, progress: Progress) -> tuple[Estimated, ...]:
    found = []
    for one in analysis.estimates:
        beside = one.beside
        if one.spec.subgroups:
            with collected(analysis.problems), located("estimates", one.position, "subgroups"):
                split = _split(one, analysis, weighting, progress)
                if overall := one.overall:
                    whole = replace(overall, spec=overall.spec.model_copy(update={"subgroups": one.spec.subgroups}))
                    own = _split(whole, analysis, weighting, progress)
                    split = replace(split, beside=(replace(own, is_overall=True),))
                beside += (split,)
        found.append(replace(one, beside=beside))
    return tuple(found)


def _split(one: Estimated, analysis: Analysis, weighting: Weighting, progress: Progress) -> Estimated:
    spec, where = one.spec, ("estimates", one.position, "subgroups")
    remove = [setting("Remove the subgroups", where, None)]
    if "subgroups" not in spec.traits.settings:
        message = f"Only a Gini coefficient can be split by subgroup, and {spec.title} is none."
        raise refusal("unused-setting", message, fixes=remove)
    rows = Companion(one, spec.subgroups, analysis, weighting, progress)
    domains, weights = rows.domains, rows.weights
    if (is_empty := domains.totals(weights, rows.y) <= 0).any():
        names = [quoted(one.shown(domains.labels[domain])) for domain in np.flatnonzero(is_empty)]
        place = f" in {listed(names)}" if spec.by else ""
        message = f"The total of {spec.variable} is not positive{place}, so its Gini coefficient cannot be split."
        raise refusal("total-not-positive", message, fixes=remove)
    split = GiniSplit(domains, weights, rows.y, rows.table.cells(spec.subgroups))
    of_domain, of_cell = (rows.corrections.of_domains(own, weights, True) for own in (domains, split.cells))
    counts, effective = rows.sizes(split.cells)

    def each(by_domain: Floats, by_cell: Floats) -> Floats:
        return np.where(split.cell_of < 0, by_domain[split.domain_of], by_cell[split.cell_of])

    if few := dict.fromkeys(quoted(split.cells.labels[cell]) for cell in np.flatnonzero(counts < FEWEST_ROWS)):
        message = f"{spec.subject} has fewer than {FEWEST_ROWS} {spec.noun}s in the subgroup {listed(few)}"
        analysis.problems.append(warning("few-rows", f"{message}, too few for a reliable standard error.", where))
    figures = Figures(
        split,
        domain=[domains.labels[domain] for domain in split.domain_of],
        category=split.names,
        n=each(rows.sizes(domains)[0], counts),
        inflation=each(of_domain.inflation, of_cell.inflation),
        freedom=each(of_domain.freedom, of_cell.freedom),
        remark=[one.remark[domain] for domain in split.domain_of],
    )
    found = rows.estimated(figures, f"{spec.title}, by subgroup")
    flags, protects = _flags(one, split, analysis.project.release, counts, effective, of_cell.counted_freedom)
    return erased(replace(found, flag=flags, protects=protects))


def _flags(
    one: Estimated, split: GiniSplit, rules: ReleaseRules, counts: Floats, effective: Floats, freedom: Floats
) -> tuple[list[Flag], list[bool]]:
    """Give each figure its Gini coefficient's flag, or its group's if that is more severe.

    A group is judged by its size alone, since a part may well be 0. The groups' figures add up to known sums, so a
    group that would be withheld alone takes the smallest other one with it. The second list marks that one's figures.
    """
    ones, none = np.ones(len(counts)), np.zeros(len(counts), dtype=bool)
    evidence = Evidence(
        kind="other",
        estimate=ones,
        se=0 * ones,
        base=counts,
        effective_base=effective,
        freedom=freedom,
        cases=None,
        is_exact=none,
    )
    own = [Flag(flag) for flag in judge(rules, evidence)]
    protecting = set()
    for domain in range(len(split.domains.labels)):
        cells = np.unique(split.cell_of[(split.domain_of == domain) & (split.cell_of >= 0)])
        shown = [cell for cell in cells if own[cell] != Flag.WITHHELD]
        if shown and len(shown) == len(cells) - 1:
            smallest = shown[int(counts[shown].argmin())]
            own[smallest] = Flag.WITHHELD
            if one.flag[domain] != Flag.WITHHELD:
                protecting.add(smallest)
    pairs = zip(split.domain_of, split.cell_of, strict=True)
    flags = [one.flag[domain] if cell < 0 else max(one.flag[domain], own[cell]) for domain, cell in pairs]
    return flags, [cell in protecting for cell in split.cell_of]
