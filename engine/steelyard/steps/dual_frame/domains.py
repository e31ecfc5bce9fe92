"""Which frame each row came from, and whether the other frame has it too."""

from dataclasses import dataclass, replace

import numpy as np

from steelyard.arrays import Floats, Ints, Mask, sum_by
from steelyard.problems import located, refusal, warning
from steelyard.project.dual_frame import CombineFrames
from steelyard.steps.protocol import Context
from steelyard.steps.respondents import marked_rows
from steelyard.tables.column import Column
from steelyard.targets.margin import Findings
from steelyard.words import listed, quoted

ONLY_A, ONLY_B, BOTH_A, BOTH_B, ELSEWHERE = range(5)
"""A is the main sample's frame. The last is for the rows of any further sample."""


@dataclass(frozen=True, eq=False)
class Frames:
    names: tuple[str, str]
    codes: Ints
    weighted: Mask
    """The rows of the two samples that come in with a weight."""

    def rows(self, frame: int) -> Mask:
        return np.asarray((self.codes == ONLY_A + frame) | (self.codes == BOTH_A + frame))

    @property
    def overlap(self) -> Mask:
        return np.asarray((self.codes == BOTH_A) | (self.codes == BOTH_B))

    @property
    def counts(self) -> Floats:
        return self.totals(self.weighted * 1.0)

    def totals(self, values: Floats) -> Floats:
        """In each of the four domains."""
        return sum_by(self.codes, values, ELSEWHERE + 1)[:ELSEWHERE]

    def spread(self, by_domain: Floats, elsewhere: float = 1.0) -> Floats:
        return np.concatenate([by_domain, np.full((1, *by_domain.shape[1:]), elsewhere)])[self.codes]

    def shares(self, theta: float) -> Floats:
        return self.spread(np.array([1.0, 1.0, theta, 1 - theta]))

    @property
    def contrast(self) -> Floats:
        """A total of this is the first frame's estimate for the overlap less the second's."""
        return self.spread(np.array([0.0, 0.0, 1.0, -1.0]), 0.0)


def find_frames(spec: CombineFrames, context: Context) -> Frames:
    survey = context.survey
    with located(*context.where, "reference"):
        names = survey.samples[0], _second_sample(spec, survey.samples)
        first, second = map(survey.rows_of, names)
        for name, rows in zip(names, (first, second), strict=True):
            if not context.incoming[rows].any():
                message = f"No row of the sample {quoted(name)} has a weight left, so there is nothing to combine."
                raise refusal("no-weights", f"{message} Check the steps before this one.")
    weighted = (first | second) & (context.incoming != 0)
    overlap = _overlap(spec, weighted, context)
    return Frames(names, np.where(first | second, second + BOTH_A * overlap, ELSEWHERE), weighted)


def _second_sample(spec: CombineFrames, samples: tuple[str, ...]) -> str:
    if len(samples) == 1:
        message = "Add the sample from the second frame. It may have its own file, or be some rows of this one."
        raise refusal("incomplete", message)
    if spec.reference is None and len(samples) > 2:
        raise refusal("incomplete", "Choose the sample that came from the second frame.")
    if spec.reference == samples[0]:
        raise refusal("unknown-sample", f"{quoted(samples[0])} is the first frame's sample. Choose the other one.")
    return spec.reference or samples[1]


def _overlap(spec: CombineFrames, weighted: Mask, context: Context) -> Mask:
    where, apart = (*context.where, "overlap"), replace(context, findings=Findings())
    marked = marked_rows(spec.overlap, "a unit that is on both frames", apart, where)
    context.problems.extend(problem for problem in apart.problems if problem.code != "blank-status")
    column = context.survey.table[spec.overlap.column]
    with located(*where):
        require_in_both(column, weighted)
    unmarked = weighted & ~marked
    # Where every unmarked row is blank, the column is a plain mark, and a blank is its "no".
    if (blank := np.flatnonzero(unmarked & column.blank)).size and len(blank) < unmarked.sum():
        message = (
            f"{column.name} is blank in {column.origin.place(blank)}. They are taken to be on their own frame only, so "
            "any that are on both get too much weight. Fill them in, or give the blanks a rule on the Data page."
        )
        context.problems.append(warning("blank-overlap", message, where))
    return marked


def require_in_both(column: Column, rows: Mask) -> None:
    if lacking := column.origin.files_without(rows & column.blank):
        message = f"{listed(lacking)} has no column {quoted(column.name)}."
        advice = "If it goes by another name there, pair the columns on the Data page."
        raise refusal("not-in-every-sample", f"{message} {advice}", subject=column.name)
