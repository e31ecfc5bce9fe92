"""Finding the tables of a worksheet: which rows hold figures, and which columns label them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

from steelyard.tables.ranges import is_band
from steelyard.tables.worksheet import Area, Worksheet
from steelyard.targets.layouts import lexicon
from steelyard.targets.layouts.column_roles import Section, figure_columns, flag_columns
from steelyard.targets.layouts.figures import Kind
from steelyard.targets.layouts.vocabulary import Vocabulary

_FIGURES = frozenset({Kind.NUMBER, Kind.MARGIN, Kind.STRAY})
_RECENT_YEARS = range(1990, 2041)
_MOST_CODE_DIGITS = 3
_ROWS_TO_THE_BODY = 3
"""A header has a filled row at most this far below it."""
_MOST_ROWS_INHERITING = 5
"""A section this short takes its columns of figures from the like section above it."""


@dataclass(frozen=True)
class Panel:
    """Rows of figures that share their columns, with nothing but empty rows between them."""

    rows: tuple[int, ...]
    side: tuple[int, ...]
    """The columns of labels, which mostly stand to the left."""
    figures: tuple[int, ...]
    flags: frozenset[int] = frozenset()
    """Those of `figures` that hold codes about the others."""

    @property
    def span(self) -> range:
        return range(min(self.side + self.figures), max(self.side + self.figures) + 1)

    @property
    def area(self) -> Area:
        return Area(self.rows[0], self.figures[0], self.rows[-1], self.figures[-1])


def find_panels(sheet: Worksheet, kinds: list[list[Kind]], known: Vocabulary, named: Sequence[Area]) -> list[Panel]:
    """Return the sheet's panels from the top down. Numbers that turn out to be headings become text in `kinds`.

    `named` are the ranges that the analyst has said hold a variable.
    """
    finder = _Finder(sheet, kinds, known, named)
    panels = [panel for strip in finder.strips() for panel in finder.panels(strip)]
    return _joined(sorted(panels, key=lambda panel: (panel.rows[0], panel.figures)), sheet)


class _Finder:
    def __init__(self, sheet: Worksheet, kinds: list[list[Kind]], known: Vocabulary, named: Sequence[Area]) -> None:
        self._sheet, self._kinds, self._known, self._named = sheet, kinds, known, named
        self._headers: set[tuple[str, ...]] = set()
        self._above: dict[tuple[int, ...], tuple[int, list[int]]] = {}
        """By its columns of numbers, the last row of the latest section and its columns of figures."""

    def strips(self) -> Iterator[Area]:
        """Cut the sheet at empty rows, and at empty columns where a table with labels of its own begins."""
        waiting = [Area(0, 0, len(self._kinds) - 1, self._sheet.width - 1)]
        while waiting:
            area = waiting.pop()
            filled = {row for row in area.rows if any(self._kinds[row][area.left : area.right + 1])}
            bands = [list(rows) for is_filled, rows in groupby(area.rows, filled.__contains__) if is_filled]
            parts = [area._replace(top=rows[0], bottom=rows[-1]) for rows in bands]
            if parts == [area]:
                parts = self._beside_each_other(area)
            if parts == [area]:
                yield area
            else:
                waiting += reversed(parts)

    def _beside_each_other(self, area: Area) -> list[Area]:
        """Split an area wherever an empty column is followed by labels that have figures of their own."""
        columns = list(zip(*(self._kinds[row][area.left : area.right + 1] for row in area.rows), strict=True))
        with_numbers = [i for i, cells in enumerate(columns) if Kind.NUMBER in cells]
        starts = [0]
        for i in range(with_numbers[0] + 2, with_numbers[-1]) if with_numbers else ():
            if not any(columns[i - 1]) and self._looks_like_labels(area, area.left + i):
                following = next(j for j in with_numbers if j > i)
                labels_numbers = any(
                    a and b == Kind.NUMBER for a, b in zip(columns[i], columns[following], strict=True)
                )
                if labels_numbers and any(starts[-1] < j < i for j in with_numbers):
                    starts.append(i)
        edges = pairwise([*starts, len(columns)])
        return [area._replace(left=area.left + first, right=area.left + end - 1) for first, end in edges]

    def _looks_like_labels(self, area: Area, column: int) -> bool:
        numbers = [self._sheet.text(row, column) for row in area.rows if self._kinds[row][column] == Kind.NUMBER]
        texts = sum(self._kinds[row][column] == Kind.TEXT for row in area.rows)
        return texts > len(numbers) or (len(numbers) > 1 and all(map(lexicon.is_year, numbers)))

    def panels(self, strip: Area) -> Iterator[Panel]:
        holds_figures: list[bool] = []
        for row in strip.rows:
            cells = self._kinds[row][strip.left : strip.right + 1]
            follows_figures = bool(holds_figures) and holds_figures[-1]
            if Kind.NUMBER in cells and self._is_header(row, strip, follows_figures):
                self._kinds[row][strip.left : strip.right + 1] = [Kind.TEXT if kind else kind for kind in cells]
                holds_figures.append(False)
            elif Kind.NUMBER in cells or Kind.MARGIN in cells:
                holds_figures.append(True)
            else:
                is_withheld = follows_figures and Kind.MARK in cells
                holds_figures.append(self._mark_strays(row, strip) or is_withheld)
        for has_figures, rows in groupby(strip.rows, lambda row: holds_figures[row - strip.top]):
            if has_figures:
                yield from self._split(list(rows), strip)

    def _is_header(self, row: int, strip: Area, follows_figures: bool) -> bool:
        """Whether a row's numbers are years, ages or codes that head the columns below."""
        kinds, cells = self._kinds[row], self._sheet.rows[row]
        first = cells[kinds.index(Kind.NUMBER, strip.left)]
        if follows_figures and not self._headers and not lexicon.is_year(first):
            return False
        columns = [column for column in strip.columns if kinds[column] == Kind.NUMBER]
        numbers = tuple(cells[column] for column in columns)
        if not all(map(_is_code_or_year, numbers)):
            return False
        if follows_figures and len(columns) == 1 and Kind.TEXT in kinds[strip.left : columns[0]]:
            return False
        texts = {column: cells[column] for column in strip.columns if kinds[column] == Kind.TEXT}
        corner = [text for column, text in texts.items() if column < columns[0]]
        next_rows = range(row + 1, len(self._kinds))[:_ROWS_TO_THE_BODY]
        below = next((other for other in next_rows if any(self._kinds[other])), None)
        is_labelled = not _is_long_run(numbers) and any(
            self._is_label(text) and not self._known.named(text) for text in corner
        )
        if below is None or is_labelled:
            return False
        is_repeated = numbers in self._headers and len(numbers) > 1
        names_variable = any(self._known.named(text) or lexicon.has(text, lexicon.CATEGORY) for text in corner)
        if all(map(lexicon.is_year, numbers)):
            if self._are_years_of_a_record(row, columns, texts, below):
                return False
            if len(set(numbers)) > 1:
                found = is_repeated or names_variable or not follows_figures
            else:
                is_under_heading = row > 0 and self._kinds[row - 1][columns[0]] == Kind.TEXT
                is_first = not (follows_figures or is_under_heading) and int(numbers[0]) in _RECENT_YEARS
                found = not texts or is_first or (names_variable and not follows_figures)
        else:
            found = is_repeated or self._heads_with_codes(row, columns, texts, below, follows_figures)
        if found:
            self._headers.add(numbers)
        return found

    def _are_years_of_a_record(self, row: int, columns: list[int], texts: dict[int, str], below: int) -> bool:
        """Whether a row's years are values in a column of years, rather than headings. `below` is the next row."""
        years_below = [lexicon.is_year(self._sheet.text(below, column)) for column in columns]
        above = [self._sheet.text(row - 1, column) for column in columns]
        is_under_names = lexicon.is_only(above[0], lexicon.CATEGORY) and bool(above[-1])
        has_corner = any(column < columns[0] for column in texts)
        years_go_on = all(years_below) or (years_below[0] and not has_corner)
        is_beside_category = len(columns) == 1 and any(map(self._known.is_category, texts.values()))
        return is_under_names or years_go_on or is_beside_category

    def _heads_with_codes(
        self, row: int, columns: list[int], texts: dict[int, str], below: int, follows_figures: bool
    ) -> bool:
        """Whether a row's numbers head columns as ages or codes: they count up, or are a named variable's values."""
        numbers = [self._sheet.text(row, column) for column in columns]
        steps = [int(b) - int(a) for a, b in pairwise(numbers)]
        heads_numbers = [text for c, text in texts.items() if c > columns[0] and self._kinds[below][c] == Kind.NUMBER]
        counts_by_one = len(steps) > 1 and 2 * steps.count(1) > len(steps)
        counts_by_five = len(steps) > 3 and set(steps) == {5}
        if not follows_figures and (counts_by_one or counts_by_five or any(map(is_band, heads_numbers))):
            return True
        corner = columns[0] - 1
        naming = (self._sheet.text(row, corner), self._sheet.text(row - 1, columns[0]))
        names = [name for text in naming for name in self._known.named(text)]
        is_list = corner >= 0 and self._sheet.text(below, corner) in ("", naming[0]) and len(numbers) < 3
        are_codes = any(len(self._known.pairs(name, numbers)) == len(numbers) > 1 for name in names)
        return are_codes and not is_list

    def _is_label(self, text: str) -> bool:
        return self._known.is_category(text) or lexicon.is_sum(text) or is_band(text)

    def _mark_strays(self, row: int, strip: Area) -> bool:
        """Mark the text that stands where a category's figure should, going by the row above or below."""
        filled = [column for column in strip.columns if self._kinds[row][column]]
        if len(filled) < 2:
            return False
        label, last = filled[-2:]
        is_header = (
            len(filled) > 2
            and self._is_label(self._sheet.text(row, filled[-3]))
            and self._kinds[min(row + 1, strip.bottom)][filled[-3]] == Kind.NUMBER
        )
        if is_header or self._is_label(self._sheet.text(row, last)):
            return False
        for other in (row - 1, row + 1):
            is_data = other in strip.rows and self._kinds[other][last] == Kind.NUMBER
            if is_data and self._known.are_siblings(self._sheet.text(row, label), self._sheet.text(other, label)):
                if self._kinds[row][last] == Kind.TEXT:
                    self._kinds[row][last] = Kind.STRAY
                return True
        return False

    def _split(self, rows: list[int], strip: Area) -> Iterator[Panel]:
        """A section's panels: one, or several that touch."""
        section = Section(self._sheet, self._kinds, rows, strip.columns)
        numeric = tuple(column for column, kinds in section.kinds.items() if not _FIGURES.isdisjoint(kinds))
        last_row, figures = self._above.get(numeric, (-1, []))
        between = (self._sheet.text(row, column) for row in range(last_row + 1, rows[0]) for column in numeric[-1:])
        if not figures or len(rows) > _MOST_ROWS_INHERITING or any(between):
            figures = figure_columns(section, self._known, self._named)
        self._above[numeric] = rows[-1], figures
        flags = frozenset(flag_columns(section, figures, self._known))
        parts: list[tuple[list[int], list[int]]] = [([], [])]
        for column in section.kinds:
            following = next((other for other in figures if other > column), None)
            is_closed = bool(parts[-1][0] and parts[-1][1])
            if column not in figures and is_closed and following and section.labels_rows(column, following):
                parts.append(([], []))
            side, own = parts[-1]
            (own if column in figures else side).append(column)
        for side, own in parts:
            is_data = {
                row: any(
                    self._kinds[row][column] in _FIGURES or self._kinds[row][column] == Kind.MARK for column in own
                )
                for row in rows
            }
            for holds, members in groupby(rows, is_data.__getitem__):
                if holds:
                    yield Panel(tuple(members), tuple(side), tuple(own), flags)


def _is_code_or_year(text: str) -> bool:
    return text.isdecimal() and (len(text) <= _MOST_CODE_DIGITS or lexicon.is_year(text))


def _is_long_run(numbers: Sequence[str]) -> bool:
    """Whether they count up by one for too long to be figures: three years, or six other numbers."""
    shortest = 3 if lexicon.is_year(numbers[0]) else 6
    return len(numbers) >= shortest and all(int(b) - int(a) == 1 for a, b in pairwise(numbers[:12]))


def _joined(panels: list[Panel], sheet: Worksheet) -> list[Panel]:
    """Panels with the same columns of figures become one where only empty rows part them."""
    joined: list[tuple[Panel, list[int]]] = []
    latest: dict[tuple[int, ...], int] = {}
    for panel in panels:
        if (position := latest.get(panel.figures)) is not None:
            above, rows = joined[position]
            between = Area(rows[-1] + 1, min(above.span[0], panel.span[0]), panel.rows[0] - 1, panel.figures[-1])
            if next(sheet.filled(between), None) is None:
                rows += panel.rows
                joined[position] = replace(above, side=tuple(sorted({*above.side, *panel.side}))), rows
                continue
        latest[panel.figures] = len(joined)
        joined.append((panel, list(panel.rows)))
    return [replace(panel, rows=tuple(rows)) for panel, rows in joined]
