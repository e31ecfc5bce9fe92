"""The covariance of targets that come with published standard errors, which say nothing of correlations.

It is held as a matrix L of targets × independent sources of error, with V = LL'. Each column of L moves the targets
in a way that weights can still meet: shares add up to 1, and margins agree on every total that they have in common.
Beyond that, different terms are independent. See docs/estimated-targets.md.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from steelyard.arrays import Floats, Ints, Mask, divide, sum_by
from steelyard.exhibits import Grid, Section, figures, texts
from steelyard.problems import Problem, warning
from steelyard.project.base import names_of
from steelyard.steps.calibrate.layout import Layout
from steelyard.targets.plan import Plan
from steelyard.targets.published_errors import published_figures, stated_errors, total_per_unit
from steelyard.targets.terms import CodedTerm
from steelyard.words import listed, number

ASSUMPTION = (
    "The source was taken to be independent of this sample, and the errors of different variables to be independent "
    "of each other, except that shares add up to 100% and margins agree on the totals that they have in common."
)
_DEPENDENT = 1e-9
_MOST_ROUNDS = 200
_ROUNDING = 0.1
"""How far the standard error that is used may be from the published one without a warning."""


@dataclass(frozen=True, eq=False)
class _Targets:
    """Those of a term's categories that have a target."""

    term: CodedTerm
    positions: Ints
    """Among the term's categories."""
    rows: Ints
    """Among all the step's targets."""
    stated: Floats
    """The standard errors in the targets' unit."""
    per_unit: Floats
    sources: Ints

    @property
    def errors(self) -> Floats:
        """The standard errors of the totals."""
        return self.stated * self.per_unit

    @property
    def totals(self) -> Floats:
        return self.term.margin.goal[self.positions]

    @property
    def groups(self) -> Ints:
        return self.term.groups[self.positions]

    @property
    def in_percent(self) -> bool:
        return self.term.margin.unit == "percent"

    @property
    def gives_size(self) -> bool:
        return self.term.is_complete and not self.in_percent and self.term.margin.source != "sample"


class TargetErrors:
    """The errors of a calibration's targets. `loadings` is L."""

    def __init__(self, plan: Plan, layout: Layout, weights: Floats) -> None:
        """`weights` are the calibrated weights of the cells."""
        self._terms, start = list[_Targets](), 0
        for term, targeted in layout.columns:
            rows, start = start + np.arange(len(targeted)), start + len(targeted)
            stated, sources = stated_errors(term, plan.shared), published_figures(term, plan.shared)
            per_unit = total_per_unit(term, weights)
            self._terms.append(_Targets(term, targeted, rows, stated[targeted], per_unit[targeted], sources[targeted]))
        self._terms = [one for one in self._terms if len(one.rows)]
        of_sizes = _errors_of_sizes(self._terms, plan, start)
        x = layout.on_cells.as_sparse()
        loadings = _consistent(self._terms, of_sizes, (x.T @ (sparse.diags_array(np.abs(weights)) @ x)).toarray())
        self._used = [_in_own_unit(one, loadings, of_sizes.shape[1]) for one in self._terms]
        self.loadings = _with_fewest_columns(loadings)

    def _published(self) -> list[tuple[_Targets, Floats]]:
        pairs = zip(self._terms, self._used, strict=True)
        return [(one, used) for one, used in pairs if one.term.margin.term.standard_errors]

    def problems(self) -> list[Problem]:
        """Warn of published standard errors that no consistent targets can have."""
        found = []
        for one, used in self._published():
            gaps = divide(np.abs(used - one.stated), one.stated)
            if gaps[worst := int(gaps.argmax())] > _ROUNDING:
                message = (
                    f"The standard error of {one.term.subject(one.positions[worst])} is given as "
                    f"{number(one.stated[worst])}, but {number(used[worst])} was used, since the targets must add up "
                    "and agree with the other margins. Check the figures, and whether the other margins are exact."
                )
                found.append(warning("standard-error-changed", message, one.term.margin.where))
        return found

    def description(self) -> str:
        names = listed((one.term.margin.term.name.replace("*", " × ") for one, _ in self._published()), 30)
        return f"The targets of {names} were estimates, whose published standard errors were carried. {ASSUMPTION}"

    def section(self) -> Section:
        published = self._published()
        categories = [(one.term.margin, i) for one, _ in published for i in one.positions]
        fields = (
            texts("Variable", [m.name + (" (%)" if m.unit == "percent" else "") for m, _ in categories]),
            texts("Category", [margin.labels[i] or "All" for margin, i in categories]),
            figures("Target", np.array([margin.given[i] for margin, i in categories])),
            figures("Published SE", np.concatenate([one.stated for one, _ in published])),
            figures("SE used", np.concatenate([used for _, used in published])),
        )
        return Section("Standard errors of the targets", ASSUMPTION, (Grid("Standard errors of the targets", fields),))


def _errors_of_sizes(terms: list[_Targets], plan: Plan, count: int) -> Floats:
    """Return the columns of L for the numbers of persons and of households, where only estimates give those.

    A size has its own standard error, or else that of a sum of independent counts. Counts take parts of its error in
    proportion to their variances, and percentages keep their shares of it.
    """
    columns = [np.zeros((count, 0))]
    for counted in dict.fromkeys(names_of(one.term.margin.term.per) for one in terms):
        own = [one for one in terms if names_of(one.term.margin.term.per) == counted]
        sizing = sorted((one for one in own if one.gives_size), key=lambda one: len(one.rows))
        if not sizing or not all(one.stated.any() for one in sizing):
            continue
        first, groups = sizing[0], len(plan.shared.groups)
        if plan.shared.population.spec.size and not (counted or plan.shared.within) and first.term.by:
            continue
        errors = np.diag(np.sqrt(sum_by(first.groups, first.errors**2, groups)))
        if len(set(first.sources.tolist())) < len(first.sources):
            errors = errors.sum(axis=1, keepdims=True)
        sizes = sum_by(first.groups, first.totals, groups)
        columns.append(np.zeros((count, errors.shape[1])))
        for one in (one for one in own if not one.term.margin.is_ratio):
            if one.gives_size:
                parts = divide(one.errors**2, sum_by(one.groups, one.errors**2, groups)[one.groups])
            elif one.in_percent or one.term.follows_size or one.term.is_complete:
                parts = divide(one.totals, sizes[one.groups])
            else:
                continue
            columns[-1][one.rows] = parts[:, None] * errors[one.groups]
    return np.hstack(columns)


def _consistent(terms: list[_Targets], of_sizes: Floats, gram: Floats) -> Floats:
    """Return L, built term by term: exact terms first, and coarse ones before finer ones.

    Where a combination a of a term's x equals one of the earlier terms' x, its targets move with theirs. The term's
    own sources of error then leave a'T alone, and make up the rest of its published variance.
    """
    loadings, scales = of_sizes.copy(), np.sqrt(np.diag(gram))
    basis = np.zeros((len(gram), 0))  # the combinations of earlier terms' x that are orthonormal under the weights
    for one in sorted(terms, key=lambda one: (bool(one.term.margin.nested_in), one.stated.any(), len(one.rows))):
        rows, unit = one.rows, divide(np.ones(len(one.rows)), scales[one.rows], 1.0)
        cross = gram[rows] @ basis
        values, vectors = np.linalg.eigh((gram[np.ix_(rows, rows)] - cross @ cross.T) * np.outer(unit, unit))
        vectors, is_new = vectors * unit[:, None], values > _DEPENDENT
        ties = vectors[:, ~is_new].T
        gaps = ties @ (cross @ (basis.T @ loadings) - loadings[rows])
        loadings[rows] += _spreading(ties, np.where(one.totals > 0, one.totals, scales[rows])) @ gaps
        if one.stated.any():
            inherited = loadings[rows, of_sizes.shape[1] :] if one.in_percent else loadings[rows]
            taken = 0.0 if one.term.margin.nested_in else (inherited**2).sum(axis=1)
            own = _own_errors(one, np.sqrt(np.maximum(one.errors**2 - taken, 0.0)), ties)
            loadings = np.hstack([loadings, np.zeros((len(gram), own.shape[1]))])
            loadings[rows, -own.shape[1] :] = own
        added = -basis @ cross.T @ vectors[:, is_new]
        added[rows] += vectors[:, is_new]
        basis = np.hstack([basis, added / np.sqrt(values[is_new])])
    return loadings


def _spreading(ties: Floats, sizes: Floats) -> Floats:
    """Return the matrix that closes gaps in `ties` × targets, by changing the targets in proportion to `sizes`."""
    roots = np.sqrt(sizes)
    return np.asarray(roots[:, None] * np.linalg.pinv(ties * roots, rcond=1e-9))


def _own_errors(one: _Targets, wanted: Floats, ties: Floats) -> Floats:
    """Return a term's own columns of L, whose rows have the lengths `wanted` as far as the ties allow.

    It starts from multinomial shares or from independent totals, and then scales and ties the rows in turn.
    """
    start, same_group = np.diag(one.errors), one.groups[:, None] == one.groups
    if one.in_percent and not one.term.margin.nested_in:
        shares = np.nan_to_num(one.term.margin.given[one.positions]) / 100
        covered = same_group @ shares
        pull = divide(1 - np.sqrt(np.maximum(1 - covered, 0.0)), covered)
        start = _with_lengths((np.eye(len(shares)) - same_group * (pull * shares)[:, None]) * np.sqrt(shares), wanted)
    if one.term.is_complete:
        ties = np.vstack([divide(ties, np.abs(ties).max(axis=1, keepdims=True)), _by_code(one.groups).T])
    spreading = _spreading(ties, one.errors**2)
    own = start @ _by_code(one.sources)
    own -= spreading @ (ties @ own)
    own[np.linalg.norm(own, axis=1) < 1e-7 * one.errors] = 0.0
    for _ in range(_MOST_ROUNDS):
        before, own = own, _with_lengths(own, wanted)
        own -= spreading @ (ties @ own)
        if np.abs(own - before).max() <= 1e-10 * wanted.max():
            break
    return np.asarray(own)


def _by_code(codes: Ints) -> Mask:
    return np.asarray(codes[:, None] == np.unique(codes))


def _with_lengths(rows: Floats, lengths: Floats) -> Floats:
    return rows * divide(lengths, np.linalg.norm(rows, axis=1))[:, None]


def _in_own_unit(one: _Targets, loadings: Floats, of_sizes: int) -> Floats:
    """Return the standard errors that L gives a term's figures. Percentages have none from their whole."""
    own = loadings[one.rows, of_sizes:] if one.in_percent else loadings[one.rows]
    if outer := one.term.margin.nested_in:
        places = [one.term.by.index(name) for name in outer]
        keys = [[one.term.keys[i][place] for place in places] for i in one.positions]
        wholes = np.unique(np.column_stack([one.groups, keys]), axis=0, return_inverse=True)[1].ravel()
        shares = divide(one.totals, sum_by(wholes, one.totals, len(wholes))[wholes])
        own = own - shares[:, None] * sum_by(wholes, own, len(wholes))[wholes]
    return divide(np.linalg.norm(own, axis=1), one.per_unit)


def _with_fewest_columns(loadings: Floats) -> Floats:
    """Return a matrix with the same LL' and independent columns, since each column costs a replicate."""
    if not loadings.any():
        return loadings[:, :0]
    lengths = np.linalg.norm(loadings, axis=1, keepdims=True)
    scaled = divide(loadings, np.where(lengths > 1e-12 * lengths.max(), lengths, 0.0))
    _, values, directions = np.linalg.svd(scaled, full_matrices=False)
    fewest = loadings @ directions[values > 1e-7 * values[0]].T
    largest = fewest[np.abs(fewest).argmax(axis=0), np.arange(fewest.shape[1])]
    return np.asarray(fewest * np.sign(largest))
