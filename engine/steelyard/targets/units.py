"""Telling whether a step's targets are counts or shares."""

from collections.abc import Sequence

import numpy as np

from steelyard.problems import note, setting
from steelyard.targets.margin import Unit
from steelyard.targets.terms import CodedTerm, Shared


def settle_units(terms: Sequence[CodedTerm], shared: Shared) -> None:
    """Set each margin's `unit`, and turn fractions into percentages."""
    for term in terms:
        margin = term.margin
        if margin.source in (None, "sample"):
            continue
        margin.unit = _unit(term, shared)
        if margin.unit == "percent" and not term.stated_unit:
            message = f"The figures for {margin.name} in {margin.origin} were taken as shares, going by their sum."
            fixes = [setting("They are counts", (*margin.where, "unit"), "count")]
            shared.problems.append(note("taken-as-percent", message, margin.where, fixes))


def _unit(term: CodedTerm, shared: Shared) -> Unit:
    """Unless stated, figures are percentages if they add up to about 100, or 1, and cannot well be counts."""
    margin = term.margin
    if not term.is_count:
        return "count"
    count = len(shared.groups)
    sums, weights, rows = (term.sums(values, count) for values in (margin.given, margin.start, margin.rows))
    unit = term.stated_unit
    if unit != "count" and margin.source != "typed" and term.by and (np.abs(sums - 1) <= 0.2).all():
        margin.given, margin.goal = 100 * margin.given, 100 * margin.goal
        return "percent"
    could_be_counts = (rows < 100).all() and (np.abs(weights - 125) <= 75).all()
    return unit or ("percent" if term.by and (np.abs(sums - 100) <= 20).all() and not could_be_counts else "count")
