"""Passing weights from reference units to their volunteers, in replicates and derivatives too."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from steelyard.arrays import Floats, Ints, divide
from steelyard.calibration.inverse import Inverse
from steelyard.calibration.matrix import Blocks
from steelyard.design.stacking import stack_designs
from steelyard.design.stages import Design, Stage
from steelyard.design.survey import Survey
from steelyard.gradient import Gradient, Part
from steelyard.steps.matching.pairs import Pairs


def at_rows(gradient: Gradient, rows: Ints) -> Floats:
    return Gradient(tuple(Part(part.scale[rows], part.codes[rows], part.table) for part in gradient.parts)).dense()


class Donation:
    """W = Σ u over the units that chose a volunteer. Matches stay fixed.

    Varying u alone would count the answers of a volunteer who is used k times as those of k people. So such a
    volunteer's W varies with the volunteer's own weight, and the weights are then tilted back to the totals of the
    covariates x that the donated weights have. The units get the derivative x'B, and the volunteer W·(y − x'B).
    """

    def __init__(self, pairs: Pairs, incoming: Floats) -> None:
        self.pairs, self.weights = pairs, pairs.donated(incoming)
        self._rows, self._slots, uses = np.unique(pairs.partners, return_inverse=True, return_counts=True)
        self._is_shared = uses > 1
        self.shared: Ints = self._rows[self._is_shared]
        self._factors = divide(self.weights[self.shared], incoming[self.shared])

    @property
    def donors(self) -> Ints:
        """A volunteer who is used once varies with the reference unit. Every other row varies on its own."""
        donors, is_only = np.arange(len(self.weights)), ~self._is_shared[self._slots]
        donors[self.pairs.partners[is_only]] = self.pairs.units[is_only]
        return donors

    @cached_property
    def _matrix(self) -> Blocks:
        model = self.pairs.model
        return Blocks([block.take(model.cells.codes[self._rows]) for block in model.matrix.blocks])

    @cached_property
    def _inverse(self) -> Inverse:
        return Inverse(self._matrix.gram(np.abs(self.weights[self._rows])))

    def _project(self, sums: Floats) -> Floats:
        """x'(Σ |W|·xx')⁻¹ Σ x·sums, among the matched volunteers."""
        return self._matrix.times(self._inverse.solve(self._matrix.totals(sums)))

    def repeat(self, incoming: Floats) -> Floats:
        weights = self.pairs.donated(incoming)
        if len(self.shared):
            own = weights[self._rows]
            own[self._is_shared] = self._factors[:, None] * incoming[self.shared]
            weights[self._rows] = own * np.exp(np.sign(own) * self._project(weights[self._rows] - own))
        return weights

    def pull_back(self, gradient: Gradient) -> Gradient:
        y, count = at_rows(gradient, self._rows), len(self._rows)
        scale, codes = np.zeros(len(self.weights)), np.zeros(len(self.weights), dtype=np.intp)
        scale[self.pairs.units], codes[self.pairs.units] = 1.0, self._slots
        if not len(self.shared):
            return Gradient.lookup(scale, codes, y)
        fitted = self._project(np.abs(self.weights[self._rows, None]) * y)
        scale[self.shared], codes[self.shared] = self._factors, count + np.flatnonzero(self._is_shared)
        return Gradient.lookup(scale, codes, np.vstack([np.where(self._is_shared[:, None], fitted, y), y - fitted]))

    def narrowed(self, survey: Survey, reference: str) -> Survey:
        """The survey with a design in which the volunteers whose own weights play no part form one unit.

        A large panel would otherwise take up most jackknife groups, and add degrees of freedom that do not exist.
        """
        is_volunteer, design, count = ~survey.rows_of(reference), survey.design, len(self.shared)
        if any(is_volunteer[own.rows].any() for own in design.supplied):
            return survey
        units = np.zeros(len(is_volunteer), dtype=np.intp)
        units[self.shared] = 1 + np.arange(count)
        stage = Stage(units[is_volunteer], np.zeros(count + 1, dtype=np.intp), np.zeros(1), np.array([min(count, 1.0)]))
        volunteers = Design(design.weights[is_volunteer], (stage,), np.zeros(len(stage.units)))
        both = stack_designs([survey.design_of(reference), volunteers], is_volunteer.astype(np.intp))
        return replace(survey, design=replace(design, stages=both.stages, fractions=both.fractions))
