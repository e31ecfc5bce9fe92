"""The sample before and after weighting, beside each set of targets."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from steelyard.analysis.records import Analysis
from steelyard.arrays import Floats, Mask, divide, sum_by
from steelyard.diagnostics.targets import (
    UNANSWERED,
    UNANSWERED_NOTE,
    as_summed,
    before_and_after,
    miss_field,
    start_title,
)
from steelyard.exhibits import MOST_CHART_ROWS, Chart, Field, Grid, figures, texts
from steelyard.export.guards import finished
from steelyard.export.outline import Figure, Heading, Listing, Paragraph, Part
from steelyard.export.parts.names import label_and_name, margin_name, margin_source
from steelyard.tables.display import label_of
from steelyard.tables.table import Key, Table
from steelyard.targets.mapping import TargetMap
from steelyard.targets.margin import Margin
from steelyard.words import counted, listed, number, percent


def targets(analysis: Analysis) -> Iterator[Part]:
    weighting, margins = finished(analysis), analysis.margins
    if not margins:
        return
    table = weighting.survey.table
    is_scaled = any(spec.only_scales for spec in weighting.specs[int(margins[0].where[1]) :])
    caveat = ", apart from their scaling" if is_scaled else ""
    titles = dict.fromkeys(f"“{start_title(margin)}”" for margin in margins)
    starts = f"{listed(titles)} {'uses' if len(titles) == 1 else 'use'}"
    in_workbook = "" if list(titles) == ["“Before”"] else " (“Before” in the workbook)"
    yield Paragraph(
        f"This section compares the sample with each set of targets. {starts} the weights as they entered the "
        f"step{in_workbook}, and “After” the final weights{caveat}. “Miss” is the distance that remains, as a share of "
        "the target."
    )
    is_one_step = margins[0].where[1] == margins[-1].where[1]
    for margin in margins:
        step = "" if is_one_step else f" (step {int(margin.where[1]) + 1})"
        name = margin_name(margin, table) + step
        keys = category_keys(margin, table)
        stubs, notes = keys, list(_source_notes(margin, keys))
        if margin.unanswered:
            stubs = [*keys, (UNANSWERED, *[""] * (len(margin.by) - 1))]
            notes.append(UNANSWERED_NOTE)
        labels, shown, cells = _stubs(margin, stubs, table), _figures(margin), _cells(margin, analysis.mapping)
        exported = [*_released(margin), *cells]
        if len(labels) > 1:
            exported += labels
        if margin.unanswered:
            exported += [replace(one, over=(*one.over, "blanks apart")) for one in shown if one.over]
        grid = Grid(name, (*labels, *shown, *cells), exported_fields=tuple(exported))
        sheet = f"Targets: {margin_name(margin, table, label_and_name)}{step}"
        yield Heading(name)
        caption = f"Sample and targets: {name}"
        yield Listing(grid, sheet, caption, is_whole=True, notes=tuple(notes))
        if 1 < len(keys) <= MOST_CHART_ROWS:
            readable = replace(margin, labels=[", ".join(filter(None, key)) for key in keys])
            charts = (one for one in before_and_after([readable])[0].exhibits if isinstance(one, Chart))
            yield Figure(next(charts), f"{caption}. A dot inside its ring meets the target")


def _source_notes(margin: Margin, keys: list[Key]) -> Iterator[str]:
    """Yield what the source states, and how the table's targets differ from that."""

    def named(chosen: Mask) -> str:
        return listed(f"“{', '.join(filter(None, keys[i]))}”" for i in np.flatnonzero(chosen))

    is_stated, is_percent = np.isfinite(margin.given), margin.unit == "percent"
    unit = " as percentages" if is_percent else ""
    yield f"Source: {counted(int(is_stated.sum()), 'target')} {margin_source(margin)}{unit}."
    is_dropped = np.isin(margin.labels, margin.term.drop)
    free = (is_dropped | ~is_stated) & (margin.rows > 0)
    stated = listed(number(one, 7) + ("%" if is_percent else "") for one in margin.given[is_stated & ~free])
    kept = free & _keeps_sample_share(margin)
    if kept.any():
        verb = "has no target and keeps its" if kept.sum() == 1 else "have no target and keep their"
        share = percent(margin.start[kept].sum() / margin.start.sum())
        yield (
            f"{named(kept)} {verb} share of the sample, {share}, which is shown under “Target”. The stated targets "
            f"({stated}) were shrunk to make room."
        )
    elif margin.is_scaled:
        yield f"The stated targets ({stated}) were scaled to add up to the whole population."
    if (rest := free & ~kept & np.isfinite(margin.goal)).any():
        yield f"No target was set for {named(rest)}. “Target” shows what the others leave."
    if (absent := is_dropped & is_stated & (margin.rows == 0)).any() and not margin.term.numeric:
        yield f"The target of {named(absent)}, without respondents, was spread over the other categories."


def _keeps_sample_share(margin: Margin) -> Mask:
    """Return the categories whose target is the share of their group that they had before weighting."""
    groups = np.zeros(len(margin.labels), dtype=np.intp) if margin.groups is None else margin.groups
    count = int(groups.max(initial=0)) + 1
    before, wanted = (
        divide(one, sum_by(groups, np.nan_to_num(one), count)[groups]) for one in (margin.start, margin.goal)
    )
    is_kept: Mask = np.isclose(before, wanted, rtol=1e-9, atol=0) & np.isfinite(margin.goal)
    return is_kept


def category_keys(margin: Margin, table: Table) -> list[Key]:
    """Return each category as a label for each crossed variable. A merged one may have a single label for all."""
    count = len(margin.by)
    if count < 2:
        return [(label or "All",) for label in margin.labels]
    known: dict[str, Key] = {}
    if all(name in table for name in margin.by) and any(label.count("*") >= count for label in margin.labels):
        cells = table.cells(margin.by)
        known = dict(zip(cells.labels, cells.keys, strict=True))
    keys = []
    for label in margin.labels:
        key = known.get(label) or tuple(label.split("*"))
        keys.append(key if len(key) == count else (label.replace("*", ", "), *[""] * (count - 1)))
    return keys


def _stubs(margin: Margin, keys: list[Key], table: Table) -> list[Field]:
    titles = [label_of(table, name) for name in margin.by] or ["Category"]
    return [texts(title, [key[position] for key in keys]) for position, title in enumerate(titles)]


def _figures(margin: Margin) -> list[Field]:
    summed, answered = as_summed(margin), margin.among_answers
    kind = "Weighted total"
    if margin.is_ratio:
        kind = "Mean" if margin.unit == "mean" else "Percent"
    fields = [figures(f"{margin.row_noun.capitalize()}s", summed.rows, "count")]
    fields += [Field(title, values, over=(kind,)) for title, values in _stages(summed).items()]
    if margin.by and not (margin.term.numeric or margin.is_ratio):
        for title, values in _stages(answered).items():
            shares = divide(values, answered.start.sum() if title == start_title(margin) else answered.final.sum())
            fields.append(
                Field(title, np.append(shares, np.nan) if margin.unanswered else shares, "percent", ("Share",))
            )
    return [*fields, miss_field(margin)]


def _released(margin: Margin) -> list[Field]:
    """Return the columns that programs read in the workbook. Blanks left out are spread over the categories."""
    labels = [label.replace("*", " × ") if len(margin.by) > 1 else label or "All" for label in margin.labels]
    stages = {"Before": margin.start, "Target": margin.goal, "After": margin.final}
    fields = [figures(title, values) for title, values in stages.items()]
    if margin.by and not (margin.term.numeric or margin.is_ratio):
        for title, values in stages.items():
            whole = margin.start.sum() if title == "Before" else margin.final.sum()
            fields.append(figures(f"{title}, share", divide(values, whole), "percent"))
    if margin.unanswered:
        labels.append(UNANSWERED)
        fields = [replace(one, values=np.append(one.values, np.nan)) for one in fields]
    rows = figures(f"{margin.row_noun.capitalize()}s", as_summed(margin).rows, "count")
    return [texts("Category", labels), rows, *fields, miss_field(margin)]


def _stages(margin: Margin) -> dict[str, Floats]:
    return {start_title(margin): margin.start, "Target": margin.goal, "After": margin.final}


def _cells(margin: Margin, mapping: TargetMap | None) -> list[Field]:
    if mapping is None or not any(margin.cells):
        return []
    references = [mapping.reference(cells) for cells in margin.cells]
    return [texts("Source cells", [*references, ""] if margin.unanswered else references)]
