"""Keeping respondents out of the report, which travels further than the data."""

import re
from dataclasses import replace

from steelyard.analysis.analyse import with_estimates
from steelyard.analysis.records import Analysis
from steelyard.problems import Problem
from steelyard.progress import Progress
from steelyard.project.model import Estimate, Project
from steelyard.words import counted

# The two forms of `Origin.place`.
_FEW_ROWS = re.compile(r"\brows? (\d+(?:(?:, | and )\d+)*) of ")
_FIRST_ROWS = re.compile(r" \(the first are [\d, and]+\)")
_UNUSED = r" of \1 had no match in the sample and went unused."
_DETAILS = {
    # The strata of a later stage are the clusters, which may be households.
    "lonely-strata": (r"(?s) \(.*\)(?=;)", ""),
    "placeholder": (r" is \S+ for every ", " is the same for every "),
    "similar-status": (r'(?s) also has ".*", which ', " also has another spelling, which "),
    "unused-keys": (r"(?s) without a match in the sample, .*?: (?:rows? [\d, and]+|[\d,]+ rows) of (.*)\.$", _UNUSED),
    "unmatched-keys": (r"(?s): (rows? \d|[\d,]+ rows of ).*(?=\. The column )", ""),
}


def public(problem: Problem) -> str:
    """A warning or note with counts in place of rows, and without the ids or cells that it quotes."""
    message = problem.message
    if problem.code in _DETAILS:
        message = re.sub(*_DETAILS[problem.code], message)
    return _FEW_ROWS.sub(_count, _FIRST_ROWS.sub("", message))


def _count(found: re.Match[str]) -> str:
    return f"{counted(len(re.findall('[0-9]+', found[1])), 'row')} of "


def public_failure(message: str, analysis: Analysis) -> str:
    """An error may quote any cell, so it is shown only if it names no row and quotes only the project's own words."""
    settings = analysis.project.model_dump_json()
    is_own = all(f'"{text}"' in settings for text in re.findall(r'(?s)"(.*?)"', message))
    if is_own and not (_FEW_ROWS.search(message) or _FIRST_ROWS.search(message)):
        return message
    return "It did not run to the end. The Compare page of the program says why."


def lists_rows(spec: Estimate, project: Project) -> bool:
    """An estimate by the id has a row for each respondent."""
    listed = (*spec.by, *spec.decompose, *[spec.variable] * (spec.statistic == "proportion"))
    return any(sample.id in listed for sample in project.samples.values())


def without_listings(analysis: Analysis, progress: Progress) -> tuple[Analysis, list[str]]:
    """Also returns the titles of the estimates that were left out."""
    project = analysis.project
    titles = [spec.title for spec in project.estimates if lists_rows(spec, project)]
    if not titles:
        return analysis, []
    kept = tuple(spec for spec in project.estimates if not lists_rows(spec, project))
    project = project.model_copy(update={"estimates": kept})
    problems = [problem for problem in analysis.problems if problem.where[:1] != ("estimates",)]
    return with_estimates(replace(analysis, project=project, problems=problems), progress), titles
