"""Computing a project's estimates."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from steelyard.estimation.binding import bind
from steelyard.estimation.intervals import critical_value, summarise
from steelyard.estimation.linearization import Variances, by_gradient, linearized
from steelyard.estimation.statistics import Statistic
from steelyard.estimation.table import Estimated
from steelyard.problems import Problem, collected, located, warning
from steelyard.progress import Progress
from steelyard.project.model import Estimate, Variance
from steelyard.weighting.chain import Weighting
from steelyard.words import listed, quoted


def estimate(
    specs: Sequence[Estimate], variance: Variance, weighting: Weighting, progress: Progress, problems: list[Problem]
) -> tuple[Estimated, ...]:
    """An estimate that cannot be made adds its error to `problems`, and the others go on."""
    design = weighting.survey.design
    statistics: dict[int, Statistic] = {}
    for position, spec in enumerate(specs):
        progress.check()
        with collected(problems), located("estimates", position):
            statistics[position] = bind(
                spec, weighting.survey.table, weighting.final, ("estimates", position), problems
            )
    if design.obstacles:
        variances = [Variances(*np.full((2, len(one.domain_of)), np.nan)) for one in statistics.values()]
    else:
        variances = by_gradient(list(statistics.values()), partial(linearized, weighting), progress)
    t = critical_value(variance.confidence, design.degrees_of_freedom)
    found = tuple(
        summarise(position, specs[position], statistic, spread, design, t)
        for (position, statistic), spread in zip(statistics.items(), variances, strict=True)
    )
    problems += [problem for one in found for problem in _doubts(one, weighting)]
    return found


def _doubts(found: Estimated, weighting: Weighting) -> list[Problem]:
    where, title, doubts = ("estimates", found.position), found.spec.title, []
    if found.spec.statistic == "total" and not weighting.counts_population:
        message = f"The weights do not add up to a population, so {title} is not a population total."
        doubts.append(warning("not-a-population-total", f"{message} Give design weights or a population size.", where))
    if few := dict.fromkeys(quoted(label) for label, n in zip(found.domain, found.n, strict=True) if n < 5):
        place = f" in {listed(few)}" if found.spec.by else ""
        message = f"{title} rests on fewer than 5 rows{place}, too few for a reliable standard error."
        doubts.append(warning("few-rows", message, where))
    if np.isnan(found.estimate).any():
        doubts.append(warning("undefined", f"{title} is left empty where its denominator is 0.", where))
    return doubts
