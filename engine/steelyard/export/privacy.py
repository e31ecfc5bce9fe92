"""Keeping respondents out of the report, which travels further than the data."""

from dataclasses import replace

from steelyard.analysis.analyse import with_estimates
from steelyard.analysis.records import Analysis
from steelyard.mentions import in_public, mentions
from steelyard.problems import Problem
from steelyard.progress import Progress
from steelyard.project.base import names_of
from steelyard.project.households import household_settings
from steelyard.project.model import Estimate, Project

_SAFE_ERRORS = frozenset({"unknown-column", "unknown-sample", "conflict", "margins-disagree"})
"""The errors that speak only of the project's own columns, samples and targets. Any other may quote a cell."""


def public(problem: Problem) -> str:
    """Return a warning or note as the report words it: with counts in place of rows, and without ids or cells."""
    return in_public(problem.parts)


def public_failure(error: Problem) -> str:
    """Return why another scheme failed, if that is known to say nothing of respondents, or else where to look."""
    if error.code in _SAFE_ERRORS and not any(mentions(error.parts)):
        return public(error)
    return "It did not run to the end. The Compare page of the program says why."


def lists_rows(spec: Estimate, project: Project) -> bool:
    """Whether an estimate is broken down by an id, and so has a row for each respondent or household."""
    listed: list[str | None] = [*spec.by, *spec.decompose, *spec.subgroups, *(one.column for one in spec.where)]
    if spec.traits.is_share or "counts" in spec.traits.settings:
        listed.append(spec.variable)
    identifiers = [*(sample.id for sample in project.samples.values()), *household_settings(project).values()]
    return any(names and set(names) <= set(listed) for names in map(names_of, identifiers))


def without_listings(analysis: Analysis, progress: Progress) -> tuple[Analysis, list[str]]:
    """Return the analysis without the estimates that list respondents, and the titles of those."""
    project = analysis.project
    titles = [spec.title for spec in project.estimates if lists_rows(spec, project)]
    if not titles:
        return analysis, []
    kept = tuple(spec for spec in project.estimates if not lists_rows(spec, project))
    project = project.model_copy(update={"estimates": kept})
    problems = [problem for problem in analysis.problems if problem.where[:1] != ("estimates",)]
    return with_estimates(replace(analysis, project=project, problems=problems), progress), titles
