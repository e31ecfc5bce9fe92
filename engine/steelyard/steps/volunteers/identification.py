"""Whether the constraints determine a selection model, and why an empirical likelihood has no solution."""

from dataclasses import replace

import numpy as np

from steelyard.calibration.tilting import Tilt, Tilting, solve_tilting
from steelyard.problems import Fix, Problem, Refusal, refusal, setting, warning
from steelyard.project.volunteers import Assumed, EmpiricalLikelihood
from steelyard.steps.model_matrix import name_terms
from steelyard.steps.protocol import Context
from steelyard.steps.volunteers.columns import Basis, Columns
from steelyard.steps.volunteers.wording import name_assumed
from steelyard.words import counted, number

WEAK = 10.0
"""The usual floor for the first-stage F statistic of instruments."""


def _simplifications(spec: EmpiricalLikelihood, context: Context) -> list[Fix]:
    """Fixes that simplify the selection model: assuming the coefficient of a variable, or removing one.

    Assuming comes first. It is offered for variables that have no target, which are as a rule those under study.
    """
    where, table = context.where, context.survey.table
    known = {name for term in spec.terms for name in term.columns}
    assuming, removing = [], []
    for position, term in enumerate(spec.selection[:8]):
        place = (*where, "selection", position)
        removing.append(setting(f"Remove {term.name}", place, None, f"{term.name} left the selection model."))
        if spec.assumed or len(term.columns) != 1 or term.columns[0] in known:
            continue
        labels = () if term.numeric else table[term.by[0]].categories.labels
        if term.numeric or len(labels) == 2:
            assumed = Assumed(variable=term.columns[0], category=labels[-1] if labels else None)
            label = f"Plot the estimate across assumed strengths of selection on {term.name}"
            record = f"The coefficient of {term.name} in the selection model was assumed, not estimated."
            assuming.append(Fix(label, ((place, None), ((*where, "assumed"), assumed)), record))
    return assuming + removing


def require_identified(spec: EmpiricalLikelihood, columns: Columns, context: Context) -> None:
    parameters, constraints = columns.selection.rank, columns.constraints.rank
    if parameters > constraints:
        message = (
            f"The selection model has {counted(parameters, 'parameter')} but the targets give only "
            f"{counted(constraints, 'constraint')}, so it is not identified: very different estimates fit the data "
            "equally well. Add a target that is related to what you study but not otherwise to taking part, or assume "
            "a strength of selection."
        )
        raise refusal("not-identified", message, (*context.where, "selection"), _simplifications(spec, context))
    if spec.assumed:
        both = np.column_stack([columns.selection.values, columns.assumed])
        if Basis.of(both, columns.weights).rank == parameters:
            where = (*context.where, "assumed")
            message = (
                f"{name_assumed(spec.assumed)} is the same for all volunteers or is already part of the selection "
                "model, so assuming its coefficient changes nothing. Keep it in one place only."
            )
            raise refusal("unused-setting", message, where, [setting("Assume nothing", where, None)])


def weakness(spec: EmpiricalLikelihood, tilt: Tilt, rows: int, context: Context) -> list[Problem]:
    """Warn if the constraints say little about a part of the selection model, and refuse if they say nothing.

    With r the least canonical correlation between the selection variables and the k constraints, the warning comes if F
    = rows·r² ÷ (k·(1 − r²)) is below `WEAK`.
    """
    problem, count = tilt.problem, len(tilt.gamma)
    if not count:
        return []
    shares = problem.weights * tilt.factors
    z, h = (Basis.of(values, shares).values for values in (problem.z, problem.h))
    correlations = np.linalg.svd((z.T * shares) @ h, compute_uv=False)
    least = float(correlations.min()) if len(correlations) == count else 0.0
    where, fixes = (*context.where, "selection"), _simplifications(spec, context)
    advice = "Add a target that is more closely related to it, or assume a strength of selection."
    if least < 1e-6:
        message = f"A part of the selection model is unrelated to every target, so it is not identified. {advice}"
        raise refusal("not-identified", message, where, fixes)
    if rows * least**2 >= WEAK * h.shape[1] * (1 - least**2):
        return []
    message = (
        f"The targets say little about a part of the selection model (a correlation of {number(least, 2)}), so the "
        f"estimates are unstable and their intervals unreliable. {advice}"
    )
    return [warning("weakly-identified", message, where, fixes)]


def no_root(spec: EmpiricalLikelihood, problem: Tilting, context: Context) -> Refusal:
    where = context.where
    plain = replace(problem, z=problem.z[:, :0], offset=np.zeros(len(problem.offset)))
    if solve_tilting(plain, context.progress) is None:
        message = (
            f"No positive weights make the volunteers reproduce the targets of {name_terms(spec.terms)}: the "
            "population lies beyond the range of the sample. Check the targets' units and the population size, or "
            "use fewer targets."
        )
        return refusal("no-root", message, (*where, "terms"))
    fixes = _simplifications(spec, context)
    if spec.assumed and spec.assumed.coefficient:
        fixes.insert(0, setting("Assume a coefficient of 0", (*where, "assumed", "coefficient"), None))
    message = (
        f"No coefficients of the selection model were found that reproduce the targets of {name_terms(spec.terms)}. "
        "The equations need not have a root: the model may be wrong, or too loosely related to the targets. Change "
        f"the model, or assume {'another' if spec.assumed else 'a'} strength of selection."
    )
    return refusal("no-root", message, (*where, "selection"), fixes)
