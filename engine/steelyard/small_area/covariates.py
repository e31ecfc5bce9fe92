"""A model's terms as columns with a row for each area."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from steelyard import limits
from steelyard.arrays import Floats, Mask
from steelyard.problems import Refusal, located, note, refusal, setting
from steelyard.project.steps import Term
from steelyard.small_area.areas import column_of, frame_sums, require_listed
from steelyard.small_area.records import Task
from steelyard.tables.column import natural_order
from steelyard.tables.labels import match
from steelyard.tables.table import Table, joined
from steelyard.targets.merging import merged_labels
from steelyard.words import counted, listed, quoted

_ALIASED = 1e-9
_SPARE_AREAS = 3


def area_covariates(task: Task, fitted: Mask) -> tuple[Floats, list[str]]:
    """Return the covariates, with a constant first, and their names. The `fitted` areas must determine them.

    A term comes from the table of areas if that has its columns. Otherwise it comes from the frame, as each area's
    mean of a number or share of each category. The first category is the base.
    """
    names = ["Intercept"]
    columns: list[Floats] = [np.ones(len(task.areas))]
    widths = []
    for position, term in enumerate(task.settings.terms):
        with located(*task.where, "terms", position):
            own = _named(term, _cells(task, term))
        names += own
        columns += own.values()
        widths.append(len(own))
    x, where = np.column_stack(columns), (*task.where, "terms")
    if not (kept := _independent(x)).all():
        aliased = listed(names[k] for k in np.flatnonzero(~kept))
        message = f"The model of {task.spec.title} leaves out what follows from its other covariates: {aliased}."
        task.problems.append(note("aliased-covariates", message, where))
    x, names = x[:, kept], [names[k] for k in np.flatnonzero(kept)]
    if (count := int(fitted.sum())) < len(names) + _SPARE_AREAS:
        message = (
            f"The model of {task.spec.title} has {counted(len(names), 'coefficient')} and so needs "
            f"{len(names) + _SPARE_AREAS} areas with a usable direct estimate, but has {count}."
        )
        if max(widths, default=0) <= 1:
            raise refusal("too-few-areas", f"{message} Use fewer covariates or more areas.", where)
        position = widths.index(max(widths))
        term, at = task.settings.terms[position], (*where, position)
        message += f" The covariate with the most categories is {term.name}."
        if not _holds_numbers(task, term):
            raise refusal("too-few-areas", f"{message} Merge its categories, or remove it.", at)
        fixes = [setting(f"Use {term.name} as a number", at, Term(numeric=term.by[0]))]
        raise refusal("too-few-areas", f"{message} Use it as a number, or merge its categories.", at, fixes)
    if not (known := _independent(x[fitted])).all():
        unknown = listed(names[k] for k in np.flatnonzero(~known))
        message = f"The sampled areas cannot show the effect of {unknown}, as when a category has none of them."
        raise refusal("unsampled-covariate", f"{message} Merge categories, or remove the covariate.", where)
    return x, names


def _holds_numbers(task: Task, term: Term) -> bool:
    """Whether the term is the categories of one column that could serve as a number."""
    if len(term.by) != 1 or term.numeric:
        return False
    try:
        _cells(replace(task, problems=[]), Term(numeric=term.by[0]))
    except Refusal:
        return False
    return True


def _cells(task: Task, term: Term) -> dict[str, Floats]:
    """Return a column for each of the term's cells."""
    if not term.columns:
        raise refusal("incomplete", "Choose this covariate's column, or remove it.")
    table, frame = task.areas.table, task.population.frame
    if table is not None and (frame is None or len(match(term.columns, list(table.columns))) == len(term.columns)):
        return _from_table(task, term, table)
    if frame is None:
        message = f"{term.name} must be known for every area. Choose a table of areas, or a frame."
        raise refusal("incomplete", message)
    return _from_frame(task, term, frame.path.name)


def _from_table(task: Task, term: Term, table: Table) -> dict[str, Floats]:
    for name in term.columns:
        column = column_of(table, name)
        blank = np.isnan(column.numbers) if name == term.numeric else column.blank
        if blank.any():
            areas = listed(quoted(task.areas.labels[row]) for row in np.flatnonzero(blank))
            message = f"{name} is blank in {table.origin.file} for {areas}. Fill it in, or remove the covariate."
            raise refusal("blank-covariate", message, subject=name)
    values = column_of(table, term.numeric).numbers if term.numeric else np.ones(len(table))
    cells = table.cells([column_of(table, name).name for name in term.by])
    _check_width(term, len(cells.keys))
    return {label: np.where(cells.codes == code, values, 0.0) for code, label in enumerate(cells.labels)}


def _from_frame(task: Task, term: Term, file: str) -> dict[str, Floats]:
    def sums(asked: Term) -> list[dict[tuple[str, ...], float]]:
        found = frame_sums(task.spec.by, asked, task.population, task.weighting.survey, task.problems)
        require_listed(task.areas.keys, list(found), file)
        return [found[key] for key in task.areas.keys]

    sizes, totals = np.array([own[()] for own in sums(Term())]), sums(term)
    cells = sorted({cell for own in totals for cell in own}, key=lambda cell: [natural_order(part) for part in cell])
    _check_width(term, len(cells))
    return {joined(cell): np.array([own.get(cell, 0.0) for own in totals]) / sizes for cell in cells}


def _check_width(term: Term, cells: int) -> None:
    if cells > limits.AREA_CATEGORIES:
        message = f"{term.name} has {cells:,} categories; the limit for a covariate is {limits.AREA_CATEGORIES:,}."
        raise refusal("too-large", f"{message} Use it as a number, or merge categories.")


def _named(term: Term, cells: dict[str, Floats]) -> dict[str, Floats]:
    """Return the columns by their coefficients' names, with merged cells added up and without the base category."""
    if unknown := [quoted(label) for group in term.merge for label in group if label not in cells]:
        raise refusal("unknown-value", f"{term.name} has no category {listed(unknown, joiner='or')} to merge.")
    merged, groups = merged_labels(term.merge), defaultdict(list)
    for label, values in cells.items():
        groups[merged.get(label, label)].append(values)
    labels = list(groups) if term.numeric else list(groups)[1:]
    return {f"{term.name}: {label}" if term.by else term.name: np.sum(groups[label], axis=0) for label in labels}


def _independent(x: Floats) -> Mask:
    """Return which columns are no combination of those before them."""
    basis, kept = np.zeros((len(x), 0)), np.zeros(x.shape[1], dtype=np.bool_)
    for k, column in enumerate(x.T):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)  # a second pass removes the first one's rounding error
        if (length := np.linalg.norm(rest)) > _ALIASED * np.linalg.norm(column):
            basis, kept[k] = np.column_stack([basis, rest / length]), True
    return kept
