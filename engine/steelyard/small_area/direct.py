"""The sample's side of a model: the rows that an estimate uses, and its direct figures, area by area."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from steelyard.arrays import Floats, Ints, divide, sum_by
from steelyard.estimation.binding import bind
from steelyard.estimation.certainty import Remark
from steelyard.estimation.corrections import Corrections
from steelyard.estimation.households import per_household
from steelyard.estimation.release import Flag
from steelyard.estimation.statistics import Statistic
from steelyard.estimation.table import FIGURES, Estimated
from steelyard.project.model import Estimate, Variance
from steelyard.small_area.records import Areas
from steelyard.tables.subpopulation import rows_inside
from steelyard.tables.table import Key
from steelyard.weighting.chain import Weighting


class UsedRows:
    """The rows behind an estimate. With `per`, one row stands for each household."""

    def __init__(self, spec: Estimate, weighting: Weighting, variance: Variance) -> None:
        self._spec, self._weighting, self._table = spec, weighting, weighting.survey.table
        per = per_household(spec, weighting.survey, weighting.final, (), [], weighting.zeroed)
        self._all_weights = per.gathered(weighting.final) if per else weighting.final
        statistic = self._bound(spec)
        self._domains, self.categories = statistic.domains, statistic.categories
        self.weights: Floats = np.where(self._domains.codes < len(self._domains.labels), self._all_weights, 0.0)
        corrections = Corrections(weighting, variance, weighting.survey.design.degrees_of_freedom)
        self._clusters = corrections.of_domains(self._domains, self._all_weights, True).spread.clusters

    def _bound(self, spec: Estimate) -> Statistic:
        has_reference = bool(self._weighting.reference_only)
        return bind(spec, self._table, self._all_weights, (), [], has_reference, self._weighting.zeroed)

    @cached_property
    def keys(self) -> list[Key]:
        """The areas that have such rows."""
        cells = self._table.cells(self._spec.by)
        by_label = dict(zip(cells.labels, cells.keys, strict=True))
        return [by_label[label] for label in self._domains.labels]

    @cached_property
    def overall(self) -> dict[str, float]:
        """The weighted figure of all areas together, by category."""
        whole = self._bound(self._spec.plain.model_copy(update={"by": (), "overall": False}))
        return dict(zip(whole.categories, whole.estimate.tolist(), strict=True))

    @cached_property
    def count_with_blanks(self) -> float:
        """The weighted count of the estimate's units, including those that it leaves out for a blank."""
        return float(self._all_weights[rows_inside(self._table, self._spec.where, (), [])].sum())

    def are_opposites(self, categories: Sequence[str]) -> bool:
        """Whether these are two categories of which every row has exactly one."""
        if len(categories) != 2:
            return False
        return bool((self.values(categories[0]) + self.values(categories[1]) == 1)[self.weights != 0].all())

    def _places(self, areas: Areas) -> Ints:
        position = {key: place for place, key in enumerate(areas.keys)}
        return np.array([position[key] for key in self.keys], dtype=np.intp)

    def area_of(self, areas: Areas) -> Ints:
        return np.where(self.weights != 0, np.append(self._places(areas), len(areas))[self._domains.codes], len(areas))

    def totals(self, areas: Areas, values: Floats) -> Floats:
        return sum_by(self.area_of(areas), values, len(areas) + 1)[:-1]

    def effective(self, areas: Areas) -> Floats:
        return divide(self.totals(areas, self.weights) ** 2, self.totals(areas, self.weights**2))

    def clusters(self, areas: Areas) -> Floats:
        return sum_by(self._places(areas), self._clusters, len(areas))

    def numbers(self, name: str) -> Floats:
        return np.where(self.weights != 0, self._table[name].numbers, 0.0)

    def values(self, category: str) -> Floats:
        """Return each row's number, or 1 and 0 for whether it has the category."""
        column = self._table[self._spec.variable]
        if not self._spec.has_categories:
            return self.numbers(column.name)
        if ticks := column.ticks:
            has_it = ticks.patterns[ticks.codes, ticks.options.index(category)]
        else:
            has_it = column.categories.codes == column.categories.labels.index(category)
        return np.where(has_it & (self.weights != 0), 1.0, 0.0)


def in_every_area(found: Estimated, areas: Areas, categories: Sequence[str]) -> Estimated:
    """Return an estimate with a row for each area and each of these categories, empty where it has no sample."""
    position = {cell: row for row, cell in enumerate(zip(found.domain, found.category, strict=True))}
    cells = [(label, category) for label in areas.labels for category in categories]
    rows = [position.get(cell, len(position)) for cell in cells]
    remarks, flags = [*found.remark, Remark.NONE], [*found.flag, Flag.NONE]
    figures = {name: np.append(getattr(found, name), np.nan)[rows] for name in FIGURES}
    return replace(
        found,
        domain=[label for label, _ in cells],
        category=[category for _, category in cells],
        n=np.append(found.n, 0.0)[rows],
        remark=[remarks[row] for row in rows],
        flag=[flags[row] for row in rows],
        beside=(),
        parts=dict(zip(areas.labels, areas.keys, strict=True)) if found.parts else {},
        **figures,  # type: ignore[arg-type]
    )
