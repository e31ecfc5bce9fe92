"""Strata with one sampled unit, which tell nothing about their own variance."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from steelyard.arrays import Mask, compact, divide, sum_by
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


def apply_lonely_rule(
    stage: Stage, rule: Lonely, describe: Callable[[int], str], where: Address, notes: list[Problem]
) -> Stage:
    """Return the stage with `rule` applied to its strata of one sampled unit. Refuses if the rule cannot apply.

    `certainty` gives them no variance. `average` also multiplies the others' variance by all strata ÷ the strata that
    are not lonely. `center` measures them from the grand mean, and `collapse` joins each to a neighbour. A stratum that
    was taken whole is not lonely.
    """
    lonely = (stage.sizes == 1) & (stage.shares > 0)
    if not lonely.any():
        return stage
    count = int(lonely.sum())
    named = [describe(int(stratum)) for stratum in np.flatnonzero(lonely)[:3]] + [""] * (count - 3)
    # The strata of a later stage are the clusters, which may be households.
    which = private(f" ({listed(named, 3)})")
    found = f"{counted(count, 'stratum has', 'strata have')} only one sampled unit{which}"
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
    notes.append(note("lonely-strata", f"{found}; {RULES[rule][1]}.", where))
    if rule == "collapse":
        return _collapsed(stage, lonely)
    if rule == "center":
        return replace(stage, centred=True)
    scale = len(lonely) / (len(lonely) - count) if rule == "average" else 1.0
    return replace(stage, shares=np.where(lonely, 0.0, stage.shares * scale))


def _collapsed(stage: Stage, lonely: Mask) -> Stage:
    """Return the stage with each lonely stratum joined to the next one, or to the one before if it is last.

    Strata that were taken whole stay apart. Fractions and shares are averaged over the joined strata's units.
    """
    joined = np.arange(len(lonely))
    order = np.flatnonzero(stage.shares > 0).tolist()
    waiting = None
    for stratum in order:
        if waiting is not None:
            joined[waiting], waiting = stratum, None
        elif lonely[stratum]:
            waiting = stratum
    if waiting is not None:
        joined[waiting] = joined[order[-2]]
    joined, used = compact(joined, len(joined))
    sizes = stage.sizes.astype(np.float64)
    fractions, shares = (
        divide(sum_by(joined, sizes * values, len(used)), sum_by(joined, sizes, len(used)))
        for values in (stage.fractions, stage.shares)
    )
    return Stage(stage.units, joined[stage.strata], fractions, shares)
