"""Everything that the pages show about one revision of the project. It is made on the worker."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from steelyard.analysis.analyse import analyse
from steelyard.analysis.records import Analysis, Review
from steelyard.analysis.review import review
from steelyard.problems import Address
from steelyard.progress import Progress
from steelyard.project.model import Project
from steelyard.tables.summary import ColumnSummary, summarise
from steelyard.tables.workspace import Workspace

Columns = Mapping[str, ColumnSummary]


@dataclass(frozen=True, eq=False)
class Outcome:
    revision: int
    analysis: Analysis
    review: Review = field(default_factory=Review)
    columns: Columns = field(default_factory=dict)
    """Of the sample, with its derived variables."""
    file_columns: Mapping[Address, Columns] = field(default_factory=dict)
    """Of each file as it was read, by the address of its path."""


def compute(project: Project, revision: int, workspace: Workspace, progress: Progress) -> Outcome:
    analysis = analyse(project, workspace, progress)
    files = {address: summarise(read.table, progress) for address, read in analysis.inputs.items()}
    columns = files.get(("sample", "path"), {}) if analysis.table is None else summarise(analysis.table, progress)
    return Outcome(revision, analysis, review(analysis, progress), columns, files)
