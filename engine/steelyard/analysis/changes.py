"""Noticing that an input has changed or moved since the project was saved."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from steelyard.analysis.differences import FEWEST_ROWS, MOST_CATEGORIES, ColumnChange, Differences, differences
from steelyard.analysis.pairing import paired_categories
from steelyard.analysis.records import Analysis
from steelyard.problems import Address, Fix, Problem, note, setting, warning
from steelyard.project.base import names_of
from steelyard.project.columns import column_settings
from steelyard.project.data import Bands, Seen
from steelyard.project.households import household_of
from steelyard.project.model import Project
from steelyard.project.storage import input_paths
from steelyard.tables.column import Column
from steelyard.tables.derive import needed
from steelyard.tables.table import Table
from steelyard.weighting.renaming import in_other_case

SAMPLE: Address = ("sample", "path")
_GROUPING_KEYS = frozenset({"by", "within", "decompose", "column"})


def _role(address: Address) -> str:
    return ".".join(str(part) for part in address if part != "path")


def _look(address: Address, analysis: Analysis) -> Seen:
    """Return a record of an input, by which a later change can be noticed.

    Of the file's text it keeps the columns' names and labels, and the value labels and categories of the columns in
    use. It leaves out those that could tell something about a respondent.
    """
    read, project = analysis.inputs[address], analysis.project
    table = read.table
    rows = None if address[0] == "population" else len(table)
    labels = {name: column.dictionary.label for name, column in table.columns.items() if column.dictionary.label}
    seen = Seen(sha256=read.sha256, rows=rows, columns=tuple(table.columns), labels=labels)
    if address != SAMPLE:
        return seen
    used = _columns_in_use(project, table)
    renamed = {column.name: name for name, column in used.items() if column.name != name}
    for name in (*names_of(project.sample.id), *names_of(household_of(project))):
        used.pop(name, None)
    weighting = {name for margin in analysis.margins for name in margin.term.by}
    grouping = _grouping(project)
    categories = {
        column.name: column.categories.labels
        for name, column in used.items()
        if name in grouping and _has_shared_categories(column, name in weighting)
    }
    value_labels = {
        column.name: dict(column.dictionary.value_labels)
        for column in used.values()
        if 0 < len(column.dictionary.value_labels) <= min(MOST_CATEGORIES, (~column.blank).sum() / 2)
    }
    return seen.model_copy(update={"categories": categories, "value_labels": value_labels, "renamed": renamed})


def _columns_in_use(project: Project, table: Table) -> dict[str, Column]:
    """Return the sample file's columns that the project uses, by its names for them."""
    pairs = project.sample.columns
    present = {*table.columns, *in_other_case(pairs, table)}
    paired = {ours: theirs for theirs, ours in pairs.items() if theirs in present or ours in pairs}
    wanted = {name: paired.get(name, name) for name in column_settings(project).values()}
    spelled = {name: name for name in table.columns} | in_other_case(wanted.values(), table)
    return {name: table[spelled[theirs]] for name, theirs in wanted.items() if theirs in spelled}


def _grouping(project: Project) -> set[str]:
    """Return the columns whose categories the project relies on."""
    names = {name for address, name in column_settings(project).items() if _GROUPING_KEYS.intersection(address[-2:])}
    names |= {estimate.variable for estimate in project.estimates if estimate.has_categories}
    names |= {spec.wave for spec in project.crosstabs if spec.wave}
    return needed(names, [variable for variable in project.variables if not isinstance(variable, Bands)])


def _has_shared_categories(column: Column, has_targets: bool) -> bool:
    """Whether its categories are options of a question, and not respondents' own words or figures."""
    if column.groups[1] > MOST_CATEGORIES:
        return False
    labels, counts = column.categories.labels, column.categories.counts[:-1].tolist()
    options = set(column.dictionary.value_labels.values())
    is_shared = all(count >= FEWEST_ROWS or label in options for label, count in zip(labels, counts, strict=True))
    return 2 * len(labels) < sum(counts) and (has_targets or is_shared)


def remembered(project: Project, analysis: Analysis) -> Project:
    """Return the project as it is saved, with a record of each input that was read for it.

    If a column in use is missing or may mean something else, the earlier record stays until the file is accepted.
    """
    seen, is_doubtful = {}, sample_may_mean_otherwise(project, analysis)
    for address, path in input_paths(project).items():
        read = analysis.inputs.get(address)
        if read and read.path == path and not (address == SAMPLE and is_doubtful):
            seen[_role(address)] = _look(address, analysis)
        elif _role(address) in project.seen:
            seen[_role(address)] = project.seen[_role(address)]
    return project.model_copy(update={"seen": seen})


def sample_may_mean_otherwise(project: Project, analysis: Analysis) -> bool:
    """Whether a column in use has gone from the sample's file, or has other labels or codes than the project saw."""
    found, used = changed_files(analysis).get(SAMPLE), set(column_settings(project).values())
    return found is not None and any(one.is_doubtful and one.name in used for one in found.columns)


def changed_files(analysis: Analysis) -> dict[Address, Differences]:
    """Return how each input differs from the project's record, for those that are not the recorded file."""
    found, project = {}, analysis.project
    for address, read in analysis.inputs.items():
        before = project.seen.get(_role(address))
        if before and before.sha256 != read.sha256:
            found[address] = differences(before, read.table, project.sample.columns if address == SAMPLE else {})
    if SAMPLE in found:
        # A tracker's file may drop its oldest wave. The new wave is not that one under another name.
        waves = {spec.wave for spec in project.crosstabs}
        columns = tuple(replace(one, gone=()) if one.name in waves else one for one in found[SAMPLE].columns)
        found[SAMPLE] = replace(found[SAMPLE], columns=columns)
    return found


def acceptance(address: Address, analysis: Analysis) -> Fix:
    return setting("Accept the new file", ("seen", _role(address)), _look(address, analysis))


def is_dealt_with(found: Differences, analysis: Analysis) -> bool:
    """Whether the sample's columns changed, the analyst has answered each change, and there are weights."""
    if analysis.weighting is None or found.new_columns or not found.columns:
        return False
    return all(_is_answered(change, analysis) for change in found.columns)


def _is_answered(change: ColumnChange, analysis: Analysis) -> bool:
    if change.now is None or change.labels or change.codes:
        return False
    if not change.has_same_name and analysis.project.sample.columns.get(change.now) != change.name:
        return False
    paired = paired_categories(analysis.project, change)
    free = _left_free(change.name, analysis)
    is_placed = all(new in paired or new in free or merged_with(change, new, analysis) for new in change.new)
    return is_placed and set(change.gone) <= set(paired.values())


def _categories_in(labels: Iterable[str], by: Sequence[str], name: str) -> list[str]:
    """Return one variable's part of each label of a margin that is crossed `by` several."""
    variable = by.index(name)
    keys = (label.split("*", len(by) - 1) for label in labels)
    return [key[variable] for key in keys if len(key) > variable]


def _left_free(name: str, analysis: Analysis) -> set[str]:
    """Return the column's categories that a margin leaves without a target."""
    margins = (one for one in analysis.margins if name in one.by)
    return {category for one in margins for category in _categories_in(one.term.drop, one.by, name)}


def merged_with(change: ColumnChange, category: str, analysis: Analysis) -> list[str]:
    """Return the column's other categories that a margin merges this one with."""
    partners: list[str] = []
    for margin in (one for one in analysis.margins if change.name in one.by):
        for group in margin.term.merge:
            members = _categories_in(group, margin.by, change.name)
            if category in members:
                partners += members
    return [one for one in dict.fromkeys(partners) if one != category]


def changes(analysis: Analysis) -> list[Problem]:
    problems = []
    for address, found in changed_files(analysis).items():
        phrases = list(found.phrases())
        detail = "; ".join(phrases) or "its contents differ"
        if address == SAMPLE and is_dealt_with(found, analysis):
            message = f"The project was adapted to {analysis.inputs[address].path.name}: {detail}."
            problems.append(note("adapted-to-file", message, address, [acceptance(address, analysis)]))
            continue
        message = f"{analysis.inputs[address].path.name} is not the file that this project was made for: {detail}."
        problems.append(
            (warning if phrases else note)("changed-file", message, address, [acceptance(address, analysis)])
        )
    return problems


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
