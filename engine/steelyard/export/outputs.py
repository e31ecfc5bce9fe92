"""The files of a run, replaced together or not at all."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from steelyard.analysis.records import Analysis, Review
from steelyard.analysis.review import methods
from steelyard.diagnostics.spread import spread
from steelyard.estimation.table import as_columns
from steelyard.export.chapters import outline
from steelyard.export.choice import Choice, choice_of
from steelyard.export.diagnostics import diagnostics_record
from steelyard.export.documents.paper import A4, Paper
from steelyard.export.forms import Form
from steelyard.export.guards import finished, protected
from steelyard.export.households import draft_households, household_file_name, household_paths
from steelyard.export.imputed import draft_imputed, imputed_file_name
from steelyard.export.replicates import draft_replicates, replicate_file_name, replicate_paths
from steelyard.export.report import render_page
from steelyard.export.table import draft_table, format_of
from steelyard.export.together import together
from steelyard.export.weights import draft_every_row, draft_weights
from steelyard.problems import Problem, refusal
from steelyard.progress import Progress
from steelyard.project.model import Project

NAMES = ("weights.csv", "estimates.csv", "diagnostics.json", "report.html")
CROSSTABS = "crosstabs.xlsx"


def output_names(project: Project, forms: Sequence[Form] = ()) -> tuple[str, ...]:
    """The four fixed files, then these forms of the report, and the files that the project asks for."""
    replicates = replicate_paths(Path(replicate_file_name(project))) if project.output.replicates else []
    households = household_paths(project, Path(household_file_name(project))) if project.output.households else []
    reports = [form.file_name for form in forms]
    if project.crosstabs:
        reports.append(CROSSTABS)
    if project.output.imputed:
        reports.append(imputed_file_name(project))
    return (*NAMES, *reports, *_chosen_form(project), *(path.name for path in (*replicates, *households)))


def _chosen_form(project: Project) -> list[str]:
    output, choice = project.output, choice_of(project)
    asked = output.format is not None or output.append is not None or output.added_columns
    return [choice.file_name] if asked and choice != Choice() else []


def write_outputs(
    analysis: Analysis, review: Review, folder: Path, progress: Progress, forms: Sequence[Form] = (), paper: Paper = A4
) -> list[Problem]:
    """The weights leave first and arrive last, so even after a crash a folder that has them holds one whole run.

    The report is written as a web page, and in each of `forms`. Returns notes on what a format made it change.
    """
    weighting = finished(analysis)
    if folder.is_file():
        raise refusal("cannot-write", f"{folder} is a file. Choose a folder for the results.")
    project = analysis.project
    weights, estimates, diagnostics, report = (folder / name for name in NAMES)
    notes: list[Problem] = []
    with together(protected(analysis), progress, notes) as draft:
        notes += draft_every_row(analysis, draft(weights), progress)
        for name in _chosen_form(project):
            notes += draft_weights(analysis, draft(folder / name), progress, choice_of(project).append)
        if project.output.replicates:
            found = draft_replicates(analysis, folder / replicate_file_name(project), draft, progress)
            notes += [problem for problem in found if problem not in (*notes, *analysis.problems)]
            unreported = [problem for problem in notes if problem.severity == "warning"]
            paragraph = methods(analysis, weighting, spread(weighting.final))
            review = replace(review, problems=(*review.problems, *unreported), methods=paragraph)
        if project.output.households:
            found = draft_households(analysis, folder / household_file_name(project), draft, progress)
            notes += [problem for problem in found if problem not in (*notes, *analysis.problems)]
        if project.output.imputed:
            notes += draft_imputed(analysis, folder / imputed_file_name(project), draft, progress)
        draft_table(as_columns(analysis.estimates), draft(estimates), progress, activity="Writing the estimates")
        record = json.dumps(diagnostics_record(analysis, review), indent=2, allow_nan=False)
        draft(diagnostics).write_bytes(f"{record}\n".encode())
        if project.crosstabs:
            from steelyard.export.crosstabs import render_crosstabs

            draft(folder / CROSSTABS).write_bytes(render_crosstabs(analysis, review, progress))
        content = outline(analysis, review, progress)
        draft(report).write_bytes(render_page(content))
        for form in forms:
            rendered, warnings = form.render(content, paper, progress)
            draft(folder / form.file_name).write_bytes(rendered)
            notes += warnings
    return notes


def write_replicates(analysis: Analysis, path: Path, progress: Progress) -> list[Problem]:
    """The replicate weights in the format of the path's ending, and the files that go beside them."""
    return _write_set(draft_replicates, analysis, path, progress)


def write_households(analysis: Analysis, path: Path, progress: Progress) -> list[Problem]:
    """The households' weights in the format of the path's ending, with replicates if the project asks for those."""
    return _write_set(draft_households, analysis, path, progress)


def write_imputed(analysis: Analysis, path: Path, progress: Progress) -> list[Problem]:
    """The values that mass imputation gave to the reference survey, in the format of the path's ending."""
    return _write_set(draft_imputed, analysis, path, progress)


_Drafter = Callable[[Analysis, Path, Callable[[Path], Path], Progress], list[Problem]]


def _write_set(drafter: _Drafter, analysis: Analysis, path: Path, progress: Progress) -> list[Problem]:
    """Write a file and those that go beside it, together or not at all."""
    format_of(path)
    notes: list[Problem] = []
    with together(protected(analysis), progress, notes) as draft:
        notes += drafter(analysis, path, draft, progress)
    return notes
