"""The constraints and the selection model of an empirical likelihood, as independent, standardised columns."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from steelyard.arrays import Floats, Ints, Mask, compact, representatives, sum_by
from steelyard.calibration.inverse import RANK_TOLERANCE
from steelyard.calibration.matrix import Sparse
from steelyard.calibration.regression import Regression
from steelyard.problems import Address, Problem, Refusal, located, refusal
from steelyard.project.volunteers import Assumed, EmpiricalLikelihood
from steelyard.steps.calibrate.layout import Layout
from steelyard.steps.model_matrix import Model
from steelyard.tables.table import Table
from steelyard.targets.blanks import without_blanks
from steelyard.targets.cells import Collapsed
from steelyard.words import listed, quoted

_MOST_COLUMNS, _MOST_VALUES = 500, 60_000_000


@dataclass(frozen=True, eq=False)
class Basis:
    """`values` = (columns − `centre`)·`turn` are uncorrelated, with mean 0 and variance 1."""

    values: Floats
    centre: Floats
    turn: Floats
    kept: Ints
    """The columns that those before them do not explain."""

    @staticmethod
    def of(columns: Floats, weights: Floats) -> "Basis":
        shares = weights / weights.sum()
        # Measured from the first row, a constant is exactly 0, and so cannot pass for a variable by rounding.
        centred = columns - columns[0]
        centre = columns[0] + (shift := shares @ centred)
        centred -= shift
        gram = (centred.T * shares) @ centred
        turn, kept = np.zeros((len(gram), 0)), []
        for position, unit in enumerate(np.eye(len(gram))):
            rest = unit - turn @ (turn.T @ gram[position])
            variance = rest @ gram @ rest
            if variance > max(RANK_TOLERANCE * gram[position, position], 1e-22 * centre[position] ** 2):
                turn = np.column_stack([turn, rest / np.sqrt(variance)])
                kept.append(position)
        return Basis(centred @ turn, centre, turn, np.array(kept, dtype=np.intp))

    @property
    def rank(self) -> int:
        return len(self.kept)


@dataclass(frozen=True, eq=False)
class Columns:
    """A row for each cell of weighted rows with equal values."""

    codes: Ints
    """Each row's cell. Rows without a weight have one of their own, after the others."""
    weights: Floats
    x: sparse.csr_array
    """A column for each target."""
    constraints: Basis
    selection: Basis
    names: list[str]
    """Of the selection model's columns."""
    assumed: Floats
    """The variable with an assumed coefficient, or zeros."""

    def add_up(self, values: Floats) -> Floats:
        return sum_by(self.codes, values, len(self.weights) + 1)[:-1]

    def regression(self, weights: Floats) -> Regression:
        """The fit on the constraints and a constant."""
        count = len(self.weights) + 1
        x = sparse.vstack([self.x, sparse.csr_array((1, self.x.shape[1]))])
        matrix = Sparse(sparse.csr_array(sparse.hstack([x, sparse.csr_array(np.ones((count, 1)))])))
        return Regression.of(matrix, self.codes, count, weights)


def arrange(spec: EmpiricalLikelihood, layout: Layout, model: Model, table: Table, weights: Floats) -> Columns:
    cells = Collapsed.of(table, [*spec.terms, *spec.selection, *([spec.assumed.term] if spec.assumed else [])], ())
    weighted = np.flatnonzero(weights)
    own, used = compact(cells.codes[weighted], cells.count)
    codes = np.full(len(table), len(used))
    codes[weighted] = own
    rows, sums = weighted[representatives(own, len(used))], sum_by(own, weights[weighted], len(used))
    width = layout.on_cells.width + model.matrix.width
    if width > _MOST_COLUMNS or width * len(rows) > _MOST_VALUES:
        message = (
            f"Empirical likelihood cannot take {width:,} targets and coefficients on {len(rows):,} distinct rows. Use "
            "fewer categories, band the numbers, or calibrate instead."
        )
        raise refusal("too-large", message)
    x = layout.on_cells.as_sparse()[layout.cells.codes[rows]]
    # Each term's first category goes last, where it is found redundant and so becomes the baseline.
    order, names = [], []
    for term, span, labels in zip(model.terms, model.matrix.spans, model.categories, strict=False):
        positions = np.roll(np.arange(len(labels)), 0 if term.numeric else -1).tolist()
        order += [span.start + position for position in positions]
        names += [f"{term.name}: {list(labels)[position]}" if term.by else term.name for position in positions]
    z = model.matrix.as_sparse()[model.cells.codes[rows]].toarray()[:, order]
    assumed = _values(spec.assumed, table)[rows] if spec.assumed else np.zeros(len(rows))
    return Columns(codes, sums, x, Basis.of(x.toarray(), sums), Basis.of(z, sums), names, assumed)


def rows_with_assumed(assumed: Assumed, table: Table, rows: Mask, where: Address) -> Mask:
    """Of `rows`, those that the rule for the assumed variable's blanks leaves."""
    if not assumed.variable:
        raise refusal("incomplete", "Choose the variable whose part in selection you assume.", (*where, "variable"))
    problems: list[Problem] = []
    with located(*where, "variable"):
        rows = without_blanks(table, [(assumed.variable, assumed.category is None)], rows, where, problems)
        labels = () if assumed.category is None else table[assumed.variable].categories.labels
    if assumed.category is not None and assumed.category not in labels:
        choices = listed(map(quoted, labels), joiner="or")
        message = f"{assumed.variable} has no category {quoted(assumed.category)}. Choose {choices}."
        problems.append(Problem("unknown-category", message, (*where, "category")))
    if problems:
        raise Refusal(*problems)
    return rows


def _values(assumed: Assumed, table: Table) -> Floats:
    if assumed.category is None:
        return table[assumed.variable].numbers
    categories = table[assumed.variable].categories
    return np.asarray(categories.codes == categories.labels.index(assumed.category), dtype=np.float64)
