"""Noticing that an input has changed or moved since the project was saved."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from steelyard.analysis.records import Analysis
from steelyard.problems import Address, Problem, note, setting, warning
from steelyard.project.data import Seen
from steelyard.project.model import Project
from steelyard.project.storage import input_paths
from steelyard.tables.workspace import Input
from steelyard.words import listed, quoted

_MOST_CATEGORIES = 200


def _role(address: Address) -> str:
    return ".".join(str(part) for part in address if part != "path")


def _look(address: Address, read: Input, analysis: Analysis) -> Seen:
    """Return a record of an input, by which a later change can be noticed.

    Of the file's text it keeps only the names of columns and of the weighting variables' categories, which tell nothing
    about a respondent.
    """
    table, categories = read.table, {}
    if address == ("sample", "path"):
        used = dict.fromkeys(name for margin in analysis.margins for name in margin.term.by if name in table)
        found = {name: table[name].categories.labels for name in used if table[name].groups[1] <= _MOST_CATEGORIES}
        categories = {name: labels for name, labels in found.items() if 2 * len(labels) < len(table)}
    rows = None if address[0] == "population" else len(table)
    return Seen(sha256=read.sha256, rows=rows, columns=tuple(table.columns), categories=categories)


def remembered(project: Project, analysis: Analysis) -> Project:
    """Return the project as it is saved, with a record of each input that was read for it."""
    seen = {}
    for address, path in input_paths(project).items():
        read = analysis.inputs.get(address)
        if read and read.path == path:
            seen[_role(address)] = _look(address, read, analysis)
        elif _role(address) in project.seen:
            seen[_role(address)] = project.seen[_role(address)]
    return project.model_copy(update={"seen": seen})


def changes(analysis: Analysis) -> list[Problem]:
    found = []
    for address, read in analysis.inputs.items():
        before = analysis.project.seen.get(_role(address))
        if before and before.sha256 != read.sha256:
            differences = list(_differences(before, read, address[0] != "population"))
            detail = "; ".join(differences) or "its contents differ"
            message = f"{read.path.name} is not the file that this project was saved with: {detail}."
            accept = setting("Accept the new file", ("seen", _role(address)), _look(address, read, analysis))
            found.append((warning if differences else note)("changed-file", message, address, [accept]))
    return found


def _differences(before: Seen, read: Input, is_whole: bool) -> Iterator[str]:
    table = read.table
    if is_whole and before.rows not in (None, len(table)):
        yield f"it has {len(table):,} rows, not {before.rows:,}"
    if table.columns:  # a totals file is read as cells
        yield from _compared("columns", before.columns, tuple(table.columns))
    for name, labels in before.categories.items():
        if name in table and table[name].groups[1] <= 10 * _MOST_CATEGORIES:
            yield from _compared(f"categories of {name}", labels, table[name].categories.labels)


def _compared(what: str, before: tuple[str, ...], now: tuple[str, ...]) -> Iterator[str]:
    if new := [quoted(name) for name in now if name not in before]:
        yield f"new {what}: {listed(new)}"
    if gone := [quoted(name) for name in before if name not in now]:
        yield f"missing {what}: {listed(gone)}"


def with_relinking(problem: Problem, project: Project) -> Problem:
    """Offer files of the missing one's name that lie near where it was, or near another input."""
    paths = input_paths(project)
    if problem.code != "missing-file":
        return problem
    lost = Path(problem.subject)
    address = next((address for address, path in paths.items() if path == lost), None)
    near = [
        next((folder for folder in lost.parents if folder.is_dir()), lost.parent),
        *(p.parent for p in paths.values()),
    ]
    found = dict.fromkeys(path for folder in dict.fromkeys(near) for path in _in_or_under(folder, lost.name))
    fixes = (setting(f"Use {path.parent.name}/{path.name}", address or (), str(path)) for path in list(found)[:3])
    return replace(problem, fixes=tuple(fixes)) if address else problem


def _in_or_under(folder: Path, name: str) -> list[Path]:
    try:
        places = [folder, folder.parent, *(child for _, child in zip(range(200), folder.iterdir(), strict=False))]
        return [place / name for place in places if (place / name).is_file()]
    except OSError:
        return []
