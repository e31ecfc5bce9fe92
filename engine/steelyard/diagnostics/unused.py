"""Balance on the variables that the weighting did not use."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from steelyard.arrays import Floats
from steelyard.design.survey import Survey
from steelyard.diagnostics.candidates import MOST_CATEGORIES, as_terms, is_known_for_all, reserved, used_by
from steelyard.exhibits import Chart, Grid, Section
from steelyard.problems import Refusal
from steelyard.progress import Progress
from steelyard.project.model import Project
from steelyard.project.steps import Term
from steelyard.steps.protocol import Adjustment
from steelyard.targets.alignment import align
from steelyard.targets.balance import Means, compared, means_of
from steelyard.targets.population import KnownPopulation
from steelyard.weighting.chain import Weighting
from steelyard.weighting.samples import former_names

_MOST_COLUMNS, _FEWEST_COLUMNS = 30, 6
_MOST_VALUES = 6_000_000
"""Rows × columns, since this runs after every edit."""
_CHART_ROWS = 12


def thinning_steps(steps: Sequence[Adjustment]) -> list[int]:
    """The positions of the steps at which rows of the file drop out for nonresponse or subsampling."""
    responses = enumerate(step.response for step in steps)
    return [position for position, one in responses if one and one.cause != "unknown eligibility" and not one.only]


def unused_balance(
    project: Project, weighting: Weighting, progress: Progress, withheld: Collection[str] = ()
) -> list[Section]:
    """Each variable is set against the best reference that there is for it. Those with `withheld` figures are not."""
    table, final, used = weighting.survey.table, weighting.final, used_by(weighting.specs)
    if not weighting.steps:
        return []
    most = int(np.clip(_MOST_VALUES // len(table), _FEWEST_COLUMNS, _MOST_COLUMNS))
    exhibits: list[Chart | Grid] = []
    skipped = used | reserved(project).keys() | set(withheld) | _of_stacking(project, weighting)
    if population := next((s.calibration.plan.shared.population for s in weighting.steps if s.calibration), None):
        offered = [t for t in population.offered(table) if len(t.columns) == 1 and t.columns[0] not in skipped]
        offered = [term for term in offered if not term.per and term.unit != "mean"]
        exhibits, shown = against_population(offered[:most], population, weighting, "Against the totals file")
        skipped |= shown
    names = [name for name in table.columns if name not in skipped]
    stages, kept = thinning_steps(weighting.steps), final != 0
    full = weighting.history[stages[0] if stages else 0]
    weights = np.column_stack([full, full * kept, final])
    of_sample, of_respondents = [], []
    for name, term in islice(as_terms(project, weighting.survey, names), most):
        progress.check()
        if isinstance(term, str):
            continue
        if stages and is_known_for_all(table, term, full != 0, kept):
            of_sample.append(means_of(table, name, bool(term.numeric), weights))
        else:
            of_respondents.append(means_of(table, name, bool(term.numeric), weights[:, 1:]))
    exhibits += compared(of_sample, ("Full sample", "Before", "After"), "Against the full sample", _CHART_ROWS)
    text = "The weighting did not use these variables. Differences are in standard deviations."
    if exhibits:
        text += " One that stays beyond about 0.1 from its reference may be worth weighting by."
    if of_respondents:
        text += " Where there is no reference, a difference shows how far the weights moved a variable, not its bias."
    exhibits += compared(of_respondents, ("Before", "After"), "Moved by the weighting", _CHART_ROWS)
    if len(names) > most:
        text += f" The first {most} of {len(names):,} columns were looked at."
    return [Section("Balance", text, tuple(exhibits))] if exhibits else []


def _of_stacking(project: Project, weighting: Weighting) -> set[str]:
    """Return the columns that are there only because samples were stacked, and say nothing of the respondents."""
    table, sample_column = weighting.survey.table, weighting.survey.sample_column
    if sample_column is None:
        return set()
    kept = weighting.final != 0
    unasked = (name for name, column in table.columns.items() if column.blank[kept].all())
    return {sample_column, *former_names(project, table), *unasked}


def against_population(
    terms: Sequence[Term], population: KnownPopulation, weighting: Weighting, title: str
) -> tuple[list[Chart | Grid], set[str]]:
    """Return exhibits that set one-column terms against the population, and the names of those that could be."""
    survey, final = weighting.survey, weighting.final
    weights = np.column_stack([survey.design.weights * (final != 0), final])
    found: dict[str, Means] = {}
    for term in terms:
        try:
            if (known := _known_means(term, population, survey)) is None:
                continue
            own = means_of(survey.table, term.columns[0], bool(term.numeric), weights)
        except Refusal:
            continue
        deviations = own.deviations if term.numeric else np.sqrt(np.abs(known * (100 - known)))
        found[term.columns[0]] = replace(own, values=np.column_stack([known, own.values]), deviations=deviations)
    return compared(list(found.values()), ("Population", "Before", "After"), title, _CHART_ROWS), set(found)


def _known_means(term: Term, population: KnownPopulation, survey: Survey) -> Floats | None:
    """Return the population's mean of a numeric term, or its shares of a term's categories.

    Returns None if a mean has no population size to divide by, or if the categories cannot all be matched.
    """
    listing = population.listing(term, (), survey)
    if term.numeric:
        if population.kind(Term(), survey) == "frame" and population.kind(term, survey) != "frame":
            return None  # the size would take a pass over the frame
        size = population.listing(Term(), (), survey).values.sum()
        return np.array([listing.values.sum() / size]) if size > 0 else None
    labels = survey.table[term.by[0]].categories.labels
    if len(labels) > MOST_CATEGORIES:
        return None
    stated = align(listing, survey.table, (), term.by, ((),)).values
    if any((label,) not in stated for label in labels) or not (total := sum(stated.values())) > 0:
        return None
    return np.array([100 * stated[label,] / total for label in labels])
