"""Everything that the pages show about one revision of the project. It is made on the worker."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from steelyard.analysis.analyse import analyse, with_crosstabs
from steelyard.analysis.records import Analysis, Review
from steelyard.analysis.reuse import Memory
from steelyard.analysis.review import review, sections
from steelyard.problems import Address
from steelyard.progress import Progress
from steelyard.project.model import Project
from steelyard.tables.summary import ColumnSummary, summarise
from steelyard.tables.workspace import Workspace
from steelyard.targets.mapping import FateKind

Columns = Mapping[str, ColumnSummary]


@dataclass(frozen=True, eq=False)
class RunResult:
    revision: int
    analysis: Analysis
    review: Review = field(default_factory=Review)
    columns: Columns = field(default_factory=dict)
    """Of the sample, with its derived variables."""
    file_columns: Mapping[Address, Columns] = field(default_factory=dict)
    """Of each file as it was read, by the address of its path."""
    lacks_diagnostics: bool = False
    """They were put off, and so were the crosstabs. Any that the review has are an earlier revision's."""
    figures: Counter[tuple[FateKind, str]] = field(default_factory=Counter)
    """The totals file's figures, counted by what became of them and why."""


def compute(
    project: Project, revision: int, workspace: Workspace, memory: Memory, diagnose: bool, progress: Progress
) -> RunResult:
    analysis = analyse(project, workspace, progress, tabulating=diagnose, memory=memory)
    files = {address: summarise(read.table, progress) for address, read in analysis.inputs.items()}
    columns = files.get(("sample", "path"), {}) if analysis.table is None else summarise(analysis.table, progress)
    put_off = not diagnose and analysis.weighting is not None
    figures = analysis.mapping.tally() if analysis.mapping else Counter()
    return RunResult(revision, analysis, review(analysis, progress, diagnose), columns, files, put_off, figures)


def diagnosed(result: RunResult, progress: Progress) -> RunResult:
    """With the diagnostics and the crosstabs that were put off."""
    if not result.lacks_diagnostics:
        return result
    result.analysis.relay.to = progress
    if result.analysis.project.crosstabs:
        analysis = with_crosstabs(result.analysis, progress)
        return replace(result, analysis=analysis, review=review(analysis, progress), lacks_diagnostics=False)
    whole = replace(result.review, diagnostics=sections(result.analysis, progress))
    return replace(result, review=whole, lacks_diagnostics=False)
