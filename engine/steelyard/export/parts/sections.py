"""The window's tabs of tables and charts as subsections of a report."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from steelyard.exhibits import Chart, Grid, Section
from steelyard.export.outline import Figure, Heading, Listing, Paragraph, Part
from steelyard.export.parts.names import relabelled
from steelyard.tables.display import label_of
from steelyard.tables.table import Table

_HEADINGS = {
    "Weights": "Distribution of the weights",
    "Balance": "Variables not used in the weighting",
    "Outcomes": "Outcomes of the fieldwork",
    "Response": "Who responded",
    "Volunteers": "How the volunteers differ",
    "Overlap": "Overlap of the samples",
    "Selection": "Selection model",
    "Misses": "Distance from the targets",
}
_CAPTIONS = {
    "By domain": "Effective sample size and efficiency by group",
    "By step": "The weights after each step",
    "Final weights": "Distribution of the final weights",
    "Outcomes": "Outcomes and response rates",
    "Households and rows": "Weights of households and of their members",
    "Moved by the weighting": "Other variables before and after weighting",
    "Against the full sample": "Other variables compared with the full sample",
    "Against the totals file": "Other variables compared with the population",
    "Against the reference survey": "The volunteers compared with the reference survey",
    "Largest miss of a target": "Largest distance from a target at each iteration",
    "Largest miss": "Largest distance from a target under each scheme",
    "Coefficients": "Coefficients of the model",
}
"""Titles that are clear in a tab of the window, and too short to stand alone in a document."""
_STUBS = ("Variable", "Category", "Domain")
_LONGEST_IN_TEXT = 30


def section_parts(sections: Iterable[Section], prefix: str = "") -> Iterator[Part]:
    """Yield a heading, the text and the exhibits of each section. `prefix` starts the names of its tables."""
    for section in sections:
        shown = [one for one in section.exhibits if isinstance(one, Chart) or (len(one) and not one.private)]
        if section.exhibits and not shown:
            continue
        yield Heading(section.title)
        yield from (Paragraph(text) for text in section.text.split("\n\n") if text)
        for exhibit in shown:
            if isinstance(exhibit, Chart):
                yield Figure(exhibit)
            else:
                title = exhibit.exported_title or exhibit.title
                own = "" if title == section.title else title
                yield Listing(exhibit, ": ".join(filter(None, (prefix, section.title, own))), exhibit.title)


def diagnostic_parts(sections: Iterable[Section], table: Table, prefix: str = "") -> Iterator[Part]:
    """As `section_parts`, with fuller titles and the variables' labels. A chart of a single row is left out."""
    for part in section_parts(sections, prefix):
        match part:
            case Heading(text):
                title, mark, step = text.partition(" (step ")
                yield Heading(_HEADINGS.get(title, title) + mark + step)
            case Figure(chart):
                if len(chart.categories) != 1 or prefix:
                    rows = tuple(relabelled(row, table) for row in chart.categories)
                    yield Figure(replace(chart, categories=rows), _caption(chart.title))
            case Listing():
                yield replace(part, grid=_for_a_page(part.grid, table), caption=_caption(part.caption))
            case _:
                yield part


def _caption(title: str) -> str:
    start, mark, rest = title.partition(": ")
    return _CAPTIONS.get(start, start) + mark + rest


def _for_a_page(grid: Grid, table: Table) -> Grid:
    fields = []
    for field in grid.fields:
        if field.style == "text" and field.title in _STUBS:
            fields.append(replace(field, values=[relabelled(str(row), table) for row in field.values]))
        elif field.style == "text" and field.title == "Targets":
            fields.append(replace(field, values=[_targets_name(str(row), table) for row in field.values]))
        elif field.title.startswith("Difference, "):
            stage = field.title.removeprefix("Difference, ").capitalize()
            fields.append(replace(field, title=stage, over=("Standardised difference",)))
        else:
            fields.append(field)
    return replace(grid, fields=tuple(fields), exported_fields=grid.exported())


def _targets_name(text: str, table: Table) -> str:
    """Return a name such as "sex*age (6)" with the columns' labels."""
    names, mark, rest = text.rpartition(" (") if " (" in text else (text, "", "")
    return " × ".join(label_of(table, name) for name in re.split(r"\*| × ", names)) + mark + rest


def long_tables_apart(parts: Iterable[Part], appendix: list[Part], title: str) -> list[Part]:
    """Return the parts, but for tables longer than a page. Those are added to `appendix`, which has this title."""
    kept: list[Part] = []
    for part in parts:
        if isinstance(part, Listing) and len(part.grid) > _LONGEST_IN_TEXT:
            appendix.append(part)
            caption = part.caption or part.name
            kept.append(
                Paragraph(f"The table “{caption}” has {len(part.grid):,} rows and is in the appendix “{title}”.")
            )
        else:
            kept.append(part)
    return kept
