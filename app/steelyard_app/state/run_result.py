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
from steelyard.project.columns import column_settings
from steelyard.project.model import Project
from steelyard.tables.summary import ColumnSummary, summarise
from steelyard.tables.workspace import Workspace
from steelyard.targets.mapping import FateKind
from steelyard.weighting.samples import former_names
from steelyard_app.state.reference_design import with_suggested_designs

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
    columns = _without_former_names(columns, analysis)
    put_off = not diagnose and analysis.weighting is not None
    figures = analysis.mapping.tally() if analysis.mapping else Counter()
    reviewed = with_suggested_designs(review(analysis, progress, diagnose), analysis)
    return RunResult(revision, analysis, reviewed, columns, files, put_off, figures)


def _without_former_names(columns: dict[str, ColumnSummary], analysis: Analysis) -> dict[str, ColumnSummary]:
    """A paired column goes by the main sample's name. Its own is kept only while a setting uses it."""
    if analysis.table is None or not (former := former_names(analysis.project, analysis.table)):
        return columns
    uses = column_settings(analysis.project).items()
    former -= {name for at, name in uses if not (at[0] == "other_samples" and at[2] == "columns")}
    return {name: one for name, one in columns.items() if name not in former}


def diagnosed(result: RunResult, progress: Progress) -> RunResult:
    """With the diagnostics and the crosstabs that were put off."""
    if not result.lacks_diagnostics:
        return result
    result.analysis.relay.to = progress
    if result.analysis.project.crosstabs:
        analysis = with_crosstabs(result.analysis, progress)
        reviewed = with_suggested_designs(review(analysis, progress), analysis)
        return replace(result, analysis=analysis, review=reviewed, lacks_diagnostics=False)
    whole = replace(result.review, diagnostics=sections(result.analysis, progress))
    return replace(result, review=whole, lacks_diagnostics=False)
