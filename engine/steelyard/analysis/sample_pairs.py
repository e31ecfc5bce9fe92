"""Offering to pair a column that one sample lacks with a column that it has under another name."""

from collections.abc import Iterator
from dataclasses import replace

from steelyard.analysis.records import Analysis
from steelyard.problems import Edit, Fix, Problem
from steelyard.progress import Progress
from steelyard.project.base import names_of
from steelyard.project.columns import column_settings
from steelyard.project.model import Project
from steelyard.tables.labels import folded
from steelyard.tables.summary import ColumnSummary, summarise
from steelyard.tables.table import Table
from steelyard.weighting.samples import former_names

_MOST_OFFERED = 3
_SHORTEST_STEM = 3


def with_pairing(problem: Problem, analysis: Analysis) -> Problem:
    """Put the likely pairs before the other fixes of a problem about a column that a file lacks."""
    if problem.code not in ("not-in-both-samples", "not-in-every-sample") or analysis.table is None:
        return problem
    if problem.subject not in analysis.table:
        return problem
    return replace(problem, fixes=(*_pairings(problem.subject, analysis.project, analysis.table), *problem.fixes))


def _pairings(name: str, project: Project, table: Table) -> Iterator[Fix]:
    lacking, summaries = table[name].origin.lacking, summarise(table, Progress())
    taken = former_names(project, table) | {variable.name for variable in project.variables}
    taken |= {one for spec in project.samples.values() for one in (*spec.design.columns, *names_of(spec.id))}
    with_files = [position for position, spec in enumerate(project.other_samples) if spec.path]
    is_main = 0 not in lacking
    for file, position in enumerate(with_files, 1):
        if is_main != (file in lacking):
            continue
        has, lacks = (file, 0) if is_main else (0, file)
        candidates = [
            summaries[other]
            for other, column in table.columns.items()
            if other not in taken and lacks in column.origin.lacking and has not in column.origin.lacking
        ]
        for other in _likeliest(summaries[name], candidates):
            theirs, ours = (other, name) if is_main else (name, other)
            edits: list[Edit] = [(("other_samples", position, "columns", theirs), ours)]
            if not is_main:
                uses = column_settings(project).items()
                edits += [(at, ours) for at, used in uses if used == theirs and at[0] != "other_samples"]
            yield Fix(f"Pair with {other}", tuple(edits))


def _likeliest(column: ColumnSummary, candidates: list[ColumnSummary]) -> list[str]:
    """Return the candidates that resemble the column most, or if none does, the first few of its kind."""
    scores = {one.name: _named_alike(column, one) + _answered_alike(column, one) for one in candidates}
    if best := max(scores.values(), default=0):
        return [name for name, score in scores.items() if score == best][:_MOST_OFFERED]
    return [one.name for one in candidates if one.kind == column.kind][:_MOST_OFFERED]


def _named_alike(one: ColumnSummary, other: ColumnSummary) -> bool:
    from steelyard.targets.layouts.lexicon import AGE, SEX

    ours, theirs = ([folded(text) for text in (side.name, side.label) if text] for side in (one, other))
    return any(
        (min(len(a), len(b)) >= _SHORTEST_STEM and (a.startswith(b) or b.startswith(a)))
        or any(a in words and b in words for words in (SEX, AGE))
        for a in ours
        for b in theirs
    )


def _answered_alike(one: ColumnSummary, other: ColumnSummary) -> bool:
    """Whether most of their categories agree. Numbers that agree prove nothing."""
    from steelyard.targets.synonyms import same_categories

    if not one.kind == other.kind == "category":
        return False
    return 2 * len(same_categories(one.categories, other.categories)) > max(one.distinct, other.distinct)
