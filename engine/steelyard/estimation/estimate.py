"""Computing a project's estimates."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from steelyard.estimation.binding import bind, not_asked, with_counts
from steelyard.estimation.certainty import explained
from steelyard.estimation.corrections import Corrections
from steelyard.estimation.decomposition import Decomposition
from steelyard.estimation.differences import Differences, Inflated, with_differences
from steelyard.estimation.households import OverHouseholds, PerHousehold, per_household
from steelyard.estimation.intervals import Bound, summarise, summarise_differences
from steelyard.estimation.item_imputation import large_fractions
from steelyard.estimation.linearization import Variances, by_gradient, linearized
from steelyard.estimation.reach import FEWEST_ROWS, interval_doubts
from steelyard.estimation.replication import Replication
from steelyard.estimation.statistics import Ratio, Statistic
from steelyard.estimation.table import Estimated
from steelyard.estimation.two_phase import two_phase
from steelyard.estimation.withholding import erased, judged, judged_by_sides
from steelyard.problems import Address, Problem, collected, located, setting, warning
from steelyard.progress import Progress
from steelyard.project.model import Estimate, Variance
from steelyard.project.release_rules import ReleaseRules
from steelyard.tables.doubts import number_doubts
from steelyard.tables.table import Key, Table
from steelyard.weighting.chain import Weighting
from steelyard.weighting.numeric_terms import numeric_term_doubts
from steelyard.words import counted, listed, quoted


def estimate(
    specs: Sequence[Estimate],
    variance: Variance,
    weighting: Weighting,
    progress: Progress,
    problems: list[Problem],
    replication: Replication | None = None,
    rules: ReleaseRules | None = None,
    own: Mapping[int, list[Problem]] | None = None,
) -> tuple[Estimated, ...]:
    """Return the estimates that `specs` ask for, with their standard errors and intervals.

    An estimate that cannot be made adds its error to `problems`, and the others go on. The result lacks the
    figures that `rules` withhold. With `own`, only the estimates at its positions are made, each adds to its own
    list, and `problems` gets just those of the variance method.
    """
    own = dict.fromkeys(range(len(specs)), problems) if own is None else own
    design = weighting.survey.design
    freedom = (replication.replicates if replication else design).degrees_of_freedom
    corrections = Corrections(weighting, variance, freedom)
    asked = _bound(specs, corrections, progress, own)
    statistics = [statistic for one in asked for statistic in one.statistics]
    variances = [Variances(*np.full((2, len(one.domain_of)), np.nan)) for one in statistics]
    for_intervals = None
    with collected(problems), located("variance", "method"):
        if replication and statistics:
            replicated = replication.variances(statistics, progress)
            variances = replicated.variances
            positions = [one.bound.position for one in asked for _ in one.statistics]
            gaps = {position: count for position, count in zip(positions, replicated.gaps, strict=True) if count}
            problems += replicated.problems
            for at, count in gaps.items():
                own[at].append(_gap(at, specs[at], count))
        elif not (variance.uses_replicates or design.obstacles):
            method = two_phase(weighting) if variance.method == "two-phase" else partial(linearized, weighting)
            variances = by_gradient(statistics, method, progress)
            if variance.method == "two-phase" and corrections.inflates:  # the published formulas can be far too small
                for_intervals = by_gradient(statistics, partial(linearized, weighting), progress)
    of_statistic = dict(zip(statistics, variances, strict=True))
    behind_intervals = dict(zip(statistics, for_intervals or variances, strict=True))
    rules = rules or ReleaseRules()
    return tuple(
        erased(_summary(one, of_statistic, behind_intervals, weighting, own[one.bound.position], rules))
        for one in asked
    )


@dataclass(frozen=True, eq=False)
class _Compared:
    """Differences, and the statistics of the final weights that give their plain and their corrected variance."""

    differences: Differences
    plain: Statistic
    corrected: Statistic


@dataclass(frozen=True, eq=False)
class _Asked:
    bound: Bound
    compared: list[_Compared]
    """Any differences, then any decomposition of them."""
    overall: "_Asked | None" = None

    @property
    def statistics(self) -> list[Statistic]:
        """All that need a variance."""
        others = (statistic for one in self.compared for statistic in (one.plain, one.corrected))
        overall = self.overall.statistics if self.overall else ()
        return list(dict.fromkeys((self.bound.of_final, *others, *overall)))


def _summary(
    asked: _Asked,
    variances: Mapping[Statistic, Variances],
    for_intervals: Mapping[Statistic, Variances],
    weighting: Weighting,
    problems: list[Problem],
    rules: ReleaseRules,
) -> Estimated:
    bound = asked.bound
    parts = _parts(bound.spec, weighting.survey.table, asked)
    levels = judged(summarise(bound, variances[bound.of_final], for_intervals[bound.of_final]), bound, rules)
    found = levels = replace(levels, parts=parts)
    problems += [*_doubts(levels, weighting), *interval_doubts(bound, for_intervals[bound.of_final], levels)]
    for one in asked.compared:
        plain, corrected = variances[one.plain], for_intervals[one.corrected]
        rows = summarise_differences(bound, one.differences, one.plain, levels, plain, corrected)
        rows = judged_by_sides(rows, one.differences, levels, rules)
        if isinstance(one.differences, Decomposition):
            named = bound.spec.model_copy(update={"name": f"{bound.spec.title}, decomposed"})
            found = replace(found, beside=(replace(rows, spec=named, parts=parts),))
        else:
            found = with_differences(found, rows)
            if not any(remark.lacks_error for remark in levels.remark):
                problems += explained(bound.spec, bound.position, rows.domain, rows.remark)
    if asked.overall:
        overall = _summary(asked.overall, variances, for_intervals, weighting, problems, rules)
        found = replace(found, beside=(replace(overall, is_overall=True), *found.beside))
    return found


def _parts(spec: Estimate, table: Table, asked: _Asked) -> dict[str, Key]:
    """Return the parts of the labels of crossed domains. A difference names both sides of the parts that differ."""
    if len(spec.by) < 2:
        return {}
    cells, statistic = table.cells(spec.by), asked.bound.statistic
    parts = dict(zip(cells.labels, cells.keys, strict=True))
    keys = [parts[statistic.domains.labels[domain]] for domain in statistic.domain_of.tolist()]
    for one in asked.compared:
        for label, first, second in zip(one.differences.labels[0], *one.differences.columns, strict=True):
            parts[label] = tuple(a if a == b else f"{a} − {b}" for a, b in zip(keys[first], keys[second], strict=True))
    return parts


def _bound(
    specs: Sequence[Estimate], corrections: Corrections, progress: Progress, wanted: Mapping[int, list[Problem]]
) -> list[_Asked]:
    weighting, asked = corrections.weighting, []
    survey = weighting.survey
    for position, problems in wanted.items():
        progress.check()
        given, where = specs[position], ("estimates", position)
        with collected(problems), located(*where):
            if lack := not_asked(given, survey.table, weighting.final, where):
                problems.append(lack)
                continue
            spec = with_counts(given, survey.table, where, problems)
            own = _asked(position, spec, corrections, problems)
            if spec.overall:
                whole = {"name": spec.title, "by": (), "versus": None, "overall": False}
                own = replace(own, overall=_asked(position, spec.plain.model_copy(update=whole), corrections, []))
                problems += _pooled(spec, weighting, where)
            asked.append(own)
    return asked


def _asked(position: int, spec: Estimate, corrections: Corrections, problems: list[Problem]) -> _Asked:
    weighting, where = corrections.weighting, ("estimates", position)
    survey, has_reference = weighting.survey, bool(weighting.reference_only)
    per = per_household(spec, survey, weighting.final, where, problems, weighting.zeroed)
    weights = per.gathered(weighting.final) if per else weighting.final
    statistic = bind(spec, survey.table, weights, where, problems, has_reference, weighting.zeroed)
    for name in filter(None, () if spec.has_categories else (spec.variable, spec.denominator)):
        problems += number_doubts(survey.table, name, survey.variables, where)
    problems += numeric_term_doubts(spec, survey, where)
    problems += large_fractions(spec, statistic, survey.design, where)
    design = per.design(survey.design, weighting.final) if per else survey.design
    is_relative = not (spec.traits.is_total or statistic.quantile)
    own = corrections.of_domains(statistic.domains, statistic.answered_weights, is_relative)
    bound = Bound(position, spec, statistic, _of_final(statistic, per, weighting), design, own)
    asked = _Asked(bound, [])
    for differences in _differences(spec, statistic, survey.table, where):
        plain = corrected = _of_final(differences, per, weighting)
        if corrections.inflates:
            corrected = _of_final(Inflated(differences, own.inflation), per, weighting)
        asked.compared.append(_Compared(differences, plain, corrected))
    return asked


def _pooled(spec: Estimate, weighting: Weighting, where: Address) -> Iterator[Problem]:
    """Warn of an overall figure over waves or samples, each of which may stand for the whole population."""
    apart = {weighting.survey.sample_column, *(step.wave_column for step in weighting.specs)}
    for name in apart.intersection(spec.by):
        effect = "may count the population several times" if spec.traits.is_total else "pools them"
        message = f"{name} tells waves or samples apart, so the overall figure of {spec.title} {effect}."
        yield warning("overall-pools", message, where, [setting("Remove the overall row", (*where, "overall"), None)])


def _of_final(statistic: Statistic, per: PerHousehold | None, weighting: Weighting) -> Statistic:
    return OverHouseholds(statistic, per, weighting.final) if per else statistic


def _differences(spec: Estimate, statistic: Statistic, table: Table, where: Address) -> Iterator[Differences]:
    if spec.versus is None:
        return
    with located(*where, "versus"):
        yield Differences(statistic, spec.versus)
    if spec.decompose:
        assert isinstance(statistic, Ratio), "Only a ratio of totals may declare the setting decompose."
        with located(*where, "decompose"):
            yield Decomposition(statistic, spec.versus, table.cells(spec.decompose))


def _gap(position: int, spec: Estimate, count: int) -> Problem:
    message = (
        f"A figure of {spec.title} cannot be computed in {counted(count, 'replicate')}, where its domain has no "
        "weight or its denominator is 0. Its standard error rests on the others and may be too small."
    )
    return warning("undefined-in-replicates", message, ("estimates", position))


def _doubts(found: Estimated, weighting: Weighting) -> list[Problem]:
    where, title, doubts = ("estimates", found.position), found.spec.heading, []
    if found.spec.traits.is_total and not weighting.counts_population:
        message = f"The weights do not add up to a population, so {title} is not a population total."
        doubts.append(warning("not-a-population-total", f"{message} Give design weights or a population size.", where))
    if few := dict.fromkeys(
        quoted(found.shown(label)) for label, n in zip(found.domain, found.n, strict=True) if n < FEWEST_ROWS
    ):
        place = f" in {listed(few)}" if found.spec.by else ""
        message = f"{title} rests on fewer than 5 {found.spec.noun}s{place}, too few for a reliable standard error."
        doubts.append(warning("few-rows", message, where))
    if (np.isnan(found.se) & np.isfinite(found.variance_nonresponse) & np.isfinite(found.estimate)).any():
        message = f"A variance of {title} came out negative, so it has no standard error. Use another variance method."
        doubts.append(warning("negative-variance", message, where))
    if np.isnan(found.estimate).any():
        doubts.append(warning("undefined", f"{title} is left empty where its denominator is 0.", where))
    return [*doubts, *explained(found.spec, found.position, list(map(found.shown, found.domain)), found.remark)]
