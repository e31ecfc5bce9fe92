"""An empty totals file for the chosen terms, in the long layout."""

from pathlib import Path

from steelyard.analysis.records import Analysis
from steelyard.export.guards import protected
from steelyard.export.table import write_table
from steelyard.problems import refusal
from steelyard.progress import Progress
from steelyard.tables.table import joined
from steelyard.targets.margin import Margin


def _numeric(margin: Margin) -> str:
    return f"mean {margin.term.numeric}" if margin.unit == "mean" else margin.term.numeric or ""


def write_template(analysis: Analysis, path: Path, progress: Progress) -> None:
    rows = dict.fromkeys(
        ("Households" if margin.term.per else "Persons", joined(margin.by), label, _numeric(margin), "")
        for margin in analysis.margins
        if margin.source != "sample"
        for label in margin.labels
    )
    if not rows:
        raise refusal("incomplete", "Choose the variables to weight by first; the template lists their categories.")
    names = ("unit", "variable", "category", "numeric", "total")
    columns = {name: list(texts) for name, texts in zip(names, zip(*rows, strict=True), strict=True)}
    if "Households" not in columns["unit"]:
        del columns["unit"]
    if not any(columns["numeric"]):
        del columns["numeric"]
    write_table(columns, path, progress, inputs=protected(analysis), activity="Writing the template")
