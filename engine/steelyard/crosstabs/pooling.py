"""Noticing that the waves of a tracker are weighted as one sample."""

from collections.abc import Iterator, Sequence

import numpy as np

from steelyard.arrays import Mask, cross
from steelyard.problems import Address, Fix, Problem, warning
from steelyard.project.kinds import StepSpec
from steelyard.project.steps import Calibrate
from steelyard.tables.table import Table


def pooled_waves(wave: str, steps: Sequence[StepSpec], table: Table, rows: Mask, where: Address) -> Iterator[Problem]:
    """Yield a warning if a calibration meets its targets only over all the waves of these rows together."""
    if any(step.links_waves for step in steps):
        return
    rows = rows & ~table[wave].blank
    pooling = {
        position: spec
        for position, step in enumerate(steps)
        if (spec := step.calibration) and not spec.match_groups and _pools(spec, wave, table, rows)
    }
    if pooling:
        message = (
            f"The waves (column {wave}) are weighted as one sample. Each can then miss the targets, and the figures of "
            "earlier waves change when a wave is added."
        )
        edits = tuple((("steps", position, "within"), (*spec.within, wave)) for position, spec in pooling.items())
        fix = Fix("Weight each wave separately", edits, f"Each wave in {wave} was weighted separately.")
        yield warning("waves-pooled", message, where, [fix])


def _pools(spec: Calibrate, wave: str, table: Table, rows: Mask) -> bool:
    """Whether a term has no variable that keeps the waves apart. The month does so for quarters too."""

    def count(*names: str) -> int:
        return len(np.unique(cross([table[name].groups for name in names], len(table))[0][rows]))

    def separates(*names: str) -> bool:
        return bool(names) and all(name in table for name in names) and count(*names, wave) == count(*names)

    return count(wave) > 1 and not all(separates(*spec.within, *term.by) for term in spec.terms)
