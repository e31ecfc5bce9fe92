"""Telling a project's samples apart, whether each has a file or they share one."""

import numpy as np

from steelyard.problems import Problem, located, refusal, setting, warning
from steelyard.project.data import Reading
from steelyard.project.model import Project
from steelyard.tables.column import from_codes
from steelyard.tables.labels import folded, match
from steelyard.tables.rows import selected
from steelyard.tables.table import Table, distinct_names
from steelyard.words import listed, quoted


def check_samples(project: Project) -> None:
    for where, sample in project.samples.items():
        if sample.design.poisson and any(step.links_waves for step in project.steps):
            message = "A rotating panel has groups of fixed size, so it cannot be a Poisson sample. Change the design."
            raise refusal("design-stages", message, (*where, "design", "poisson"))
    names = [folded(spec.name) for spec in project.samples.values()]
    for position, spec in enumerate(project.other_samples):
        where = ("other_samples", position)
        if names[position + 1] in names[: position + 1]:
            raise refusal("name-taken", f"Two samples are called {quoted(spec.name)}. Rename one.", (*where, "name"))
        if spec.path:
            continue
        if not spec.filters:
            message = f"Choose the file of the sample {quoted(spec.name)}, or its rows in the main file."
            raise refusal("incomplete", message, (*where, "path"))
        for key, is_set in (("joins", spec.joins), ("columns", spec.columns), ("reading", spec.reading != Reading())):
            if is_set:
                message = f"The sample {quoted(spec.name)} is part of the main file, so it takes no {key} of its own."
                raise refusal("unused-setting", message, (*where, key), [setting("Remove it", (*where, key), None)])


def with_sample_column(table: Table, project: Project) -> Table:
    """Add a last column that names each row's sample. The main one has the rows of its file that no other takes."""
    file_of = table.origin.file_of
    with_files = [0, *(position for position, spec in enumerate(project.other_samples, 1) if spec.path)]
    codes = np.zeros(len(table), dtype=np.intp) if file_of is None else np.array(with_files)[file_of]
    in_main_file = codes == 0
    for position, spec in enumerate(project.other_samples):
        if spec.path:
            continue
        rows, name = in_main_file.copy(), quoted(spec.name)
        for index, rule in enumerate(spec.filters):
            with located("other_samples", position, "filters", index):
                rows &= selected(table, rule, f"the rows of the sample {name}") != rule.exclude
        with located("other_samples", position, "filters", 0):
            if (taken := np.flatnonzero(rows & (codes != 0))).size:
                message = f"The sample {name} and an earlier one both take {table.origin.place(taken)}."
                raise refusal("samples-share-rows", f"{message} Give each its own rows.")
            codes[rows] = position + 1
            if not (rows.any() and (codes == 0).any()):
                message = f"The sample {name} takes {'every' if rows.any() else 'no'} row of the main file."
                raise refusal("no-rows", f"{message} Choose only the values that mark its rows.")
    taken_names = [name.casefold() for name in table.columns]
    name = distinct_names([*taken_names, "sample"])[-1]
    return table.with_columns(from_codes(name, codes, [spec.name for spec in project.samples.values()], table.origin))


def former_names(project: Project, table: Table) -> set[str]:
    """Return the stacked columns that only repeat a part of the main sample's column that they are paired with."""
    if not table.origin.files:
        return set()
    pairs = dict(enumerate((spec.columns for spec in project.other_samples if spec.path), 1))
    others = [name for name, column in table.columns.items() if 0 in column.origin.lacking]
    in_other_case = match(others, [name for name in table.columns if name not in others])
    return {
        name
        for name in others
        if name in in_other_case or all(name in pairs[k] for k in pairs.keys() - table[name].origin.lacking)
    }


def left_apart(project: Project, sample_column: str | None) -> list[Problem]:
    """Warn if no step relates the samples, since adding up their weights may count the population several times."""
    for step in project.steps:
        if step.links_samples or sample_column in step.separate_within:
            return []
    apart = [sample_column in (*one.by, *one.held_constant) for one in project.estimates]
    if sample_column is None or (apart and all(apart)):
        return []
    names = listed(quoted(spec.name) for spec in project.samples.values())
    message = (
        f"No step says how the samples {names} relate, so their weights are simply added up. That is right only if "
        "they cover separate parts of the population. Otherwise tick what is true of them on the Method page."
    )
    return [warning("samples-not-combined", message, ("steps",))]
