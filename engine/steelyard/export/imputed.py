"""The values that mass imputation gives to the units of a reference survey."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from steelyard.analysis.records import Analysis
from steelyard.export.choice import choice_of
from steelyard.export.formats.content import Content
from steelyard.export.guards import finished
from steelyard.export.original import outgoing
from steelyard.export.release import released_rows
from steelyard.export.table import FORMATS, draft_content
from steelyard.problems import Problem, located, note, refusal, setting, warning
from steelyard.progress import Progress
from steelyard.project.model import Project
from steelyard.tables.column import Dictionary
from steelyard.weighting.chain import Weighting
from steelyard.words import counted, listed

_WHERE = ("output", "imputed")


def imputed_file_name(project: Project) -> str:
    return f"imputed_values{FORMATS[choice_of(project).format].suffix}"


def draft_imputed(analysis: Analysis, path: Path, draft: Callable[[Path], Path], progress: Progress) -> list[Problem]:
    """Write, for each matched unit of the reference survey, its row's number and its volunteer's answers.

    No cell of a reference survey may leave the program. So its ids and weights are not written, nor the variables
    matched on, in which a volunteer's value gives away the unit's own.
    """
    weighting, names = finished(analysis), analysis.project.output.imputed
    survey = weighting.survey
    imputation = next((step.imputed for step in weighting.steps if step.imputed), None)
    if imputation is None:
        message = "Only mass imputation and mixed imputation have imputed values to save, and this project has neither."
        raise refusal("unused-setting", message, _WHERE, [setting("Do without imputed values", _WHERE, None)])
    if not names:
        raise refusal("incomplete", "Choose the variables whose imputed values to save.", _WHERE)
    if matched_on := [name for name in names if name in imputation.covariates]:
        message = (
            f"The samples were matched on {listed(matched_on)}, so imputed values would give away the reference "
            "survey's own. Save other variables."
        )
        others = tuple(name for name in names if name not in matched_on)
        raise refusal("reference-withheld", message, _WHERE, [setting("Leave them out", _WHERE, others)])
    order = np.argsort(imputation.units)
    order = order[released_rows(analysis)[survey.kept][imputation.donors[order]]]
    key = "reference_row"
    while key in (name.casefold() for name in names):
        key = f"{key}_number"
    columns = {key: pa.array(survey.table.origin.rows[imputation.units[order]].astype(np.int64))}
    described = {key: Dictionary("Row in the reference survey's file")}
    for name in names:
        with located(*_WHERE):
            column = survey.table[name]
        columns[name] = outgoing(column.take(imputation.donors[order]), survey, path.suffix.lower() == ".csv")
        described[name] = column.dictionary
    notes = draft_content(Content(columns, described, "Writing the imputed values"), draft(path), progress)
    if lacking := imputation.size - len(order):
        message = f"{path.name} leaves out {counted(lacking, 'unit')} of the reference survey without a match."
        notes.append(note("unmatched", message, _WHERE))
    return [*notes, *_reweighted(weighting, path.name)]


def _reweighted(weighting: Weighting, name: str) -> Iterator[Problem]:
    """Warn if steps after the imputation change the weights, since the file cannot carry what they did."""
    position = next(k for k, step in enumerate(weighting.steps) if step.imputed)
    if not np.allclose(weighting.final, weighting.steps[position].weights, rtol=1e-9, atol=0):
        message = (
            f"The weights change after the imputation in step {position + 1}, and {name} does not carry that. Joined "
            "to the reference survey's weights, it can give other estimates than those reported. To reproduce them, "
            "use the volunteers' final weights."
        )
        yield warning("imputed-before-later-steps", message, _WHERE)
