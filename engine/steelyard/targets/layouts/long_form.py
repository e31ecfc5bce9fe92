"""Reading a file that is exactly in the template's long form, where no layout has to be searched for.

Each row names its variables and categories in the sample's own spelling, and ends in a plain number. A file that
departs from this anywhere is left to the search, which gives the same targets for one that does not.
"""

import re
from collections.abc import Callable
from functools import cache
from pathlib import Path

from steelyard.project.base import Names
from steelyard.project.data import Population
from steelyard.tables.worksheet import Workbook
from steelyard.targets.layouts import lexicon
from steelyard.targets.layouts.gathering import Gathered, place_labels
from steelyard.targets.layouts.labels import TOP, Group, Labelled
from steelyard.targets.layouts.panels import Panel
from steelyard.targets.layouts.precision import error_kind
from steelyard.targets.layouts.records import Figure
from steelyard.targets.layouts.vocabulary import Vocabulary

_HEADERS = (("variable", "category", "total"), ("variable", "category", "numeric", "total"))
_WHOLE_NUMBER = re.compile(r"[0-9]{1,30}")
_DECIMAL_NUMBER = re.compile(r"[0-9]{1,15}(?:\.[0-9]{1,20})?")


def read_long_form(book: Workbook, known: Vocabulary, spec: Population) -> tuple[Labelled, Gathered] | None:
    """Return the file's one table and its figures, or None if anything in it needs interpreting."""
    if not _has_only_the_template(book, known, spec):
        return None
    sheet = book.sheets[0]
    filled = max(row for row, cells in enumerate(sheet.rows) if cells)
    rows, last = range(1, filled + 1), len(sheet.rows[0]) - 1
    if not rows:
        return None
    header = Group((TOP, -1, 0), 0, cells=[(0, last)])
    side = tuple(column for column in range(last) if any(sheet.text(row, column) for row in rows))
    panel = Panel(tuple(rows), side, (last,))
    table = Labelled(0, panel, (), [], [(header.label("total"),)], [header])
    whole, (column,) = place_labels(book, table)
    context = (whole, header.label("total"), column)
    decimal = spec.totals_reading.decimal
    has_point = decimal == "." or (not decimal and book.detected.separator == ",")
    number = _DECIMAL_NUMBER if has_point else _WHOLE_NUMBER
    variables: Callable[[str], _Variables | None] = cache(lambda text: _Variables.named(text, known))
    totalled = {"", *(name for name in known.added_up if name in known.sample and not _tells_of_figures(name))}
    found = Gathered()
    for row in rows:
        cells = sheet.rows[row]
        if len(cells) != last + 1 or (own := variables(cells[0])) is None:
            return None
        numeric, labels = cells[2] if last > 2 else "", cells[1].split("*")
        value = sheet.numbers.get((row, last))
        if value is None and number.fullmatch(cells[last]):
            value = float(cells[last])
        if value is None or cells[last].endswith("%") or numeric not in totalled or not own.has(labels):
            return None
        key = tuple([labels[position] for position in own.order])
        found.figures[own.names, numeric or None].append(Figure(key, value, False, context, ((0, row, last),)))
    for (names, _), figures in found.figures.items():
        keys = {figure.key for figure in figures}
        if len(keys) < len(figures):
            return None
        for name, own_labels in zip(names, zip(*keys, strict=True), strict=True):
            found.known[name].update(own_labels)
    return table, found


def _has_only_the_template(book: Workbook, known: Vocabulary, spec: Population) -> bool:
    """Whether the file is one sheet under the template's header, and no setting bears on how it is read."""
    is_answered = spec.choose or spec.add_up or spec.corrections or spec.totals_reading.header_row
    if is_answered or known.has_households or known.means or len(book.sheets) != 1:
        return False
    sheet = book.sheets[0]
    if not sheet.rows or tuple(sheet.rows[0]) not in _HEADERS or sheet.indents or sheet.merges:
        return False
    return not known.named(sheet.name or Path(book.file).stem)


def _tells_of_figures(name: str) -> bool:
    """Whether a column's name could also be read as saying what the figures are, as "share" or "sample" could."""
    return bool(
        "%" in name
        or lexicon.is_measure(name)
        or lexicon.is_sum(name)
        or lexicon.is_not_a_target(name)
        or error_kind(name)
    )


class _Variables:
    """The columns that a cell such as age*sex names, and the categories that may stand beside it."""

    def __init__(self, written: list[str], known: Vocabulary) -> None:
        self.names: Names = tuple(name for name in known.sample.columns if name in written)
        """In the sample's order."""
        self.order = [written.index(name) for name in self.names]
        self._categories = [known.categories(name) for name in written]

    @staticmethod
    def named(text: str, known: Vocabulary) -> "_Variables | None":
        written = text.split("*")
        are_plain = all(
            name in known.sample and name not in known.added_up and not _tells_of_figures(name) for name in written
        )
        return _Variables(written, known) if are_plain and len(set(written)) == len(written) else None

    def has(self, labels: list[str]) -> bool:
        """Whether these are a category of each column, and none could be meant as a sum."""
        if len(labels) != len(self._categories):
            return False
        return all(map(dict.__contains__, self._categories, labels)) and not any(map(lexicon.is_sum, labels))
