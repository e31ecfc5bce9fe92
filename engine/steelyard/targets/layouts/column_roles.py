"""Telling figures from numbers that are labels, such as ages, years and codes."""

from collections.abc import Sequence
from itertools import pairwise

from steelyard.tables.ranges import is_band, stated
from steelyard.tables.worksheet import Area, Worksheet
from steelyard.targets.layouts import lexicon
from steelyard.targets.layouts.figures import Kind
from steelyard.targets.layouts.vocabulary import Vocabulary
from steelyard.targets.scales import OLDEST

_ROWS_LOOKED_AT = 3_000
_ROWS_TO_A_HEADING = 4
_MOST_CODE_DIGITS = 3
_NARROW_TABLE = 8
"""Up to about this many columns of numbers, a table is likely a list with codes. A wider one is a cross table."""
_FEWEST_ROWS_WITH_FLAGS = 12
_MOST_FLAG_VALUES = 3


class Section:
    """Consecutive rows with numbers, by column. Empty columns are left out."""

    def __init__(self, sheet: Worksheet, kinds: list[list[Kind]], rows: list[int], columns: range) -> None:
        self._sheet, self._all_kinds = sheet, kinds
        self.rows = rows[:_ROWS_LOOKED_AT]
        every = zip(*(kinds[row][columns.start : columns.stop] for row in rows), strict=True)
        self.kinds = {column: cells for column, cells in zip(columns, every, strict=True) if any(cells)}

    def texts(self, column: int, kind: Kind | None = None) -> list[str]:
        rows = self.rows if kind is None else [row for row in self.rows if self._all_kinds[row][column] == kind]
        return [self._sheet.text(row, column) for row in rows]

    def heading(self, column: int) -> str:
        """The nearest text above."""
        for row in reversed(range(max(self.rows[0] - _ROWS_TO_A_HEADING, 0), self.rows[0])):
            if kind := self._all_kinds[row][column]:
                return self._sheet.text(row, column) if kind == Kind.TEXT else ""
        return ""

    def labels_rows(self, column: int, figures: int) -> bool:
        """Whether a column labels the figures to its right, unlike one of flags or remarks on those to its left."""
        labels = {text for text in self.texts(column) if text}
        beside = [label for label, figure in zip(self.kinds[column], self.kinds[figures], strict=True) if figure]
        is_headed = column + 1 < figures and beside[0] == Kind.TEXT  # an outer label, written only in its first row
        is_filled = 2 * sum(kind in (Kind.TEXT, Kind.NUMBER) for kind in beside) > len(beside)
        return is_headed or (is_filled and len(labels) >= min(2, len(beside)))


def figure_columns(section: Section, known: Vocabulary, named: Sequence[Area]) -> list[int]:
    """The columns that hold figures. The others hold labels."""
    kinds = section.kinds
    numeric = [column for column, cells in kinds.items() if Kind.NUMBER in cells]
    figures: list[int] = []
    labels: list[int] = []
    for column, cells in kinds.items():
        if Kind.MARGIN in cells or Kind.STRAY in cells:
            is_label = False
        elif Kind.NUMBER not in cells:
            is_label = Kind.TEXT in cells or not labels
        elif any(area.left == column < area.right and section.rows[-1] in area.rows for area in named) and not labels:
            is_label = column != numeric[-1]
        elif Kind.TEXT in cells:
            is_label = _is_mostly_labels(section, column, numeric, known) or (not labels and column != numeric[-1])
        else:
            is_label = len(numeric) > 1 and _holds_codes(section, column, labels, numeric, known)
        (labels if is_label else figures).append(column)
    if numeric and not set(numeric) & set(figures):
        figures.append(max(reversed(numeric), key=lambda column: len(set(section.texts(column, Kind.NUMBER)))))
    return sorted(figures)


def _is_mostly_labels(section: Section, column: int, numeric: list[int], known: Vocabulary) -> bool:
    """Whether a column with both text and numbers holds labels, rather than figures with some stray text."""
    cells = section.kinds[column]
    if len(numeric) == 1:
        return False
    if column == numeric[-1]:
        return cells.count(Kind.TEXT) > cells.count(Kind.NUMBER)
    texts = set(section.texts(column, Kind.TEXT))
    is_known = any(known.is_category(text) or is_band(text) or lexicon.is_sum(text) for text in texts)
    numbers = section.texts(column, Kind.NUMBER)
    if cells.count(Kind.TEXT) >= cells.count(Kind.NUMBER) or _is_run(numbers):
        return True
    are_codes = 2 * len(set(numbers)) <= len(numbers) or all(len(one) <= _MOST_CODE_DIGITS for one in numbers)
    stands_where_labels_do = column == numeric[0] or len(numeric) < _NARROW_TABLE
    return is_known and are_codes and stands_where_labels_do


def _is_run(numbers: Sequence[str]) -> bool:
    """Whether they mostly count up or down by one."""
    if len(numbers) < 4 or not all(number.isdecimal() for number in numbers):
        return False
    steps = [abs(int(b) - int(a)) for a, b in pairwise(numbers) if a != b]
    return len(steps) > 2 and 3 * steps.count(1) > 2 * len(steps)


def _holds_codes(section: Section, column: int, labels: list[int], numeric: list[int], known: Vocabulary) -> bool:
    """Whether a column of nothing but numbers holds labels, such as ages or codes, rather than figures.

    Its heading decides if it can, and otherwise the pattern of its numbers. `labels` are the columns of labels to its
    left, and `numeric` all the columns with numbers.
    """
    numbers, heading = section.texts(column, Kind.NUMBER), section.heading(column)
    distinct, is_last = set(numbers), column == numeric[-1]
    if any(number.endswith("%") for number in distinct):
        return False
    if any(_are_values_of(name, distinct, known) for name in known.named(heading)):
        return True
    if labels and not is_last and _are_codes_of_left_neighbour(section, column, labels[-1], known):
        return True
    are_whole = all(number.isdecimal() for number in distinct)
    is_of_codes = lexicon.is_only(heading, lexicon.CATEGORY | lexicon.TIME) or lexicon.has(heading, lexicon.CODE)
    if is_of_codes and not lexicon.is_measure(heading):
        return are_whole
    is_total = lexicon.is_sum(heading)
    if lexicon.is_measure(heading) or is_total or lexicon.has_year(heading) or known.is_category(heading):
        return False
    if is_band(heading) or (stated(heading) and len(numeric) > _NARROW_TABLE):
        return False
    if are_whole and not labels and not is_last and len(numbers) > 1:
        return True
    if len(numbers) > 2 and all(map(lexicon.is_year, distinct)) and len(distinct) < len(numbers):
        return True
    if _is_run(numbers):
        return True
    is_among_codes = not is_last and all(label in numeric for label in labels)
    if is_among_codes and any(
        len(known.pairs(name, distinct)) == len(distinct) > 1 for name in known.used & known.sample.columns.keys()
    ):
        return True  # as after the row numbers that R writes
    if len(distinct) == 1 and len(numbers) > 3 and not is_last and Kind.TEXT in section.kinds.get(column + 1, ()):
        return True
    if is_last or 2 * len(distinct) > len(numbers):
        return False
    keys = list(zip(*(section.texts(label) for label in labels), strict=True))
    apart = len(set(zip(keys, section.texts(column), strict=False)))
    # It tells rows apart that would be alike without it, or it only goes with their labels, as a latitude does.
    labels_repeat, follows_labels = len(set(keys)) < len(numbers), apart == len(set(keys))
    return labels_repeat and ((are_whole and len(numeric) <= _NARROW_TABLE) or follows_labels)


def flag_columns(section: Section, figures: Sequence[int], known: Vocabulary) -> set[int]:
    """Columns of a long table that hardly vary beside one that does: units, decimals and footnote numbers."""
    if len(section.rows) < _FEWEST_ROWS_WITH_FLAGS or not 1 < len(figures) <= _NARROW_TABLE:
        return set()
    counts = {column: len(set(section.texts(column))) for column in figures}
    if 2 * max(counts.values()) <= len(section.rows):
        return set()
    headings = {column: section.heading(column) for column in figures}
    return {
        column
        for column, heading in headings.items()
        if counts[column] <= _MOST_FLAG_VALUES
        and list(headings.values()).count(heading) == 1
        and not (lexicon.is_measure(heading) or known.is_category(heading) or stated(heading))
    }


def _are_values_of(name: str, numbers: set[str], known: Vocabulary) -> bool:
    """Whether the numbers are likely to be codes or values of the sample's variable `name`."""
    if 2 * len(known.pairs(name, numbers)) >= len(numbers):
        return True
    scale = known.scale(name)
    if scale is None or name in known.added_up or not all(number.isdecimal() for number in numbers):
        return False
    return _is_run(sorted(numbers, key=int)) or (scale.is_age and max(map(int, numbers)) < OLDEST)


def _are_codes_of_left_neighbour(section: Section, column: int, left: int, known: Vocabulary) -> bool:
    """Whether the numbers are codes of the variables that the column `left` names, as in the row "sex, 1, 4900"."""
    codes: dict[str, set[str]] = {}
    name = ""
    for text, number in zip(section.texts(left), section.texts(column), strict=True):
        name = text or name
        codes.setdefault(name, set()).add(number)
    return any(_are_values_of(one, numbers, known) for text, numbers in codes.items() for one in known.named(text))
