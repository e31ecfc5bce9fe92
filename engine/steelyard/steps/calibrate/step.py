"""Calibration: the smallest change to the weights that makes them reproduce the targets."""

from collections.abc import Sequence
from contextlib import nullcontext
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from steelyard.arrays import Floats, Mask, masked
from steelyard.calibration.solver import Solution, solve
from steelyard.exhibits import Chart, Section, Series
from steelyard.gradient import Gradient
from steelyard.problems import Problem, Refusal, located, refusal, setting
from steelyard.project.steps import Calibrate, Term
from steelyard.steps.calibrate.bounds import factor_limits, weight_limits
from steelyard.steps.calibrate.explain import explain_failure, require_ratios_met
from steelyard.steps.calibrate.generalised import solve_with_instruments
from steelyard.steps.calibrate.layout import Layout, lay_out
from steelyard.steps.calibrate.matching import (
    fixes_add_terms,
    no_targets_if_refused,
    reference_rows,
    terms_to_keep,
    with_terms,
)
from steelyard.steps.calibrate.remarks import (
    many_at_bounds,
    missed_later,
    slack_used,
    thin_categories,
    vanishing_weights,
)
from steelyard.steps.calibrate.sampled_frame import DESCRIPTION, FrameErrors, is_from_sampled_frame
from steelyard.steps.calibrate.solved import Solved
from steelyard.steps.calibrate.uncertain import TargetErrors
from steelyard.steps.calibrate.undoing import is_preparatory, ways_to_keep
from steelyard.steps.calibrate.wording import ASSUMED_OF_REFERENCE, describe, name_method
from steelyard.steps.protocol import Adjustment, CellRefit, Context, History, Pullback, Response
from steelyard.steps.respondents import find_response, placeholders, with_own_scale
from steelyard.steps.rosters import check_calibration
from steelyard.steps.scale import unscaled_final
from steelyard.targets.filed_errors import unused_errors
from steelyard.targets.goals import Goal
from steelyard.targets.matched_groups import check_matching, match_groups
from steelyard.targets.plan import plan_targets
from steelyard.targets.reconciling import reconcile
from steelyard.targets.shared_size import SharedSizePlan, with_shared_size
from steelyard.words import counted, listed, quoted

_MATCHED = (
    "Those estimates gave every group the same shares and means, and each group kept its size. Their sampling error "
    "is part of the standard errors."
)


class Calibration(Solved):
    """Changes the weights as little as possible so that they reproduce the targets T.

    w = u·R·F(q·x'λ), with λ such that Σ w·x = T (Deville and Särndal 1992). The distance sets F, and q is inversely
    proportional to the model variance. R is 1 throughout unless the step names respondents.
    """

    groups_share_population = True
    """The categories of `within` are parts of one population. Waves are not: each stands for all of it."""

    _errors: TargetErrors | None = None
    _frame_errors: FrameErrors | None = None
    _moves: Floats | None = None
    _passed: Mask | None = None
    """The rows that the step leaves as they are."""

    def __init__(self, spec: Calibrate, context: Context) -> None:
        if spec.match_groups:
            check_matching(spec, context.where)
        if not spec.terms:
            raise _no_terms(context)
        context.require_no_negative_weights()
        self.stated, kept = spec, terms_to_keep(spec, context)
        """The step as the project has it. `spec` also has the terms that keep earlier targets."""
        full = with_terms(spec, kept)
        with fixes_add_terms(spec, full, context):
            self._calibrate(full, kept, context)

    def _calibrate(self, spec: Calibrate, kept: Sequence[Term], context: Context) -> None:
        response = replace(find_response(spec.respondents, context), terms=spec.terms) if spec.respondents else None
        check_calibration(spec, response, context)
        self.spec, self._stage = spec, _sample_stage(spec, response, context)
        incoming = context.incoming * response.respondents if response else context.incoming
        sampled = context.history[self._stage]
        if spec.reference is not None:
            self._stage, rows = _reference_stage(spec.reference, context)
            incoming, sampled = incoming * ~rows, context.history[self._stage] * rows
        matching = spec.match_groups
        if matching and (rows := reference_rows(context) & (context.incoming != 0)).any():
            self._passed, incoming, sampled = rows, incoming * ~rows, sampled * ~rows
        with no_targets_if_refused(context) if matching else nullcontext():
            self.plan = plan_targets(
                spec.terms,
                spec.within,
                context.where,
                context.survey,
                context.population,
                incoming,
                sampled,
                context.findings,
                spec.reference,
            )
            if self.groups_share_population:
                self.plan = with_shared_size(self.plan)
            self._matched = match_groups(self.plan, matching.to, sampled, context.where, kept) if matching else {}
        incoming = masked(incoming, self.plan.weighted)
        limits = weight_limits(spec, incoming, context.survey.table, context.where)
        super().__init__(*self._solve(incoming, context), incoming, limits, context)
        for term, totals in zip(self.plan.terms, self.layout.by_term(self._by_cell, self._reached), strict=True):
            term.margin.result = term.margin.final = totals
        self.layout.note_unanswered(self.plan, self._by_cell)
        require_ratios_met(self.plan)
        if self._passed is not None:
            self.weights = np.where(self._passed, context.incoming, self.weights)
        if response and not response.only:
            response = with_own_scale(response, self.factors, self.weights.sum() / context.incoming.sum())
            context.problems.extend(placeholders(spec.terms, response, context))
        context.problems.extend([*slack_used(self.plan), *thin_categories(self.plan)])
        context.problems.extend(vanishing_weights(self.factors, self._weighted, context.where))
        context.problems.extend(many_at_bounds(self.layout, self.solution.factors, self._weighted, context.where))
        is_of_population = isinstance(self.plan, SharedSizePlan) or any(
            t.margin.source != "sample" and not (t.follows_sample or t.margin.is_ratio) for t in self.plan.terms
        )
        self.response, self.counts_population = response, is_of_population or None
        if spec.reference is not None and not is_of_population:
            self.counts_population = context.survey.design_of(spec.reference).is_weighted
        self.title, self.description = name_method(spec), describe(spec, self.plan)
        if spec.reference is not None and self._stage == len(context.earlier):  # no earlier step has stated its own
            self.description += f" {ASSUMED_OF_REFERENCE}"
            self.bias_risk = "taking part depends on more than the variables that are weighted by"
        if matching:
            self.description += f" {_MATCHED}"
        if kept:
            self.description += " The variables of the calibration before it kept their totals."
        for coded in self.plan.terms:
            context.problems.extend(unused_errors(coded.margin, self.plan.shared.population.totals))
        if any(term.standard_errors for term in spec.terms):
            self._errors = TargetErrors(self.plan, self.layout, self._by_cell)
            context.problems.extend(self._errors.problems())
            self.description += f" {self._errors.description()}"
        if is_from_sampled_frame(self.plan):
            self._frame_errors = FrameErrors(self.plan, self.layout, self._by_cell)
            self.description += f" {DESCRIPTION}"

    def _solve(self, incoming: Floats, context: Context) -> tuple[Layout, Solution]:
        layout = lay_out(self.spec, self.plan, incoming, context.where)
        if self.spec.instruments:
            return solve_with_instruments(self.spec, layout, incoming, context)
        solution = solve(layout.system, context.progress)
        if not solution.converged and reconcile(self.plan.terms, self.plan.shared):
            layout = lay_out(self.spec, self.plan, incoming, context.where)
            solution = solve(layout.system, context.progress)
        if not solution.converged:
            raise explain_failure(self.spec, self.plan, layout, solution, incoming, context)
        return layout, solution

    @cached_property
    def _goals(self) -> list[Goal]:
        return [self._matched.get(term, goal) for term, goal in zip(self.plan.terms, self.plan.goals, strict=True)]

    def targets(self, history: History) -> Floats:
        goals = zip(self._goals, self.layout.columns, strict=True)
        totals = np.vstack([goal.totals(history[self._stage])[targeted] for goal, (_, targeted) in goals])
        return totals if self._moves is None else totals + self._moves

    def repeat(self, history: History) -> Floats:
        weights = super().repeat(history)
        if self._passed is not None:
            weights[self._passed] += history[-1][self._passed]
        return weights

    def cell_refit(self) -> CellRefit | None:
        """A subclass with a `repeat` of its own must override this too."""
        return self._refit_to_fixed_targets() if self._passed is None else None

    def pull_back(self, gradient: Gradient) -> Pullback:
        pulled = super().pull_back(gradient)
        if self._passed is None:
            return pulled
        return replace(pulled, incoming=pulled.incoming + gradient.times(self._passed * 1.0))

    @cached_property
    def _loadings(self) -> Floats | None:
        """How the targets move with each independent source of error, published or from a sampled frame."""
        parts = [errors.loadings for errors in (self._errors, self._frame_errors) if errors]
        return np.hstack(parts) if parts else None

    @property
    def target_errors(self) -> int:
        return 0 if self._loadings is None else self._loadings.shape[1]

    def with_moved_targets(self, moves: Floats) -> "Calibration":
        loadings, moved = self._loadings, copy(self)
        moved._moves = None if loadings is None else loadings @ moves
        return moved

    def through_target_errors(self, coefficients: Floats) -> Floats | None:
        return None if self._loadings is None else self._loadings.T @ coefficients

    def through_targets(self, coefficients: Floats) -> list[tuple[int, Gradient]]:
        found, start = [], 0
        for goal, (term, targeted) in zip(self._goals, self.layout.columns, strict=True):
            own = np.zeros((term.block.size, coefficients.shape[1]))
            own[targeted] = coefficients[start : start + len(targeted)]
            start += len(targeted)
            if pulled := goal.pull_back(own):
                found.append((self._stage, pulled))
        return found

    def check_later(self, later: Sequence[Adjustment]) -> list[Problem]:
        if not later:
            return []
        final = unscaled_final(self, later)
        if self._passed is not None:
            final = final * ~self._passed
        by_cell = self.layout.cells.add_up(final)
        for term, totals in zip(self.plan.terms, self.layout.by_term(by_cell), strict=True):
            term.margin.final = totals
        self.layout.note_unanswered(self.plan, by_cell)
        is_superseded = is_preparatory(self.spec, [term.margin for term in self.plan.terms], later)
        fixes = ways_to_keep(self.stated, len(self._context.earlier), later)
        missed = missed_later(self.plan, self._context.where, is_superseded, fixes)
        on_factors = factor_limits(self.spec, self._incoming, self._context.survey.table, self._context.where)
        return missed + self.broken_bounds(later, may_scale=True) + self._broken_factor_bounds(later, on_factors)

    def sections(self) -> list[Section]:
        errors = np.log10(np.maximum(self.solution.errors, 1e-16))
        steps = np.arange(len(errors), dtype=np.float64)
        series = (Series("", "line", steps, errors), Series("", "points", steps, errors))
        chart = Chart("Largest miss of a target", "Iteration", "Relative miss (power of 10)", series)
        rank = len(self.solution.columns.kept)
        text = (
            f"{counted(self.layout.on_cells.width, 'target')}, of which {rank:,} are independent, were met in "
            f"{counted(len(errors) - 1, 'iteration')}. Each was then recomputed from the final weights."
        )
        convergence = Section("Convergence", text, (chart,))
        return [self._errors.section(), convergence] if self._errors else [convergence]

    @property
    def calibration(self) -> "Calibration":
        return self


def _no_terms(context: Context) -> Refusal:
    where, offered = (*context.where, "terms"), context.population.offered(context.survey.table)
    if not offered:
        is_weighted = context.survey.design.is_weighted and not context.earlier
        fixes = [setting("Keep the design weights as they are", context.where, None)] if is_weighted else []
        return refusal("incomplete", "Choose the variables to weight by.", where, fixes)
    message = f"Choose the variables to weight by. The totals file has {listed((t.name for t in offered), 12)}."
    return refusal("incomplete", message, where, [setting("Use all of them", where, [t.model_dump() for t in offered])])


def _reference_stage(name: str, context: Context) -> tuple[int, Mask]:
    """Where the history last has the reference survey's weights, and its rows."""
    with located(*context.where, "reference"):
        rows = context.survey.rows_of(name)
        if not context.incoming[~rows].any():
            message = f"Only the reference survey {quoted(name)} has weights, so nothing is left to calibrate."
            raise refusal("no-weights", f"{message} Choose another sample as the reference.")
    return max(stage for stage, weights in enumerate(context.history) if weights[rows].any()), rows


def _sample_stage(spec: Calibrate, response: Response | None, context: Context) -> int:
    """The position in the history of the weights from which targets at sample level are estimated.

    They are the weights before the latest step that treats nonresponse or subsampling, this one included. Without such
    a step or such targets, they are the incoming weights. So they are for matched groups.
    """
    responses = [*(step.response for step in context.earlier), response]
    treated = [position for position, one in enumerate(responses) if one and one.cause != "unknown eligibility"]
    is_needed = any(term.level == "sample" for term in spec.terms) and not spec.match_groups
    return treated[-1] if treated and is_needed else len(context.earlier)
