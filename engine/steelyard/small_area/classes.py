"""The covariates of a unit-level model: for each sampled row, and for each class of the population."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from steelyard import limits
from steelyard.arrays import Floats, Ints, sum_by
from steelyard.problems import Fix, Refusal, located, note, refusal
from steelyard.project.steps import Term
from steelyard.small_area.areas import frame_sums, require_listed
from steelyard.small_area.covariates import area_covariates
from steelyard.small_area.records import Task
from steelyard.steps.volunteers.columns import Basis
from steelyard.tables.column import natural_order
from steelyard.tables.labels import match
from steelyard.tables.table import Key, joined
from steelyard.targets.merging import merged_labels
from steelyard.words import listed, quoted


@dataclass(frozen=True, eq=False)
class Classes:
    """The population, in classes of units that share their area and their covariates."""

    x: Floats
    areas: Ints
    shares: Floats
    """Of the class in its area."""
    sizes: Floats | None
    """Of the areas, if known."""

    def means(self, values: Floats) -> Floats:
        """Return each area's mean of a value by class."""
        return sum_by(self.areas, self.shares * values, int(self.areas.max()) + 1)


@dataclass(frozen=True, eq=False)
class Covariates:
    """Both sides have a constant first, and then columns that are uncorrelated in the sample and of unit variance."""

    rows: Ints
    """The sample's rows that the estimate uses."""
    x: Floats
    """For each of them."""
    classes: Classes
    names: list[str]
    loadings: Floats
    """β·loadings are the coefficients of the named covariates, in their own units."""


@dataclass(frozen=True, eq=False)
class _Units:
    """Sampled rows or population classes, with the values of the variables that differ within areas."""

    areas: Ints
    labels: dict[str, list[str]]
    numbers: dict[str, Floats]

    def cells(self, term: Term) -> list[str]:
        if not term.by:
            return [""] * len(self.areas)
        return [joined(key) for key in zip(*(self.labels[name] for name in term.by), strict=True)]


def unit_covariates(task: Task) -> Covariates:
    """Code the terms. One that the sample and the frame both have describes units, and any other describes areas."""
    rows, count = np.flatnonzero(task.weights), len(task.areas)
    terms = {k: term for k, term in enumerate(task.settings.terms) if _describes_units(task, term)}
    by_area, names = _area_columns(task, [k for k in range(len(task.settings.terms)) if k not in terms])
    sample, population = _sample(task, rows, terms), _Units(np.arange(count), {}, {})
    counts: Floats = np.ones(count)
    if terms:
        with located(*task.where, "terms"):
            population, counts = _population(task, list(terms.values()))
    columns = [by_area[np.concatenate([sample.areas, population.areas])]]
    for position, term in terms.items():
        with located(*task.where, "terms", position):
            own = _unit_columns(term, sample, population)
        names += own
        columns += own.values()
    stacked = np.column_stack(columns)
    basis = Basis.of(stacked[: len(rows)], np.ones(len(rows)))
    _check_rank(task, names, basis, Basis.of(stacked, np.ones(len(stacked))))
    x = np.column_stack([np.ones(len(stacked)), (stacked - basis.centre) @ basis.turn])
    loadings = np.eye(x.shape[1])
    loadings[1:, 0], loadings[1:, 1:] = -basis.centre @ basis.turn, basis.turn[basis.kept].T
    in_frame = sum_by(population.areas, counts, count)
    sizes = in_frame if terms and task.areas.sizes is None else task.areas.sizes
    classes = Classes(x[len(rows) :], population.areas, counts / in_frame[population.areas], sizes)
    return Covariates(rows, x[: len(rows)], classes, [names[0], *(names[k] for k in basis.kept)], loadings)


def _describes_units(task: Task, term: Term) -> bool:
    table, sample = task.areas.table, task.weighting.survey.table
    if table is not None and len(match(term.columns, list(table.columns))) == len(term.columns):
        return False
    return bool(task.population.frame and term.columns) and all(name in sample for name in term.columns)


def _area_columns(task: Task, positions: Sequence[int]) -> tuple[Floats, list[str]]:
    """Return the constant and the columns of the terms at these positions, with a row for each area."""
    settings = task.settings.model_copy(update={"terms": tuple(task.settings.terms[k] for k in positions)})
    try:
        return area_covariates(replace(task, settings=settings), task.rows > 0)
    except Refusal as refused:
        places = {(*task.where, "terms", new): (*task.where, "terms", old) for new, old in enumerate(positions)}

        def moved(fix: Fix) -> Fix:
            return replace(fix, edits=tuple((places.get(at, at), value) for at, value in fix.edits))

        problems = (
            replace(one, where=places.get(one.where, one.where), fixes=tuple(map(moved, one.fixes)))
            for one in refused.problems
        )
        raise Refusal(*problems) from None


def _sample(task: Task, rows: Ints, terms: dict[int, Term]) -> _Units:
    table, units = task.weighting.survey.table, _Units(task.area_of[rows], {}, {})
    for position, term in terms.items():
        with located(*task.where, "terms", position):
            for name in term.columns:
                blank = np.isnan(table[name].numbers) if name == term.numeric else table[name].blank
                if blank[rows].any():
                    message = f"The covariate {name} is blank in {table.origin.place(rows[blank[rows]])}."
                    raise refusal("blank-covariate", f"{message} Fill it in, or remove the covariate.", subject=name)
            for name in term.by:
                categories = table[name].categories
                units.labels[name] = [categories.labels[code] for code in categories.codes[rows].tolist()]
            if term.numeric:
                units.numbers[term.numeric] = table[term.numeric].numbers[rows]
    return units


def _population(task: Task, terms: Sequence[Term]) -> tuple[_Units, Floats]:
    """Return the frame's classes in the task's areas, and their counts."""
    spec, frame = task.spec, task.population.frame
    assert frame
    if spec.where:
        message = (
            f"The frame does not give the numbers by {listed(term.name for term in terms)} in the subpopulation of "
            f"{spec.title}. Take the covariates from a table of areas, or use the Fay–Herriot model. Any sizes in that "
            "table must count the subpopulation alone, not everyone in the area."
        )
        raise refusal("subpopulation-classes", message)
    by = tuple(dict.fromkeys((*spec.by, *(name for term in terms for name in term.by))))
    numerics = tuple(dict.fromkeys(term.numeric for term in terms if term.numeric))

    def sums(numeric: str | None) -> dict[Key, dict[Key, float]]:
        asked = Term(by=numerics, numeric=numeric, per=spec.per)
        return frame_sums(by, asked, task.population, task.weighting.survey, task.problems)

    found, place, width = sums(None), {key: k for k, key in enumerate(task.areas.keys)}, len(spec.by)
    classes = [(key, cell) for key, own in found.items() if key[:width] in place for cell in own if own[cell] > 0]
    require_listed(task.areas.keys, list({key[:width]: None for key, _ in classes}), frame.path.name)
    counts, numbers = np.array([found[key][cell] for key, cell in classes]), {}
    for name in numerics:
        totals = sums(name)
        numbers[name] = np.array([totals[key][cell] for key, cell in classes]) / counts
    labels = {name: [key[part] for key, _ in classes] for part, name in enumerate(by)}
    return _Units(np.array([place[key[:width]] for key, _ in classes], dtype=np.intp), labels, numbers), counts


def _unit_columns(term: Term, sample: _Units, population: _Units) -> dict[str, Floats]:
    """Return the term's columns by name, for the sample and then the classes. The first category is the base."""
    merged, ours, theirs = merged_labels(term.merge), sample.cells(term), population.cells(term)
    if unknown := sorted(set(merged) - {*ours, *theirs}):
        raise refusal("unknown-value", f"{term.name} has no category {listed(map(quoted, unknown))} to merge.")
    ours, theirs = ([merged.get(label, label) for label in own] for own in (ours, theirs))
    if strange := sorted(set(ours) - set(theirs)):
        message = f"The frame has nobody in {term.name} {listed(map(quoted, strange))}, but the sample has."
        raise refusal("unmatched-covariate", f"{message} Recode or merge the categories so that they agree.")
    members = defaultdict(list)
    for unit, label in enumerate(ours + theirs):
        members[label].append(unit)
    if len(members) > limits.AREA_CATEGORIES:
        message = f"{term.name} has {len(members):,} categories; the limit is {limits.AREA_CATEGORIES:,}."
        raise refusal("too-large", f"{message} Use it as a number, or merge categories.")
    if unsampled := sorted(set(theirs) - set(ours)):
        message = f"The sample has nobody in {term.name} {listed(map(quoted, unsampled))}, but the frame has."
        raise refusal("unsampled-covariate", f"{message} Merge categories, or remove the covariate.")
    values, labels = np.ones(len(ours) + len(theirs)), sorted(members, key=natural_order)
    if term.numeric:
        values = np.concatenate([sample.numbers[term.numeric], population.numbers[term.numeric]])
    columns: dict[str, Floats] = {}
    for label in labels if term.numeric else labels[1:]:
        column = columns[f"{term.name}: {label}" if term.by else term.name] = np.zeros(len(values))
        column[members[label]] = values[members[label]]
    return columns


def _check_rank(task: Task, names: Sequence[str], in_sample: Basis, everywhere: Basis) -> None:
    where = (*task.where, "terms")
    if unknown := [names[k] for k in np.setdiff1d(everywhere.kept, in_sample.kept)]:
        message = f"The sample cannot show the effect of {listed(unknown)}. Merge categories, or remove the covariate."
        raise refusal("unsampled-covariate", message, where)
    if aliased := [names[k] for k in range(1, len(names)) if k not in in_sample.kept]:
        message = (
            f"The model of {task.spec.title} leaves out what follows from its other covariates: {listed(aliased)}."
        )
        task.problems.append(note("aliased-covariates", message, where))
