"""Crossed categories as people write them. The project and totals files join their parts with an asterisk."""

import re
from collections.abc import Sequence
from dataclasses import replace

from steelyard.problems import Problem
from steelyard.targets.margin import Margin
from steelyard.targets.merging import JOINER

BETWEEN = " · "


def readable(label: str, variables: int) -> str:
    """Return "North · Female" for the label "North*Female" of so many crossed variables.

    A label is left as it is where a category has an asterisk of its own, as the hotels' "5*" has.
    """
    cells = [label] if label.count("*") == variables - 1 else label.split(JOINER)
    if any(cell.count("*") != variables - 1 for cell in cells):
        return label
    return label.replace("*", BETWEEN)


def with_readable_categories(problem: Problem, margins: Sequence[Margin]) -> Problem:
    """Return a step's problem with its crossed variables and categories named as the table of targets names them."""
    if problem.where[:1] != ("steps",) or "*" not in problem.message:
        return problem
    crossed = [margin for margin in margins if len(margin.by) > 1]
    depths = {label: len(margin.by) for margin in crossed for label in margin.labels}
    names = sorted({"*".join(by) for margin in crossed for by in (margin.by, margin.term.by)}, key=len, reverse=True)

    def reword(text: str) -> str:
        text = re.sub(r'"([^"]*)"', lambda found: f'"{readable(found[1], depths.get(found[1], 1))}"', text)
        for name in names:
            text = text.replace(name, name.replace("*", " × "))
        return text

    fixes = tuple(replace(fix, label=reword(fix.label)) for fix in problem.fixes)
    return replace(problem, message=reword(problem.message), fixes=fixes)
