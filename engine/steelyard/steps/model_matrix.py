"""Terms as the columns of a model, where no targets are involved."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from steelyard import limits
from steelyard.arrays import Floats, Mask
from steelyard.block import Block
from steelyard.calibration.matrix import Blocks
from steelyard.calibration.regression import Regression
from steelyard.problems import Address, Problem, Refusal, located, refusal
from steelyard.project.steps import Term
from steelyard.tables.table import Key, Table
from steelyard.targets.blanks import TermContext, without_blanks
from steelyard.targets.cells import Collapsed
from steelyard.targets.merging import merged_labels
from steelyard.words import listed

_TAKEN = {"by", "numeric", "merge"}


@dataclass(frozen=True, eq=False)
class Model:
    terms: tuple[Term, ...]
    cells: Collapsed
    matrix: Blocks
    """A row for each cell and a block for each term. A constant, if asked for, is the last block."""
    categories: list[dict[str, Key]]
    """Each block's labels, with the key of the first category behind each."""
    rows: Mask
    """Those that the rules for blanks leave."""

    def regression(self, weights: Floats) -> Regression:
        return Regression.of(self.matrix, self.cells.codes, self.cells.count, weights)


def code_model(
    terms: Sequence[Term],
    table: Table,
    rows: Mask,
    where: Address,
    constant: bool = True,
    known: TermContext | None = None,
) -> Model:
    """Code the terms as the columns of a model, on the `rows` that the rules for blanks leave.

    `where` is the address of the list of terms. `known` lets the fixes for blanks follow households.
    """
    problems: list[Problem] = []
    for position, term in enumerate(terms):
        with located(*where, position):
            if unused := sorted(set(term.model_dump(exclude_defaults=True)) - _TAKEN):
                raise refusal("unused-setting", f"{term.name} is part of a model, so it takes no {listed(unused)}.")
            columns = [(name, name == term.numeric) for name in term.columns]
            rows = without_blanks(table, columns, rows, (*where, position), problems, known=known)
            table.cells(term.by)
    if problems:
        raise Refusal(*problems)
    cells = Collapsed.of(table, terms, ())
    blocks, categories = [], []
    for term in (*terms, Term()) if constant else terms:
        crossing, merged = table.cells(term.by), merged_labels(term.merge)
        labels = [merged.get(label, label) for label in crossing.labels]
        keys: dict[str, Key] = {}
        for label, key in zip(labels, crossing.keys, strict=True):
            keys.setdefault(label, key)
        positions = {label: i for i, label in enumerate(keys)}
        lookup = np.array([*(positions[label] for label in labels), len(keys)], dtype=np.intp)
        values = np.nan_to_num(table[term.numeric].numbers) if term.numeric else None
        blocks.append(Block(lookup[cells.pick(crossing.codes)], len(keys), values))
        categories.append(keys)
    matrix = Blocks(blocks)
    if matrix.width > limits.TARGETS:
        raise refusal("too-large", f"The model has {matrix.width:,} columns; the limit is {limits.TARGETS:,}.", where)
    return Model(tuple(terms), cells, matrix, categories, rows)


def name_terms(terms: Sequence[Term]) -> str:
    return listed((term.name.replace("*", " × ") for term in terms if term.columns), 30)
