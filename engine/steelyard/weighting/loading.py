"""From a project's sample to a survey: joins, derived variables, filters and the design."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from steelyard.arrays import Ints
from steelyard.design.build import build_design
from steelyard.design.survey import Survey
from steelyard.problems import Address, Problem, located, note, refusal, warning
from steelyard.progress import Progress
from steelyard.project.data import Join, Sample, Variable
from steelyard.tables.derive import derive_sample, with_named
from steelyard.tables.formats.source import Source
from steelyard.tables.rows import join, require_unique, selected
from steelyard.tables.table import Table
from steelyard.tables.workspace import Inputs, Workspace
from steelyard.words import counted, listed, quoted


def _joined(table: Table, other: Table, spec: Join, where: Address) -> Table:
    found = join(table, other, spec)
    return replace(found, notes=tuple(replace(one, where=one.where or where) for one in found.notes))


class Loader:
    """Each stage is kept in the workspace, so an edit redoes only what follows from it."""

    def __init__(self, spec: Sample, where: Address, workspace: Workspace, progress: Progress) -> None:
        self._spec, self._where, self._workspace, self._progress = spec, where, workspace, progress
        self.table: Table | None = None
        """As far as it got."""

    def read(self, inputs: Inputs, given: Table | None = None) -> Table:
        spec, where = self._spec, self._where
        with located(*where, "path"):
            if given is None and not spec.path:
                raise refusal("incomplete", "Choose the sample's file.")
            if given is None:
                source = Source(Path(spec.path), spec.reading, (*where, "reading"), None, self._progress)
                inputs[*where, "path"] = self._workspace.read(source)
        table = self.table = self._original = inputs[*where, "path"].table if given is None else given
        for position, link in enumerate(spec.joins):
            place = (*where, "joins", position)
            with located(*place):
                source = Source(Path(link.path), link.reading, (*place, "reading"), None, self._progress)
                other = inputs[*place, "path"] = self._workspace.read(source)
                key = ("joined", table, other, link)
                table = self.table = self._workspace.keep(key, partial(_joined, table, other.table, link, place))
        self._joined = table
        return table

    def derive(self, table: Table, variables: tuple[Variable, ...]) -> tuple[Table, tuple[Variable, ...]]:
        marks = tuple((name, column.named) for name, column in table.columns.items() if column.named)
        key = ("derived", self._joined, marks, *(variable.model_dump_json() for variable in variables))
        self.table, settled = self._workspace.keep(key, lambda: derive_sample(table, variables))
        return self.table, settled

    def prepare(
        self, variables: tuple[Variable, ...], named: Mapping[str, frozenset[str]], notes: list[Problem]
    ) -> Survey:
        keep = self._workspace.keep
        derived, settled = self.derive(with_named(self._joined, named), variables)
        filtered, kept = keep(("filtered", derived, self._spec.filters), lambda: self._filter(derived))
        self.table = filtered
        key = ("survey", filtered, self._spec.id, self._spec.design)
        survey, found = keep(key, lambda: self._survey(derived, filtered, kept, settled))
        notes += found
        return survey

    def _filter(self, table: Table) -> tuple[Table, Ints]:
        kept = np.ones(len(table), dtype=np.bool_)
        for position, rule in enumerate(self._spec.filters):
            where = (*self._where, "filters", position)
            with located(*where):
                before = int(kept.sum())
                kept &= selected(table, rule, "the rows to filter") != rule.exclude
                if not kept.any():
                    raise refusal("no-rows", f"The filter on {rule.column} leaves no rows. Change or remove it.")
            values = listed(map(quoted, rule.values), joiner="or")
            removed = counted(before - int(kept.sum()), "row")
            message = f"The filter removed {removed} where {rule.column} is {'' if rule.exclude else 'not '}{values}."
            table = table.noting(note("filtered", message, where))
        rows = np.flatnonzero(kept)
        return table if kept.all() else table.take(rows), rows

    def _survey(
        self, whole: Table, table: Table, kept: Ints, variables: tuple[Variable, ...]
    ) -> tuple[Survey, list[Problem]]:
        spec, notes = self._spec, list[Problem]()
        if spec.id:
            with located(*self._where, "id"):
                require_unique(table[spec.id], "the identifier")
        design = build_design(table, spec.design, (*self._where, "design"), notes)
        if len(table) < len(whole) and spec.design.population_sizes:
            message = (
                "Filtered rows count as never sampled, which changes the sampling fractions. To estimate for a part "
                "of the population, remove the filter and estimate by domain."
            )
            notes.append(warning("filter-changes-design", message, (*self._where, "filters")))
        return Survey(table, design, variables, self._original, kept, whole[spec.id] if spec.id else None), notes
