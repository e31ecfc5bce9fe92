"""The households' weights, a row for each household."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa

from steelyard.analysis.records import Analysis
from steelyard.design.households import find_households
from steelyard.export.choice import choice_of
from steelyard.export.formats.content import Content
from steelyard.export.guards import finished
from steelyard.export.original import outgoing
from steelyard.export.release import released_rows
from steelyard.export.replicates import negative_replicates, replicate_names, replication_of
from steelyard.export.table import FORMATS, draft_content, draft_table
from steelyard.problems import Problem, located, note, refusal, setting
from steelyard.progress import Progress
from steelyard.project.households import household_of
from steelyard.project.model import Project
from steelyard.tables.column import Dictionary
from steelyard.words import quoted

_WHERE = ("output", "households")


def household_file_name(project: Project) -> str:
    return f"household_weights{FORMATS[choice_of(project).format].suffix}"


def household_paths(project: Project, path: Path) -> list[Path]:
    """The weights, then the scales of their replicates if those are asked for."""
    return [path, path.with_name(f"{path.stem}_scales.csv")] if project.output.replicates else [path]


def draft_households(
    analysis: Analysis, path: Path, draft: Callable[[Path], Path], progress: Progress
) -> list[Problem]:
    """Write each household's identifier, its number of members with a weight, and their mean weight.

    `draft` gives the place to write each of `household_paths`. Households are in the order of the input.
    """
    project, weighting = analysis.project, finished(analysis)
    survey, name = weighting.survey, project.output.weight_column
    if not (identifier := household_of(project)):
        message = "A household file needs the columns that identify a household. Choose them on the Design page."
        raise refusal("incomplete", message, _WHERE, [setting("Do without the household file", _WHERE, None)])
    members = weighting.final != 0
    if weighting.zeroed is not None:
        members |= weighting.zeroed
    with located(*_WHERE):
        households = find_households(survey, identifier, members)
    rows = np.flatnonzero(released_rows(analysis)[survey.kept] & households.is_known)
    rows = rows[np.sort(np.unique(households.codes[rows], return_index=True)[1])]
    own, keys = households.codes[rows], list(households.identifying)
    if survey.sample_column:
        keys.insert(0, survey.table[survey.sample_column])
    taken = {key.name.casefold() for key in keys}
    if not name.strip() or name.strip().casefold() in taken:
        message = f"The final weight cannot be called {quoted(name)} in the household file. Choose another name."
        raise refusal("name-taken", message, ("output", "weight_column"))
    count = "members"
    while count in (*taken, name.strip().casefold()):
        count = f"weighted_{count}"
    columns = {key.name: outgoing(key.take(rows), survey, path.suffix.lower() == ".csv", is_key=True) for key in keys}
    weights = households.means(weighting.final, members)
    columns[count] = pa.array(households.sizes(members)[own].astype(np.int64))
    columns[name] = pa.array(weights[own])
    notes: list[Problem] = []
    if not np.allclose(weighting.final[members], weights[households.codes[members]], rtol=1e-9, atol=0):
        message = "The members of a household have different weights, so the household file holds their mean."
        notes.append(note("household-mean-weight", message, _WHERE))
    if project.output.replicates:
        made = replication_of(analysis).weights(progress)
        names = replicate_names(analysis, len(made.scales))
        for title, values in zip(names, made.values.T, strict=True):
            columns[title] = pa.array(households.means(values[survey.kept], members)[own])
        draft_table({"replicate": names, "scale": made.scales}, draft(household_paths(project, path)[1]), progress)
        notes += made.problems
        notes += negative_replicates(np.column_stack([columns[title] for title in names]))
    described = dict.fromkeys(columns, Dictionary()) | {key.name: key.dictionary for key in keys}
    described[name] = Dictionary("Household weight", measure="scale")
    content = Content(columns, described, "Writing the households", weight=name)
    return notes + draft_content(content, draft(path), progress)
