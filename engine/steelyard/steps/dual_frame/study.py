"""The variable that Hartley's factor is tuned to, and by which the estimators are compared."""

from dataclasses import dataclass

import numpy as np

from steelyard.arrays import Floats, Mask
from steelyard.problems import located, refusal, setting
from steelyard.project.dual_frame import CombineFrames
from steelyard.project.statistics import STATISTICS
from steelyard.steps.dual_frame.domains import Frames, require_in_both
from steelyard.steps.protocol import Context
from steelyard.tables.labels import match
from steelyard.words import listed, quoted


@dataclass(frozen=True, eq=False)
class Study:
    name: str
    values: Floats
    """0 where it is not known."""
    known: Mask
    is_mean: bool
    category: str | None = None

    @property
    def is_share(self) -> bool:
        return self.is_mean and self.category is not None

    @property
    def subject(self) -> str:
        return self.name if self.category is None else f"{self.name} “{self.category}”"

    @property
    def title(self) -> str:
        kinds = ("total", "mean") if self.category is None else ("count", "share")
        return f"{kinds[self.is_mean]} of {self.subject}"

    def mean(self, weights: Floats) -> float:
        size = weights @ self.known
        return float(weights @ self.values / size) if size else np.nan

    def centred(self, weights: Floats) -> Floats:
        """y less its weighted mean, and 0 where y is not known."""
        return (self.values - self.mean(weights)) * self.known


def find_study(spec: CombineFrames, frames: Frames, context: Context) -> Study | None:
    where = (*context.where, "category")
    if not spec.variable:
        if spec.category is not None:
            message = f"The category {quoted(spec.category)} belongs to no variable. Choose one, or remove it."
            raise refusal("unused-setting", message, where, [setting("Remove it", where, None)])
        return None
    with located(*context.where, "variable"):
        column = context.survey.table[spec.variable]
        require_in_both(column, frames.weighted)
        if spec.category is None:
            if len(column.parsed[1]) > len(column) / 2:
                raise refusal(
                    "incomplete", f"{column.name} does not hold numbers. Choose one of its categories.", where
                )
            known, values, category = ~np.isnan(column.numbers), np.nan_to_num(column.numbers), None
        else:
            categories = column.categories
            category = match([spec.category], categories.labels, categories.aliases).get(spec.category)
            if category is None:
                choices = listed(map(quoted, categories.labels), joiner="or")
                message = f"{column.name} has no category {quoted(spec.category)}. Choose {choices}."
                raise refusal("unknown-category", message, where)
            known, values = ~categories.blank, (categories.codes == categories.labels.index(category)) * 1.0
        for frame, name in enumerate(frames.names):
            if not (known & frames.weighted & frames.rows(frame)).any():
                message = f"{column.name} is blank throughout the sample {quoted(name)}. Choose another variable."
                raise refusal("no-values", message)
    return Study(column.name, values, known, not STATISTICS[spec.statistic].is_total, category)
