"""Computing a project's crosstabs."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from steelyard.arrays import Mask
from steelyard.crosstabs.banner import Split, absent, crossings, lay_out, title_of
from steelyard.crosstabs.bases import base_notes, for_mean
from steelyard.crosstabs.labelling import labelled
from steelyard.crosstabs.panel import Counting
from steelyard.crosstabs.pooling import pooled_waves
from steelyard.crosstabs.question_table import check_size, question_table
from steelyard.crosstabs.questions import read_answers
from steelyard.crosstabs.records import QuestionTable, TableSet
from steelyard.design.households import find_households
from steelyard.estimation.by_parts import ByParts
from steelyard.estimation.corrections import Corrections
from steelyard.estimation.covariance import Covariances, Factored, FromReplicates, ThroughChain, Unknown
from steelyard.estimation.households import PerHousehold, weight_remarks
from steelyard.estimation.low_rank import factored
from steelyard.estimation.replication import Replication
from steelyard.problems import Address, Problem, collected, located, note, warning
from steelyard.progress import Progress
from steelyard.project.crosstabs import Crosstab
from steelyard.project.model import Project
from steelyard.tables.doubts import number_doubts
from steelyard.tables.subpopulation import rows_inside
from steelyard.weighting.chain import Weighting
from steelyard.words import listed, quoted

_PANELS_WORTH_FACTORING = 8
_MANY_ROWS = 20_000


def tabulate(
    project: Project,
    weighting: Weighting,
    replication: Replication | None,
    progress: Progress,
    problems: list[Problem],
) -> tuple[TableSet, ...]:
    """Return the project's crosstabs. A set or a question that cannot be made adds a problem, and the others go on."""
    if not project.crosstabs:
        return ()
    freedom = (replication.replicates if replication else weighting.survey.design).degrees_of_freedom
    corrections, found = Corrections(weighting, project.variance, freedom), []
    covariances: Covariances = Unknown()
    own: list[Problem] = []
    with collected(own), located("variance", "method"):
        covariances = _covariances(project, weighting, replication, progress, own)
    problems += [problem for problem in own if problem not in problems]  # the estimates may have met them too
    for position, spec in enumerate(project.crosstabs):
        with collected(problems), located("crosstabs", position):
            found.append(_table_set(spec, position, corrections, covariances, progress, problems))
            if spec.wave:
                table, weighted = weighting.survey.table, weighting.final != 0
                problems += pooled_waves(spec.wave, project.steps, table, weighted, ("crosstabs", position))
    return tuple(found)


def size_errors(project: Project, weighting: Weighting) -> list[Problem]:
    """Return the errors that `tabulate` would meet over tables that are too large, without computing any."""
    table, weighted = weighting.survey.table, weighting.final != 0
    errors: list[Problem] = []
    for position, spec in enumerate(project.crosstabs):
        where = ("crosstabs", position)
        with collected(errors), located(*where):
            inside = _members(weighting) & rows_inside(table, spec.where, (*where, "where"), [], weighted)
            _, splits = lay_out(spec, table, inside, weighted, where, [])
            shown = _shown(splits) & weighted
            for place, question in enumerate(spec.questions):
                at = (*where, "questions", place)
                with collected(errors), located(*at):
                    if not absent(table, [question.variable], shown, "question", at):
                        check_size(table[question.variable], question.cells or spec.cells, splits)
    return [error for error in errors if error.code in ("too-large", "too-many-categories")]


def _covariances(
    project: Project, weighting: Weighting, replication: Replication | None, progress: Progress, problems: list[Problem]
) -> Covariances:
    if replication:
        weights, kept = replication.weights(progress, keep=True), weighting.survey.kept
        problems += weights.problems
        return FromReplicates(weights.values[kept], weights.scales)
    if project.variance.uses_replicates or weighting.survey.design.obstacles:
        return Unknown()
    if project.variance.method == "two-phase" or weighting.own_variance:
        message = (
            "The chosen variance formula gives no covariances, so the crosstabs use linearisation through every step. "
            "Their standard errors can differ from those of the estimates."
        )
        problems.append(note("crosstabs-linearised", message, ("crosstabs",)))
    panels = sum(len(spec.questions) * (len(spec.banner) + 1) for spec in project.crosstabs)
    factors = factored(weighting) if panels >= _PANELS_WORTH_FACTORING else None
    if factors:
        return Factored(factors)
    if len(weighting.final) >= _MANY_ROWS and weighting.survey.design.is_sum_of_stages:
        return Factored(ByParts(weighting))
    return ThroughChain(weighting)


def _table_set(
    spec: Crosstab,
    position: int,
    corrections: Corrections,
    covariances: Covariances,
    progress: Progress,
    problems: list[Problem],
) -> TableSet:
    where, weighting = ("crosstabs", position), corrections.weighting
    survey, table, weighted = weighting.survey, weighting.survey.table, weighting.final != 0
    members = _members(weighting)
    inside = members & rows_inside(table, spec.where, (*where, "where"), problems, weighted)
    banner, splits = lay_out(spec, table, inside, weighted, where, problems)
    counting, households = Counting(corrections, covariances, weighting.final, None), None
    if spec.per:
        with located(*where, "per"):
            households = find_households(survey, spec.per, members)
            dividing = [*(one.column for one in spec.where), *(name for one in splits for name in one.variables)]
            for name in filter(None, (*dividing, spec.wave)):
                households.require_same(table[name], members)
        problems += weight_remarks(spec.title, households, weighting.final, members, survey.design.weights != 0, where)
        gathered = PerHousehold(households, members).gathered(weighting.final)
        counting = replace(counting, weights=gathered, shares=households.shares(members))
    shown, crossed, tables = _shown(splits) & weighted, crossings(splits), []
    if isinstance(covariances, FromReplicates):
        covariances.has_gaps = False
    for place, question in enumerate(spec.questions):
        progress.report("Computing crosstabs", place / len(spec.questions))
        at, cells = (*where, "questions", place), question.cells or spec.cells
        with collected(problems), located(*at):
            if lack := absent(table, [question.variable], shown, "question", at):
                problems.append(lack)
                continue
            column = table[question.variable]
            if households:
                households.require_same(column, members)
            if cells == "mean":
                column = for_mean(column)
            check_size(column, cells, splits)
            given = weighted & ~column.blank if weighting.reference_only else None
            answers = read_answers(question, cells, column, given, at, problems)
            if cells == "mean":
                problems += number_doubts(table.with_columns(column), column.name, survey.variables, at)
            made = question_table(spec, place, question.title or title_of(column), answers, crossed, counting)
            tables.append(replace(made, base_notes=tuple(base_notes(column, cells, shown))))
    problems += _doubts(spec, tables, counting, where)
    return labelled(TableSet(position, spec, banner, tuple(tables)), table)


def _members(weighting: Weighting) -> Mask:
    weighted: Mask = weighting.final != 0
    return weighted if weighting.zeroed is None else weighted | weighting.zeroed


def _shown(splits: list[Split]) -> Mask:
    return np.asarray(np.any([split.codes < split.shown for split in splits], axis=0))


def _doubts(spec: Crosstab, tables: list[QuestionTable], counting: Counting, where: Address) -> Iterator[Problem]:
    weighting = counting.corrections.weighting
    if not weighting.counts_population and any(table.cells == "count" for table in tables):
        message = f"The weights do not add up to a population, so the counts in {spec.title} are not population totals."
        yield warning("not-a-population-total", f"{message} Give design weights or a population size.", where)
    lacking = {
        table.variable: remarks
        for table in tables
        if (remarks := {remark for remark in set().union(*table.remark) if remark.lacks_error})
    }
    if lacking:
        reasons = listed(sorted(quoted(remark) for remark in set().union(*lacking.values())))
        message = (
            f"In {spec.title}, some cells of {listed(lacking)} have no standard error ({reasons}), so they are not "
            "tested. Merge small columns."
        )
        yield warning("cells-not-tested", message, where)
    if isinstance(counting.covariances, FromReplicates) and counting.covariances.has_gaps:
        message = (
            f"Some bases in {spec.title} have no weight in some replicates. Their standard errors rest on the other "
            "replicates and may be too small."
        )
        yield warning("undefined-in-replicates", message, where)
    columns = (weighting.survey.table[table.variable] for table in tables if table.cells != "mean")
    if hiding := [column.name for column in columns if not column.ticks and "None" in column.categories.hidden]:
        message = f'"None" counts as a blank in {listed(hiding)}, so {spec.title} leaves those rows out.'
        yield warning("rows-left-out", f"{message} If it is an answer, make it a category.", where)
