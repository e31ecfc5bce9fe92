"""Running a project from Python."""

import warnings
from functools import cached_property
from typing import Any

import pandas as pd
import pyarrow as pa

from steelyard.analysis.analyse import analyse
from steelyard.analysis.records import Analysis
from steelyard.analysis.review import review
from steelyard.estimation.table import as_columns
from steelyard.export.crosstab_cells import COLUMNS, cell_records
from steelyard.export.diagnostics import diagnostics_record
from steelyard.export.replicates import replicate_names, replication_of
from steelyard.export.weights import weight_columns
from steelyard.progress import Progress
from steelyard.project.model import Project
from steelyard.tables.table import from_data_frame


class Result:
    """What `run` returns. Each table is made when it is first used."""

    def __init__(self, analysis: Analysis, sample: pd.DataFrame | None = None) -> None:
        self._analysis, self._view = analysis, sample
        self._columns = weight_columns(analysis)
        is_alone = sample is not None and not any(other.path for other in analysis.project.other_samples)
        self._index = sample.index if sample is not None and is_alone else None

    @cached_property
    def weights(self) -> pd.DataFrame:
        """The columns of weights.csv, filled in for a reference survey too, which that file leaves blank.

        A DataFrame that holds every row lends its index, so that they line up.
        """
        frame: pd.DataFrame = pa.table(self._columns).to_pandas()
        return frame if self._index is None else frame.set_axis(self._index)

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """The columns of estimates.csv."""
        return pd.DataFrame(as_columns(self._analysis.estimates))

    @cached_property
    def crosstabs(self) -> pd.DataFrame:
        """A row for each cell of each crosstab. Percentages are shares, and a withheld figure is NaN."""
        return pd.DataFrame(cell_records(self._analysis.crosstabs), columns=list(COLUMNS))

    @cached_property
    def replicate_weights(self) -> pd.DataFrame | None:
        """A column for each replicate, in the rows of `weights`, with their scale factors in `attrs["scales"]`.

        None if the variance method has no replicates. Warns if some failed, and raises `Refusal` if most did.
        """
        if not self._analysis.project.variance.uses_replicates:
            return None
        made = replication_of(self._analysis).weights(Progress())
        for problem in made.problems:
            warnings.warn(problem.message, stacklevel=3)
        frame = pd.DataFrame(made.values, self._index, replicate_names(self._analysis, len(made.scales)), copy=False)
        frame.attrs["scales"] = tuple(made.scales.tolist())
        return frame

    @cached_property
    def diagnostics(self) -> dict[str, Any]:
        """The content of diagnostics.json, with the warnings."""
        return diagnostics_record(self._analysis, review(self._analysis, Progress()))


def run(project: Project, sample: pd.DataFrame | None = None) -> Result:
    """Weight and estimate. `sample` stands in for the project's sample file. Raises `Refusal` on any error."""
    if not isinstance(project, Project):
        raise TypeError("run() takes a project. Read a project file with steelyard.load_project(path).")
    if sample is None:
        return Result(analyse(project))
    if not isinstance(sample, pd.DataFrame):
        raise TypeError(f"The sample must be a pandas DataFrame, not {type(sample).__name__}.")
    # While this view lives, pandas copies before it writes, so the caller's later edits cannot reach the result.
    sample = sample.copy(deep=False)
    return Result(analyse(project, sample=from_data_frame(sample, "the data frame")), sample)
