"""Strata with one sampled unit, which tell nothing about their own variance."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from steelyard.arrays import Ints, Mask, compact, divide, sum_by
from steelyard.design.stages import Stage
from steelyard.mentions import private
from steelyard.problems import Address, Problem, note, refusal, setting
from steelyard.project.data import Lonely
from steelyard.words import counted, listed

RULES: dict[Lonely, tuple[str, str]] = {
    "collapse": ("Join each to a neighbour", "each was joined to a neighbour"),
    "center": ("Measure from the grand mean", "each was measured from the grand mean"),
    "average": ("Give them the average variance", "each was given the other strata's average variance"),
    "certainty": ("Treat as sampled with certainty", "they add nothing to the variance"),
}


@dataclass(frozen=True, eq=False)
class Areas:
    """The values of a column, across which no strata are joined."""

    column: str
    codes: Ints
    """Each stratum's value."""


def apply_lonely_rule(
    stage: Stage,
    rule: Lonely,
    describe: Callable[[int], str],
    where: Address,
    notes: list[Problem],
    areas: Areas | None = None,
) -> Stage:
    """Return the stage with `rule` applied to its strata of one sampled unit. Refuses if the rule cannot apply.

    `certainty` gives them no variance. `average` also multiplies the others' variance by all strata ÷ the strata that
    are not lonely. `center` measures them from the grand mean, and `collapse` joins each to a neighbour, within
    `areas` if there are any. A stratum that was taken whole is not lonely.
    """
    lonely = (stage.sizes == 1) & (stage.shares > 0)
    if not lonely.any():
        return stage
    count = int(lonely.sum())
    named = [describe(int(stratum)) for stratum in np.flatnonzero(lonely)[:3]] + [""] * (count - 3)
    # The strata of a later stage are the clusters, which may be households.
    which = private(f" ({listed(named, 3)})")
    found = f"{counted(count, 'stratum has', 'strata have')} only one sampled unit{which}"
    if areas:
        _require_neighbours(stage, lonely, areas, describe, (*where[:-1], "collapse_within"))
    open_strata = int((stage.shares > 0).sum())
    possible: dict[Lonely, bool] = {
        "collapse": open_strata > 1,
        "center": len(stage.strata) > 1,
        "average": open_strata > count,
        "certainty": True,
    }
    if not possible.get(rule):
        fixes = [setting(RULES[other][0], where, other) for other in RULES if possible[other]]
        raise refusal("lonely-stratum", f"{found}, so standard errors need a rule for them. Choose one.", where, fixes)
    within = f" with the same {areas.column}" if areas else ""
    message = f"{found}; {RULES[rule][1]}{within}"
    if rule == "collapse":
        joined = _joined(stage, lonely, areas.codes if areas else np.zeros(len(lonely), dtype=np.intp))
        moved = np.flatnonzero(joined != np.arange(len(joined)))
        pairs = [f"{describe(int(one))} to {describe(int(joined[one]))}" for one in moved[:3]]
        neighbours = private(f" ({listed(pairs + [''] * (len(moved) - 3), 3)})")
        notes.append(note("lonely-strata", f"{message}{neighbours}.", where))
        return _collapsed(stage, joined)
    notes.append(note("lonely-strata", f"{message}.", where))
    if rule == "center":
        return replace(stage, centred=True)
    shares = np.where(lonely, 0.0, stage.shares)
    if rule == "average":
        return replace(stage, shares=shares * len(lonely) / (len(lonely) - count), averaged=lonely)
    return replace(stage, shares=shares)


def _require_neighbours(
    stage: Stage, lonely: Mask, areas: Areas, describe: Callable[[int], str], where: Address
) -> None:
    open_strata = np.bincount(areas.codes[stage.shares > 0], minlength=int(areas.codes.max()) + 1)
    if (alone := np.flatnonzero(lonely & (open_strata[areas.codes] < 2))).size:
        named = [describe(int(stratum)) for stratum in alone[:3]] + [""] * (len(alone) - 3)
        which = private(f" ({listed(named, 3)})")
        message = (
            f"{counted(len(alone), 'stratum has', 'strata have')} only one sampled unit{which}, and no sampled stratum "
            f"with the same {areas.column} to be joined to. Choose a column with wider groups, or none."
        )
        raise refusal("lonely-stratum", message, where, [setting(f"Join across {areas.column}", where, None)])


def _joined(stage: Stage, lonely: Mask, areas: Ints) -> Ints:
    """Return the stratum that each becomes part of: for a lonely one the next of its area, or else the one before.

    Strata that were taken whole stay apart.
    """
    joined = np.arange(len(lonely))
    varying = np.flatnonzero(stage.shares > 0)
    varying = varying[np.argsort(areas[varying], kind="stable")]
    for order in np.split(varying, np.flatnonzero(np.diff(areas[varying])) + 1):
        waiting = None
        for stratum in order.tolist():
            if waiting is not None:
                joined[waiting], waiting = stratum, None
            elif lonely[stratum]:
                waiting = stratum
        if waiting is not None:
            joined[waiting] = joined[order[-2]]
    return joined


def _collapsed(stage: Stage, joined: Ints) -> Stage:
    """Return the stage with its strata joined. Fractions and shares are averaged over the joined strata's units."""
    joined, used = compact(joined, len(joined))
    sizes = stage.sizes.astype(np.float64)
    fractions, shares = (
        divide(sum_by(joined, sizes * values, len(used)), sum_by(joined, sizes, len(used)))
        for values in (stage.fractions, stage.shares)
    )
    return Stage(stage.units, joined[stage.strata], fractions, shares, chances=stage.chances)
