"""Putting one question's table together from its panels."""

from collections.abc import Callable

import numpy as np

from steelyard.arrays import Floats, Ints, divide
from steelyard.crosstabs.association import association
from steelyard.crosstabs.banner import Crossing, Split
from steelyard.crosstabs.panel import Counting, Figures, Panel, fine_cells
from steelyard.crosstabs.questions import Answers
from steelyard.crosstabs.records import Association, Comparisons, QuestionTable
from steelyard.crosstabs.significance import corrected, over_options
from steelyard.crosstabs.withholding import KINDS
from steelyard.estimation.corrections import DomainCorrections
from steelyard.estimation.release import Evidence
from steelyard.problems import refusal
from steelyard.project.crosstabs import Cells, Crosstab
from steelyard.tables.column import Column

_MOST_CELLS = 3_000


def check_size(column: Column, cells: Cells, splits: list[Split]) -> None:
    """Refuse a question with too many answers. Merely to read them takes the square of their number."""
    if cells == "mean":
        answers = 1
    elif column.ticks:
        answers = 2
    else:
        answers = len(column.categories.labels)
    if (size := answers * max(split.size for split in splits)) > _MOST_CELLS:
        message = f"{column.name} has {size:,} cells under one heading; the limit is {_MOST_CELLS:,}."
        raise refusal("too-large", f"{message} Band it, merge its categories, or show its mean.")


def question_table(
    spec: Crosstab, position: int, title: str, answers: Answers, crossings: dict[Split, Crossing], counting: Counting
) -> QuestionTable:
    """`crossings` has the Total column's split, then each heading's."""
    splits = list(crossings)
    question, known = spec.questions[position], dict[object, DomainCorrections]()
    variable, cells = question.variable, question.cells or spec.cells
    parts: list[list[Figures]] = [[] for _ in splits]
    for item in answers.items:
        fine = {crossing: fine_cells(item, crossing) for crossing in set(crossings.values())}
        for part, (split, crossing) in zip(parts, crossings.items(), strict=True):
            part.append(Figures(Panel(counting, variable, item, split, crossing, fine[crossing]), cells, known))
    starts = np.cumsum([0, *(split.shown for split in splits)]).tolist()

    def whole(values: Callable[[Figures], Floats]) -> Floats:
        return np.hstack([np.vstack([one.matrix(values(one)) for one in part]) for part in parts])

    def of_columns(values: Callable[[Panel], Floats]) -> Floats:
        panels = (part[0].panel for part in parts)
        return np.concatenate([panel.by_column(values(panel))[: panel.split.shown] for panel in panels])

    weighted, variance = of_columns(lambda panel: panel.totals.sizes), whole(lambda one: one.variance)
    is_open = np.isfinite(variance) & (whole(lambda one: one.is_exact * 1.0) == 0)
    pairs = changes = None
    if spec.letters:
        pairs = _comparisons(spec, parts, starts, [split.pairs for split in splits])
    if any((split.previous >= 0).any() for split in splits):
        changes = _comparisons(spec, parts, starts, [(np.arange(one.shown), one.previous) for one in splits], True)
    return QuestionTable(
        position=position,
        variable=variable,
        title=title,
        cells=cells,
        is_multiple=answers.is_multiple,
        rows=answers.labels,
        is_net=tuple(row >= len(answers.labels) - answers.nets for row in range(len(answers.labels))),
        estimate=whole(lambda one: one.estimate),
        se=np.sqrt(variance),
        low=whole(lambda one: one.limits[0]),
        high=whole(lambda one: one.limits[1]),
        df=np.where(is_open, whole(lambda one: one.df), np.nan),
        remark=tuple(map(tuple, whole(lambda one: np.array(one.remarks, dtype=object)))),
        count=whole(lambda one: one.count).astype(np.intp),
        n=whole(lambda one: one.n).astype(np.intp),
        effective_n=whole(lambda one: one.effective_n),
        classic_df=whole(lambda one: one.corrections.counted_freedom[one.base_of]),
        base=of_columns(lambda panel: panel.counts).astype(np.intp),
        effective_base=divide(weighted**2, of_columns(lambda panel: panel.squares)),
        weighted_base=weighted,
        tests=() if spec.test == "none" else tuple(_test(spec, part, answers, known) for part in parts[1:]),
        pairs=pairs,
        changes=changes,
        earlier=_wave_before(parts) if changes else None,
    )


def _wave_before(parts: list[list[Figures]]) -> Evidence:
    """Return each cell's figure in the wave before, so that no change is published from one that is too weak."""

    def before(one: Figures, values: Floats) -> Floats:
        split = one.panel.split
        return np.where(split.previous >= 0, values.reshape(-1, split.size)[:, split.previous], np.nan)

    def whole(values: Callable[[Figures], Floats]) -> Floats:
        return np.hstack([np.vstack([before(one, values(one)) for one in part]) for part in parts])

    return Evidence(
        kind=KINDS[parts[0][0].cells],
        estimate=whole(lambda one: one.estimate),
        se=np.sqrt(whole(lambda one: one.variance)),
        base=whole(lambda one: one.n),
        effective_base=whole(lambda one: one.effective_n),
        freedom=whole(lambda one: one.corrections.counted_freedom[one.base_of]),
        cases=whole(lambda one: one.count),
        is_exact=whole(lambda one: one.is_exact * 1.0) == 1,
    )


def _test(spec: Crosstab, part: list[Figures], answers: Answers, known: dict[object, DomainCorrections]) -> Association:
    tested = [one for one in part if one.panel.item.is_tested]
    if tested[0].cells in ("row-percent", "count"):
        tested = [Figures(one.panel, "column-percent", known) for one in tested]
    tests = [association(one, spec.test) for one in tested]
    return over_options(tests) if answers.is_multiple else tests[0]


def _comparisons(
    spec: Crosstab, parts: list[list[Figures]], starts: list[int], sides: list[tuple[Ints, Ints]], in_time: bool = False
) -> Comparisons:
    """Compare these columns of each heading. A family of tests is one row under one heading."""
    found = []
    for part, (first, second) in zip(parts, sides, strict=True):
        own = np.concatenate([one.compare(first, second) for one in part], axis=1)
        own[3] = corrected(own[3], spec.correction)
        found.append(own)
    difference, se, df, p = np.concatenate(found, axis=2)
    first, second = np.hstack([np.array(pair) + start for pair, start in zip(sides, starts, strict=False)])
    return Comparisons(first, first if in_time else second, difference, se, df, p, p < spec.level)
