"""The final weights of a few replicates at a time, held as small tables of factors where the weighting allows."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from steelyard.arrays import Floats, Ints, Mask
from steelyard.design.replicates import Replicates, Resampled
from steelyard.steps.protocol import CellRefit
from steelyard.weighting.chain import Weighting


@dataclass(frozen=True, eq=False)
class RowBatch:
    succeeded: Mask
    """For each replicate asked for, whether it could be weighted. Only those that could have weights."""
    values: Floats

    def weights(self) -> Floats:
        """Return rows × replicates."""
        return self.values

    def write(self, out: Floats, rows: Ints | None) -> None:
        """Put the weights into these rows of `out`, or into all."""
        out[slice(None) if rows is None else rows] = self.values


@dataclass(frozen=True, eq=False)
class CellBatch:
    """Row i of replicate r has the weight by_unit[units[i], r] × scale[i] × by_cell[cells[i], r]."""

    succeeded: Mask
    units: Ints
    by_unit: Floats
    scale: Floats
    cells: Ints
    by_cell: Floats

    def weights(self) -> Floats:
        weights: Floats = np.ascontiguousarray(self.by_unit).take(self.units, axis=0)
        weights *= self.scale[:, None]
        weights *= np.ascontiguousarray(self.by_cell).take(self.cells, axis=0)
        return weights

    def write(self, out: Floats, rows: Ints | None) -> None:
        """Work on one replicate at a time, which stays in the processor's cache until it is written."""
        first, second = np.empty((2, len(self.scale)))
        by_unit, by_cell = np.ascontiguousarray(self.by_unit.T), np.ascontiguousarray(self.by_cell.T)
        for column, of_units, of_cells in zip(out.T, by_unit, by_cell, strict=True):
            of_units.take(self.units, out=first, mode="clip")  # the default mode copies `out`
            of_cells.take(self.cells, out=second, mode="clip")
            first *= self.scale
            if rows is None:
                np.multiply(first, second, out=column)
            else:
                column[rows] = first * second


Batch = RowBatch | CellBatch


class ByRow:
    """Runs the whole chain on every row's replicate weights."""

    def __init__(self, weighting: Weighting, replicates: Replicates) -> None:
        self._weighting, self._replicates = weighting, replicates
        self.values_per_replicate = len(weighting.final)

    def batch(self, chosen: range) -> RowBatch:
        weights = self._weighting.repeat(self._replicates.design_weights(chosen), self._replicates.moves(chosen))
        succeeded = np.isfinite(np.einsum("ij->j", weights))
        return RowBatch(succeeded, weights if succeeded.all() else weights[:, succeeded])


class ByCell:
    """Fits a lone step again without visiting the rows: its cells' sums follow from the sampled units' factors."""

    def __init__(self, refit: CellRefit, replicates: Resampled) -> None:
        self._refit, self._replicates = refit, replicates
        shape = refit.count, len(replicates.stage.strata)
        self._weights = sparse.csr_array((refit.incoming, (refit.cells, replicates.stage.units)), shape)
        self.values_per_replicate = max(shape)

    def batch(self, chosen: range) -> CellBatch:
        refit, by_unit = self._refit, self._replicates.factors(chosen)
        by_cell = refit.factors(self._weights @ by_unit)
        succeeded = np.isfinite(by_cell.sum(axis=0))
        if not succeeded.all():
            by_unit, by_cell = by_unit[:, succeeded], by_cell[:, succeeded]
        return CellBatch(succeeded, self._replicates.stage.units, by_unit, refit.incoming, refit.cells, by_cell)


def batch_maker(weighting: Weighting, replicates: Replicates) -> ByRow | ByCell:
    """Return the quicker of the ways that can weight these replicates."""
    if isinstance(replicates, Resampled) and len(weighting.steps) == 1 and (refit := weighting.steps[0].cell_refit()):
        return ByCell(refit, replicates)
    return ByRow(weighting, replicates)
