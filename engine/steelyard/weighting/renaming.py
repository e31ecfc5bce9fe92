"""A column that a new file calls something else keeps its old name in the project."""

import difflib
from collections.abc import Mapping
from dataclasses import replace

from steelyard.problems import Address, Problem, note, refusal, setting
from steelyard.project.model import Project
from steelyard.tables.derive import sources
from steelyard.tables.table import Table
from steelyard.words import quoted

_WHERE: Address = ("sample", "columns")
_MOST_OFFERED = 3


def with_old_names(table: Table, names: Mapping[str, str]) -> Table:
    for theirs, ours in names.items():
        undo, file = [setting("Undo this", (*_WHERE, theirs), None)], table.origin.file
        use = f"{quoted(theirs)} is used as {quoted(ours)}"
        if ours in table or theirs not in table:
            fault = f"has a column {quoted(ours)} itself" if ours in table else f"has no column {quoted(theirs)}"
            raise refusal("unused-setting", f"{use}, but {file} {fault}.", _WHERE, undo)
        told = note("renamed", f"In {file}, the column {use}.", _WHERE, undo)
        table = table.with_columns(replace(table[theirs], name=ours)).noting(told)
    return table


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
