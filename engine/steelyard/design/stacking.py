"""One design for several samples that were drawn independently. Each keeps its own strata."""

from collections.abc import Sequence

import numpy as np

from steelyard.arrays import Floats, Ints
from steelyard.design.stages import Design, Stage


def stack_designs(designs: Sequence[Design], samples: Ints) -> Design:
    """Return one design for the rows of all samples.

    `samples` gives the position in `designs` of each row's sample. A sample's rows keep the order of its design.
    """
    if len(designs) == 1:
        return designs[0]
    order = np.argsort(samples, kind="stable")

    def by_row(parts: Sequence[Floats]) -> Floats:
        values = np.empty(len(samples))
        values[order] = np.concatenate(parts)
        return values

    depth = max(len(design.stages) for design in designs)
    return Design(
        by_row([design.weights for design in designs]),
        tuple(_side_by_side([_stage(design, level) for design in designs], order) for level in range(depth)),
        by_row([design.fractions for design in designs]),
        all(design.is_weighted for design in designs),
        tuple(problem for design in designs for problem in design.obstacles),
        supplied=tuple(
            own.placed(np.flatnonzero(samples == position))
            for position, design in enumerate(designs)
            for own in design.supplied
        ),
        collapse_within=tuple(dict.fromkeys(name for design in designs for name in design.collapse_within)),
    )


def _stage(design: Design, level: int) -> Stage:
    """Return a design's stage at this level. Beyond its last stage, that is one that adds no variance."""
    if level < len(design.stages):
        return design.stages[level]
    units, count = design.stages[-1].units, len(design.stages[-1].strata)
    return Stage(units, np.arange(count), np.zeros(count), np.zeros(count))


def _side_by_side(stages: Sequence[Stage], order: Ints) -> Stage:
    first_units = np.cumsum([0, *(len(stage.strata) for stage in stages)])
    first_strata = np.cumsum([0, *(len(stage.shares) for stage in stages)])
    units = np.empty(len(order), dtype=np.intp)
    units[order] = np.concatenate([stage.units + first for stage, first in zip(stages, first_units, strict=False)])
    chances = [stage.fractions[stage.strata] if stage.chances is None else stage.chances for stage in stages]
    averaged = [np.zeros(len(one.shares), dtype=np.bool_) if one.averaged is None else one.averaged for one in stages]
    return Stage(
        units,
        np.concatenate([stage.strata + first for stage, first in zip(stages, first_strata, strict=False)]),
        np.concatenate([stage.fractions for stage in stages]),
        np.concatenate([stage.shares for stage in stages]),
        any(stage.centred for stage in stages),
        np.repeat(np.arange(len(stages)), np.diff(first_strata)),
        np.concatenate(chances) if any(stage.chances is not None for stage in stages) else None,
        np.concatenate(averaged) if any(stage.averaged is not None for stage in stages) else None,
    )
