"""A column that a new file calls something else, or spells in another case, keeps its old name in the project."""

import difflib
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from steelyard.problems import Address, Problem, note, refusal, setting
from steelyard.project.columns import column_settings
from steelyard.project.model import Project
from steelyard.tables.derive import sources
from steelyard.tables.table import Table
from steelyard.words import listed, quoted

_WHERE: Address = ("sample", "columns")
_MOST_OFFERED = 3


def in_other_case(names: Iterable[str], table: Table) -> dict[str, str]:
    """Return, for each name that the table lacks, its one column that differs only in case, where there is one."""
    spellings = defaultdict(list)
    for name in table.columns:
        spellings[name.casefold()].append(name)
    found = {name: spellings[name.casefold()] for name in names if name not in table}
    return {name: theirs[0] for name, theirs in found.items() if len(theirs) == 1}


def file_column_names(project: Project) -> frozenset[str]:
    """Return the names that the project expects in its samples' files, without those that it makes itself."""
    made = {one.name for one in project.variables if one.name not in sources(one)}
    if project.other_samples:
        made.add("sample")
    paired = {name for other in project.other_samples for name in other.columns}
    return frozenset(column_settings(project).values()).difference(made).union(paired)


def in_project_case(table: Table, names: Collection[str], where: Address, kept: Collection[str] = ()) -> Table:
    """Spell the table's columns as `names` does, where only the case differs. `kept` keep both spellings."""
    found = in_other_case(sorted(names), table)
    if not found:
        return table
    needed = {*names, *(found[name] for name in kept if name in found)}
    needed.update(name for one in table.response_sets for name in one.columns)
    columns = {}
    for theirs, column in table.columns.items():
        spellings = [ours for ours in found if found[ours] == theirs]
        if theirs in needed or not spellings:
            columns[theirs] = column
        columns |= {ours: replace(column, name=ours) for ours in spellings}
    uses = listed(f"{quoted(theirs)} as {quoted(ours)}" for ours, theirs in found.items())
    told = note("other-case", f"{table.origin.file} has names in another case. The project reads {uses}.", where)
    return replace(table, columns=columns).noting(told)


def with_old_names(table: Table, names: Mapping[str, str]) -> Table:
    """Add each renamed column under the project's name. All are renamed at once, so two may trade names.

    A pair lapses if the file has gone back to the project's name, unless that name is paired with another too.
    """
    spelled, columns, notes = in_other_case(names, table), [], []
    for given, ours in names.items():
        theirs, file = spelled.get(given, given), table.origin.file
        undo = [setting("Undo this", (*_WHERE, given), None)]
        use = f"{quoted(theirs)} is used as {quoted(ours)}"
        is_taken = ours in table and ours not in names and ours != theirs
        has_ours = ours in table or bool(in_other_case([ours], table))
        if theirs not in table and has_ours and ours not in names:
            message = f"{file} has no column {quoted(theirs)}, so its own {quoted(ours)} is used."
            notes.append(note("lapsed-pair", message, _WHERE, [replace(undo[0], label="Forget the pair")]))
            continue
        if is_taken or theirs not in table:
            fault = f"has a column {quoted(ours)} itself" if is_taken else f"has no column {quoted(theirs)}"
            raise refusal("unused-setting", f"{use}, but {file} {fault}.", _WHERE, undo)
        notes.append(note("renamed", f"In {file}, the column {use}.", _WHERE, undo))
        columns.append(replace(table[theirs], name=ours))
    return table.with_columns(*columns).noting(*notes)


def with_renaming(problem: Problem, project: Project, sample: Table) -> Problem:
    """Offer the columns of like name, and those that the file has gained since the project was saved."""
    wanted, derived = problem.subject, {one.name for one in project.variables if one.name not in sources(one)}
    is_of_sample = problem.code == "unknown-column" and problem.message.startswith(f"{sample.origin.file} ")
    if not is_of_sample or wanted in sample or wanted in derived:
        return problem
    seen, free = project.seen.get("sample"), [name for name in sample.columns if name not in project.sample.columns]
    new = [name for name in free if seen and name not in seen.columns]
    folded = {name.casefold(): name for name in new or free}
    alike = difflib.get_close_matches(wanted.casefold(), folded, _MOST_OFFERED, 0.0 if new else 0.6)
    fixes = (setting(f"It is now {quoted(folded[name])}", (*_WHERE, folded[name]), wanted) for name in alike)
    return replace(problem, fixes=(*problem.fixes, *fixes))
