"""Running a project's steps in turn, and derivatives and replicates through all of them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from steelyard.arrays import Floats, Ints, Mask, divide
from steelyard.design.survey import Survey
from steelyard.gradient import Gradient
from steelyard.problems import Refusal, errors, located, refusal, setting
from steelyard.project.kinds import StepSpec
from steelyard.steps.kinds import adjust
from steelyard.steps.protocol import Adjustment, Context, Pullback, zeroed_after


@dataclass(frozen=True, eq=False)
class Weighting:
    """A project's steps as they ran on the full sample, with the survey that they left."""

    survey: Survey
    specs: tuple[StepSpec, ...]
    steps: tuple[Adjustment, ...]

    @property
    def history(self) -> list[Floats]:
        return [self.survey.design.weights, *(step.weights for step in self.steps)]

    @property
    def final(self) -> Floats:
        return self.history[-1]

    @property
    def zeroed(self) -> Mask | None:
        """The respondents whose final weight is 0 only because a bound brought it there."""
        return zeroed_after(self.steps)

    @property
    def counts_population(self) -> bool:
        stated = (step.counts_population for step in reversed(self.steps) if step.counts_population is not None)
        return next(stated, self.survey.design.is_weighted)

    @property
    def own_variance(self) -> Callable[[Gradient], Floats] | None:
        """A step's published estimator, where one takes the place of linearisation."""
        return next(filter(None, (step.own_variance(self.steps[k + 1 :]) for k, step in enumerate(self.steps))), None)

    @property
    def donors(self) -> Ints | None:
        """For each row, the row whose selection its weight depends on, where a step hands weights on."""
        return next((step.donors for step in self.steps if step.donors is not None), None)

    @property
    def reference_only(self) -> list[str]:
        """The names of the samples that a step refers to, and that end without any weight of their own."""
        survey, named = self.survey, {step.reference_sample for step in self.specs}
        return [name for name in survey.samples if name in named and not self.final[survey.rows_of(name)].any()]

    def columns(self) -> dict[str, Floats]:
        """The design weight, each step's factor and the final weight, in the input's rows."""
        history = self.history
        factors = {
            f"factor_{k}_{spec.kind.replace('-', '_')}": divide(history[k], history[k - 1])
            for k, spec in enumerate(self.specs, 1)
        }
        named = {"design_weight": history[0], **factors, "final_weight": history[-1]}
        return {name: self.survey.in_input_order(values) for name, values in named.items()}

    @property
    def target_errors(self) -> int:
        """How many independent errors the steps' targets have from other surveys."""
        return sum(step.target_errors for step in self.steps)

    def repeat(self, design_weights: Floats, moves: Floats | None = None) -> Floats:
        """Final weights for rows × replicates of design weights. A replicate that fails is NaN.

        `moves` has the values of the targets' errors, as errors × replicates.
        """
        history = [design_weights]
        for step in self.steps:
            if moves is not None:
                step, moves = step.with_moved_targets(moves[: step.target_errors]), moves[step.target_errors :]
            history.append(step.repeat(history))
        return history[-1]

    def pull_back(self, gradient: Gradient) -> tuple[Gradient, dict[int, Gradient]]:
        """The derivative by the design weights, and the residuals of each step that treats nonresponse."""
        residuals = {}
        for position, pulled, by_incoming in self.backwards(gradient):
            gradient = by_incoming
            if self.steps[position].response and pulled.residual:
                residuals[position] = pulled.residual
        return gradient, residuals

    def variance_from_targets(self, gradient: Gradient) -> Floats:
        """Return B'VB, with B the derivatives by the targets and V the covariance from their standard errors."""
        return np.asarray((self.by_target_errors(gradient) ** 2).sum(axis=0))

    def by_target_errors(self, gradient: Gradient) -> Floats:
        """Return the derivatives by the targets' independent errors of variance 1, as errors × statistics."""
        found = [pulled.by_target_error for _, pulled, _ in self.backwards(gradient)] if self.target_errors else []
        return np.vstack([np.zeros((0, gradient.width)), *(one for one in found if one is not None)])

    def backwards(self, gradient: Gradient) -> Iterator[tuple[int, Pullback, Gradient]]:
        """Yield each step's position, its derivatives, and the whole derivative by its incoming weights."""
        owed: list[tuple[int, Gradient]] = []
        for position, step in reversed(list(enumerate(self.steps))):
            pulled = step.pull_back(gradient)
            owed += pulled.earlier
            gradient = sum((part for stage, part in owed if stage == position), pulled.incoming)
            yield position, pulled, gradient


def _refuse_unused_errors(spec: StepSpec, context: Context) -> None:
    """Only an ordinary calibration carries the standard errors of its targets."""
    terms = {"instruments": spec.calibration.instruments} if spec.calibration else {"terms": spec.own_terms}
    for key, own in terms.items():
        for position, term in enumerate(own):
            if term.standard_errors:
                where = (*context.where, key, position)
                message = f"The standard errors of {term.name} can be carried only as a calibration's targets."
                fix = setting("Remove the standard errors", (*where, "standard_errors"), None)
                raise refusal("unused-setting", f"{message} Remove them, or calibrate in a later step.", where, [fix])


def run_chain(
    specs: Sequence[StepSpec], context: Context, run_step: Callable[[StepSpec, Context], Adjustment] = adjust
) -> Weighting:
    """Run the steps in order, then let each check that the later ones kept what it promised."""
    context = replace(context, references=tuple(spec.reference_sample for spec in specs if spec.reference_sample))
    for position, spec in enumerate(specs):
        context.progress.report(f"Weighting, step {position + 1} of {len(specs)}")
        with located(*context.where):
            _refuse_unused_errors(spec, context)
            step = run_step(spec, context)
            if not (np.isfinite(step.weights).all() and step.weights.any()):
                raise refusal("no-weights", f"Step {position + 1} leaves no usable weights. Check its settings.")
        context = replace(context, survey=step.survey or context.survey, earlier=(*context.earlier, step))
    for position, step in enumerate(context.earlier):
        step.followed_by(context.earlier[position + 1 :])
    found = [one for k, step in enumerate(context.earlier) for one in step.check_later(context.earlier[k + 1 :])]
    if errors(found):
        raise Refusal(*errors(found))
    context.problems.extend(found)
    return Weighting(context.survey, tuple(specs), context.earlier)
