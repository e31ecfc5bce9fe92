"""Giving computed crosstabs the words of the sample's dictionary."""

from dataclasses import replace

from steelyard.crosstabs.records import QuestionTable, TableSet
from steelyard.project.subpopulation import in_words
from steelyard.tables.display import label_of, scale_points
from steelyard.tables.table import Table


def labelled(tables: TableSet, sample: Table) -> TableSet:
    """Return the set with its subpopulation and wave in words, and with numbers on partly labelled scales."""
    spec, columns = tables.spec, list(tables.banner.columns)
    for heading in tables.banner.headings:
        points = [scale_points(sample, name) for name in heading.variables]
        for place in heading.span:
            labels = tuple(own.get(label, label) for own, label in zip(points, columns[place].labels, strict=True))
            columns[place] = replace(columns[place], labels=labels)
    return replace(
        tables,
        banner=replace(tables.banner, columns=tuple(columns)),
        tables=tuple(_with_scale_points(table, sample) for table in tables.tables),
        subpopulation=in_words(spec.where, lambda name: label_of(sample, name)),
        wave_title=label_of(sample, spec.wave) if spec.wave else "",
    )


def _with_scale_points(table: QuestionTable, sample: Table) -> QuestionTable:
    if table.cells == "mean":
        return table
    points = scale_points(sample, table.variable)
    rows = (row if is_net else points.get(row, row) for row, is_net in zip(table.rows, table.is_net, strict=True))
    return replace(table, rows=tuple(rows))
