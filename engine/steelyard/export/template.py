"""An empty totals file for the chosen terms, in the long layout."""

from pathlib import Path

from steelyard.analysis.records import Analysis
from steelyard.export.guards import protected
from steelyard.export.table import write_table
from steelyard.problems import refusal
from steelyard.progress import Progress
from steelyard.tables.table import joined


def write_template(analysis: Analysis, path: Path, progress: Progress) -> None:
    rows = dict.fromkeys(
        (joined(margin.by), label, margin.term.numeric or "", "")
        for margin in analysis.margins
        if margin.source != "sample"
        for label in margin.labels
    )
    if not rows:
        raise refusal("incomplete", "Choose the variables to weight by first; the template lists their categories.")
    names = ("variable", "category", "numeric", "total")
    columns = {name: list(texts) for name, texts in zip(names, zip(*rows, strict=True), strict=True)}
    if not any(columns["numeric"]):
        del columns["numeric"]
    write_table(columns, path, progress, inputs=protected(analysis), activity="Writing the template")
