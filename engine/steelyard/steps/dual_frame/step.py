"""Combining samples from two overlapping frames, so that the units on both count once."""

from collections.abc import Sequence

import numpy as np

from steelyard.arrays import Floats, divide
from steelyard.exhibits import Section
from steelyard.gradient import Gradient
from steelyard.problems import Fix, Problem, note, refusal, setting, warning
from steelyard.project.dual_frame import AVERAGE, CombineFrames
from steelyard.steps.dual_frame.domains import BOTH_A, ELSEWHERE, find_frames
from steelyard.steps.dual_frame.likelihood import Likelihood, fit_likelihood
from steelyard.steps.dual_frame.overlap import overlap_section
from steelyard.steps.dual_frame.probabilities import (
    compare_with_design,
    drawn_twice,
    find_probabilities,
    require_one_source,
)
from steelyard.steps.dual_frame.start import check_scale, find_start
from steelyard.steps.dual_frame.study import find_study
from steelyard.steps.dual_frame.wording import describe, name_method
from steelyard.steps.protocol import Adjustment, Context, History, Pullback
from steelyard.words import number, quoted


class Combination(Adjustment):
    """Combines the samples of frames A and B by multiplying each row's weight by a factor.

    With a fixed θ or Hartley's (1962), the factor is θ for A's rows in the overlap, 1 − θ for B's, and 1 for the rest.
    For the other estimators see `Likelihood` and `_as_one_frame`. As in the published variances, θ is held fixed.
    """

    counts_population = True

    def __init__(self, spec: CombineFrames, context: Context) -> None:
        _check_settings(spec, context)
        context.require_no_negative_weights()
        self.spec, self._context = spec, context
        self.frames = frames = find_frames(spec, context)
        self._require_overlap()
        probabilities = find_probabilities(spec, frames, context, True) if spec.method == "single-frame" else None
        self.start = start = find_start(spec, frames, probabilities, context)
        check_scale(spec, frames, start)
        self.study = find_study(spec, frames, context)
        self.theta: float | None = None
        self._likelihood: Likelihood | None = None
        if probabilities is not None:
            shares = self._as_one_frame(probabilities)
        elif spec.method == "pml":
            self._likelihood = fit_likelihood(spec, frames, start, context)
            self.theta = self._likelihood.theta
            shares = frames.spread(self._likelihood.factors(frames.totals(start.weights)))
        else:
            self.theta = self._hartley() if spec.method == "hartley" else spec.fixed_theta
            shares = frames.shares(self.theta)
        self._factors = start.factors * shares
        self.weights = context.incoming * self._factors
        self.title = name_method(spec)
        self.description = describe(spec, frames.names, start.description, self.theta, self.study)

    def _require_overlap(self) -> None:
        """A sample may lack the overlap only if it was screened out in the field."""
        spec, where = self.spec, (*self._context.where, "overlap")
        for frame, name in enumerate(map(quoted, self.frames.names)):
            if self.frames.counts[BOTH_A + frame]:
                continue
            found = f"No row of {name} is marked as being on both frames."
            if not (spec.is_screening and spec.theta == frame):
                advice = (
                    f"Tick the value of {spec.overlap.column} that marks them there too. If they were screened out in "
                    f"the field, choose screening and take the overlap from {quoted(self.frames.names[1 - frame])}."
                )
                raise refusal("overlap-in-one-sample", f"{found} {advice}", where)
            message = f"{found} That is right only if such units were screened out in the field."
            self._context.problems.append(note("screened-in-the-field", message, where))

    def _as_one_frame(self, probabilities: Floats) -> Floats:
        """Each row's factor under the single-frame estimator (Bankier 1986).

        It turns the weight 1/π into 1/(πA + πB) or, where a unit drawn twice counts once, 1/(πA + πB − πA·πB).
        """
        spec, frames = self.spec, self.frames
        compare_with_design(spec, frames, probabilities, self._context)
        either = probabilities.sum(axis=0) - probabilities.prod(axis=0) * spec.duplicates_removed
        shares = divide(np.where(frames.rows(0), probabilities[0], probabilities[1]), either, 1.0)
        if spec.duplicates_removed and spec.unit:
            shares[drawn_twice(spec.unit, frames, self._context)] = 0.0
        elif spec.duplicates_removed:
            message = (
                "The data are taken to hold a unit that was drawn from both frames only once. If they may hold it "
                "twice, choose a column that identifies it."
            )
            self._context.problems.append(note("duplicates", message, (*self._context.where, "unit")))
        return shares

    def _hartley(self) -> float:
        """The θ that minimises the variance of the study variable's estimate (Hartley 1962).

        The estimate is Y₀ + θ·D, where Y₀ takes the overlap from B alone and D is A's estimate of the overlap less B's.
        So θ = −Cov(D, Y₀) ÷ V(D). It may lie outside 0 to 1.
        """
        study, frames, where = self.study, self.frames, self._context.where
        if study is None:
            raise refusal("incomplete", "Choose the variable to tune Hartley's factor to.", (*where, "variable"))
        y = study.centred(self.start.weights * frames.shares(AVERAGE)) if study.is_mean else study.values
        covariance = self.start.covariance(y * frames.contrast, y * frames.shares(0.0))
        if covariance[0, 0] <= 1e-20 * (self.start.weights @ np.abs(study.values)) ** 2:
            message = f"The {study.title} has no sampling error in the overlap, so no factor is best for it."
            raise refusal("no-best-factor", f"{message} Choose another variable.", (*where, "variable"))
        theta = float(-covariance[0, 1] / covariance[0, 0])
        message = (
            f"The factor {number(theta, 3)} is tuned to the {study.title}. Other estimates use the same weights, but "
            "another factor may be more precise for them."
        )
        self._context.problems.append(note("tuned-factor", message, (*where, "variable")))
        if not 0 <= theta <= 1:
            kept, other = map(quoted, frames.names if theta > 1 else frames.names[::-1])
            message = (
                f"Hartley's factor is {number(theta, 3)}, outside 0 to 1, so the rows of {other} that are on both "
                "frames get negative weights. Take the nearest factor within that range, or choose another estimator."
            )
            record = f"Hartley's factor of {number(theta, 3)} was replaced by {float(theta > 1):g}."
            fix = Fix(f"Take the overlap from {kept}", ((where, self.spec.using("fixed", float(theta > 1))),), record)
            self._context.problems.append(warning("factor-out-of-range", message, (*where, "method"), [fix]))
        return theta

    def repeat(self, history: History) -> Floats:
        if self._likelihood is None:
            return history[-1] * self._factors[:, None]
        weights = history[-1] * self.start.factors[:, None]
        return weights * self.frames.spread(self._likelihood.factors(self.frames.totals(weights)))

    def pull_back(self, gradient: Gradient) -> Pullback:
        direct = gradient.times(self._factors)
        if self._likelihood is None:
            return Pullback(direct)
        codes, weights = self.frames.codes, self.start.weights
        slopes = np.pad(self._likelihood.slopes(self.frames.totals(weights)), (0, 1))
        by_sum = slopes @ gradient.sums(codes, ELSEWHERE + 1, weights)
        return Pullback(direct + Gradient.lookup(self.start.factors, codes, by_sum))

    def check_later(self, later: Sequence[Adjustment]) -> list[Problem]:
        if not (later[-1] if later else self).weights[self.frames.codes == ELSEWHERE].any():
            return []
        message = (
            f"Only {quoted(self.frames.names[0])} and {quoted(self.frames.names[1])} were combined, and the weights of "
            "the other samples are simply added. That is right only if those cover a separate part of the population."
        )
        return [warning("samples-not-combined", message, (*self._context.where, "reference"))]

    def sections(self) -> list[Section]:
        return [overlap_section(self.frames, self.start, self.weights, self.study)]

    @property
    def combination(self) -> "Combination":
        return self


def _check_settings(spec: CombineFrames, context: Context) -> None:
    if any(step.combination for step in context.earlier):
        message = "The frames are combined already, and only two can be. Remove this step."
        raise refusal("combined-twice", message, context.where, [setting("Remove it", context.where, None)])
    unused = {
        "theta": (spec.theta is not None and spec.method != "fixed", "a fixed factor"),
        "duplicates_removed": (spec.duplicates_removed and spec.method != "single-frame", "the single-frame estimator"),
    }
    for key, (is_unused, owner) in unused.items():
        if is_unused:
            where = (*context.where, key)
            message = f"{key} is only for {owner}. Remove it, or choose that method."
            raise refusal("unused-setting", message, where, [setting("Remove it", where, None)])
    require_one_source(spec, context)
