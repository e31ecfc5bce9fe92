"""Which respondents may leave the program. Those of a sample that serves only as a reference may not."""

from dataclasses import dataclass

import numpy as np

from steelyard.analysis.records import Analysis
from steelyard.arrays import Ints, Mask
from steelyard.export.guards import finished
from steelyard.project.data import Sample
from steelyard.tables.table import Table
from steelyard.tables.workspace import Input


@dataclass(frozen=True, eq=False)
class Share:
    """What one input file gives to an export."""

    sample: Sample
    file: Input
    rows: Ints
    """Positions in the file's table."""
    holds_reference: bool
    """Whether the file also has a reference survey, among its rows or on another sheet."""

    @property
    def table(self) -> Table:
        return self.file.table if self.is_whole else self.file.table.take(self.rows)

    def row_marks(self) -> tuple[Mask, Mask]:
        """Return, by the number of a row in the file, whether it is a row of data and whether it is exported."""
        numbers = self.file.table.origin.rows
        is_data, is_released = np.zeros((2, numbers.max() + 1), dtype=np.bool_)
        is_data[numbers] = is_released[numbers[self.rows]] = True
        return is_data, is_released

    @property
    def is_whole(self) -> bool:
        return len(self.rows) == len(self.file.table)


def released_rows(analysis: Analysis) -> Mask:
    """Return whether each input row may be exported."""
    weighting = finished(analysis)
    survey = weighting.survey
    if survey.sample_labels is None:
        return np.ones(len(survey.original), dtype=np.bool_)
    withheld = [survey.samples.index(name) for name in weighting.reference_only]
    return ~np.isin(survey.sample_labels.distinct[0], withheld)


def shares(analysis: Analysis) -> list[Share]:
    """Return the files that have rows to export, in the order in which they are stacked."""
    released, found, start = released_rows(analysis), [], 0
    samples, withheld = analysis.project.samples, finished(analysis).reference_only
    homes = [(*(at if one.path else ("sample",)), "path") for at, one in samples.items() if one.name in withheld]
    references = {analysis.inputs[home].sha256 for home in homes if home in analysis.inputs}
    for where, sample in samples.items():
        if file := analysis.inputs.get((*where, "path")):
            rows = np.flatnonzero(released[start : start + len(file.table)])
            start += len(file.table)
            if len(rows):
                found.append(Share(sample, file, rows, file.sha256 in references))
    return found
