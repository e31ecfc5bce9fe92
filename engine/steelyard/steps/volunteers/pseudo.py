"""Pseudo-weights: the inverse of each volunteer's propensity to take part, estimated against a reference survey."""

from collections.abc import Callable, Sequence

import numpy as np

from steelyard.arrays import Floats, Mask, divide
from steelyard.calibration.participation import ParticipationFit
from steelyard.calibration.probit import ProbitFit
from steelyard.calibration.regression import Regression
from steelyard.exhibits import Section
from steelyard.gradient import Gradient
from steelyard.problems import Problem, refusal, setting, warning
from steelyard.project.volunteers import PseudoWeights
from steelyard.steps.backwards import back_through
from steelyard.steps.fitted import FittedModel
from steelyard.steps.model_matrix import code_model
from steelyard.steps.protocol import Adjustment, Context, History, Pullback
from steelyard.steps.reference import dropped_reference, require_values, split, unweighted_reference
from steelyard.steps.volunteers import overlap, separation, wording
from steelyard.targets.balance import balance


class PseudoWeighting(Adjustment):
    """Weights volunteers by the inverse of their propensity to take part.

    p = expit(x'β) solves Σ u·(V − T·p)·x = 0, where V marks the volunteers. By odds (Liu and Valliant 2023), T marks
    both samples and w = u·V·(1 − p)/p. By pseudo-likelihood (Chen, Li and Wu 2020), T marks the reference survey and w
    = u·V/p. With the probit link p = Φ(x'β), and x in the equation is multiplied by k = φ(x'β)/(p(1 − p)).
    """

    title = "Pseudo-weights"
    bias_risk = wording.WRONG_MODEL

    def __init__(self, spec: PseudoWeights, context: Context) -> None:
        self.spec, self._context = spec, context
        self._later: Sequence[Adjustment] = ()
        where, reference = (*context.where, "terms"), self._check_settings()
        require_values((((*where, i), term) for i, term in enumerate(spec.terms)), reference, context)
        self._model = model = code_model(spec.terms, context.survey.table, context.incoming > 0, where)
        context.problems.extend(dropped_reference(reference, model.rows, context))
        self._volunteers, self._reference = model.rows & ~reference, model.rows & reference
        self._trials = model.rows if spec.method == "odds" else self._reference
        u, cells = context.incoming, model.cells
        self._own, self._theirs = u * self._volunteers, u * self._reference
        separation.check_categories(spec, model, context.survey.table, self._own, self._theirs, context.where)
        fit = ParticipationFit.of if spec.link == "logit" else ProbitFit
        self._fit: ParticipationFit | ProbitFit = fit(
            model.matrix, cells.add_up(u * self._trials), cells.add_up(self._own), context.progress
        )
        self._p = cells.spread(self._fit.probabilities)
        separation.check_fit(spec, model, self._fit, self._own, self._theirs, context)
        self._factors = self._inverse(self._p)
        self.weights = self._own * self._factors
        context.problems.extend(overlap.doubts(self._p, self._own, self._theirs, context.where))
        self.counts_population = context.survey.design_of(spec.reference).is_weighted
        self.description = wording.describe_pseudo_weights(spec)
        cases = self._trials * 1.0, self._volunteers * 1.0
        self.fitted_model = FittedModel(
            "Selection model", "being a volunteer", spec.link, model, self._fit, *cases, context
        )

    def _check_settings(self) -> Mask:
        spec, context = self.spec, self._context
        split(spec.reference, context)
        context.problems.extend(unweighted_reference(spec.reference, context))
        if not spec.terms:
            message = "Choose the variables that volunteering depends on. Both samples must have them."
            raise refusal("incomplete", message, (*context.where, "terms"))
        return context.survey.rows_of(spec.reference)

    def _inverse(self, p: Floats) -> Floats:
        return divide(1 - p if self.spec.method == "odds" else np.ones(p.shape), p)

    @property
    def regression(self) -> Regression | None:
        return self._model.regression(self.weights)

    def repeat(self, history: History) -> Floats:
        cells, u = self._model.cells, history[-1]
        own, trials = u * self._volunteers[:, None], u * self._trials[:, None]
        p = cells.spread(self._fit.again(cells.add_up(trials), cells.add_up(own), self._context.progress))
        weights = own * self._inverse(p)
        # A replicate can lose all the volunteers who stood for some part of the reference.
        lost = (p < separation.VANISHING * self._p[:, None]) & (u > 0) & self._reference[:, None]
        weights[:, lost.any(axis=0)] = np.nan
        return weights

    def pull_back(self, gradient: Gradient) -> Pullback:
        """The derivative by u, which allows for the estimation of β.

        Under both methods it is y·w/u − (V − T·p)·k·x'H⁻¹ Σ u·V·k·x·y·(1 − p)/p. H is the fit's observed information,
        and k is 1 in a logistic model.
        """
        cells, p = self._model.cells, self._p
        sums = gradient.sums(cells.codes, cells.count, divide(self._own * (1 - p), p))
        fitted = Gradient.lookup(self._volunteers - self._trials * p, cells.codes, self._fit.project(sums))
        return Pullback(gradient.times(self._volunteers * self._factors) - fitted)

    def own_variance(self, later: Sequence[Adjustment]) -> Callable[[Gradient], Floats] | None:
        """Equation 28 of Liu and Valliant (2023), if the step asks for it.

        It is Σ (w·g·e)², where g and e are the factor and the residual of the calibration that follows.
        """
        if self.spec.variance != "published":
            return None

        def variance(gradient: Gradient) -> Floats:
            residuals = back_through(later, len(self._context.earlier) + 1, Pullback(gradient))
            return np.asarray((residuals.times(self.weights).dense() ** 2).sum(axis=0))

        return variance

    def check_later(self, later: Sequence[Adjustment]) -> list[Problem]:
        self._later = later
        if self.spec.variance != "published":
            return []
        where = (*self._context.where, "variance")
        fixes = (setting("Count both samples", where, None),)
        variance = self._context.variance
        if variance.method != "linearization" or variance.residual_weights != "exact":
            message = "takes the place of plain linearisation, but the Estimates page asks for another variance."
        elif not any(step.calibration for step in later):
            message = "is for the doubly robust estimator. Add a calibration after this step."
        else:
            message = (
                "Liu and Valliant's variance takes the pseudo-weights and the targets as fixed and the volunteers as "
                "independent. It leaves out the reference survey's sampling error, so intervals can be too narrow."
            )
            return [warning("fixed-pseudo-weights", message, where, fixes)]
        return [Problem("unused-setting", f"Liu and Valliant's variance {message}", where, fixes)]

    def sections(self) -> list[Section]:
        compared = {"Before": self._own, "After": self.weights}
        if self._later:
            compared["Final"] = self._later[-1].weights
        table, is_calibrated = self._context.survey.table, any(one.calibration for one in self._later)
        exhibits = balance(
            table, self.spec.terms, ("Reference", self._theirs), compared, "Against the reference survey"
        )
        final = ", and under the final weights" if self._later else ""
        text = (
            f"The volunteers before and after this step{final}. "
            "Differences are in the reference survey's standard deviations. One beyond about 0.1 calls for a richer "
            "model, or for calibration."
        )
        return [
            Section("Volunteers", text, tuple(exhibits)),
            overlap.section(self._p, divide(np.ones(len(self._p)), self._factors, np.inf), self._own, self._theirs),
            wording.assumptions_of_pseudo_weights(self.spec, is_calibrated),
        ]
