"""A fitted selection model for the reader: its coefficients, its test of fit, and what it did to the sample."""

from dataclasses import dataclass

import numpy as np

from steelyard.arrays import Floats
from steelyard.calibration.tilting import Tilt
from steelyard.exhibits import Chart, Grid, Section, figures, texts
from steelyard.problems import Problem, warning
from steelyard.project.volunteers import EmpiricalLikelihood
from steelyard.steps.backwards import covariance
from steelyard.steps.protocol import Context
from steelyard.steps.volunteers.fitting import Fitting
from steelyard.targets import balance
from steelyard.words import counted, number

REJECTED = 0.05


@dataclass(frozen=True)
class FitTest:
    statistic: float
    freedom: int
    design_effect: float | None
    """What the likelihood ratio was divided by, unless the volunteers are a plain sample with known targets."""

    @property
    def p_value(self) -> float:
        from scipy.special import chdtrc

        return float(chdtrc(self.freedom, self.statistic))

    def __str__(self) -> str:
        p = "p < 0.001" if self.p_value < 0.001 else f"p = {self.p_value:.3f}"
        return f"χ² = {number(self.statistic, 3)} on {counted(self.freedom, 'degree')} of freedom, {p}"


def fit_test(fitting: Fitting, tilt: Tilt, context: Context) -> FitTest | None:
    """Test the selection model by its spare constraints. None if there are none, or no variance.

    The likelihood ratio is chi-square on constraints − parameters degrees of freedom. Unless the volunteers are a plain
    sample with known targets, it is divided by its mean design effect (Rao and Scott's first-order correction). The
    ratio is about n·λ'Sλ, so that effect is n·trace(S·Cov(λ)) ÷ the degrees of freedom.
    """
    count, constraints = len(tilt.gamma), len(tilt.multipliers)
    if count == constraints:
        return None
    rows, stage = np.flatnonzero(fitting.incoming), context.survey.design.stages[0]
    ratio, freedom = len(rows) * max(tilt.deviance, 0.0), constraints - count
    is_plain = np.ptp(fitting.incoming[rows]) == 0 and not stage.fractions.any()
    is_plain = is_plain and np.bincount(stage.units[rows]).max() == 1 and np.ptp(stage.strata[stage.units[rows]]) == 0
    if is_plain and all(term.margin.source != "sample" for term in fitting.plan.terms):
        return FitTest(ratio, freedom, None)
    spread = covariance(fitting.to_rows(*tilt.through_parameters(np.eye(count + constraints)[:, count:])), context)
    effect = float(-len(rows) * np.trace(tilt.hessian[count:, count:] @ spread) / tilt.problem.weights.sum() / freedom)
    return FitTest(ratio / effect, freedom, effect) if effect > 0 else None


def misfit(spec: EmpiricalLikelihood, fitting: Fitting, tilt: Tilt, context: Context) -> list[Problem]:
    """Warn if the test of fit rejects the selection model. A step without such a model is not tested."""
    test = fit_test(fitting, tilt, context) if len(tilt.gamma) or spec.assumed else None
    if test is None or test.p_value >= REJECTED:
        return []
    message = (
        f"The spare constraints reject the selection model ({test}), so the estimates may be biased. Taking part "
        "probably depends on something more; add it to the model."
    )
    return [warning("selection-model-rejected", message, (*context.where, "selection"))]


def section(spec: EmpiricalLikelihood, fitting: Fitting, tilt: Tilt, context: Context) -> Section:
    count, constraints, basis = len(tilt.gamma), len(tilt.multipliers), fitting.columns.selection
    text = (
        f"The model has {counted(count, 'estimated parameter')} and {counted(constraints, 'independent constraint')}."
    )
    exhibits = []
    if count:
        loadings = np.vstack([basis.turn[basis.kept].T, np.zeros((constraints, count))])
        errors = np.sqrt(np.diag(covariance(fitting.to_rows(*tilt.through_parameters(loadings)), context)))
        fields = (
            texts("Variable", [fitting.columns.names[position] for position in basis.kept]),
            figures("Coefficient", basis.turn[basis.kept] @ tilt.gamma),
            figures("Standard error", errors),
        )
        exhibits.append(Grid("Coefficients", fields))
        text += " A unit more of a variable multiplies the chance of taking part by exp(coefficient)."
    if test := fit_test(fitting, tilt, context):
        text += f" The spare constraints test its fit: {test}."
        if test.design_effect:
            text += f" The likelihood ratio was divided by its design effect, {number(test.design_effect, 3)}."
        if not (count or spec.assumed):
            text += " With no selection variables, this only tells whether the volunteers differ from the targets."
    elif count == constraints:
        text += " No constraint is spare, so the fit cannot be tested."
    else:
        text += " The design gives no variance, so the fit cannot be tested."
    return Section("Selection", text, tuple(exhibits))


def compared(spec: EmpiricalLikelihood, fitting: Fitting, weights: Floats, context: Context) -> Section:
    """The section that compares the volunteers before weighting with the weighted sample."""
    terms = [*spec.terms, *spec.selection, *([spec.assumed.term] if spec.assumed else [])]
    before = {"Before": fitting.incoming}
    exhibits: list[Chart | Grid] = balance.balance(
        context.survey.table, terms, ("After", weights), before, "The volunteers before weighting"
    )
    text = (
        "How far the volunteers were from the weighted sample, in its standard deviations. Where a variable has "
        "targets, the weighted sample meets them; for the others, the difference is what the model implies."
    )
    return Section("Volunteers", text, tuple(exhibits))
