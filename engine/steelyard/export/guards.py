"""What every export checks before it writes."""

from pathlib import Path

from steelyard.analysis.records import Analysis
from steelyard.problems import Refusal, refusal
from steelyard.project.model import Project
from steelyard.project.storage import input_paths
from steelyard.tables.formats.triple_s import with_data_files
from steelyard.weighting.chain import Weighting


def finished(analysis: Analysis) -> Weighting:
    """The weighting of a run that has no errors. Any other run is refused."""
    if analysis.errors:
        raise Refusal(*analysis.errors)
    if analysis.weighting is None:
        raise refusal("no-weights", "There are no weights yet. Choose a sample first.")
    return analysis.weighting


def protected(analysis: Analysis) -> list[Path]:
    """The files that no export may replace."""
    return inputs_of(analysis.project)


def inputs_of(project: Project) -> list[Path]:
    """Every file that a project reads, with the data file that a Triple-S description names."""
    return with_data_files(input_paths(project).values())
