"""Computing a project's estimates."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from steelyard.estimation.binding import bind, not_asked
from steelyard.estimation.decomposition import Decomposition
from steelyard.estimation.differences import Differences, with_differences
from steelyard.estimation.households import OverHouseholds, PerHousehold, per_household
from steelyard.estimation.intervals import critical_value, summarise
from steelyard.estimation.linearization import Variances, by_gradient, linearized
from steelyard.estimation.replication import Replication
from steelyard.estimation.statistics import Ratio, Statistic
from steelyard.estimation.table import Estimated
from steelyard.estimation.two_phase import two_phase
from steelyard.problems import Problem, collected, located, warning
from steelyard.progress import Progress
from steelyard.project.model import Estimate, Variance
from steelyard.tables.doubts import number_doubts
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
) -> tuple[Estimated, ...]:
    """Return the estimates that `specs` ask for, with their standard errors and intervals.

    An estimate that cannot be made adds its error to `problems`, and the others go on.
    """
    design, bound = weighting.survey.design, _bound(specs, weighting, progress, problems)
    statistics = [OverHouseholds(one, per, weighting.final) if per else one for _, one, per in bound]
    variances = [Variances(*np.full((2, len(one.domain_of)), np.nan)) for one in statistics]
    with collected(problems), located("variance", "method"):
        if replication and statistics:
            replicated = replication.variances(statistics, progress)
            variances = replicated.variances
            gaps = {position: count for (position, *_), count in zip(bound, replicated.gaps, strict=True) if count}
            problems += [*replicated.problems, *(_gap(at, specs[at], count) for at, count in gaps.items())]
        elif not (variance.uses_replicates or design.obstacles):
            method = two_phase(weighting) if variance.method == "two-phase" else partial(linearized, weighting)
            variances = by_gradient(statistics, method, progress)
    t = critical_value(variance.confidence, (replication.replicates if replication else design).degrees_of_freedom)
    found: dict[int, Estimated] = {}
    for (position, statistic, per), spread in zip(bound, variances, strict=True):
        compared = per.design(design, weighting.final) if per else design
        one = summarise(position, specs[position], statistic, spread, compared, t)
        if isinstance(statistic, Decomposition):
            named = one.spec.model_copy(update={"name": f"{one.spec.title}, decomposed"})
            found[position] = replace(found[position], beside=(replace(one, spec=named),))
        elif position in found:
            found[position] = with_differences(found[position], one)
        else:
            found[position] = one
            problems += _doubts(one, weighting)
    return tuple(found.values())


def _bound(
    specs: Sequence[Estimate], weighting: Weighting, progress: Progress, problems: list[Problem]
) -> list[tuple[int, Statistic, PerHousehold | None]]:
    """Each estimate's position, statistic and households, followed by any differences and their decomposition."""
    survey = weighting.survey
    bound: list[tuple[int, Statistic, PerHousehold | None]] = []
    has_reference = bool(weighting.reference_only)
    for position, spec in enumerate(specs):
        progress.check()
        where = ("estimates", position)
        with collected(problems), located(*where):
            if lack := not_asked(spec, survey.table, weighting.final, where):
                problems.append(lack)
                continue
            per = per_household(spec, survey, weighting.final, where, problems, weighting.zeroed)
            weights = per.gathered(weighting.final) if per else weighting.final
            statistic = bind(spec, survey.table, weights, where, problems, has_reference, weighting.zeroed)
            for name in filter(None, () if spec.traits.is_share else (spec.variable, spec.denominator)):
                problems += number_doubts(survey.table, name, survey.variables, where)
            problems += numeric_term_doubts(spec, survey, where)
            bound.append((position, statistic, per))
            if spec.versus is not None:
                with located(*where, "versus"):
                    bound.append((position, Differences(statistic, spec.versus), per))
                if spec.decompose:
                    assert isinstance(statistic, Ratio), "Only a ratio of totals may declare the setting decompose."
                    with located(*where, "decompose"):
                        groups = survey.table.cells(spec.decompose)
                        bound.append((position, Decomposition(statistic, spec.versus, groups), per))
    return bound


def _gap(position: int, spec: Estimate, count: int) -> Problem:
    message = (
        f"A figure of {spec.title} cannot be computed in {counted(count, 'replicate')}, where its domain has no "
        "weight or its denominator is 0. Its standard error rests on the others and may be too small."
    )
    return warning("undefined-in-replicates", message, ("estimates", position))


def _doubts(found: Estimated, weighting: Weighting) -> list[Problem]:
    where, title, doubts = ("estimates", found.position), found.spec.title, []
    if found.spec.traits.is_total and not weighting.counts_population:
        message = f"The weights do not add up to a population, so {title} is not a population total."
        doubts.append(warning("not-a-population-total", f"{message} Give design weights or a population size.", where))
    if few := dict.fromkeys(quoted(label) for label, n in zip(found.domain, found.n, strict=True) if n < 5):
        place = f" in {listed(few)}" if found.spec.by else ""
        message = f"{title} rests on fewer than 5 {found.spec.noun}s{place}, too few for a reliable standard error."
        doubts.append(warning("few-rows", message, where))
    if (np.isnan(found.se) & np.isfinite(found.variance_nonresponse) & np.isfinite(found.estimate)).any():
        message = f"A variance of {title} came out negative, so it has no standard error. Use another variance method."
        doubts.append(warning("negative-variance", message, where))
    if np.isnan(found.estimate).any():
        doubts.append(warning("undefined", f"{title} is left empty where its denominator is 0.", where))
    return doubts
