"""The groups within which a step scales weights."""

from dataclasses import dataclass

import numpy as np

from steelyard.arrays import Floats, Ints, Mask, divide, sum_by
from steelyard.block import Block
from steelyard.gradient import Gradient
from steelyard.problems import Problem, Refusal, located, note
from steelyard.project.base import Names
from steelyard.steps.protocol import Context
from steelyard.steps.rosters import design_household
from steelyard.tables.table import Key, joined
from steelyard.targets.blanks import TermContext, without_blanks
from steelyard.targets.merging import Merges, merged_labels
from steelyard.words import listed, quoted


@dataclass(frozen=True, eq=False)
class Groups:
    """A division of the rows into groups, with each row's group in `codes`.

    A row that has no weight, or that a rule for blanks dropped, is in no group and has the code `len(labels)`.
    """

    codes: Ints
    labels: list[str]
    keys: list[Key]

    @property
    def block(self) -> Block:
        return Block(self.codes, len(self.labels))

    def totals(self, values: Floats) -> Floats:
        return self.block.totals(values)

    def spread(self, values: Floats) -> Floats:
        return self.block.times(values)

    def means(self, gradient: Gradient, weights: Floats, divisors: Floats) -> Gradient:
        """In each row, its group's Σ weight × gradient ÷ divisor."""
        sums = gradient.sums(self.codes, len(self.labels) + 1, weights)
        return Gradient.lookup(np.ones(len(self.codes)), self.codes, divide(sums, np.append(divisors, 0.0)[:, None]))


def find_groups(
    by: Names,
    context: Context,
    setting: str,
    merges: Merges = (),
    among: Mask | None = None,
    known: TermContext | None = None,
) -> Groups:
    """Group the rows by the variables `by`, keeping only the groups that have weight.

    `setting` is the step's key that names the variables. `among` takes the place of the rows with a weight.
    `known` lets the fixes for blanks follow another household than the design's.
    """
    rows = context.incoming != 0 if among is None else among
    table, where = context.survey.table, (*context.where, setting)
    problems: list[Problem] = []
    known = known or TermContext(context.survey, design_household(context.survey), False, False)
    with located(*where):
        kept = without_blanks(table, [(name, False) for name in by], rows, where, problems, known=known)
        cells = table.cells(by)
    if problems:
        raise Refusal(*problems)
    if merges:
        named = listed(map(quoted, dict.fromkeys(merged_labels(merges).values())), 12)
        context.problems.append(note("merged", f"{name_groups(by)} has merged groups: {named}.", context.where))
    used = sum_by(cells.codes, kept * 1.0, len(cells.keys) + 1)[:-1] > 0
    merged = merged_labels(merges)
    labels = [merged.get(label, label) for label in cells.labels]
    keys = {labels[i]: cells.keys[i] for i in np.flatnonzero(used)}
    positions = {label: i for i, label in enumerate(keys)}
    lookup = np.array([*(positions.get(label, len(keys)) for label in labels), len(keys)], dtype=np.intp)
    return Groups(np.where(kept, lookup[cells.codes], len(keys)), list(keys), list(keys.values()))


def name_groups(by: Names) -> str:
    return joined(by).replace("*", " × ")
