"""Laying out a calibration's targets, bounds and households as a system for the solver."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from steelyard.arrays import Floats, Ints, divide
from steelyard.block import Block
from steelyard.calibration.matrix import Blocks, Matrix, Repeated, Sparse
from steelyard.calibration.pooled import pooled
from steelyard.calibration.system import System
from steelyard.problems import Address, located, refusal
from steelyard.project.steps import Calibrate
from steelyard.steps.calibrate.bounds import bounded_curve
from steelyard.steps.calibrate.households import one_weight_each
from steelyard.tables.table import Table
from steelyard.targets.cells import Collapsed
from steelyard.targets.margin import Unanswered
from steelyard.targets.plan import Plan
from steelyard.targets.ratios import auxiliary, less_shares_of_whole, ratios_under
from steelyard.targets.terms import CodedTerm


@dataclass(frozen=True, eq=False)
class Layout:
    system: System
    units: Collapsed
    """The rows that share a factor: cells, households, or each row alone."""
    cells: Collapsed
    on_cells: Matrix
    """The true auxiliary values, to check the final weights against."""
    columns: list[tuple[CodedTerm, Ints]]
    """Each term, with its categories that have a target."""

    def target(self, column: int) -> tuple[CodedTerm, int]:
        for term, targeted in self.columns:
            if column < len(targeted):
                return term, int(targeted[column])
            column -= len(targeted)
        raise IndexError(column)

    def by_term(self, weights: Floats, reached: Floats | None = None) -> list[Floats]:
        """Each term's totals under these weights of the cells, with any ignored blanks spread over its categories.

        `reached` is `on_cells.totals(weights)`, if that is known already.
        """
        totals, found = iter((self.on_cells.totals(weights) if reached is None else reached).tolist()), []
        for term, targeted in self.columns:
            has_free = len(targeted) < term.block.size
            found.append(auxiliary(term).totals(weights) if has_free else np.empty(len(targeted)))
            found[-1][targeted] = [next(totals) for _ in targeted]
            if term.margin.is_ratio:
                found[-1] = ratios_under(term, weights)
        return found

    def note_unanswered(self, plan: Plan, weights: Floats) -> None:
        """Tell each margin what its ignored blanks hold of these weights of the cells, which gave its `final`."""
        for term, _ in self.columns:
            if term.is_count and not term.margin.is_ratio and plan.shared.respondents[term.ignored].any():
                parts = term.ignored * (1.0 if term.shares is None else term.shares)
                rows, start, final = (
                    float(parts @ by) for by in (plan.shared.respondents, plan.shared.weights, weights)
                )
                spread = term.margin.final - auxiliary(term).totals(weights)
                term.margin.unanswered = Unanswered(round(rows), start, final, spread)


def lay_out(spec: Calibrate, plan: Plan, weights: Floats, where: Address) -> Layout:
    """Turn a calibration's settings and targets into a system for the solver.

    `weights` are 0 in the rows that get none. A target's miss is measured against the larger of |T| and Σ u·|x|.
    """
    table, cells = plan.shared.survey.table, plan.shared.cells
    columns = [(term, np.flatnonzero(~np.isnan(term.margin.goal))) for term in plan.terms]
    blocks = pooled([_targeted(auxiliary(term), targeted) for term, targeted in columns])
    if not blocks.width:
        raise refusal("incomplete", "Every category is left without a target. Give some a target.")
    on_cells = _with_free_wholes(_with_ignored_blanks(blocks, columns, plan), columns)
    totals = np.concatenate([term.totals[targeted] for term, targeted in columns])
    by_cell = cells.add_up(weights)
    counts, sizes = _counts_and_sizes(blocks, by_cell)
    scales = np.maximum(np.abs(totals), sizes)
    scales[scales == 0] = 1.0
    shares = np.concatenate([np.full(len(targeted), term.margin.term.slack or 0.0) for term, targeted in columns])
    with located(*where, "model_variance"):
        precision = _precision(table, spec.model_variance, weights)
    matrix, units, rows = on_cells, cells, None
    if spec.household_distance == "once" and not spec.same_weight_within:
        message = "Households can count once in the distance only if each gets one weight. Choose their column."
        raise refusal("unused-setting", message, (*where, "household_distance"))
    if spec.same_weight_within:
        with located(*where, "same_weight_within"):
            matrix, units, rows, precision = one_weight_each(
                plan.shared.survey, spec, on_cells, cells, weights, precision
            )
    elif (spec.model_variance or spec.has_bounds_by_row) and not cells.is_plain:
        matrix, units = Repeated(on_cells, cells.codes, cells.count), Collapsed(np.arange(len(table)), len(table), True)
    curve = bounded_curve(spec, weights, table, None if rows is None else units, where)
    system = System(
        matrix,
        by_cell if units is cells else units.add_up(weights),
        totals,
        scales,
        curve,
        1.0 if precision is None else precision if rows is None else precision[rows],
        shares * np.abs(totals) if shares.any() else None,
        divide(sizes, counts, 1.0),
    )
    return Layout(system, units, cells, on_cells, columns)


def _counts_and_sizes(blocks: Blocks, weights: Floats) -> tuple[Floats, Floats]:
    """Return Σ u over each column's category, and Σ u·|x|."""
    sizes = blocks.totals(weights)
    counts = sizes.copy()
    for block, span in zip(blocks.blocks, blocks.spans, strict=True):
        if block.values is not None:
            counts[span] = Block(block.codes, block.size).totals(weights)
            if block.values.min(initial=0) < 0:
                sizes[span] = block.totals(weights * np.sign(block.values))
    return counts, sizes


def _targeted(block: Block, targeted: Ints) -> Block:
    if len(targeted) == block.size:
        return block
    lookup = np.full(block.size + 1, len(targeted))
    lookup[targeted] = np.arange(len(targeted))
    return Block(lookup[block.codes], len(targeted), block.values)


def _with_ignored_blanks(blocks: Blocks, columns: list[tuple[CodedTerm, Ints]], plan: Plan) -> Matrix:
    """The auxiliary matrix, in which an ignored blank counts towards each category by its target's share.

    The rows that are not blank must then meet those shares among themselves.
    """
    shared, count = plan.shared, len(plan.base.sizes)
    extra = []
    for (term, targeted), span in zip(columns, blocks.spans, strict=True):
        cells = np.flatnonzero(term.ignored & (shared.respondents > 0))
        if term.is_count and len(cells) and not term.margin.is_ratio:
            groups = shared.cells.pick(shared.survey.table.cells(shared.within).codes)
            own = term.groups[targeted]
            shares = divide(term.margin.goal[targeted], plan.sizes_of(term)[own])
            parts = np.ones(len(cells)) if term.shares is None else term.shares[cells]
            members = sparse.csr_array((parts, (cells, groups[cells])), (shared.cells.count, count))
            loadings = (shares, (own, np.arange(span.start, span.stop)))
            extra.append(members @ sparse.csr_array(loadings, (count, blocks.width)))
    return Sparse(sum(extra, blocks.as_sparse())) if extra else blocks


def _with_free_wholes(matrix: Matrix, columns: list[tuple[CodedTerm, Ints]]) -> Matrix:
    """The auxiliary matrix, in which percentages of a whole of unknown size are ratios."""
    free = [term for term, _ in columns if term.is_count and term.margin.is_ratio]
    if not free:
        return matrix
    parts = [
        less_shares_of_whole(term, targeted)
        if term in free
        else sparse.csr_array((len(term.block.codes), len(targeted)))
        for term, targeted in columns
    ]
    return Sparse(matrix.as_sparse() + sparse.hstack(parts, format="csr"))


def _precision(table: Table, name: str | None, weights: Floats) -> Floats | None:
    """Each row's q: the weighted mean of the model variance ÷ the row's own. None without such a column."""
    if name is None:
        return None
    variances = np.where(weights > 0, table[name].numbers, 1.0)
    if (wrong := np.flatnonzero(~(variances > 0))).size:
        raise refusal(
            "invalid-model-variance",
            f"{name}, the model variance, must be above 0, but is blank, 0 or negative in "
            f"{table.origin.place(wrong)}. Correct it, or choose another column.",
        )
    # Only proportions matter, and q near 1 keeps the solver's steps in scale.
    return np.asarray(np.average(variances, weights=weights) / variances)
