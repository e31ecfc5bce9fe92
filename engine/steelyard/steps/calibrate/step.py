"""Calibration: the smallest change to the weights that makes them reproduce the targets."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from steelyard.arrays import Floats
from steelyard.calibration.batch import solve_again
from steelyard.calibration.solver import Solution, solve
from steelyard.calibration.system import TOLERANCE
from steelyard.exhibits import Chart, Section, Series
from steelyard.gradient import Gradient
from steelyard.problems import Refusal, refusal, setting
from steelyard.project.steps import Calibrate
from steelyard.steps.calibrate.explain import explain_failure
from steelyard.steps.calibrate.generalised import solve_with_instruments
from steelyard.steps.calibrate.layout import Layout, lay_out
from steelyard.steps.calibrate.wording import describe, name_method
from steelyard.steps.protocol import Adjustment, Context, History, Pullback
from steelyard.steps.respondents import find_response, placeholders, with_own_scale
from steelyard.targets.plan import plan_targets
from steelyard.targets.sizes import reconcile
from steelyard.words import counted, listed


def _no_terms(context: Context) -> Refusal:
    where, offered = (*context.where, "terms"), context.population.offered(context.survey.table)
    if not offered:
        return refusal("incomplete", "Choose the variables to weight by.", where)
    message = f"Choose the variables to weight by. The totals file has {listed((t.name for t in offered), 12)}."
    return refusal("incomplete", message, where, [setting("Use all of them", where, [t.model_dump() for t in offered])])


class Calibration(Adjustment):
    solution: Solution

    def __init__(self, spec: Calibrate, context: Context) -> None:
        if not spec.terms:
            raise _no_terms(context)
        context.require_no_negative_weights()
        self.spec, self._context = spec, context
        self.response = (
            replace(find_response(spec.respondents, context), terms=spec.terms) if spec.respondents else None
        )
        self._stage = self._sample_stage()
        incoming = context.incoming * self.response.respondents if self.response else context.incoming
        self.plan = plan_targets(
            spec.terms,
            spec.within,
            context.where,
            context.survey,
            context.population,
            incoming,
            context.history[self._stage],
            context.problems,
            context.margins,
        )
        self._incoming = incoming * self.plan.weighted
        self.layout = self._solve()
        self.factors: Floats = self.layout.units.spread(self.solution.factors) * self.plan.weighted
        self.weights = self._incoming * self.factors
        if spec.weight_bounds:  # u × (bound ÷ u) can round past the bound
            self.weights = np.clip(self.weights, *spec.weight_bounds) * self.plan.weighted
        self._verify()
        if self.response and not self.response.only:
            self.response = with_own_scale(self.response, self.factors, self.weights.sum() / context.incoming.sum())
            context.problems.extend(placeholders(spec.terms, self.response, context))
        self.counts_population = (
            any(t.margin.source != "sample" and not t.follows_sample for t in self.plan.terms) or None
        )
        self.title, self.description = name_method(spec), describe(spec, self.plan)

    def _sample_stage(self) -> int:
        """Where the history has the full sample's weights: before the latest step with respondents."""
        steps = [*self._context.earlier, self]
        treated = [
            position
            for position, step in enumerate(steps)
            if step.response and step.response.cause != "unknown eligibility"
        ]
        is_needed = any(term.level == "sample" for term in self.spec.terms)
        return treated[-1] if treated and is_needed else len(steps) - 1

    def _solve(self) -> Layout:
        context = self._context
        layout = lay_out(self.spec, self.plan, self._incoming, context.where)
        if self.spec.instruments:
            layout, self.solution = solve_with_instruments(self.spec, layout, self._incoming, context)
            return layout
        self.solution = solve(layout.system, context.progress)
        if not self.solution.converged and reconcile(self.plan.terms, self.plan.shared):
            layout = lay_out(self.spec, self.plan, self._incoming, context.where)
            self.solution = solve(layout.system, context.progress)
        if not self.solution.converged:
            raise explain_failure(self.spec, layout, self.solution, context)
        return layout

    def _verify(self) -> None:
        """Recompute every total from the final weights, whatever the solver believes."""
        by_cell = self.plan.shared.cells.add_up(self.weights)
        check = replace(self.layout.system, matrix=self.layout.on_cells, weights=by_cell)
        misses = check.misses(np.ones(len(by_cell)))
        if not misses.max() <= TOLERANCE:
            term, position = self.layout.target(int(misses.argmax()))
            message = f"The weights miss the target of {term.subject(position)}, so they were not kept."
            raise refusal("not-converged", f"{message} Try another distance or fewer targets.")
        totals = iter(self.layout.on_cells.totals(by_cell).tolist())
        for term, targeted in self.layout.columns:
            term.margin.result = term.block.totals(by_cell)
            term.margin.result[targeted] = [next(totals) for _ in targeted]

    def repeat(self, history: History) -> Floats:
        weighted, units = self.plan.weighted, self.layout.units
        incoming = history[-1] if weighted.all() else history[-1] * weighted[:, None]
        goals = zip(self.plan.goals, self.layout.columns, strict=True)
        totals = np.vstack([goal.totals(history[self._stage])[targeted] for goal, (_, targeted) in goals])
        factors = solve_again(self.layout.system, self.solution, units.add_up(incoming), totals, self._context.progress)
        weights = units.spread(factors)
        weights *= incoming
        return weights

    def pull_back(self, gradient: Gradient) -> Pullback:
        system, units = self.layout.system, self.layout.units
        exact = self._context.variance.residual_weights == "exact"
        scale = system.precision * (self.solution.slopes if exact else np.ones(units.count))
        sums = gradient.sums(units.codes, units.count, self._incoming) * scale[:, None]
        fitted, coefficients = self.solution.regress(sums, exact)
        residual = gradient - Gradient.lookup(np.ones(len(units.codes)), units.codes, fitted)
        earlier = tuple((self._stage, part) for part in self.through_targets(coefficients))
        return Pullback(residual.times(self.factors), earlier, residual)

    def through_targets(self, coefficients: Floats) -> Iterator[Gradient]:
        """From derivatives by the targets to those by the full sample's weights, for each target that rests on them."""
        start = 0
        for goal, (term, targeted) in zip(self.plan.goals, self.layout.columns, strict=True):
            own = np.zeros((term.block.size, coefficients.shape[1]))
            own[targeted] = coefficients[start : start + len(targeted)]
            start += len(targeted)
            if pulled := goal.pull_back(own):
                yield pulled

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
        return [Section("Convergence", text, (chart,))]
