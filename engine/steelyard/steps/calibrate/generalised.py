"""Generalised calibration, for response that depends on something known only for respondents."""

from dataclasses import replace

import numpy as np

from steelyard.arrays import Floats
from steelyard.calibration.instruments import solve_instrumental
from steelyard.calibration.inverse import Inverse
from steelyard.calibration.matrix import Repeated
from steelyard.calibration.solver import Solution
from steelyard.problems import APPEND, refusal, setting
from steelyard.project.steps import Calibrate, Term
from steelyard.steps.calibrate.layout import Layout
from steelyard.steps.model_matrix import code_model, name_terms
from steelyard.steps.protocol import Context
from steelyard.targets.cells import Collapsed


def solve_with_instruments(
    spec: Calibrate, layout: Layout, weights: Floats, context: Context
) -> tuple[Layout, Solution]:
    """Solve Σ u·F(z'λ)·x = T for instruments z, and return the layout by rows with its solution.

    The instruments must span as many dimensions as the targets, and are needed for respondents only.
    """
    where, table = (*context.where, "instruments"), context.survey.table
    if spec.same_weight_within or spec.within or layout.system.slack is not None:
        message = "Instruments cannot be combined with one weight per household, separate groups or slack. Remove one."
        raise refusal("unused-setting", message, where)
    model = code_model(spec.instruments, table, weights > 0, where, constant=False)
    if (dropped := np.flatnonzero((weights > 0) & ~model.rows)).size:
        message = f"An instrument is blank in {table.origin.place(dropped)}. Fill it, or count those as nonrespondents."
        raise refusal("blank-instrument", message, where)
    units = layout.units
    matrix = layout.system.matrix if units.is_plain else Repeated(layout.system.matrix, units.codes, units.count)
    instruments = Repeated(model.matrix, model.cells.codes, model.cells.count)
    wanted, given = (len(Inverse(one.gram(weights)).kept) for one in (matrix, instruments))
    if wanted != given:
        message = (
            f"Generalised calibration needs as many instruments as targets. The targets span {wanted} dimensions and "
            f"the instruments {given}. {'Add' if given < wanted else 'Remove'} instruments, or change the targets."
        )
        fixes = [setting("Add a constant", (*where, APPEND), Term())] if given + 1 == wanted else []
        raise refusal("instrument-count", message, where, fixes)
    system = replace(layout.system, matrix=matrix, weights=weights, instruments=instruments)
    solution = solve_instrumental(system, context.progress)
    if not solution.converged:
        message = (
            f"No factors that depend on {name_terms(spec.instruments)} were found that meet the targets. The "
            "instruments may be too weakly related to the targets' variables, or the bounds too tight."
        )
        raise refusal("no-root", message, where, [setting("Calibrate without instruments", where, None)])
    return replace(layout, system=system, units=Collapsed(np.arange(len(table)), len(table), True)), solution
