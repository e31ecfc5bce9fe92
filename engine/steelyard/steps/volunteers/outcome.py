"""The doubly robust estimate of a share, with a logistic model of the outcome."""

from dataclasses import dataclass, replace

import numpy as np

from steelyard.arrays import Floats, Mask
from steelyard.calibration.inverse import Inverse
from steelyard.calibration.logistic import LogisticFit
from steelyard.exhibits import Grid, Section, figures, texts
from steelyard.gradient import Gradient
from steelyard.problems import Problem, Refusal, located, refusal, setting, warning
from steelyard.project.model import Project
from steelyard.project.volunteers import OutcomeModel
from steelyard.steps.fitted import FittedModel
from steelyard.steps.model_matrix import code_model, name_terms
from steelyard.steps.protocol import Adjustment, Context, History, Pullback
from steelyard.steps.reference import dropped_reference, reference_rows, require_values, unweighted_reference
from steelyard.steps.respondents import marked_rows
from steelyard.steps.volunteers import separation, wording
from steelyard.targets.blanks import without_blanks
from steelyard.words import listed, percent, quoted


@dataclass(frozen=True, eq=False)
class _Share:
    """The parts of the estimate. Each has a value for each column of weights."""

    size: Floats
    """The sum of the reference survey's weights."""
    predicted: Floats
    """The mean prediction in the reference survey."""
    residual: Floats
    """The mean residual of the volunteers."""

    @property
    def estimate(self) -> Floats:
        return self.predicted + self.residual


class OutcomeModelling(Adjustment):
    """Scales the volunteers with and without an outcome, so that its share is the doubly robust estimate.

    That is μ = Σ s·m ÷ Σ s over the reference survey, plus Σ u·(y − m) ÷ Σ u over the volunteers (Chen, Li and Wu
    2020). u are the incoming weights, and s the latest under which the reference survey had any. m = expit(x'β) is
    from the volunteers' logistic regression of y on x with the weights s. The new weights add up to the reference's.
    """

    title = "Outcome model"
    bias_risk = wording.WRONG_MODEL

    def __init__(self, spec: OutcomeModel, context: Context) -> None:
        self.spec, self._context = spec, context
        reference = reference_rows(spec.reference, context)
        self._stage = max((i for i, weights in enumerate(context.history) if weights[reference].any()), default=0)
        before = replace(context, earlier=context.earlier[: self._stage])
        for one in (context, before):
            one.require_no_negative_weights()
        u, s = context.incoming, before.incoming
        volunteers = self._with_outcome(~reference & (u > 0))
        where = (*context.where, "terms")
        if not spec.terms:
            raise refusal("incomplete", "Choose the predictors of the outcome. Both samples must have them.", where)
        require_values((((*where, i), term) for i, term in enumerate(spec.terms)), reference, context)
        self._model = model = code_model(spec.terms, context.survey.table, volunteers | (reference & (s > 0)), where)
        self._volunteers, self._reference = model.rows & ~reference, model.rows & reference
        separation.check_covered(model, context.survey.table, s * self._volunteers, s * self._reference, context.where)
        context.problems.extend(
            replace(one, where=context.where) for one in dropped_reference(reference, model.rows, before)
        )
        if before.where == context.where:
            context.problems.extend(unweighted_reference(spec.reference, context))
        self._yes = self._marked()
        self._no = self._volunteers & ~self._yes
        trials, successes = model.cells.add_up(s * self._volunteers), model.cells.add_up(s * self._yes)
        self._fit = LogisticFit.of(model.matrix, trials, successes, context.progress)
        self._m = model.cells.spread(self._fit.probabilities)
        self._check_fit(s)
        self._share = self._estimate(u[:, None], s[:, None], self._m[:, None])
        self._check_share()
        self._factors = self._scaling(u[:, None], self._share)[:, 0]
        self.weights = u * self._factors
        self.counts_population = context.survey.design_of(spec.reference).is_weighted
        self.description = wording.describe_outcome_model(spec)
        cases = self._volunteers * 1.0, self._yes * 1.0
        self.fitted_model = FittedModel("Outcome model", "the outcome", "logit", model, self._fit, *cases, before)

    def _with_outcome(self, volunteers: Mask) -> Mask:
        """The volunteers whom the rule for the outcome's blanks leaves."""
        outcome, where = self.spec.outcome, (*self._context.where, "outcome")
        if not (outcome.column and outcome.values):
            raise refusal("incomplete", "Choose the outcome, and the values whose share you estimate.", where)
        problems: list[Problem] = []
        with located(*where):
            kept = without_blanks(self._context.survey.table, [(outcome.column, False)], volunteers, where, problems)
        if problems:
            raise Refusal(*problems)
        return kept

    def _marked(self) -> Mask:
        context, where = self._context, (*self._context.where, "outcome")
        yes = marked_rows(self.spec.outcome, "the outcome", context, where, self._volunteers) & self._volunteers
        if (yes == self._volunteers).all():
            message = "Every volunteer has the outcome, so there is nothing to model. Choose fewer of its values."
            raise refusal("separation", message, where)
        return yes

    def _check_fit(self, s: Floats) -> None:
        """A category may be unanimous. But the volunteers must determine every prediction, and leave some doubt."""
        model, named = self._model, name_terms(self.spec.terms)
        is_certain = np.minimum(self._m, 1 - self._m) < separation.VANISHING
        if len(Inverse(model.matrix.gram(model.cells.add_up(s * model.rows))).kept) > self._fit.rank:
            cause = "vary in the reference survey in a way that they do not among the volunteers"
        elif not self._fit.converged or is_certain[self._volunteers].all():
            cause = "tell the volunteers with the outcome from the others perfectly (separation)"
        else:
            return
        where = (*self._context.where, "terms")
        fixes = [
            setting(f"Remove {term.name}", (*where, i), None, f"{term.name} was removed from the outcome model.")
            for i, term in enumerate(self.spec.terms[:6])
            if len(self.spec.terms) > 1
        ]
        message = f"The predictors ({named}) {cause}, so the outcome cannot be predicted. Remove one, or band it."
        raise refusal("separation", message, where, fixes)

    def _check_share(self) -> None:
        if not 0 < (share := float(self._share.estimate[0])) < 1:
            message = (
                f"The doubly robust estimate of the share is {percent(share)}, which no positive weights give. A few "
                "large pseudo-weights can cause this. Trim them before this step, or simplify a model."
            )
            raise refusal("share-out-of-range", message, self._context.where)

    def _estimate(self, u: Floats, s: Floats, m: Floats) -> _Share:
        own, theirs = self._volunteers, self._reference
        residuals = self._yes[own, None] - m[own]
        size = s[theirs].sum(axis=0)
        return _Share(size, (s * m)[theirs].sum(axis=0) / size, (u[own] * residuals).sum(axis=0) / u[own].sum(axis=0))

    def _scaling(self, u: Floats, share: _Share) -> Floats:
        with_it, without = share.estimate / (self._yes @ u), (1 - share.estimate) / (self._no @ u)
        return np.asarray(share.size * (np.outer(self._yes, with_it) + np.outer(self._no, without)))

    def repeat(self, history: History) -> Floats:
        model, u, s = self._model, history[-1], history[self._stage]
        trials, successes, theirs = (
            model.cells.add_up(s * rows[:, None]) for rows in (self._volunteers, self._yes, self._reference)
        )
        m = model.cells.spread(self._fit.again(trials, successes, self._context.progress))
        with np.errstate(divide="ignore", invalid="ignore"):
            share = self._estimate(u, s, m)
            weights = u * self._scaling(u, share)
        # A replicate can lose all the volunteers from whom a category of the reference was predicted.
        lost = ((model.matrix.totals(trials) == 0) & (model.matrix.totals(theirs) != 0)).any(axis=0)
        weights[:, lost | ~((share.estimate > 0) & (share.estimate < 1))] = np.nan
        return weights

    def pull_back(self, gradient: Gradient) -> Pullback:
        """The derivatives of Σ w·z = N·(μ·z₁ + (1 − μ)·z₀), by u and by s, which allow for the estimation of β.

        N is the reference's size, and z₁ and z₀ are the means under u of the volunteers with and without the outcome.
        """
        cells, m, share = self._model.cells, self._m, self._share
        u, s = self._context.incoming * self._volunteers, self._context.history[self._stage] * self._reference
        size, estimate = float(share.size[0]), float(share.estimate[0])
        means = np.array([gradient.total(u * rows) / (u @ rows) for rows in (self._no, self._yes)])
        by_share, by_size = size * (means[1] - means[0]), estimate * means[1] + (1 - estimate) * means[0]
        residuals = (self._yes - m) * self._volunteers
        within = gradient.times(self._factors) - Gradient.lookup(self._factors, self._yes.astype(np.intp), means)
        share_by_u = self._volunteers * (residuals - share.residual) / u.sum()
        imbalance = cells.add_up((s / size - u / u.sum()) * m * (1 - m))
        through_fit = residuals * cells.spread(self._fit.project(imbalance))
        share_by_s = self._reference * (m - share.predicted) / size + through_fit
        by_s = Gradient.outer(share_by_s, by_share) + Gradient.outer(self._reference * 1.0, by_size)
        return Pullback(within + Gradient.outer(share_by_u, by_share), ((self._stage, by_s),))

    def check_project(self, project: Project) -> list[Problem]:
        column = self.spec.outcome.column
        others = [one.title for one in project.estimates if one.variable != column or one.by or one.where]
        if not others:
            return []
        message = (
            f"The outcome model protects only the overall share of {wording.name_outcome(self.spec)}. It does not make "
            f"{listed(map(quoted, others))} doubly robust. One set of weights for many estimates needs a calibration."
        )
        return [warning("beyond-outcome-model", message, self._context.where)]

    def sections(self) -> list[Section]:
        context, share = self._context, self._share
        earlier, incoming = (weights * self._volunteers for weights in (context.history[self._stage], context.incoming))
        shares = {
            "Volunteers, as the model was fitted": earlier @ self._yes / earlier.sum(),
            "Volunteers, under the weights before this step": incoming @ self._yes / incoming.sum(),
            "Predicted in the reference survey": share.predicted[0],
            "Doubly robust": share.estimate[0],
        }
        fields = texts("Estimate", list(shares)), figures("Share (%)", 100 * np.array(list(shares.values())))
        grid = Grid(f"Share of {wording.name_outcome(self.spec)}", fields)
        return [Section("Outcome model", wording.assumptions_of_outcome_model(self.spec), (grid,))]
