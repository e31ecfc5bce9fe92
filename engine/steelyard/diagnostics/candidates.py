"""Which columns could serve as auxiliary variables, and why the others cannot."""

from collections.abc import Iterable, Iterator

import numpy as np

from steelyard.arrays import Floats, Mask, cross
from steelyard.design.household_columns import households_if_any
from steelyard.design.survey import Survey
from steelyard.problems import Refusal
from steelyard.progress import Progress
from steelyard.project.base import IDENTIFIES, OF_DESIGN, Reasons, names_of
from steelyard.project.kinds import StepSpec
from steelyard.project.model import Project
from steelyard.project.steps import Term
from steelyard.tables.column import Column
from steelyard.tables.households import Households
from steelyard.tables.summary import summarise
from steelyard.tables.table import Table
from steelyard.targets.blanks import blank_rows

MOST_CATEGORIES = 60
_MOST_CODES = 20


def reserved(project: Project) -> dict[str, str]:
    """The columns that have another job, each with the reason."""
    of_design = [name for sample in project.samples.values() for name in sample.design.columns]
    jobs: Reasons = dict.fromkeys(of_design, OF_DESIGN)
    for step in project.steps:
        jobs |= step.reserved_columns
    jobs |= dict.fromkeys((name for sample in project.samples.values() for name in names_of(sample.id)), IDENTIFIES)
    return {name: reason for name, reason in jobs.items() if name}


def used_by(steps: Iterable[StepSpec]) -> set[str]:
    return {name for step in steps for name in step.columns}


def as_terms(project: Project, survey: Survey, names: Iterable[str]) -> Iterator[tuple[str, Term | str]]:
    """Each column as a term, or the reason why it is none. A column is looked at only when its turn comes."""
    jobs, prefix = reserved(project), project.variance.prefix
    households = households_if_any(survey, project.sample.design.household)
    for name in names:
        if name in jobs:
            yield name, jobs[name]
        elif prefix and name.startswith(prefix) and name.removeprefix(prefix).isdigit():
            yield name, "It is a replicate weight."
        else:
            try:
                yield name, _as_term(survey.table[name], survey.design.weights, households)
            except Refusal as refused:
                yield name, refused.problems[0].message


def _as_term(column: Column, design_weights: Floats, households: Households | None) -> Term | str:
    name = column.name
    summary = summarise(Table({name: column}, column.origin), Progress())[name]
    if summary.distinct < 2:
        return "It does not vary."
    if summary.kind == "number" and np.allclose(column.parsed[0][:1000], design_weights[:1000]):
        return "It is the design weight."
    if households and summary.kind == "number" and _numbers_members(column, households):
        return "It numbers the members of a household."
    filled = len(column) - summary.blanks
    # Values that hardly repeat are no categories, and might tell who a respondent is.
    repeats = 3 * summary.distinct <= filled
    if summary.kind == "number" and (summary.distinct > _MOST_CODES or not repeats):
        values = column.numbers
        is_serial = summary.distinct == filled and (name.casefold().endswith("id") or np.ptp(values) == filled - 1)
        return "It looks like an identifier." if is_serial else Term(numeric=name)
    if summary.distinct > MOST_CATEGORIES or not repeats:
        return f"It has {summary.distinct:,} different values. Recode it into fewer."
    return Term(by=(name,))


def _numbers_members(column: Column, households: Households) -> bool:
    """Whether no two members share a value, and nearly all rows count from 1 up to their household's size at most."""
    values, codes = column.parsed[0], households.codes
    sizes = np.bincount(codes, minlength=households.count)[codes]
    if np.mean((values >= 1) & (values <= sizes) & (values % 1 == 0)) < 0.9:
        return False
    return cross([(codes, households.count), column.groups], len(codes))[1] == len(codes)


def blanks_among(table: Table, term: Term, rows: Mask) -> int:
    blank = np.zeros(len(table), dtype=np.bool_)
    for name in term.columns:
        blank |= blank_rows(table[name], name == term.numeric)
    return int(np.count_nonzero(blank & rows))


def is_known_for_all(table: Table, term: Term, sampled: Mask, respondents: Mask) -> bool:
    """Return whether the term has real values for nonrespondents as well as respondents.

    It does not if a sampled row is blank, or if five or more nonrespondents all have one code, such as −99, that hardly
    any respondent has.
    """
    if blanks_among(table, term, sampled):
        return False
    others = sampled & ~respondents
    for name in term.columns if np.count_nonzero(others) >= 5 else ():
        values = table[name].numbers if name == term.numeric else table[name].categories.codes
        same = values == values[others.argmax()]
        if same[others].all() and same[respondents].mean() < 0.05:
            return False
    return True
