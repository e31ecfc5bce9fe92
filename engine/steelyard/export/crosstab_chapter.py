"""The report's chapter of crosstabs."""

from collections.abc import Iterator

from steelyard.analysis.records import Analysis
from steelyard.crosstabs.layout import Layout, Line, lay_out
from steelyard.crosstabs.records import QuestionTable, TableSet
from steelyard.exhibits import Field, Grid, texts
from steelyard.export.coverage import coverage_statement, coverages
from steelyard.export.crosstab_notes import BASES
from steelyard.export.outline import Heading, Listing, Paragraph, Part
from steelyard.export.privacy import lists_rows
from steelyard.project.model import Estimate, Project
from steelyard.words import counted

MOST_TABLES = 30
MOST_COLUMNS = 24
MOST_LINES = 60


def crosstab_parts(analysis: Analysis) -> Iterator[Part]:
    """Yield the tables that suit a page, and say how many are left to the workbook."""
    project, room = analysis.project, MOST_TABLES
    if analysis.crosstabs:
        yield Paragraph(BASES)
    for own in analysis.crosstabs:
        if len(analysis.crosstabs) > 1:
            yield Heading(own.spec.title)
        yield from (Paragraph(coverage_statement(analysis, one)) for one in coverages([own]))
        shown = [table for table in own.tables if _suits_a_page(own, table, project)][:room]
        room -= len(shown)
        if left := len(own.tables) - len(shown):
            yield Paragraph(
                f"The workbook of crosstabs has every table, with {counted(left, 'table')} that this report leaves "
                f"out. It prints up to {MOST_TABLES}, of at most {MOST_COLUMNS} columns and {MOST_LINES} rows, and "
                "none that would list respondents."
            )
        for table in shown:
            yield _listing(lay_out(own, table, project.release))


def _suits_a_page(own: TableSet, table: QuestionTable, project: Project) -> bool:
    crossed = (table.variable, *(name for heading in own.banner.headings for name in heading.variables))
    is_small = len(own.banner.columns) <= MOST_COLUMNS and len(table.rows) <= MOST_LINES
    return is_small and not lists_rows(Estimate(by=crossed), project)


def _listing(layout: Layout) -> Listing:
    labels, fields = texts("", [line.label for line in layout.lines]), []
    for column, path in enumerate(layout.headings):
        *over, title = [text for text in (path[:-1] if layout.has_letters else path) if text] or [""]
        if layout.has_letters and path[-1]:
            title += f" ({path[-1]})"
        fields.append(Field(title, [_cell(line, column) for line in layout.lines], "figure", tuple(over)))
    grid, bases = Grid(layout.title, (labels, *fields)), sum(line.role == "base" for line in layout.lines)
    nets = tuple(row for row, line in enumerate(layout.lines) if line.role == "net")
    caption = f"{layout.title} · {layout.subtitle}"
    return Listing(grid, layout.title, caption, notes=layout.notes, base_rows=bases, strong_rows=nets, has_total=True)


def _cell(line: Line, column: int) -> str:
    """The marks go under the figure, so that the digits of a column line up."""
    return f"{line.figure(column)}\n{line.marks(column)}".strip()
