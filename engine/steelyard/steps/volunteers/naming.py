"""One problem for a predictor whose categories the two samples seem to name differently."""

import numpy as np

from steelyard.arrays import Floats
from steelyard.problems import APPEND, Fix, Problem
from steelyard.project.data import Recode
from steelyard.project.steps import Term
from steelyard.tables.column import Column
from steelyard.tables.table import Table
from steelyard.words import listed, quoted

_MOST_CHOICES = 4


def as_misnamed(problems: list[Problem], term: Term, table: Table, own: Floats, theirs: Floats) -> list[Problem]:
    """Replace a term's problems by one for each column of which both samples have categories that the other lacks.

    `own` and `theirs` are the weights of the volunteers and of the reference survey.
    """
    if not problems:
        return []
    found = (_misnamed(table[name], own, theirs, problems[0]) for name in term.by)
    return [problem for problem in found if problem] or problems


def _misnamed(column: Column, own: Floats, theirs: Floats, first: Problem) -> Problem | None:
    from steelyard.targets.synonyms import likely_categories

    ours, others = _present(column, own), _present(column, theirs)
    only_ours = [label for label in ours if label not in others]
    only_theirs = [label for label in others if label not in ours]
    if not (only_ours and only_theirs):
        return None
    if pairs := likely_categories(only_ours, only_theirs):
        fixes = [_matching(column.name, pairs)]
    else:
        fixes = [_matching(column.name, {only_ours[0]: other}) for other in only_theirs[:_MOST_CHOICES]]
    message = (
        f"In {column.name}, only the volunteers have {listed(map(quoted, only_ours))}, and only the reference survey "
        f"has {listed(map(quoted, only_theirs))}. Match those that mean the same, here or with a recode on the Data "
        "page. Merge any other with a category that both have."
    )
    subject = f"{column.name}: {len(only_ours) + len(only_theirs)} unmatched"  # so that a partial fix counts as one
    return Problem("categories-differ", message, first.where, (*fixes, *first.fixes), subject=subject)


def _present(column: Column, weights: Floats) -> list[str]:
    categories = column.categories
    counts = np.bincount(categories.codes[weights > 0], minlength=len(categories.labels))
    return [label for label, count in zip(categories.labels, counts, strict=False) if count]


def _matching(name: str, pairs: dict[str, str]) -> Fix:
    matched = listed((f"{ours} to {theirs}" for ours, theirs in sorted(pairs.items())), len(pairs))
    edit = (("variables", APPEND), Recode(name=name, categories=pairs))
    return Fix(f"Match {matched}", (edit,), f"The volunteers' categories of {name} were matched: {matched}.")
