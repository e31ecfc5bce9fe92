"""The sampling errors of targets that come from a weighted frame. See docs/targets.md.

Each target is a smooth function of the frame's weighted totals. With J its derivatives by them and C their covariance,
the targets have the covariance V = JCJ'.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from steelyard.arrays import Floats, divide
from steelyard.project.base import Names, names_of
from steelyard.project.steps import Term
from steelyard.steps.calibrate.layout import Layout
from steelyard.tables.table import joined
from steelyard.targets.alignment import align
from steelyard.targets.fitting import fitted
from steelyard.targets.merging import merged_labels
from steelyard.targets.plan import Plan
from steelyard.targets.population import counts_behind
from steelyard.targets.terms import CodedTerm, look_up

DESCRIPTION = (
    "The sampling error of the reference survey is part of the standard errors. It was taken to be independent of "
    "this sample, and to have no strata or clusters other than any households that were counted."
)
_NEGLIGIBLE = 1e-11
"""As a share of a target's variance before centring."""


def is_from_sampled_frame(plan: Plan) -> bool:
    return plan.shared.population.spec.frame_is_sample and any(term.margin.source == "frame" for term in plan.terms)


class FrameErrors:
    """The errors that a calibration's targets take from the frame."""

    def __init__(self, plan: Plan, layout: Layout, weights: Floats) -> None:
        """`weights` are the calibrated weights of the cells."""
        self._plan, self._weights, shared = plan, weights, plan.shared
        terms = [one.margin.term for one in plan.terms if one.margin.source == "frame"]
        terms += [counts_behind(term) for term in terms if term.unit == "mean"]
        self._moments = shared.population.frame_moments(terms, shared.within, shared.survey)
        self._derivatives = sparse.csr_array(sparse.vstack([self._moves(term)[own] for term, own in layout.columns]))

    @cached_property
    def loadings(self) -> Floats:
        """L, as targets × independent sources of error, with V = LL': a Cholesky factor that stops at V's rank."""
        from scipy.linalg.lapack import dpstrf

        sizes = abs(self._derivatives)
        scales = np.sqrt(((sizes @ abs(self._moments.products)) * sizes).sum(axis=1))
        scaled = self._moments.covariance(_times(divide(np.ones(len(scales)), scales), self._derivatives))
        if scaled.diagonal().max(initial=0) <= _NEGLIGIBLE:
            return np.zeros((len(scales), 0))
        factor, order, rank, _ = dpstrf(scaled, tol=_NEGLIGIBLE, lower=1)
        return np.asarray(scales[:, None] * np.tril(factor)[np.argsort(order), :rank])

    def _moves(self, term: CodedTerm) -> sparse.csr_array:
        """Return the derivatives of a term's targets, as categories × the frame's totals."""
        margin = term.margin
        goal = np.nan_to_num(term.totals)
        follows_size = term.is_complete or margin.unit == "percent" or term.follows_size
        per = () if term.follows_size and term.scaled_with and term.scaled_with.shares is None else margin.term.per
        with_size = _times(goal * follows_size, self._size_moves(names_of(per))[term.groups])
        if margin.source != "frame":
            return with_size
        own, given = self._sources(term, margin.term), np.nan_to_num(margin.given)
        totals = own @ self._moments.sums
        weights = self._weights if term.shares is None else self._weights * term.shares
        counts = replace(term.block, values=None).totals(weights)
        if margin.unit == "mean":
            behind = self._sources(term, counts_behind(margin.term))
            return _times(divide(np.abs(counts), behind @ self._moments.sums), own - _times(given, behind))
        if not term.is_complete:
            return with_size + _times(divide(goal, totals, 1.0), own)
        groups = self._grouping(term)
        wholes = (groups @ totals)[term.groups]
        of_shares = own - _times(divide(totals, wholes), (groups @ own)[term.groups])
        return with_size + _times(divide((groups @ counts)[term.groups], wholes), of_shares)

    def _size_moves(self, per: Names) -> sparse.csr_array:
        """Return the derivatives of the logarithm of each group's number of persons, or of these households."""
        base = self._plan.base.term
        if per:
            own = [one for one in self._plan.terms if names_of(one.margin.term.per) == per and one.is_complete]
            own = [one for one in own if one.margin.unit == "count" and one.margin.source != "sample"]
            base = min(own, key=lambda one: (one.margin.term.may_be_scaled, bool(one.margin.term.by)), default=None)
        if base is None or base.margin.source != "frame":
            return sparse.csr_array((len(self._plan.base.sizes), len(self._moments.sums)))
        sizes = self._grouping(base) @ self._sources(base, base.margin.term)
        return _times(divide(np.ones(sizes.shape[0]), sizes @ self._moments.sums), sizes)

    def _grouping(self, term: CodedTerm) -> sparse.csr_array:
        count = len(term.groups)
        return sparse.csr_array((np.ones(count), (term.groups, np.arange(count))), (len(self._plan.base.sizes), count))

    def _sources(self, coded: CodedTerm, term: Term) -> sparse.csr_array:
        """Return 1 where one of the frame's totals for `term` is part of one of `coded`'s categories.

        Each total is marked with its position, as a totals file's figure is with its cell. The marks follow it through
        banding, spelling and merging.
        """
        shared, margin = self._plan.shared, coded.margin
        population, within, survey = shared.population, shared.within, shared.survey
        request = population.request(term, within, survey)
        listing = population.from_frame([term], within, survey)[0].checked(survey.table)
        marks = tuple(((0, 0, self._moments.columns[request, key]),) for key in listing.keys)
        scope, marked = population.scope(survey), replace(listing, cells=marks)
        marked = fitted(marked, marked.variables, "frame", term=term, within=within, scope=scope, where=margin.where)
        table = look_up(margin.term, margin.where, within, survey, population).table
        merged, positions = merged_labels(margin.term.merge), {label: i for i, label in enumerate(margin.labels)}
        pairs = [
            (positions[label], column)
            for key, cells in align(marked, table, within, coded.by, shared.groups).cells.items()
            if (label := merged.get(joined(key), joined(key))) in positions
            for _, _, column in cells
        ]
        rows, columns = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
        return sparse.csr_array((np.ones(len(pairs)), (rows, columns)), (len(positions), len(self._moments.sums)))


def _times(factors: Floats, matrix: sparse.csr_array) -> sparse.csr_array:
    """Multiply each row by its factor."""
    return sparse.csr_array(sparse.diags_array(factors) @ matrix)
