"""The rows to be weighted, with their design."""

from dataclasses import dataclass, field

import numpy as np

from steelyard.arrays import Floats, Ints, Mask
from steelyard.design.stages import Design
from steelyard.problems import refusal
from steelyard.project.base import Names
from steelyard.project.data import Variable
from steelyard.tables.column import Column
from steelyard.tables.households import Nesting
from steelyard.tables.table import Table
from steelyard.words import listed, quoted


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
    ids: tuple[Column, ...] = ()
    """The columns that together identify a row, in the rows of `original`."""
    samples: tuple[str, ...] = ("main",)
    """The names of the stacked samples, the main one first."""
    sample_labels: Column | None = None
    """With several samples, the name of each row's, in the rows of `original`."""
    designs: tuple[Design, ...] = ()
    """Of each sample, on its own rows."""
    nesting: Nesting = field(default_factory=Nesting)
    household_clusters: Names = ()
    """The samples whose households were made their first stage, since no cluster contains them."""

    @property
    def sample_column(self) -> str | None:
        """The column of `table` that tells the samples apart."""
        return None if self.sample_labels is None else self.sample_labels.name

    def rows_of(self, sample: str) -> Mask:
        if sample not in self.samples:
            known = listed(map(quoted, self.samples), joiner="or")
            raise refusal(
                "unknown-sample", f"There is no sample {quoted(sample)}. Choose {known}, or add it on the Data page."
            )
        if self.sample_column is None:
            return np.ones(len(self.table), dtype=np.bool_)
        return np.asarray(self.table[self.sample_column].distinct[0] == self.samples.index(sample))

    def design_of(self, sample: str) -> Design:
        return self.designs[self.samples.index(sample)]

    def in_input_order(self, values: Floats) -> Floats:
        """A row for each input row, with zeros in those that a filter removed."""
        if len(self.kept) == len(self.original):
            return values
        spread = np.zeros((len(self.original), *values.shape[1:]))
        spread[self.kept] = values
        return spread
