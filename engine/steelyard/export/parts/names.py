"""Variables and targets under the names that a reader knows them by."""

from collections.abc import Callable
from pathlib import Path

from steelyard.analysis.records import Analysis
from steelyard.project.model import Project
from steelyard.tables.display import label_of
from steelyard.tables.table import Table
from steelyard.targets.margin import Margin


def project_title(project: Project) -> str:
    """Return the heading of every published file: the project's title, or else the name of its sample."""
    return project.title.strip() or Path(project.sample.path).stem or "Survey weights"


def label_and_name(table: Table, name: str) -> str:
    label = label_of(table, name)
    return label if label.casefold() == name.casefold() else f"{label} ({name})"


def relabelled(text: str, table: Table) -> str:
    """Return a row's title, such as "edu: Degree" or "age (mean)", with the column's label in place of its name."""
    for mark in (": ", " (mean)"):
        name, found, rest = text.partition(mark)
        if found and name in table:
            return label_of(table, name) + found + rest
    return text


def margin_name(margin: Margin, table: Table, title_of: Callable[[Table, str], str] = label_of) -> str:
    cells = " × ".join(title_of(table, name) for name in margin.by)
    if margin.term.numeric:
        total = f"{'Mean' if margin.unit == 'mean' else 'Total'} of {title_of(table, margin.term.numeric)}"
        total += " over households" if margin.term.per else ""
        return f"{total} by {cells}" if cells else total
    if margin.term.per:
        return f"Households by {cells}" if cells else "Number of households"
    return cells or "Population size"


def with_crossings(text: str, analysis: Analysis) -> str:
    """Return a message with the crossed variables and cells that it names as "region × sex", not "region*sex"."""
    crossings = [by for margin in analysis.margins for by in (margin.by, margin.term.by)]
    crossings += [spec.by for spec in analysis.project.estimates]
    for by in sorted(crossings, key=len, reverse=True):
        text = text.replace("*".join(by), " × ".join(by))
    for margin in analysis.margins if "*" in text else ():
        for label in margin.labels:
            if label.count("*") == len(margin.by) - 1:  # or else a category has an asterisk of its own
                text = text.replace(f'"{label}"', f'"{label.replace("*", " × ")}"')
    return text


def margin_source(margin: Margin) -> str:
    """Return where the targets come from, as words that follow "targets"."""
    return "entered by the analyst" if margin.source == "typed" else f"from {margin.origin}"
