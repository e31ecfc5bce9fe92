"""A calibration's bounds, constant or from columns, as limits on each unit's factor."""

import numpy as np

from steelyard.arrays import Floats, Mask
from steelyard.calibration.distances import Curve, Limit
from steelyard.problems import Address, Fix, Refusal, located, refusal, setting
from steelyard.project.steps import Calibrate
from steelyard.tables.table import Table
from steelyard.targets.cells import Collapsed

Limits = tuple[Limit, Limit]
"""A lower and an upper limit, each for all rows or for each."""
_NONE = (-np.inf, np.inf)
_IDLE = (0.0, 2.0)
"""Finite limits for units without a weight, whose factors do not matter."""
_ROUNDING = 1e-12


def bounded_curve(
    spec: Calibrate, weights: Floats, table: Table, households: Collapsed | None, where: Address
) -> Curve:
    """Return the distance with the tightest of all the bounds on each factor. `weights` are by row.

    A bound b on weights becomes b/u on the row's factor. A household takes the tightest of its members' bounds.
    """
    limits: Limits = spec.bounds or _NONE
    if spec.has_bounds_by_row:
        limits = _by_unit(spec, weights, table, households, where)
    if spec.distance == "logit" and not all(np.isfinite(end).all() for end in limits):
        message = "The logit distance needs a lower and an upper bound."
        if spec.bound_columns.names:
            message = "The logit distance needs a lower and an upper bound in every row. Add bounds on factors."
        raise refusal(
            "incomplete", message, (*where, "bounds"), [setting("Use 0.3 to 3", (*where, "bounds"), (0.3, 3.0))]
        )
    return Curve(spec.distance, *limits)


def weight_limits(spec: Calibrate, weights: Floats, table: Table, where: Address) -> Limits | None:
    """Return the bounds that were given on the weights themselves, if there are any."""
    if not (spec.bound_columns.names and spec.bound_columns.on == "weights"):
        return spec.weight_bounds
    return _tighter(spec.weight_bounds or _NONE, _from_columns(spec, weights > 0, table, where))


def factor_limits(spec: Calibrate, weights: Floats, table: Table, where: Address) -> Limits | None:
    """Return the bounds that were given on the rows' factors, if there are any."""
    if not (spec.bound_columns.names and spec.bound_columns.on == "factors"):
        return spec.bounds
    return _tighter(spec.bounds or _NONE, _from_columns(spec, weights > 0, table, where))


def without_columns(spec: Calibrate, where: Address) -> list[Fix]:
    """Offer to stop using each column of bounds, and both."""
    own, where = spec.bound_columns, (*where, "bound_columns")
    fixes = [
        setting(f"Drop the {side} bounds in {name}", (*where, side), None, f"The {side} bounds in {name} were dropped.")
        for side, name in (("lower", own.lower), ("upper", own.upper))
        if name
    ]
    if len(fixes) == 2:
        fixes.append(setting("Drop both columns of bounds", where, None, "The bounds from columns were dropped."))
    return fixes


def _tighter(first: Limits, second: Limits) -> tuple[Floats, Floats]:
    return np.maximum(first[0], second[0]), np.minimum(first[1], second[1])


def _crossed(lower: Floats, upper: Floats) -> Mask:
    """Where no value lies within the limits. Limits that meet may pass each other by the rounding of b/u."""
    return np.asarray(lower > upper + _ROUNDING * np.abs(upper))


def _by_unit(spec: Calibrate, weights: Floats, table: Table, households: Collapsed | None, where: Address) -> Limits:
    weighted = weights > 0
    incoming = np.where(weighted, weights, 1.0)
    least, most = weight_limits(spec, weights, table, where) or _NONE
    lower, upper = _tighter(spec.bounds or _NONE, (least / incoming, most / incoming))
    if spec.bound_columns.names and spec.bound_columns.on == "factors":
        lower, upper = _tighter((lower, upper), _from_columns(spec, weighted, table, where))
    if (wrong := weighted & _crossed(lower, upper)).any():
        raise _contradiction(spec, table.origin.place(np.flatnonzero(wrong)), where)
    if households is not None:
        codes, of_members = households.codes[weighted], (lower[weighted], upper[weighted])
        lower, upper = np.full(households.count, -np.inf), np.full(households.count, np.inf)
        np.maximum.at(lower, codes, of_members[0])
        np.minimum.at(upper, codes, of_members[1])
        if (wrong := _crossed(lower, upper)).any():
            members = np.flatnonzero(weighted)[codes == wrong.argmax()]
            raise refusal(
                "contradictory-bounds",
                "The members of a household are to get one weight, but no weight is within the bounds of all of them: "
                f"{table.origin.place(members)}. Make their bounds overlap, or let weights differ.",
                (*where, "bound_columns"),
                without_columns(spec, where),
            )
        weighted = np.bincount(codes, minlength=households.count) > 0
    return np.where(weighted, np.minimum(lower, upper), _IDLE[0]), np.where(weighted, upper, _IDLE[1])


def _contradiction(spec: Calibrate, place: str, where: Address) -> Refusal:
    constant = [
        (key, noun)
        for key, noun, bounds in (("bounds", "factors", spec.bounds), ("weight_bounds", "weights", spec.weight_bounds))
        if bounds
    ]
    sources = [f"the bounds on {noun}" for _, noun in constant]
    if spec.bound_columns.names:
        sources.append(f"the bounds in {' and '.join(spec.bound_columns.names)}")
    fixes = [setting(f"Remove the bounds on {noun}", (*where, key), None) for key, noun in constant]
    return refusal(
        "contradictory-bounds",
        f"No weight is within {' as well as '.join(sources)} in {place}. Widen one of them.",
        (*where, constant[0][0]),
        [*fixes, *without_columns(spec, where)],
    )


def _from_columns(spec: Calibrate, weighted: Mask, table: Table, where: Address) -> tuple[Floats, Floats]:
    """Return each row's bounds as its columns give them. They are infinite where there is none, or no weight."""
    own, at, ends = spec.bound_columns, (*where, "bound_columns"), []
    for side, name, unbounded in (("lower", own.lower, -np.inf), ("upper", own.upper, np.inf)):
        if not name:
            ends.append(np.full(len(table), unbounded))
            continue
        with located(*at, side):
            values = table[name].numbers
        blank = np.isnan(values)
        if own.blanks == "ask" and (rows := np.flatnonzero(blank & weighted)).size:
            record = "A blank in a column of bounds was taken as no bound."
            raise refusal(
                "blank-bound",
                f"{name}, the {side} bound, is blank in {table.origin.place(rows)}. Fill it in, or say that a blank "
                "means no bound.",
                (*at, side),
                [setting("A blank means no bound", (*at, "blanks"), "unbounded", record)],
            )
        ends.append(np.where(weighted & ~blank, values, unbounded))
    lower, upper = ends
    if (rows := np.flatnonzero(lower > upper)).size:
        swap = Fix("Swap the two columns", (((*at, "lower"), own.upper), ((*at, "upper"), own.lower)))
        raise refusal(
            "crossed-bounds",
            f"{own.lower}, the lower bound, is above {own.upper}, the upper bound, in {table.origin.place(rows)}. "
            "Correct them, or choose other columns.",
            (*at, "lower"),
            [swap] if (lower >= upper)[np.isfinite(upper - lower)].all() else [],
        )
    if (rows := np.flatnonzero(upper < 0)).size:
        raise refusal(
            "negative-bound",
            f"{own.upper}, the upper bound, is negative in {table.origin.place(rows)}, which would force a negative "
            "weight. Correct it, or declare the value as a missing code.",
            (*at, "upper"),
        )
    return lower, upper
