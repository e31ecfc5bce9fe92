"""One crosstab as it is shown. The window, the clipboard, the workbook and the report all draw this layout."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Literal

import numpy as np

from steelyard.arrays import Floats
from steelyard.crosstabs.records import Association, Banner, QuestionTable, TableSet
from steelyard.estimation.release import Flag
from steelyard.estimation.release_wording import flag_meanings
from steelyard.project.crosstabs import CELL_TITLES, Correction
from steelyard.project.release_rules import ReleaseRules
from steelyard.words import fixed, percent

RISE, FALL, NO_FIGURE = "▲", "▼", "–"
_CORRECTIONS: dict[Correction, str] = {
    "none": "without a correction for multiple comparisons",
    "holm": "with Holm's correction",
    "bonferroni": "with Bonferroni's correction",
    "benjamini-hochberg": "with the false discovery rate controlled (Benjamini–Hochberg)",
}


@dataclass(frozen=True)
class Span:
    """A heading, and the columns of the banner that it stands over."""

    text: str
    columns: range


@dataclass(frozen=True)
class Line:
    """A row of the table. Its lists have an entry for each column of the banner."""

    label: str
    role: Literal["answer", "net", "base"]
    values: list[float]
    """NaN where there is no figure, or it is withheld. Percentages are shares, from 0 to 1."""
    flags: list[Flag]
    letters: list[str]
    """The letters of the columns that the cell exceeds, then the sign and size of a change since the wave before."""
    is_share: bool = False
    decimals: int = 0
    before: tuple[str, ...] = ()
    """With waves, the figures of the wave before, with their flags. One that cannot be given is empty."""

    def written(self, value: float) -> str:
        return percent(value, self.decimals) if self.is_share else fixed(value, self.decimals)

    def figure(self, column: int) -> str:
        """Return the number as text, or the mark that stands in its place."""
        if math.isnan(value := self.values[column]):
            return self.flags[column].mark or NO_FIGURE
        return self.written(value)

    def marks(self, column: int) -> str:
        """Return what follows the figure: its flag and its letters."""
        if self.flags[column] == Flag.WITHHELD:
            return ""
        return f"{self.flags[column].mark} {self.letters[column]}".strip()

    def text(self, column: int) -> str:
        return f"{self.figure(column)} {self.marks(column)}".strip()


@dataclass(frozen=True)
class Layout:
    title: str
    subtitle: str
    """What the cells are, and of whom."""
    header: tuple[tuple[Span, ...], ...]
    """The lines of headings from the top: the variables, their nested categories, and any letters."""
    lines: tuple[Line, ...]
    """The table's rows in their own order, then the bases."""
    notes: tuple[str, ...]
    has_letters: bool = False
    """Whether the last line of the header names the columns by letters."""

    @property
    def headings(self) -> list[tuple[str, ...]]:
        """For each column, the text above it in each line of the header. Some are empty."""
        return list(zip(*([span.text for span in line for _ in span.columns] for line in self.header), strict=True))

    def as_text(self) -> list[list[str]]:
        """Return the whole table as rows of text, with each heading in the first of its columns."""
        rows = [[self.title], [self.subtitle]]
        for spans in self.header:
            rows.append(["", *(span.text if j == span.columns[0] else "" for span in spans for j in span.columns)])
        rows += [[line.label, *map(line.text, range(len(line.values)))] for line in self.lines]
        return [*rows, *([note] for note in self.notes)]


def lay_out(tables: TableSet, table: QuestionTable, rules: ReleaseRules) -> Layout:
    flags, letters = table.flags.tolist(), _letters(tables.banner, table)
    decimals, by_value = _decimals(table), list(Flag)
    lines = [
        Line(label, "net" if is_net else "answer", values, [by_value[k] for k in own], marks, table.is_share, decimals)
        for label, is_net, values, own, marks in zip(
            table.rows, table.is_net, table.estimate.tolist(), flags, letters, strict=True
        )
    ]
    present = {flag for row in flags for flag in row}
    if table.changes is not None:
        lines = [replace(line, before=_before(table, row, line)) for row, line in enumerate(lines)]
        if table.judged_earlier is not None:
            present |= {int(own[0]) for own, line in zip(table.judged_earlier, lines, strict=True) if line.before[0]}
    notes = [
        *_notes(tables, table, lines),
        *(f"{flag.mark} {text}" for flag, text in flag_meanings(rules, present).items()),
    ]
    has_letters = _has_letters(table)
    header = _header(tables.banner, has_letters)
    return Layout(table.title, _subtitle(tables, table), header, (*lines, *_bases(table)), tuple(notes), has_letters)


def _before(table: QuestionTable, row: int, line: Line) -> tuple[str, ...]:
    """A change is NaN if either of its figures is withheld, so none of those can be worked out here."""
    assert table.changes
    values = (table.estimate[row] - table.changes.difference[row]).tolist()
    flags = [Flag.NONE] * len(values) if table.judged_earlier is None else map(Flag, table.judged_earlier[row].tolist())
    return tuple(
        f"{line.written(round(value, 13))} {flag.mark}".strip() if math.isfinite(value) else ""
        for value, flag in zip(values, flags, strict=True)
    )


def _has_letters(table: QuestionTable) -> bool:
    return table.pairs is not None and len(table.pairs.first) > 0


def _header(banner: Banner, has_letters: bool) -> tuple[tuple[Span, ...], ...]:
    depth = max(len(column.labels) for column in banner.columns)
    titles = [Span("", range(1)), *(Span(" × ".join(one.titles), one.span) for one in banner.headings if one.span)]
    paths = [("",) * (depth - len(column.labels)) + column.labels for column in banner.columns]
    header = [tuple(titles)] if banner.headings else []
    for level in range(depth):
        starts = [path[: level + 1] for path in paths]
        runs = [(start, list(run)) for title in titles for start, run in groupby(title.columns, starts.__getitem__)]
        header.append(tuple(Span(start[-1], range(run[0], run[-1] + 1)) for start, run in runs))
    if has_letters:
        header.append(tuple(Span(column.letter, range(j, j + 1)) for j, column in enumerate(banner.columns)))
    return tuple(header)


def _letters(banner: Banner, table: QuestionTable) -> list[list[str]]:
    found = [[""] * len(banner.columns) for _ in table.rows]
    if pairs := table.pairs:
        rows, tests = np.nonzero(pairs.significant)
        sides = pairs.first[tests], pairs.second[tests]
        is_up = pairs.difference[rows, tests] > 0
        higher, lower = np.where(is_up, *sides).tolist(), np.where(~is_up, *sides).tolist()
        gap = " " if any(len(column.letter) > 1 for column in banner.columns) else ""
        for row, column, other in sorted(zip(rows.tolist(), higher, lower, strict=True)):
            found[row][column] = f"{found[row][column]}{gap}{banner.columns[other].letter}".strip()
    if changes := table.changes:
        for row, column in np.argwhere(changes.significant).tolist():
            sign = RISE if changes.difference[row, column] > 0 else FALL
            size = fixed(abs(changes.difference[row, column]) * (100 if table.is_share else 1), _decimals(table))
            found[row][column] = f"{found[row][column]} {sign}{size}".strip()
    return found


def _decimals(table: QuestionTable) -> int:
    """Means get enough for three significant digits in the largest."""
    if table.cells != "mean":
        return 1 if table.is_share else 0
    largest = float(np.abs(np.nan_to_num(table.estimate)).max(initial=0)) or 1.0
    return min(8, max(0, 2 - math.floor(math.log10(largest))))


def _bases(table: QuestionTable) -> list[Line]:
    """A row percentage rests on its row's respondents, so each row then has bases of its own."""
    bases: list[tuple[str, Floats]] = []
    for title, of_columns, of_cells in (
        ("Unweighted base", table.base, table.n),
        ("Effective base", table.effective_base, table.effective_n),
    ):
        if table.cells == "row-percent":
            bases += [(f"{title}: {row}", values * 1.0) for row, values in zip(table.rows, of_cells, strict=True)]
        else:
            bases.append((title, of_columns * 1.0))
    width = len(table.base)
    return [Line(label, "base", values.tolist(), [Flag.NONE] * width, [""] * width) for label, values in bases]


def _subtitle(tables: TableSet, table: QuestionTable) -> str:
    spec, parts = tables.spec, [f"{CELL_TITLES[table.cells]}, weighted"]
    if spec.per:
        parts.append("Households")
    if spec.where:
        parts.append(f"Where {tables.subpopulation}")
    if tables.banner.wave is not None:
        parts.append(f"{tables.wave_title}: {tables.banner.wave}")
    return " · ".join(parts)


def _notes(tables: TableSet, table: QuestionTable, lines: list[Line]) -> Iterator[str]:
    spec, banner = tables.spec, tables.banner
    level = f"at the {100 * spec.level:g}% level, {_CORRECTIONS[spec.correction]}"
    yield from table.base_notes
    if table.is_multiple:
        yield "Several answers were possible."
    if _has_letters(table):
        yield f"Letters name the columns under the same heading that a figure is significantly higher than, {level}."
    if table.changes is not None:
        size = "the percentage points shown" if table.is_share else "the amount shown"
        text = f"{RISE} {FALL} Significantly higher or lower than in {banner.previous_wave}, by {size}, {level}."
        if totals := "; ".join(f"{line.label}: {line.before[0]}" for line in lines if line.before[0]):
            text += f" Totals in {banner.previous_wave} – {totals}."
        yield text
    for heading, test in zip(banner.headings, table.tests, strict=False):
        yield f"{' × '.join(heading.titles)}: {_test_result(test)}"


def _test_result(test: Association) -> str:
    if math.isnan(test.p):
        return f"not tested. {test.reason}".strip()
    p = "p < 0.001" if test.p < 0.001 else f"p = {test.p:.3f}"
    freedom = ", ".join(f"{df:.1f}".removesuffix(".0") for df in (test.df1, test.df2))
    return f"{test.method} F({freedom}) = {test.f:.2f}, {p}."
