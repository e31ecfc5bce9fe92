"""Telling a figure that is exact from one whose variance vanishes because the sample cannot measure it."""

from collections.abc import Iterator
from enum import StrEnum

import numpy as np

from steelyard.arrays import Floats, Ints, Mask, cross
from steelyard.design.stages import Stage
from steelyard.estimation.corrections import DomainCorrections
from steelyard.estimation.leverage import VANISHING
from steelyard.estimation.statistics import Statistic
from steelyard.problems import Problem, warning
from steelyard.project.base import Names
from steelyard.project.model import Estimate
from steelyard.weighting.chain import Weighting
from steelyard.words import listed, quoted

_NEGLIGIBLE = 1e-13
_COLUMNS_AT_ONCE = 16
_HEAVIEST_CERTAIN = 1.01


class Remark(StrEnum):
    """The values of the column `remark`. All but the first four leave a figure without a standard error."""

    NONE = ""
    EXACT = "exact"
    TIES = "ties"
    MODEL_BASED = "model-based"
    ONE_CLUSTER = "one cluster"
    ABSORBED = "clusters absorbed by targets"
    NO_VARIATION = "no variation"
    CERTAIN = "certain units only"

    @property
    def lacks_error(self) -> bool:
        return self not in (Remark.NONE, Remark.EXACT, Remark.TIES, Remark.MODEL_BASED)


_REASONS = {
    Remark.ONE_CLUSTER: (
        "one-cluster",
        "It rests on one sampled unit or cluster, which cannot show how much others differ. Join it with another "
        "domain.",
    ),
    Remark.ABSORBED: (
        "absorbed-by-targets",
        "The targets fix the weight of every cluster, which leaves nothing to measure the variance by. Weight by "
        "coarser categories, or make the clusters strata if all of them were sampled.",
    ),
    Remark.NO_VARIATION: (
        "no-variation",
        "The sample shows no variation there, which does not prove that the population has none. Use larger domains, "
        "or estimate a yes/no variable as a proportion.",
    ),
    Remark.CERTAIN: (
        "certain-units-only",
        "By the design all its rows were certain to be sampled, yet it may have other members: in units that were not "
        "drawn, or behind weights above 1. Give the population size of every stage, and name the domain's column among "
        "the strata if it is one.",
    ),
}


def at_an_end(shares: Floats) -> Mask:
    """Which shares are 0 or 1."""
    return np.asarray(np.minimum(np.abs(shares), np.abs(1 - shares)) < 1e-12)


def remarks_on(
    spec: Estimate, statistic: Statistic, variance: Floats, unaided: Floats, corrections: DomainCorrections
) -> list[Remark]:
    """Return a remark for each of a statistic's figures.

    `statistic` is a function of the final weights. `unaided` is its variance without any help from design or targets,
    by which rounding noise is told from a small variance.
    """
    weighting, domain_of = corrections.whole.weighting, statistic.domain_of
    noise = _NEGLIGIBLE * unaided + (_NEGLIGIBLE * statistic.estimate) ** 2
    vanishes = np.abs(variance) <= noise
    found = np.full(len(variance), Remark.NONE, dtype=object)
    found[vanishes] = Remark.NO_VARIATION
    found[vanishes & (corrections.spread.clusters <= 1)[domain_of]] = Remark.ONE_CLUSTER
    if spec.traits.is_share:
        found[at_an_end(statistic.estimate)] = Remark.NONE
    if spec.counts:
        found[statistic.estimate == 0] = Remark.NONE
    if not spec.traits.is_total:
        found[(corrections.spread.kept_share <= VANISHING)[domain_of]] = Remark.ONE_CLUSTER
    if corrections.whole.kept_by_steps <= VANISHING:
        found[found != Remark.ONE_CLUSTER] = Remark.ABSORBED
    if vanishes.any():
        if not any(step.response for step in weighting.steps):
            is_certain = statistic.domains.totals((weighting.survey.design.fractions < 1) * 1.0) == 0
            is_complete = is_certain & (statistic.domains.totals(~_fully_counted(spec, weighting) * 1.0) == 0)
            found[vanishes & (found != Remark.NONE) & is_certain[domain_of]] = Remark.CERTAIN
            found[vanishes & is_complete[domain_of]] = Remark.EXACT
        constant = (*spec.by, *spec.held_constant) if len(statistic.categories) == 1 else spec.by
        if all(name in constant for name in (spec.variable, spec.denominator) if name):
            found[vanishes & (statistic.estimate == 0) if spec.traits.is_total else vanishes] = Remark.EXACT
        if (doubted := np.flatnonzero(vanishes & (unaided > 0))).size and _is_known(spec, weighting):
            found[doubted[_row_variance(statistic, doubted, weighting) <= noise[doubted]]] = Remark.EXACT
    found[np.isnan(statistic.estimate) | np.isnan(variance) & (found != Remark.ONE_CLUSTER)] = Remark.NONE
    return [Remark(one) for one in found]


def _fully_counted(spec: Estimate, weighting: Weighting) -> Mask:
    """Return the rows whose domain can have no unsampled member.

    A domain whose rows were all certain may still have members that the sample missed. That is ruled out only in a
    census, or for a value of a declared stratum's column that no sampled row has. Weights above 1 contradict either.
    """
    survey = weighting.survey
    is_sampled = survey.design.fractions < 1
    found = np.full(len(is_sampled), not is_sampled.any())
    for name in {name for design in survey.nesting.designs for name in design.strata} & {*spec.by, *spec.held_constant}:
        codes = survey.table[name].groups[0]
        found |= ~np.isin(codes, codes[is_sampled])
    if weighting.counts_population and found.any() and weighting.final[found].mean() > _HEAVIEST_CERTAIN:
        found[:] = False
    return found


def cancels(variance: Floats, first: Floats, second: Floats) -> Mask:
    """Which variances of differences are rounding noise beside the standard errors of their two sides."""
    return np.asarray(np.abs(variance) < _NEGLIGIBLE * (first**2 + second**2))


def _row_variance(statistic: Statistic, columns: Ints, weighting: Weighting) -> Floats:
    """Return the variances had each row been drawn on its own, so that nothing cancels within a cluster."""
    design = weighting.survey.design
    first, rows = design.stages[0], len(design.weights)
    strata = len(first.shares)
    alone = Stage(np.arange(rows), first.strata[first.units], np.zeros(strata), np.ones(strata))
    found = []
    for start in range(0, len(columns), _COLUMNS_AT_ONCE):
        gradient = weighting.pull_back(statistic.gradient(columns[start : start + _COLUMNS_AT_ONCE]))[0]
        found.append((alone.deviations(gradient, design.weights) ** 2).sum(axis=0))
    return np.concatenate(found)


def _is_known(spec: Estimate, weighting: Weighting) -> bool:
    """Whether the estimate's variables were weighted by, or follow throughout from such variables or strata."""
    table, rows = weighting.survey.table, np.flatnonzero(weighting.final)
    used = {name for step in weighting.specs for name in step.columns}

    def groupings() -> Iterator[tuple[Ints, int]]:
        first = weighting.survey.design.stages[0]
        yield first.strata[first.units][rows], len(first.shares)
        crossings: set[Names] = {term.columns for step in weighting.specs for term in step.own_terms}
        for names in crossings | {(name,) for name in used}:
            if all(name in table for name in names):
                yield cross([(table[name].groups[0][rows], table[name].groups[1]) for name in names], len(rows))

    def follows(name: str) -> bool:
        values = table[name].groups[0][rows], table[name].groups[1]
        for groups in groupings():
            present = cross([groups], len(rows))[1]
            if 2 * present <= len(rows) and cross([groups, values], len(rows))[1] == present:
                return True
        return False

    return all(name in used or follows(name) for name in (spec.variable, spec.denominator) if name)


def explained(spec: Estimate, position: int, domains: list[str], remarks: list[Remark]) -> Iterator[Problem]:
    """Yield a warning for each reason for which some of an estimate's figures have no standard error."""
    for remark, (code, reason) in _REASONS.items():
        if named := dict.fromkeys(quoted(one) for one, own in zip(domains, remarks, strict=True) if own == remark):
            place = f" in {listed(named)}" if spec.by else ""
            yield warning(code, f"{spec.subject} has no standard error{place}. {reason}", ("estimates", position))
