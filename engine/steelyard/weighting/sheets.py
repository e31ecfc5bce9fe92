"""Finding the sheet of a workbook that has the project's columns."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

from steelyard.problems import Refusal, note
from steelyard.project.base import names_of
from steelyard.project.data import Sample
from steelyard.project.model import Project
from steelyard.tables.formats.sheet_choice import which_one
from steelyard.tables.formats.source import Source
from steelyard.tables.workspace import Input, Workspace
from steelyard.words import quoted


def read_sample(
    source: Source, spec: Sample, project: Project, workspace: Workspace, words: Collection[str] = ()
) -> Input:
    """Read a sample. Where no sheet is chosen and the likeliest lacks columns that another has, that one is read."""
    first = workspace.read(source, words=words)
    if source.reading.sheet or len(first.table.sheets) < 2 or spec.joins or spec.columns:
        return first
    needed = _needed(spec, project)
    found = needed & first.table.columns.keys()
    if found == needed:
        return first
    better = {}
    for name in first.table.sheets:
        with suppress(Refusal):
            other = workspace.read(replace(source, reading=source.reading.model_copy(update={"sheet": name})))
            if found < (own := needed & other.table.columns.keys()):
                better[name] = other, len(own)
    most = max((count for _, count in better.values()), default=0)
    names = [name for name, (_, count) in better.items() if count == most]
    if not names:
        return first
    if len(names) > 1:
        raise which_one(names, source, "sheet")
    chosen = better[names[0]][0]
    told = note(
        "first-sheet", f"{quoted(names[0])} of {source.file} was read, as it has the project's columns.", source.where
    )
    return workspace.keep(("sheet", chosen), lambda: replace(chosen, table=chosen.table.noting(told)))


def _needed(spec: Sample, project: Project) -> set[str]:
    """Return the columns that the project expects of the file itself."""
    names = {*names_of(spec.id), *spec.design.columns, *(name for step in project.steps for name in step.columns)}
    names.update(name for estimate in project.estimates for name in estimate.columns)
    return names - {"", *(variable.name for variable in project.variables)}
