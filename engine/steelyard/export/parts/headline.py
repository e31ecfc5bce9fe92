"""The few figures that stand for an estimate by area on the report's first page."""

from dataclasses import replace

import numpy as np

from steelyard.analysis.records import Analysis
from steelyard.estimation.table import Estimated


def headline(found: Estimated, analysis: Analysis) -> list[Estimated]:
    """Return the estimate, or if it has a model, its overall figure and the highest and lowest modelled ones."""
    if (areas := analysis.small_areas.get(found.position)) is None:
        return [found]
    modelled = next(one for one in found.beside if one.is_modelled).rows(areas.telling_rows)
    category, heading = modelled.category[0], found.spec.heading
    shown = []
    if (overall := found.overall) is not None:
        row = overall.category.index(category)
        shown.append(replace(overall.rows(slice(row, row + 1)), domain=["Overall"]).renamed(heading))
    rows = np.flatnonzero(np.isfinite(modelled.estimate) & [own == category for own in modelled.category])
    if not rows.size:
        return shown or [found]
    for word, pick in (("Highest", np.argmax), ("Lowest", np.argmin)):
        row = int(rows[pick(modelled.estimate[rows])])
        area = areas.names.get(modelled.domain[row]) or modelled.shown(modelled.domain[row])
        name = f"{word} {heading[:1].lower()}{heading[1:]}"
        shown.append(replace(modelled.rows(slice(row, row + 1)), domain=[area]).renamed(name))
    return shown
