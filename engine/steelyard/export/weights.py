"""The weights, a row for each input row."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np
import pyarrow as pa

from steelyard.analysis.records import Analysis
from steelyard.arrays import Floats, Mask
from steelyard.design.household_columns import households_if_any
from steelyard.design.survey import Survey
from steelyard.export.added import added_columns
from steelyard.export.choice import choice_of
from steelyard.export.formats.content import Content
from steelyard.export.guards import finished, protected
from steelyard.export.original import outgoing
from steelyard.export.release import released_rows, shares
from steelyard.export.table import draft_content, draft_table, format_of
from steelyard.export.together import left_behind
from steelyard.files import replacing
from steelyard.problems import Problem, refusal, setting
from steelyard.progress import Progress
from steelyard.tables.column import Column, Dictionary, as_text
from steelyard.tables.table import Table
from steelyard.words import quoted

_SETTING = ("output", "weight_column")
_FINAL = Dictionary("Final weight", measure="scale")
_ACTIVITY = "Writing the weights"


def weight_columns(analysis: Analysis) -> dict[str, Floats | pa.Array]:
    """The id as it was read (without one, the rows numbered from 1), the weights and factors, and any household."""
    weighting = finished(analysis)
    survey, name = weighting.survey, analysis.project.output.weight_column
    figures = weighting.columns()
    final = figures.pop("final_weight")
    ids = {column.name: column.values for column in survey.ids} or {"row": pa.array(np.arange(1, len(final) + 1))}
    samples = _sample_names(survey)
    # SPSS, SAS and Excel tables do not tell names apart by case.
    for key in ids:
        if key.casefold() in figures or key.casefold() == name.casefold() == "final_weight":
            message = f"The id column {quoted(key)} has the name of a column of weights."
            raise refusal("name-taken", f"{message} Choose another id, or rename it.", ("sample", "id"))
    if name.strip().casefold() in ("", *map(str.casefold, ids), *figures, *samples):
        reason = "the weights file has a column of that name already" if name.strip() else "the name is blank"
        raise refusal(
            "name-taken",
            f"The final weight cannot be called {quoted(name)}: {reason}. Choose another name.",
            _SETTING,
            [setting('Call it "final_weight"', _SETTING, None)],
        )
    columns = {**ids, **samples, **figures, name: final}
    return columns | {key.name: key.values for key in _household_keys(analysis)}


def _household_keys(analysis: Analysis) -> list[Column]:
    """Return the columns of the design's household, which help to join the weights back where no id is chosen."""
    weighting, project = finished(analysis), analysis.project
    survey = weighting.survey
    households = None if survey.ids else households_if_any(survey, project.sample.design.household)
    if households is None:
        return []
    taken = {"row", project.output.weight_column, survey.sample_column or "", *weighting.columns()}
    names = [key.name for key in households.identifying if key.name.casefold() not in map(str.casefold, taken)]
    return [survey.original[name] for name in names if name in survey.original]


def _sample_names(survey: Survey) -> dict[str, pa.Array]:
    labels = survey.sample_labels
    return {} if labels is None else {labels.name: as_text(labels.values)}


def write_weights(analysis: Analysis, path: Path, progress: Progress) -> list[Problem]:
    """Write the weights in the format of the path's ending, and return notes on what had to change to fit it."""
    format_of(path)
    if analysis.weighting:  # what is left concerns estimates and their variance, which the weights do not depend on
        analysis = replace(analysis, problems=[])
    with replacing(path, protected(analysis)) as draft:
        notes = draft_weights(analysis, draft, progress, choice_of(analysis.project).append)
    return [*notes, *left_behind(path.parent, protected(analysis))]


def draft_weights(
    analysis: Analysis, draft: Path, progress: Progress, append: bool = False, more: Mapping[str, Floats] | None = None
) -> list[Problem]:
    """Write the rows that may be exported. `more` are columns to follow the final weight, with every input row."""
    weighting, name = finished(analysis), analysis.project.output.weight_column
    survey, as_csv = weighting.survey, draft.suffix.lower() == ".csv"
    released, parts = released_rows(analysis), shares(analysis)
    carried: list[Column] = []
    keys = [] if append else _household_keys(analysis)
    if analysis.project.output.added_columns and not choice_of(analysis.project).append:
        where = ("output", "added_columns")
        message = "Joined and derived columns can be added to your data, but not to the weights alone. Choose one."
        raise refusal("unused-setting", message, where, [setting("Leave them out", where, None)])
    if append:
        if analysis.project.output.added_columns:
            carried = added_columns(analysis)
        _require_free(name, [part.file.table for part in parts], carried)
        ours: dict[str, Floats | pa.Array] = {name: survey.in_input_order(weighting.final)}
        if len(survey.samples) - len(weighting.reference_only) > 1:
            ours = {**_sample_names(survey), **ours}
    else:
        ours = weight_columns(analysis)
        for key in keys:
            del ours[key.name]
        for key in survey.ids:
            del ours[key.name]
            is_own = len(parts) == 1 and key.name in parts[0].file.table
            carried.append(parts[0].table[key.name] if is_own else key.take(np.flatnonzero(released)))
    columns = {column.name: outgoing(column, survey, as_csv and not append) for column in carried}
    columns |= {title: _only(values, released) for title, values in {**ours, **(more or {})}.items()}
    columns |= {key.name: _only(outgoing(key, survey, as_csv, is_key=True), released) for key in keys}
    described = dict.fromkeys(columns, Dictionary()) | {one.name: one.dictionary for one in (*carried, *keys)}
    content = Content(columns, {**described, name: _FINAL}, _ACTIVITY, weight=name)
    if append:
        from steelyard.export.appended import draft_appended

        return draft_appended(parts, survey, content, draft, progress, for_scripts=more is not None)
    return draft_content(content, draft, progress)


def draft_every_row(analysis: Analysis, draft: Path, progress: Progress) -> list[Problem]:
    """Write weights.csv, which has a line for each input row. A reference's lines hold only its name and a 0."""
    released = released_rows(analysis)
    if released.all():
        return draft_weights(analysis, draft, progress)
    survey, columns = finished(analysis).survey, weight_columns(analysis)
    columns |= {key.name: outgoing(key, survey, True, is_key=True) for key in (*survey.ids, *_household_keys(analysis))}
    rows = pa.array(np.arange(len(released)), mask=~released)
    for name in columns.keys() - {survey.sample_column, analysis.project.output.weight_column}:
        if name != "row" or survey.ids:
            columns[name] = pa.array(columns[name]).take(rows)
    return draft_table(columns, draft, progress, activity=_ACTIVITY)


def _only(values: Floats | pa.Array, rows: Mask) -> pa.Array:
    array = values if isinstance(values, pa.Array) else pa.array(values, from_pandas=True)
    return array if rows.all() else array.filter(rows)


def _require_free(name: str, files: list[Table], added: list[Column]) -> None:
    owners = {column.name.casefold(): "the project" for column in added}
    taken = owners | {other.casefold(): table.origin.file for table in files for other in table.columns}
    if name.strip() and name.strip().casefold() not in taken:
        return
    reason = (
        f"{taken[name.strip().casefold()]} has a column of that name already" if name.strip() else "the name is blank"
    )
    free = next(new for copy in count(2) if (new := f"{name.strip() or 'weight'}_{copy}").casefold() not in taken)
    message = f"The final weight cannot be called {quoted(name)}: {reason}. Choose another name."
    raise refusal("name-taken", message, _SETTING, [setting(f"Call it {quoted(free)}", _SETTING, free)])
