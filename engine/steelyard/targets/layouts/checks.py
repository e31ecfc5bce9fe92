"""What a totals file lacks: cells without a figure, and tables that matched no variable."""

import math
from collections import defaultdict
from collections.abc import Sequence

from steelyard.problems import Problem, warning
from steelyard.tables.ranges import ranges_of
from steelyard.tables.table import Key, joined
from steelyard.tables.worksheet import Workbook
from steelyard.targets.layouts import lexicon
from steelyard.targets.layouts.labels import SIDE
from steelyard.targets.layouts.records import (
    NO_VARIABLE,
    Figure,
    FigureBlock,
    Ledger,
    is_whole_share,
    labels_at,
    panel_name,
)
from steelyard.targets.layouts.vocabulary import Vocabulary
from steelyard.targets.mapping import Cell, reference
from steelyard.words import listed, quoted

_ADULT, _RARE_AGE = 18, 95


def holes(block: FigureBlock, empty: Sequence[tuple[Key, Cell]], book: Workbook) -> list[Problem]:
    """Warn of a crossing's cells that have no figure, since a sum over them is too small."""
    values = block.values
    labels = [set(labels_at(block.figures, position)) for position in range(len(block.subject[0]))]
    holes = {
        key: cell
        for key, cell in empty
        if key not in values and all(label in own for label, own in zip(key, labels, strict=True))
    }
    if block.question or not holes:
        return []
    message = (
        f"{book.file} has no figure for {block.name} {listed(quoted(joined(key)) for key in holes)}, in "
        f"{reference(book, holes.values())}. Wherever figures are added up, that counts as 0."
    )
    return [warning("no-figure", message)]


def missing_range(
    block: FigureBlock, empty: Sequence[tuple[Key, Cell]], known: Vocabulary, book: Workbook
) -> Problem | None:
    """A band without a figure would be missing from the band that it is added up into, unless another row covers it."""
    for position, name in enumerate(block.subject[0] if empty else ()):
        if scale := known.scale(name):
            labels = labels_at(block.figures, position)
            ranges = ranges_of({*labels, *(key[position] for key, _ in empty)})
            stated = [ranges[label] for label in labels if label in ranges]
            for key, cell in empty:
                own = ranges.get(key[position])
                if (
                    own
                    and not any(map(own.meets, stated))
                    and not (scale.is_age and (own.high <= _ADULT or own.low >= _RARE_AGE))
                ):
                    place = f"cell {reference(book, [cell])} of {book.file}"
                    message = f"{name} {quoted(key[position])} has no figure in {place}."
                    return Problem("invalid-target", f"{message} Fill it in, or leave the row out.")
    return None


def unmatched_tables(
    book: Workbook, ledger: Ledger, figures: Sequence[Figure], blocks: Sequence[FigureBlock]
) -> list[Problem]:
    """Warn of tables that describe the whole population, as targets do, and that matched no variable."""
    columns: dict[tuple[str, int], list[Figure]] = defaultdict(list)
    for figure in figures:
        if ledger.fates[figure.cells[0]].reason == NO_VARIABLE and not any(
            lexicon.is_sum(a.text) for a in figure.context
        ):
            columns[panel_name(figure), figure.cells[0][2]].append(figure)
    sizes = [sum(block.values.values()) for block in blocks if not block.question]
    found = {}
    for (place, _), own in columns.items():
        total = sum(figure.value for figure in own)
        if len(own) > 1 and (is_whole_share(total) or any(math.isclose(total, size, rel_tol=0.02) for size in sizes)):
            labels = [
                label
                for figure in own
                for label in figure.context
                if label.group.is_innermost and label.group.slot[0] == SIDE
            ]
            heading = f" under {quoted(labels[0].group.headings[0])}" if labels and labels[0].group.headings else ""
            examples = f" ({listed((quoted(label.text) for label in labels), 3)})" if labels else ""
            message = (
                f"The figures{heading} in {place} of {book.file}{examples} match no "
                "variable of the sample, and are not used. If they should be, select them and name their variable."
            )
            found[place] = warning("unmatched-table", message, ("population", "totals"))
    return list(found.values())[:5]
