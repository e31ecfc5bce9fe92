"""Factoring a chain's linearisation once, so that each of many tables costs only a few sums.

Every step turns a derivative g into a multiple of it, row by row, less a fit on a few columns. So the whole chain gives
D·g + U·Q'g, with D diagonal and Q an orthonormal basis of all those columns. See docs/methods.md.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from steelyard.arrays import Floats, Ints, divide, sum_by
from steelyard.estimation.linearization import response_terms
from steelyard.estimation.shared_sums import MergedCells, scaled_sums
from steelyard.gradient import Gradient
from steelyard.weighting.chain import Weighting

_MOST_COLUMNS = 400
_MOST_VALUES = 30_000_000
_TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False)
class Squares:
    """A part of the variance: Σ factor·t² over units, where t is a unit's total less any stratum's mean."""

    units: Ints
    weights: Floats
    """What each row's derivative is multiplied by."""
    factors: Floats
    strata: Ints | None

    def centred(self, totals: Floats) -> Floats:
        if self.strata is None:
            return totals
        return totals - divide(sum_by(self.strata, totals, len(self._sizes)), self._sizes[:, None])[self.strata]

    @cached_property
    def _sizes(self) -> Floats:
        return np.zeros(0) if self.strata is None else np.bincount(self.strata).astype(np.float64)

    @cached_property
    def _of_rows(self) -> tuple[Floats, Ints | None] | None:
        """Each row's factor and stratum, if no unit has several rows."""
        if np.bincount(self.units).max() > 1:
            return None
        return self.factors[self.units], None if self.strata is None else self.strata[self.units]

    @cached_property
    def _strata_factors(self) -> Floats:
        return np.zeros(0) if self.strata is None else sum_by(self.strata, self.factors, len(self._sizes))

    @cached_property
    def _moments(self) -> Floats | None:
        """The values whose sums by cell are all that it takes, where the units are the rows of one stratum."""
        if self._of_rows is None or len(self._sizes) != 1:
            return None
        scaled = self._of_rows[0] * self.weights
        return np.column_stack([self.weights, scaled, scaled * self.weights])

    def covariance(self, codes: Ints, count: int, scale: Floats | None, merged: MergedCells | None) -> Floats:
        """Return this part's covariance for the totals of `count` disjoint cells."""
        if merged and self._moments is not None:
            plain, scaled, squares = merged.sums(self._moments).T
            means = plain / self._sizes[0]
            half = np.outer(means, scaled - means * self._strata_factors[0] / 2)
            return np.asarray(np.diag(squares) - half - half.T)
        width, values = count + 1, self.weights if scale is None else self.weights * scale

        def sums(groups: Ints, size: int, added: Floats) -> Floats:
            keys = codes if size == 1 else groups * width + codes
            return sum_by(keys, added, size * width).reshape(size, width)[:, :-1]

        if self._of_rows is None:
            totals = self.centred(sums(self.units, len(self.factors), values))
            return np.asarray((totals.T * self.factors) @ totals)
        factors, strata = self._of_rows
        scaled = factors * values
        found = np.diag(sum_by(codes, scaled * values, width)[:-1])
        if strata is None:
            return found
        means = divide(sums(strata, len(self._sizes), values), self._sizes[:, None])
        half = means.T @ (sums(strata, len(self._sizes), scaled) - means * self._strata_factors[:, None] / 2)
        return np.asarray(found - half - half.T)


@dataclass(frozen=True, eq=False)
class LowRank:
    """The covariance of derivatives G is that of D·G, plus G'(Q·N' + N·Q')G."""

    direct: list[Squares]
    """Each part of the variance, with its weights times D."""
    columns: Floats
    """Q and N side by side."""

    def covariance(
        self, codes: Ints, count: int, scale: Floats | None, merged: MergedCells | None
    ) -> tuple[Floats, Floats]:
        """Return the covariance of disjoint cells' totals, and the size of the terms that each variance adds up.

        `merged` is a quicker way to the same cells' sums, where there is no `scale`.
        """
        found = np.zeros((count, count))
        for squares in self.direct:
            found += squares.covariance(codes, count, scale, merged)
        sums = merged.sums(self.columns) if merged else scaled_sums(codes, count, scale, self.columns)
        rank = self.columns.shape[1] // 2
        half = sums[:, :rank] @ sums[:, rank:].T
        return found + half + half.T, np.abs(np.diag(found)) + np.abs(np.diag(half))


def factored(weighting: Weighting) -> LowRank | None:
    """Return the chain's factors, or None if it or the design lacks this form.

    The columns are inferred from the steps, so the factors are kept only if they repeat the chain's own derivative of
    random values.
    """
    design, rows = weighting.survey.design, len(weighting.final)
    if not design.is_sum_of_stages:
        return None
    marked = Gradient.of(np.ones(rows))
    if (basis := _basis(weighting, marked)) is None:
        return None
    probes = np.random.default_rng(1).standard_normal((rows, 2))
    both, loadings = Gradient.of(np.hstack([basis, probes])), basis.T @ probes
    errors = weighting.by_target_errors(both)
    if not _agrees(errors[:, :-2] @ loadings, errors[:, -2:]):
        return None
    direct, crossed, inner = [], np.zeros(basis.shape), errors[:, :-2].T @ errors[:, :-2]
    reach = divide(inner, np.trace(inner))
    for (squares, of_marked), (_, pulled) in zip(
        variance_parts(weighting, marked), variance_parts(weighting, both), strict=True
    ):
        diagonal, dense = _diagonal(of_marked, marked), pulled.dense()
        fitted = dense[:, :-2] - diagonal[:, None] * basis
        if not _agrees(diagonal[:, None] * probes + fitted @ loadings, dense[:, -2:]):
            return None
        totals = squares.centred(sum_by(squares.units, squares.weights[:, None] * fitted, len(squares.factors)))
        scaled = squares.factors[:, None] * totals
        direct.append(replace(squares, weights=squares.weights * diagonal))
        crossed += (squares.weights * diagonal)[:, None] * squares.centred(scaled)[squares.units]
        inner += totals.T @ scaled
        gram = fitted.T @ fitted
        reach += divide(gram, np.trace(gram))
    strengths, directions = np.linalg.eigh(reach)
    used = directions[:, strengths > 1e-14 * strengths.max(initial=0)]  # the basis has columns to spare
    basis = basis @ used
    return LowRank(direct, np.hstack([basis, crossed @ used + basis @ (used.T @ inner @ used) / 2]))


def _agrees(found: Floats, expected: Floats) -> bool:
    return bool(np.abs(found - expected).max(initial=0) <= _TOLERANCE * np.abs(expected).max(initial=0))


def variance_parts(weighting: Weighting, gradient: Gradient) -> Iterator[tuple[Squares, Gradient]]:
    """Yield each stage of the design and each step's nonresponse term, with the derivative that it squares."""
    design, (by_design_weight, residuals) = weighting.survey.design, weighting.pull_back(gradient)
    for stage in design.stages:
        if stage.shares.any():
            sizes = stage.sizes.astype(np.float64)
            factors = (stage.shares * divide(sizes, sizes - 1, 1.0))[stage.strata] * stage.unit_factors
            yield Squares(stage.units, design.weights, factors, stage.strata), by_design_weight
    for position, residual in residuals.items():
        terms = response_terms(weighting, position)
        if terms.fractions.any():
            units = np.arange(len(design.weights)) if terms.units is None else terms.units[0]
            yield Squares(units, terms.weights, terms.fractions * terms.odds, None), residual


def _diagonal(pulled: Gradient, marked: Gradient) -> Floats:
    """Return D: the factors of the parts that are still the `marked` gradient's own."""
    own = marked.parts[0]
    scales = (part.scale for part in pulled.parts if part.table is own.table and part.codes is own.codes)
    return sum(scales, np.zeros(len(own.scale)))


def _basis(weighting: Weighting, marked: Gradient) -> Floats | None:
    """Return orthonormal columns that span each step's variables or groups, times each weight it may sum them by."""
    history, rows, outgoing = weighting.history, len(weighting.final), marked
    most, found = min(_MOST_COLUMNS, _MOST_VALUES // rows), [weighting.final[:, None]]
    for position, pulled, by_incoming in weighting.backwards(marked):
        before, after = history[position : position + 2]
        if regression := weighting.steps[position].regression:
            groups = [(regression.codes, regression.matrix.width)]
            weights = [regression.weights]
            if weighting.steps[position].response:
                weights += [after, before * (after != 0)]
        else:
            fits = (
                part for part in pulled.incoming.parts if all(part.table is not old.table for old in outgoing.parts)
            )
            groups = list({id(part.codes): (part.codes, len(part.table)) for part in fits}.values())
            weights = [before, after]
        for codes, size in groups:
            if sum(one.shape[1] for one in found) + size * len(weights) > most:
                return None
            table = regression.matrix.times(np.eye(size)) if regression else np.eye(size)
            variables = np.vstack([table, np.zeros(size)])[codes] * _diagonal(outgoing, marked)[:, None]
            found += [variables * one[:, None] for one in weights]
        outgoing = by_incoming
    columns = np.hstack(found)
    basis, triangle, _ = linalg.qr(divide(columns, np.linalg.norm(columns, axis=0)), mode="economic", pivoting=True)
    return np.ascontiguousarray(basis[:, np.abs(np.diag(triangle)) > 1e-12])
