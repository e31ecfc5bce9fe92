"""The weights that each sample brings, which have to add up to its own frame."""

from dataclasses import dataclass

import numpy as np

from steelyard.arrays import Floats, divide
from steelyard.gradient import Gradient
from steelyard.problems import Fix, Refusal, before, note, refusal, warning
from steelyard.project.dual_frame import CombineFrames
from steelyard.steps.backwards import back_through
from steelyard.steps.dual_frame.domains import Frames
from steelyard.steps.dual_frame.probabilities import find_probabilities
from steelyard.steps.protocol import Adjustment, Context, Pullback
from steelyard.targets.sizes import SAME_SCALE
from steelyard.words import listed, number, percent, quoted

_MOVED = 0.05
_SCALED = 1.05


@dataclass(frozen=True, eq=False)
class Start:
    """The weights before the frames are combined, under which each sample stands for its own frame."""

    context: Context
    factors: Floats
    """What takes the place of design weights in a sample that has none; otherwise 1."""
    description: str = ""

    @property
    def weights(self) -> Floats:
        return self.context.incoming * self.factors

    def by_design_weight(self, values: Floats) -> Gradient:
        """The derivative of Σ weight × values, through the steps before this one."""
        return back_through(self.context.earlier, 0, Pullback(Gradient.of(values).times(self.factors)))

    def covariance(self, *values: Floats) -> Floats:
        """The design covariance matrix of the weighted totals of `values`, through the steps before this one."""
        design = self.context.survey.design
        if design.obstacles:
            raise Refusal(*design.obstacles)
        return design.covariance(self.by_design_weight(np.column_stack(values)))


def find_start(spec: CombineFrames, frames: Frames, probabilities: Floats | None, context: Context) -> Start:
    """The weights to combine. A sample without design weights gets 1/π, or else frame size ÷ sample size."""
    _check_order(spec, context)
    _check_nonresponse(frames, context)
    survey, factors = context.survey, np.ones(len(frames.codes))
    lacking = [frame for frame, name in enumerate(frames.names) if not survey.design_of(name).is_weighted]
    if not lacking or any(step.counts_population for step in context.earlier):
        return Start(context, factors)
    names = listed(quoted(frames.names[frame]) for frame in lacking)
    if probabilities is None and spec.has_probabilities:
        probabilities = find_probabilities(spec, frames, context, of_both=False)
    if probabilities is not None:
        source = "the inverses of the selection probabilities"
        own = [divide(factors, probabilities[frame], 1.0) for frame in (0, 1)]
    elif spec.frame_sizes and all(spec.frame_sizes[frame] for frame in lacking):
        source = "the frame's size ÷ the sample's, as for a simple random sample"
        own = [factors * spec.frame_sizes[frame] / frames.rows(frame).sum() for frame in (0, 1)]
        for frame in lacking:
            if own[frame][0] < 1:
                size, name = number(spec.frame_sizes[frame], 9), quoted(frames.names[frame])
                message = f"The sample {name} has more rows than its frame of {size}. Correct the frame's size."
                raise refusal("population-too-small", message, (*context.where, "frame_sizes", frame))
    else:
        message = (
            f"Each sample has to stand for its own frame, but there are no design weights for {names}. Choose them on "
            "the Design page. Or give the frames' sizes or the selection probabilities here; for a telephone survey, "
            "the calculator works them out."
        )
        raise refusal("incomplete", message, (*context.where, "frame_sizes"))
    for frame in lacking:
        factors = np.where(frames.rows(frame), own[frame], factors)
    message = f"There are no design weights for {names}, so this step starts from {source}."
    context.problems.append(note("frame-weights", message, context.where))
    named = listed(f"“{frames.names[frame]}”" for frame in lacking)
    return Start(context, factors, f"The weights of {named} were multiplied by {source}. ")


def check_scale(spec: CombineFrames, frames: Frames, start: Start) -> None:
    """Warn of weights that do not add up to their frame, such as those that were scaled to the sample's size."""
    context = start.context
    for frame, (name, size) in enumerate(zip(frames.names, spec.frame_sizes or (0.0, 0.0), strict=True)):
        weights = start.weights[frames.weighted & frames.rows(frame)]
        found = f"The weights of {quoted(name)} add up to {number(weights.sum(), 5)}"
        if size and not SAME_SCALE[0] <= weights.sum() / size <= SAME_SCALE[1]:
            message = (
                f"{found}, far from its frame's size of {number(size, 9)}. Check that both count the same units, such "
                "as people and not telephones, and that nonresponse is adjusted for first."
            )
            context.problems.append(warning("frame-size-differs", message, (*context.where, "frame_sizes", frame)))
        elif not size and weights.mean() < _SCALED and not context.survey.design_of(name).fractions.any():
            message = (
                f"{found}, no more than about its number of rows. Unless it is a census, they do not stand for its "
                "frame, and the frames are mixed in the wrong proportions. Choose weights that add up to the frame."
            )
            context.problems.append(warning("weights-not-of-frame", message, context.where))


def _spans_samples(step: Adjustment, sample_column: str | None) -> bool:
    """Whether it sets the sum of both samples' weights, in which the overlap still counts twice."""
    if step.calibration and step.counts_population:
        spec = step.calibration.spec
        terms = (term for term in spec.terms if term.level == "population")
        return sample_column not in spec.within and any(sample_column not in term.by for term in terms)
    return step.only_scales


def _check_order(spec: CombineFrames, context: Context) -> None:
    for position, step in enumerate(context.earlier):
        if _spans_samples(step, context.survey.sample_column):
            message = (
                f"Step {position + 1} fixes the sum of the weights while the overlap still counts twice. Combine the "
                "frames before it."
            )
            move = Fix("Combine the frames first", ((context.where, None), (("steps", before(position)), spec)))
            raise refusal("frames-too-late", message, context.where, [move])


def _check_nonresponse(frames: Frames, context: Context) -> None:
    """Warn if an earlier adjustment moved weight between the frames, towards the sample that responded better."""
    history, first = context.history, frames.rows(0)
    for position, step in enumerate(context.earlier):
        if step.response and step.response.cause != "unknown eligibility" and not step.counts_population:
            was, now = (
                weights[first].sum() / weights[first | frames.rows(1)].sum() for weights in history[position:][:2]
            )
            if max(abs(now / was - 1), abs((1 - now) / (1 - was) - 1)) > _MOVED:
                message = (
                    f"Step {position + 1} moves weight between the frames: the share of {quoted(frames.names[0])} goes "
                    f"from {percent(was)} to {percent(now)}. Add the column {context.survey.sample_column} to its "
                    "variables, so that each sample still stands for its own frame."
                )
                context.problems.append(warning("weight-crosses-frames", message, ("steps", position)))
