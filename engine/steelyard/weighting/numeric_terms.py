"""Warnings about the columns that the steps' terms use as numbers."""

from collections.abc import Iterator

from steelyard.design.survey import Survey
from steelyard.problems import Address, Problem
from steelyard.project.base import Model
from steelyard.project.steps import Term
from steelyard.tables.doubts import number_doubts


def numeric_term_doubts(settings: object, survey: Survey, where: Address) -> Iterator[Problem]:
    """Yield the warnings for every numeric term among these settings, which stand at `where` in the project."""
    if isinstance(settings, Term):
        if settings.numeric and settings.numeric in survey.table:
            yield from number_doubts(survey.table, settings.numeric, survey.variables, where)
    elif isinstance(settings, Model | tuple):
        for key, part in settings if isinstance(settings, Model) else enumerate(settings):
            yield from numeric_term_doubts(part, survey, (*where, key))
