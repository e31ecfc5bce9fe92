"""The figures that stand for a small-area model on the report's first page."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from steelyard.analysis.records import Analysis
from steelyard.diagnostics.estimates import labelled
from steelyard.estimation.table import Estimated
from steelyard.export.guards import finished


def modelled_extremes(analysis: Analysis) -> Iterator[Estimated]:
    """Yield the highest and the lowest figure of the first model, each as an estimate of one row."""
    first = next((one for one in analysis.estimates if one.position in analysis.small_areas), None)
    if first is None:
        return
    areas, table = analysis.small_areas[first.position], finished(analysis).survey.table
    modelled = labelled(areas.modelled, table).rows(areas.telling_rows)
    # Each line names its area, so the heading can do without "by district", for which the page has no room.
    unbroken = replace(first, spec=first.spec.model_copy(update={"by": ()}), beside=())
    heading = labelled(unbroken, table).spec.heading
    rows = np.flatnonzero(np.isfinite(modelled.estimate) & [own == modelled.category[0] for own in modelled.category])
    if not rows.size:
        return
    for word, pick in (("Highest", np.argmax), ("Lowest", np.argmin)):
        row = int(rows[pick(modelled.estimate[rows])])
        area = areas.names.get(modelled.domain[row]) or modelled.shown(modelled.domain[row])
        if area.isdigit() and not first.spec.name:
            area = f"{modelled.spec.by[0]} {area}"
        name = f"{word} {heading[:1].lower()}{heading[1:]}"
        yield replace(modelled.rows(slice(row, row + 1)), domain=[area]).renamed(name)
