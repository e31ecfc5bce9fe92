"""Which respondents may leave the program. Those of a sample that serves only as a reference may not."""

from dataclasses import dataclass

import numpy as np

from steelyard.analysis.records import Analysis
from steelyard.arrays import Ints, Mask
from steelyard.export.guards import finished
from steelyard.project.data import Sample
from steelyard.tables.workspace import Input


@dataclass(frozen=True, eq=False)
class Share:
    """What one input file gives to an export."""

    sample: Sample
    file: Input
    rows: Ints
    """Positions in the file's table."""

    @property
    def is_whole(self) -> bool:
        return len(self.rows) == len(self.file.table)


def reference_only(analysis: Analysis) -> list[str]:
    """Return the names of the samples that a step refers to, and that end without any weight of their own."""
    weighting = finished(analysis)
    survey, named = weighting.survey, {step.reference_sample for step in weighting.specs}
    return [name for name in survey.samples if name in named and not weighting.final[survey.rows_of(name)].any()]


def released_rows(analysis: Analysis) -> Mask:
    """Return whether each input row may be exported."""
    survey = finished(analysis).survey
    if survey.sample_labels is None:
        return np.ones(len(survey.original), dtype=np.bool_)
    withheld = [survey.samples.index(name) for name in reference_only(analysis)]
    return ~np.isin(survey.sample_labels.distinct[0], withheld)


def shares(analysis: Analysis) -> list[Share]:
    """Return the files that have rows to export, in the order in which they are stacked."""
    released, found, start = released_rows(analysis), [], 0
    for where, sample in analysis.project.samples.items():
        if file := analysis.inputs.get((*where, "path")):
            rows = np.flatnonzero(released[start : start + len(file.table)])
            start += len(file.table)
            if len(rows):
                found.append(Share(sample, file, rows))
    return found
