"""Where each row lies for the purpose of matching: at its covariates, or at its propensity."""

import numpy as np

from steelyard.arrays import Floats, Ints
from steelyard.block import Block
from steelyard.calibration.logistic import LogisticFit
from steelyard.problems import refusal, setting
from steelyard.project.base import Names
from steelyard.steps.matching.nearest import Points
from steelyard.steps.model_matrix import Model, name_terms
from steelyard.steps.protocol import Context

_SEPARATED = np.log(1e-6)
"""Log odds this far below those of the whole are taken for odds of 0."""


def blocks_by_row(model: Model) -> list[Block]:
    return [block if model.cells.is_plain else block.take(model.cells.codes) for block in model.matrix.blocks]


def on_covariates(model: Model, reference: Floats, standardise: bool) -> Points:
    """Each row's position by its numbers and categories. `reference` holds that survey's weights.

    A term that crosses a number with categories counts as the two apart.
    """
    numbers: dict[str, Floats] = {}
    categories: dict[Names, Ints] = {}
    for term, block in zip(model.terms, blocks_by_row(model), strict=False):
        if term.by:
            categories[term.by] = block.codes
        if term.numeric and block.values is not None:
            numbers[term.numeric] = standardised(block.values, reference, model) if standardise else block.values
    return Points(np.column_stack([np.empty((len(reference), 0)), *numbers.values()]), tuple(categories.values()))


def standardised(values: Floats, reference: Floats, model: Model) -> Floats:
    """(value − mean) ÷ standard deviation, both under the reference survey's weights.

    If that survey has one value only, the unweighted deviation of all the model's rows is used.
    """
    centred = values - np.average(values, weights=reference)
    deviation = np.sqrt(np.average(centred**2, weights=reference))
    if deviation <= 1e-12 * np.abs(values[reference > 0]).max():
        deviation = centred[model.rows].std()
    return np.asarray(centred / (deviation or 1.0))


def log_odds(model: Model, reference: Floats, volunteers: Floats, context: Context) -> Floats:
    """Each row's log odds of being a volunteer, from a logistic fit to both samples under their weights."""
    trials, successes = model.cells.add_up(reference + volunteers), model.cells.add_up(volunteers)
    solution = LogisticFit.of(model.matrix, trials, successes, context.progress).solution
    scores = model.cells.spread(4 * solution.system.matrix.times(solution.multipliers))
    lost = np.flatnonzero((reference > 0) & (scores < np.log(volunteers.sum() / reference.sum()) + _SEPARATED))
    if len(lost) or not solution.converged:
        place = f": no volunteer is like {context.survey.table.origin.place(lost)}" if len(lost) else ""
        message = (
            f"The propensity cannot be fitted on {name_terms(model.terms)}, which set part of the reference survey "
            f"wholly apart from the volunteers (separation){place}. Remove a variable, or merge its categories."
        )
        fixes = [setting("Match on the covariates", (*context.where, "metric"), None)]
        raise refusal("separation", message, (*context.where, "covariates"), fixes)
    return scores
