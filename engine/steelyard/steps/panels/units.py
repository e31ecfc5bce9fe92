"""Telling which units and clusters are the same across waves."""

import numpy as np
import pyarrow.compute as pc

from steelyard.arrays import compact, cross, representatives
from steelyard.design.linking import Coded
from steelyard.problems import note, refusal, warning
from steelyard.project.panels import OverWaves
from steelyard.steps.protocol import Context
from steelyard.tables.column import Column, as_text
from steelyard.tables.rows import require_filled
from steelyard.words import listed, percent, quoted


def identified(column: Column, waves: Coded, role: str, context: Context) -> Coded:
    """Code the ids that link the waves. Spellings such as 007 and 7, or A1 and a1, agree unless one wave has both."""
    require_filled(column, role)
    exact, count = column.groups
    texts = as_text(column.distinct[1]).take(column.distinct[0][representatives(exact, count)])
    plain = pc.dictionary_encode(pc.replace_substring_regex(pc.utf8_lower(texts), r"^0*(\d+?)(\.0*)?$", r"\1"))
    if len(plain.dictionary) == count:
        return exact, count
    loose = plain.indices.to_numpy().astype(np.intp)[exact]
    rows = representatives(*cross([(exact, count), waves], len(exact)))
    keys = cross([(loose[rows], count), (waves[0][rows], waves[1])], len(rows))[0]
    clashes = np.isin(loose, loose[rows][np.bincount(keys)[keys] > 1])
    codes, used = compact(np.where(clashes, count + exact, loose), 2 * count)
    if len(used) < count:
        message = f"{column.name} is written differently across waves. Leading zeros and case were ignored."
        context.problems.append(note("respelled-ids", message, context.where))
    if clashes.any():
        message = (
            f"Some values of {column.name} in one wave differ only in leading zeros or case, so they were linked only "
            f"as written: {column.origin.place(np.flatnonzero(clashes))}."
        )
        context.problems.append(warning("ambiguous-ids", message, context.where))
    return codes, len(used)


def check_units(column: Column, units: Coded, waves: Coded, labels: tuple[str, ...], context: Context) -> None:
    visits, count = cross([units, waves], len(column))
    if count < len(column):
        row = int((np.bincount(visits)[visits] > 1).argmax())
        message = (
            f"{column.name} must identify one row in each wave, but {quoted(column.text(row))} stands in wave "
            f"{quoted(labels[waves[0][row]])} in {column.origin.place(np.flatnonzero(visits == visits[row]))}. Remove "
            "the repeats, or cross columns such as household and person on the Data page and choose the result."
        )
        raise refusal("repeated-unit", message, subject=column.name)
    shared = np.bincount(waves[0][np.bincount(units[0])[units[0]] > 1], minlength=waves[1])
    if not shared.any():
        examples = listed(quoted(column.text(int((waves[0] == wave).argmax()))) for wave in range(2))
        message = (
            f"No value of {column.name} is in more than one wave (the first two have {examples}, for example). Choose "
            "the column that stays the same for a unit. Independent samples need no such step."
        )
        raise refusal("no-overlap", message, subject=column.name)
    if apart := [quoted(labels[wave]) for wave in np.flatnonzero(shared == 0)]:
        message = f"Wave {listed(apart)} has no unit of any other wave. Check how {column.name} is written there."
        context.problems.append(warning("wave-apart", message, (*context.where, "unit")))


def linked_clusters(spec: OverWaves, visits: Coded, units: Coded, waves: Coded, context: Context) -> Coded:
    """`visits` are the design's first-stage units in each wave."""
    stage, rows = context.survey.design.stages[0], len(units[0])
    if spec.cluster:
        column = context.survey.table[spec.cluster]
        first = identified(column, waves, "the cluster", context)
        if not cross([first, waves], rows)[1] == cross([first, visits], rows)[1] == visits[1]:
            message = (
                f"In each wave, {column.name} must have one value for each first-stage cluster of the design. Check "
                "the Design page. If clusters are numbered within strata, cross the two on the Data page and choose "
                "the result."
            )
            raise refusal("cluster-mismatch", message, subject=column.name)
    elif visits[1] > len(stage.strata):
        first = stage.units, len(stage.strata)
    else:
        raise refusal("incomplete", "The design has clusters. Choose the column that identifies one across the waves.")
    moves = cross([units, first], rows)[1] - units[1]
    if moves:
        share = moves / (rows - units[1])
        message = (
            f"{percent(share)} of the units that return are in another cluster, and count there as new for standard "
            "errors."
        )
        if share > 0.1:
            message += " Check that strata and clusters keep their codes across waves."
        context.problems.append((warning if share > 0.1 else note)("units-moved", message, context.where))
    return first
