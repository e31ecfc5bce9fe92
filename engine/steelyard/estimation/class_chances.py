"""The chances of being recorded in each class, from a typed matrix or an audit, checked against the sample."""

from dataclasses import dataclass

import numpy as np

from steelyard.arrays import Floats, Ints, Mask, divide
from steelyard.estimation.misclassification import WORST_CONDITION, Audit
from steelyard.estimation.table import ChancesUsed
from steelyard.problems import Address, Problem, refusal, warning
from steelyard.project.misclassification import Misclassification
from steelyard.tables.column import Column
from steelyard.tables.labels import match
from steelyard.tables.table import Table
from steelyard.words import listed, number, quoted

MOST_CLASSES = 100
_MOST_CELLS = 20_000
_ROUNDING = 1e-6
_FEWEST_AUDITED = 20


@dataclass(frozen=True, eq=False)
class Chances:
    classes: list[str]
    recorded: Ints
    """Each row's position in `classes`, or their number if it has none."""
    groups: Ints
    source: Floats | Audit
    group_names: list[str]

    def used(self, matrices: Floats) -> ChancesUsed:
        audited = self.source.counts.sum(axis=-1) if isinstance(self.source, Audit) else None
        return ChancesUsed(self.group_names, matrices, audited)


def class_chances(
    settings: Misclassification,
    table: Table,
    column: Column,
    weights: Floats,
    used: Mask,
    where: Address,
    problems: list[Problem],
) -> Chances:
    """Return the chances for the classes in `column`. The totals are over the `used` rows."""
    if settings.matrix and (settings.audit or settings.weight):
        raise refusal("unused-setting", "The chances come from a matrix or from an audit. Remove one of the two.")
    if not (settings.matrix or settings.audit):
        raise refusal("incomplete", "Fill in the matrix of chances, or choose the column with the audit's true class.")
    groups, places = _groups(settings, table, used)
    if settings.audit:
        found = _audited(settings, table, column, weights, used, groups, places)
        assert isinstance(found.source, Audit)
        problems += _check_audit(found.source, weights, found.classes, list(places.values()), where)
        matrices = found.source.chances(weights[:, None])[0]
    else:
        classes, recorded = _classes(column, used, [row.true_class for row in settings.matrix], len(places))
        matrices = np.array([_typed(settings, classes, group, place) for group, place in places.items()])
        found = Chances(classes, recorded, groups, matrices, list(places))
    for matrix, place in zip(matrices, places.values(), strict=True):
        if not np.linalg.cond(matrix) < WORST_CONDITION:
            message = f"The chances{place} do not tell the true classes apart, so the totals cannot be corrected."
            raise refusal("singular-matrix", f"{message} Merge the classes that are recorded alike.")
    return found


def _groups(settings: Misclassification, table: Table, used: Mask) -> tuple[Ints, dict[str, str]]:
    """Return each row's group, which is −1 if no used row shares it, and for each group the words that place it."""
    if not settings.within:
        if any(row.group for row in settings.matrix):
            raise refusal("incomplete", "The matrix has rows for several groups. Choose the column of those groups.")
        return np.zeros(len(used), dtype=np.intp), {"": ""}
    column = table[settings.within]
    categories = column.categories
    if (blank := used & categories.blank).any():
        message = f"{column.name} is blank in {column.origin.place(np.flatnonzero(blank))}, so no chances apply there."
        raise refusal("blank-class", f"{message} Give its blanks a category on the Data page.")
    present = np.unique(categories.codes[used])
    positions = np.full(len(categories.labels) + 1, -1)
    positions[present] = np.arange(len(present))
    names = [categories.labels[code] for code in present]
    return positions[categories.codes], {name: f" where {column.name} is {quoted(name)}" for name in names}


def _classes(column: Column, rows: Mask, others: list[str], groups: int) -> tuple[list[str], Ints]:
    """Return the classes that these rows record or `others` name, and each row's position among them."""
    categories = column.categories
    named = match(list(dict.fromkeys(others)), categories.labels)
    wanted = {categories.labels[code] for code in np.unique(categories.codes[rows])} | set(named.values())
    classes = [label for label in categories.labels if label in wanted]
    classes += [label for label in dict.fromkeys(others) if label not in named]
    if len(classes) > MOST_CLASSES or groups * len(classes) ** 2 > _MOST_CELLS:
        message = f"A correction takes up to {MOST_CLASSES} classes and {_MOST_CELLS:,} chances in all."
        raise refusal("too-large", f"{message} Merge classes of {column.name}, or use fewer groups.")
    return classes, _positions(column, {label: label for label in classes}, classes)


def _positions(column: Column, names: dict[str, str], classes: list[str]) -> Ints:
    own = [classes.index(names[label]) if label in names else len(classes) for label in column.categories.labels]
    return np.array([*own, len(classes)])[column.categories.codes]


def _typed(settings: Misclassification, classes: list[str], group: str, place: str) -> Floats:
    matrix, given = np.zeros((len(classes), len(classes))), set[str]()
    spellings = match(list(dict.fromkeys(row.group for row in settings.matrix)), [group])
    for row in (row for row in settings.matrix if row.group == group or row.group in spellings):
        true_class, names = match([row.true_class], classes).get(row.true_class), match(list(row.recorded), classes)
        subject = f"The matrix's row for {quoted(row.true_class)}{place}"
        if true_class is None or true_class in given:
            raise refusal("invalid-matrix", f"{subject} is there twice. Remove one.")
        if unknown := [quoted(name) for name in row.recorded if name not in names]:
            message = f"{subject} names {listed(unknown)}, which has no row of its own."
            raise refusal("invalid-matrix", f"{message} The classes are {listed(map(quoted, classes))}.")
        if any(chance < 0 for chance in row.recorded.values()):
            raise refusal("invalid-matrix", f"{subject} has a negative chance. Chances lie between 0 and 1.")
        if abs((total := sum(row.recorded.values())) - 1) > _ROUNDING:
            message = f"{subject} adds up to {number(total, 7)}, but must add up to 1."
            raise refusal("invalid-matrix", f"{message} A row is a true class, and a column a recorded one.")
        given.add(true_class)
        for name, chance in row.recorded.items():
            matrix[classes.index(true_class), classes.index(names[name])] += chance / total
    if lacking := [quoted(name) for name in classes if name not in given]:
        raise refusal("invalid-matrix", f"The matrix has no row for {listed(lacking)}{place}. Give each class one.")
    return matrix


def _audited(
    settings: Misclassification,
    table: Table,
    column: Column,
    weights: Floats,
    used: Mask,
    groups: Ints,
    places: dict[str, str],
) -> Chances:
    assert settings.audit
    truth = table[settings.audit]
    if settings.audit in (column.name, settings.within):
        raise refusal("invalid-audit", f"{truth.name} cannot also hold the true class. Choose the audit's own column.")
    rows = (weights != 0) & ~truth.categories.blank & ~column.categories.blank & (groups >= 0)
    found = [truth.categories.labels[code] for code in np.unique(truth.categories.codes[rows])]
    classes, recorded = _classes(column, used | rows, found, len(places))
    names = {label: label for label in found} | match(found, classes)
    factors = rows * 1.0
    if settings.weight:
        given = table[settings.weight]
        if (bad := rows & ~(given.numbers > 0)).any():
            message = f"The audit's weight {given.name} is not positive in {given.origin.place(np.flatnonzero(bad))}."
            raise refusal("invalid-audit", f"{message} Every audited row needs one.")
        factors = divide(np.where(rows, given.numbers, 0.0), weights)
    count = len(classes)
    cells = (groups * count + _positions(truth, names, classes)) * count + recorded
    audit = Audit(np.where(rows, cells, len(places) * count**2), factors, (len(places), count, count))
    if match(found, column.categories.labels):  # otherwise the fault is the spelling, or the choice of column
        for counts, place in zip(audit.counts, places.values(), strict=True):
            if counts.any() and not counts.trace():
                message = (
                    f"{truth.name} differs from {column.name} in every audited row{place}, so it seems to be filled "
                    "in only where the class was wrong. The correction would take every unit to be misclassified. "
                    "Give the true class in every row that was audited, also where the recorded class was right."
                )
                raise refusal("invalid-audit", message)
    return Chances(classes, recorded, groups, audit, list(places))


def _check_audit(audit: Audit, weights: Floats, classes: list[str], places: list[str], where: Address) -> list[Problem]:
    few = []
    for own, table, place in zip(audit.counts, audit.tables(weights[:, None])[0], places, strict=True):
        for position, name in enumerate(classes):
            if table[position].sum() <= 0 or not own[:, position].any():
                side = "recorded" if table[position].sum() > 0 else "true"
                message = f"No audited row{place} has the {side} class {quoted(name)}, so its chances are unknown."
                raise refusal("invalid-audit", f"{message} Check its spelling in both columns, or merge classes.")
            if own[position].sum() < _FEWEST_AUDITED:
                few.append(f"{quoted(name)}{place}")
    if not few:
        return []
    message = (
        f"Fewer than {_FEWEST_AUDITED} audited rows truly belong to {listed(few)}. Errors that the audit happened to "
        "miss count as impossible, so the standard errors of the corrected totals may be too small."
    )
    return [warning("small-audit", message, where)]
