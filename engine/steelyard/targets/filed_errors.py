"""The standard errors that a totals file or a pasted table has for its targets."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from steelyard.problems import Problem, note, setting, warning
from steelyard.targets.mapping import Cell
from steelyard.targets.margin import Margin

if TYPE_CHECKING:
    from steelyard.targets.layouts.precision import ErrorKind
    from steelyard.targets.totals_file import TotalsFile

UNCLEAR = "Some are missing, are unclear (1.449 may mean 1449), or do not directly follow their target in its unit."
_QUANTILES = {95: 1.96, 90: 1.645}


def printed_errors(
    totals: "TotalsFile", labels: Sequence[str], targets: Sequence[float], cells: Sequence[Sequence[Cell]]
) -> tuple["ErrorKind | None", dict[str, float]]:
    """Return which errors stand beside these targets' cells, and the errors in the targets' unit if all are clear.

    Those of cells that were added up are taken as independent.
    """
    kinds = {totals.precision[cell].kind for own in cells for cell in own if cell in totals.precision}
    if not kinds:
        return None, {}
    values = {
        cell: value
        for listing in totals.listings
        for own, value in zip(listing.cells, listing.values.tolist(), strict=True)
        for cell in own
        if len(own) == 1
    }
    errors = {}
    for label, target, own in zip(labels, targets, cells, strict=True):
        if not own or math.isnan(target):
            continue
        if len(kinds) > 1 or not all(cell in totals.precision and cell in values for cell in own):
            return max(kinds), {}
        error = math.hypot(*(values[cell] * totals.precision[cell].relative for cell in own))
        whole = sum(values[cell] for cell in own)
        errors[label] = float(f"{error * abs(target / whole):.10g}") if whole else error
    return max(kinds), errors if all(map(math.isfinite, errors.values())) else {}


def unused_errors(margin: Margin, totals: "TotalsFile | None") -> list[Problem]:
    """Say so if the totals file has errors for a term that carries none, with fixes that take them over."""
    if totals is None or margin.source != "totals" or margin.term.standard_errors or not margin.cells:
        return []
    kind, errors = printed_errors(totals, margin.labels, margin.given.tolist(), margin.cells)
    if kind is None:
        return []
    where = (*margin.where, "standard_errors")
    message = f"{margin.origin} has {kind} for {margin.term.name}. They are not used, so the targets count as exact."
    if not errors:
        message += f" {UNCLEAR} To carry them, type standard errors."
    if kind == "standard errors":
        fixes = [setting("Use these standard errors", where, errors)] if errors else []
        return [warning("unused-standard-errors", message, margin.where, fixes)]
    fixes = [
        setting(f"Use them as {level}% margins", where, {label: float(f"{e / z:.6g}") for label, e in errors.items()})
        for level, z in _QUANTILES.items()
        if errors
    ]
    message += " A margin of error is not a standard error: its source says which confidence level it has."
    return [note("unused-margins-of-error", message, margin.where, fixes)]
