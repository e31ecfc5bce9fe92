"""From a project's samples to one survey: joins, stacking, derived variables, filters and the design."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from steelyard.arrays import Ints, Mask
from steelyard.design.build import build_design
from steelyard.design.households import household_remarks, with_household_clusters
from steelyard.design.sample_replicates import with_own_replicates
from steelyard.design.stacking import stack_designs
from steelyard.design.stages import Design
from steelyard.design.survey import Survey
from steelyard.problems import Address, Problem, Refusal, collected, errors, located, note, refusal, warning
from steelyard.progress import Progress
from steelyard.project.base import names_of
from steelyard.project.columns import column_settings
from steelyard.project.data import Blanks, HouseholdSize, Join, Sample, Variable
from steelyard.project.kinds import targeted_terms
from steelyard.project.model import Project
from steelyard.tables.column import Column
from steelyard.tables.derive import derive_sample, may_be_left_out, needed, with_named
from steelyard.tables.formats.code_pages import words_beyond_ascii
from steelyard.tables.formats.source import Source
from steelyard.tables.households import Nesting
from steelyard.tables.rows import join, require_unique, selected
from steelyard.tables.spelling import respelled
from steelyard.tables.stack import paired, stack
from steelyard.tables.table import Table
from steelyard.tables.workspace import Inputs, Workspace
from steelyard.weighting.filters import emptied_clusters, filter_warning
from steelyard.weighting.renaming import file_column_names, in_other_case, in_project_case, with_old_names
from steelyard.weighting.samples import check_samples, with_sample_column
from steelyard.weighting.sheets import read_sample
from steelyard.words import counted, listed, quoted


def _joined(table: Table, other: Table, spec: Join, where: Address) -> Table:
    other = in_project_case(other, names_of(spec.other_key or spec.key), where)
    found = join(in_project_case(table, names_of(spec.key), where, kept=names_of(spec.key)), other, spec)
    return replace(found, notes=tuple(replace(one, where=one.where or where) for one in found.notes))


class Loader:
    """Reads and prepares a project's samples. The workspace keeps each stage, so an edit redoes only later ones."""

    def __init__(self, project: Project, workspace: Workspace, progress: Progress) -> None:
        self._project, self._workspace, self._progress = project, workspace, progress
        self._main, self._samples = project.sample, project.samples
        waves = tuple(step.wave_column for step in project.steps if step.wave_column)
        self._nesting = Nesting(tuple(spec.design for spec in self._samples.values()), waves)
        self.table: Table | None = None
        """The table after the last stage that succeeded."""

    def read(self, inputs: Inputs, given: Table | None = None) -> Table:
        """The samples as one table, joined and stacked. `given` stands in for the main sample's file."""
        self._original, self._joined = self._read(self._main, ("sample",), inputs, given)
        check_samples(self._project)
        files = {at: self._read(spec, at, inputs) for at, spec in list(self._samples.items())[1:] if spec.path}
        if files:
            key = ("stacked", self._joined, *files.values(), self._main.id, *map(self._pairs_key, files))
            self._original, self._joined = self._workspace.keep(key, partial(self._stack, files))
        self.table = self._joined
        return self._joined

    def _read(self, spec: Sample, where: Address, inputs: Inputs, given: Table | None = None) -> tuple[Table, Table]:
        """The file as it was read, and with its joins."""
        with located(*where, "path"):
            if given is None and not spec.path:
                raise refusal("incomplete", "Choose the sample's file.")
            if given is None:
                source = Source(Path(spec.path), spec.reading, (*where, "reading"), None, self._progress)
                inputs[*where, "path"] = read_sample(source, spec, self._project, self._workspace, self._words)
        table = original = inputs[*where, "path"].table if given is None else given
        if spec is self._main and spec.columns:
            self.table, names = table, spec.columns
            table = self._workspace.keep(("renamed", table, *names.items()), partial(with_old_names, table, names))
        for position, link in enumerate(spec.joins):
            self.table = table if spec is self._main else self.table
            place = (*where, "joins", position)
            with located(*place):
                source = Source(Path(link.path), link.reading, (*place, "reading"), None, self._progress)
                other = inputs[*place, "path"] = self._workspace.read(source, words=self._words)
                key = ("joined", table, other, link)
                table = self._workspace.keep(key, partial(_joined, table, other.table, link, place))
        table = self._in_project_case(table, spec, where)
        self.table = table if spec is self._main else self.table
        return original, table

    @cached_property
    def _words(self) -> frozenset[str]:
        """The accented words of the project's steps and totals file, which tell a sample's code page."""
        project, population = self._project, self._project.population
        words = words_beyond_ascii(part.model_dump_json() for part in (*project.steps, *project.variables))
        if population.totals:
            where = ("population", "totals_reading")
            source = Source(Path(population.totals), population.totals_reading, where, None, self._progress)
            with suppress(Refusal):  # it is reported where the totals are read
                book = self._workspace.read_grid(source)[1]
                cells = (cell for sheet in book.sheets for row in sheet.rows for cell in row)
                if not any(one.code == "guessed-encoding" for one in book.notes):
                    words |= self._workspace.keep(("words", book), lambda: words_beyond_ascii(cells))
        return words

    def _in_project_case(self, table: Table, spec: Sample, where: Address) -> Table:
        names, ids = file_column_names(self._project), names_of(spec.id)
        found = in_other_case(sorted(names), table)
        key = ("case", table, ids, *found.items(), names.intersection(found.values()))
        return self._workspace.keep(key, partial(in_project_case, table, names, (*where, "path"), ids))

    def _pairs_key(self, where: Address) -> tuple[tuple[str, str], ...]:
        spec = self._samples[where]
        ids = dict(zip(names_of(spec.id), names_of(self._main.id), strict=False))
        return tuple((ids | spec.columns).items())

    def _stack(self, files: Mapping[Address, tuple[Table, Table]]) -> tuple[Table, Table]:
        self._progress.report("Stacking the samples")
        originals, joined = [self._original], [self._joined]
        for where, (original, table) in files.items():
            with located(*where, "columns"):
                joined.append(paired(table, dict(self._pairs_key(where)), self._joined))
            kept = {a: b for a, b in self._pairs_key(where) if a in original and b in self._original}
            originals.append(paired(original, kept, self._original))
        whole = stack(joined)
        is_as_read = self._joined is self._original and all(a is b for a, b in files.values())
        return whole if is_as_read else stack(originals), whole

    def derive(self, table: Table) -> tuple[Table, tuple[Variable, ...]]:
        keep, variables = self._workspace.keep, self._project.variables
        marks = tuple((name, column.named) for name, column in table.columns.items() if column.named)
        if optional := self._only_estimated():  # a new estimate should not make a new table without need
            optional &= may_be_left_out(table, variables)
        key = ("derived", self._joined, marks, optional, *(variable.model_dump_json() for variable in variables))
        nesting, samples_of = Nesting(), None
        if any(isinstance(variable, HouseholdSize | Blanks) and variable.per for variable in variables):
            nesting, samples_of = self._nesting, self._samples_of
        whose = (nesting, *(spec.filters for spec in self._project.other_samples if samples_of))
        derived, settled = keep((*key, whose), lambda: derive_sample(table, variables, optional, nesting, samples_of))
        self.table = derived
        if self._project.other_samples:
            told = tuple((spec.name, bool(spec.path), spec.filters) for spec in self._samples.values())
            self.table = keep(("samples", derived, told), lambda: with_sample_column(derived, self._project))
        return self.table, settled

    def _samples_of(self, table: Table) -> Ints | None:
        """Each row's sample, in a table that does not name it yet."""
        if not self._project.other_samples:
            return None
        return np.asarray(np.argmax(self._rows(with_sample_column(table, self._project)), axis=0))

    def _only_estimated(self) -> frozenset[str]:
        """Return the variables that estimates need and nothing else does, so that the weights can do without them."""
        variables = self._project.variables
        uses = column_settings(self._project) if variables else {}
        estimated = needed((name for at, name in uses.items() if at[0] == "estimates"), variables)
        essential = needed((name for at, name in uses.items() if at[0] not in ("estimates", "variables")), variables)
        return frozenset((estimated - essential) & {variable.name for variable in variables})

    def prepare(self, named: Mapping[str, frozenset[str]], notes: list[Problem]) -> Survey:
        keep, specs = self._workspace.keep, self._samples.values()
        derived, settled = self.derive(with_named(self._joined, named))
        filtered, kept = keep(("filtered", derived, *(spec.filters for spec in specs)), lambda: self._filter(derived))
        terms = targeted_terms(self._project.steps)
        spared = frozenset(label for term in terms for labels in (term.drop, *term.merge) for label in labels)
        spelling = ("respelled", filtered, *named.items(), spared)
        self.table = filtered = keep(spelling, partial(respelled, filtered, named, spared))
        key = ("survey", filtered, self._nesting, *((spec.id, spec.design) for spec in specs))
        survey, found = keep(key, lambda: self._survey(derived, filtered, kept, settled))
        notes += found
        for (at, spec), rows in zip(self._samples.items(), self._rows(derived), strict=True):
            if spec.filters and spec.design.clusters and (spec.path or spec is self._main):
                counting = partial(emptied_clusters, derived, rows, spec)
                emptied = keep(("emptied", derived, at, spec.filters, spec.design), counting)
                notes += [filter_warning(self._project, derived, at, *one) for one in emptied.items()]
        notes += household_remarks(self._project, survey)
        return survey

    def _sample_column(self, table: Table) -> str | None:
        return list(table.columns)[-1] if self._project.other_samples else None

    def _rows(self, table: Table) -> list[Mask]:
        """A mask of each sample's rows."""
        if (name := self._sample_column(table)) is None:
            return [np.ones(len(table), dtype=np.bool_)]
        return [table[name].distinct[0] == position for position in range(len(self._samples))]

    def _filter(self, table: Table) -> tuple[Table, Ints]:
        samples = self._rows(table)
        for (sample, spec), kept in zip(self._samples.items(), samples, strict=True):
            for position, rule in enumerate(spec.filters if spec.path or spec is self._main else ()):
                where = (*sample, "filters", position)
                with located(*where):
                    before = int(kept.sum())
                    kept &= selected(table, rule, "the rows to filter") != rule.exclude
                    if not kept.any():
                        raise refusal("no-rows", f"The filter on {rule.column} leaves no rows. Change or remove it.")
                values = f"{'' if rule.exclude else 'not '}{listed(map(quoted, rule.values), joiner='or')}"
                removed = counted(before - int(kept.sum()), "row")
                if len(samples) > 1:
                    removed += f" of {quoted(spec.name)}"
                message = f"The filter removed {removed} where {rule.column} is {values}."
                table = table.noting(note("filtered", message, where))
        rows = np.flatnonzero(np.logical_or.reduce(samples))
        return table if len(rows) == len(table) else table.take(rows), rows

    def _survey(
        self, whole: Table, table: Table, kept: Ints, variables: tuple[Variable, ...]
    ) -> tuple[Survey, list[Problem]]:
        notes, designs, samples = list[Problem](), list[Design](), self._rows(table)
        by_household = []
        for (where, spec), rows, unfiltered in zip(self._samples.items(), samples, self._rows(whole), strict=True):
            with collected(notes):
                own = self._own_rows(table, rows, spec, where)
                own, stages = with_household_clusters(own, spec.design, (*where, "design"), notes)
                design = build_design(own, stages, (*where, "design"), notes)
                designs.append(with_own_replicates(design, table, rows, spec, where, notes))
                if stages != spec.design:
                    by_household.append(spec.name)
            if spec.design.population_sizes and rows.sum() < unfiltered.sum():
                message = (
                    "Filtered rows count as never sampled, which changes the sampling fractions. To estimate for a "
                    "part of the population, remove the filter and limit the estimates to a subpopulation."
                )
                notes.append(warning("filter-changes-design", message, (*where, "filters")))
        if errors(notes):
            raise Refusal(*errors(notes))
        survey = Survey(
            table,
            stack_designs(designs, np.argmax(samples, axis=0)) if len(designs) > 1 else designs[0],
            variables,
            self._original,
            kept,
            self._ids(whole),
            tuple(spec.name for spec in self._samples.values()),
            whole[name] if (name := self._sample_column(whole)) else None,
            tuple(designs),
            self._nesting,
            tuple(by_household),
        )
        return survey, notes

    def _ids(self, table: Table) -> tuple[Column, ...]:
        """The identifier's columns, spelled as in the file so that the exports are."""
        names = list(dict.fromkeys(names_of(self._main.id)))
        spelled = in_other_case(names, self._original)
        return tuple(replace(table[name], name=spelled[name]) if name in spelled else table[name] for name in names)

    def _own_rows(self, table: Table, rows: Mask, spec: Sample, where: Address) -> Table:
        """Return one sample's rows, with at least the columns of its design, after checking its identifier."""
        identifier, main = names_of(spec.id or self._main.id), names_of(self._main.id)
        if main and len(identifier) != len(main):
            message = (
                f"The main sample is identified by {listed(main)}, but {quoted(spec.name)} by {listed(identifier)}."
            )
            raise refusal("unequal-keys", f"{message} Choose as many columns, in the same order.", (*where, "id"))
        if not rows.all():
            used = {*identifier, *spec.design.columns}
            narrow = Table({name: table[name] for name in table.columns if name in used}, table.origin)
            table = (narrow if used <= narrow.columns.keys() else table).take(np.flatnonzero(rows))
        if identifier:
            with located(*where, "id"):
                require_unique([table[name] for name in identifier], "the identifier")
        return table
