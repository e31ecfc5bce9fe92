"""The rows to be weighted, with their design."""

from dataclasses import dataclass

import numpy as np

from steelyard.arrays import Floats, Ints
from steelyard.design.stages import Design
from steelyard.project.data import Variable
from steelyard.tables.column import Column
from steelyard.tables.table import Table


@dataclass(frozen=True, eq=False)
class Survey:
    table: Table
    """After joins and filters, with the derived variables."""
    design: Design
    variables: tuple[Variable, ...]
    """With their cut points settled, to apply to frames and totals."""
    original: Table
    """The input as it was read, every row of it."""
    kept: Ints
    """The row of `original` behind each row of `table`."""
    id: Column | None = None
    """In the rows of `original`."""

    def in_input_order(self, values: Floats) -> Floats:
        """A row for each input row, with zeros in those that a filter removed."""
        if len(self.kept) == len(self.original):
            return values
        spread = np.zeros((len(self.original), *values.shape[1:]))
        spread[self.kept] = values
        return spread
