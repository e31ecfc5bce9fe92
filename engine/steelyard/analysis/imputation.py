"""Multiple imputation from a follow-up of nonrespondents (Zhang, Chen and Elliott 2016)."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from steelyard.analysis.records import Analysis
from steelyard.arrays import Floats, Mask, divide
from steelyard.estimation.certainty import Remark
from steelyard.estimation.estimate import estimate
from steelyard.estimation.intervals import critical_values
from steelyard.estimation.planning import plan_replicates
from steelyard.estimation.replication import Replication
from steelyard.estimation.table import Estimated
from steelyard.estimation.withholding import withheld_like
from steelyard.problems import APPEND, Address, Problem, Refusal, collected, errors, located, refusal, setting, warning
from steelyard.progress import Progress
from steelyard.project.model import Estimate, Imputation, Variance
from steelyard.project.steps import Subsample, Term
from steelyard.steps.model_matrix import code_model
from steelyard.tables.column import Column, from_codes
from steelyard.tables.rows import selected
from steelyard.tables.subpopulation import rows_inside
from steelyard.tables.table import Table, distinct_names
from steelyard.weighting.chain import Weighting
from steelyard.words import counted

TITLE = "by multiple imputation"
_SPARE_ROWS = 3


def with_imputations(analysis: Analysis, weighting: Weighting, progress: Progress) -> tuple[Estimated, ...]:
    found = []
    for one in analysis.estimates:
        beside = one.beside
        if one.spec.imputation:
            with collected(analysis.problems), located("estimates", one.position, "imputation"):
                beside += (withheld_like(_imputed(one, one.spec.imputation, analysis, weighting, progress), one),)
        found.append(replace(one, beside=beside))
    return tuple(found)


def _follow_up(one: Estimated, weighting: Weighting) -> tuple[int, Subsample]:
    remove = [setting("Do without imputation", ("estimates", one.position, "imputation"), None)]
    if "imputation" not in one.spec.traits.settings:
        raise refusal("unused-setting", "Multiple imputation is for means and totals.", fixes=remove)
    for position, spec in enumerate(weighting.specs):
        is_last = not any(step.response for step in weighting.steps[position + 1 :])
        if spec.follow_up and is_last:
            return position, spec.follow_up
    message = "Multiple imputation needs a follow-up of nonrespondents, with no step for nonresponse after it."
    raise refusal("unused-setting", f"{message} Choose Hansen–Hurwitz on the Method page.", fixes=remove)


def _imputed(
    one: Estimated, settings: Imputation, analysis: Analysis, weighting: Weighting, progress: Progress
) -> Estimated:
    position, follow_up = _follow_up(one, weighting)
    project, table, spec = analysis.project, weighting.survey.table, one.spec.plain
    assert analysis.rerun and follow_up.exempt
    steps = project.steps[:position] + project.steps[position + 1 :]
    whole = analysis.rerun(project.model_copy(update={"steps": steps}), progress)
    if whole.weighting is None:
        reason = whole.errors[0].wording
        raise refusal("imputation-failed", f"For imputation, the whole first phase has to be weighted. {reason}")
    answered = weighting.history[position + 1] > 0
    missing = (weighting.history[position] > 0) & ~answered
    if settings.fit == "follow-up":
        answered &= ~selected(table, follow_up.exempt, "the rows that responded at once")
    table, subpopulation = _with_subpopulation(spec, table, missing)
    groups = (Term(by=follow_up.by, merge=follow_up.merge), Term(by=(*spec.by, *subpopulation)))
    terms = (*settings.terms, *(term for term in groups if term.by))
    where = ("estimates", one.position, "imputation", "terms")
    y = table[spec.variable].numbers
    answered &= ~np.isnan(y)
    model = code_model(terms, table, answered | missing, where)
    if (missing & ~model.rows).any():
        raise refusal("imputation-failed", "A predictor is blank in rows to be imputed. Give its blanks another rule.")
    x = model.matrix.as_sparse().tocsr()
    fitted, wanted = (x[model.cells.codes[rows]].toarray() for rows in (answered & model.rows, missing))
    draws = _draws(fitted, y[answered & model.rows], wanted, settings)
    replication = _supplied(whole, whole.weighting)
    variance = project.variance if replication else Variance(intervals=project.variance.intervals)
    found = [_completed(spec, y, missing, drawn, whole.weighting, variance, replication, progress) for drawn in draws]
    freedom = (replication.replicates if replication else weighting.survey.design).degrees_of_freedom
    if isinstance(name := follow_up.probability, str):
        analysis.problems += _unmodelled(table[name], answered | missing, terms, where)
    named = spec.model_copy(update={"name": f"{spec.title}, {TITLE}", "imputation": settings})
    confidence, beside = project.variance.confidence, list[Estimated]()
    if overall := [own.overall for own in found if own.overall]:
        whole_spec = named.model_copy(update={"by": (), "versus": None, "overall": False})
        combined = replace(_combined(overall, freedom, confidence), position=one.position, spec=whole_spec)
        beside.append(withheld_like(combined, one.overall or one))
    return replace(_combined(found, freedom, confidence), position=one.position, spec=named, beside=tuple(beside))


def _with_subpopulation(spec: Estimate, table: Table, missing: Mask) -> tuple[Table, tuple[str, ...]]:
    """Add a column that marks the subpopulation, and return its name, so that the model keeps that part's level.

    Limits on the imputed variable itself apply to the completed values instead.
    """
    known = [one for one in spec.where if one.column != spec.variable or one.values]
    if not known:
        return table, ()
    for name in (one.column for one in known):
        if name == spec.variable or (table[name].blank & missing).any():
            message = f"{name} is not known in the rows to be imputed, so nothing tells which are in the subpopulation."
            raise refusal("imputation-failed", f"{message} Remove that condition, or do without imputation.")
    name, inside = distinct_names([*table.columns, "subpopulation"])[-1], rows_inside(table, known, (), [])
    return table.with_columns(from_codes(name, inside.astype(np.intp), ["outside", "inside"], table.origin)), (name,)


def _supplied(whole: Analysis, weighting: Weighting) -> Replication | None:
    """Return the replication for supplied replicate weights, or None under any other variance method.

    Supplied replicates may be all that is known of the design, so linearisation cannot stand in for them.
    """
    variance = whole.project.variance
    replicates = plan_replicates(whole.project, weighting) if variance.method == "supplied" else None
    return Replication(replicates, variance, weighting, whole.relay) if replicates else None


def _unmodelled(chances: Column, rows: Mask, terms: tuple[Term, ...], where: Address) -> list[Problem]:
    name, values = chances.name, chances.numbers[rows]
    if len(np.unique(values[~np.isnan(values)])) < 2 or any(name in term.columns for term in terms):
        return []
    message = (
        f"Nonrespondents were followed up with unequal probabilities, but the imputation model is unweighted. Add "
        f"{name}, or the variables that it depends on, to the predictors, or the imputed estimate may be biased."
    )
    fixes = [setting(f"Add {name}", (*where, APPEND), Term(numeric=name))]
    return [warning("follow-up-not-modelled", message, where, fixes)]


def _draws(x: Floats, y: Floats, wanted: Floats, settings: Imputation) -> Iterator[Floats]:
    """Yield the imputed values for the rows `wanted`, once for each imputation, from a normal regression of y on x.

    Each draws σ² = RSS ÷ χ²(n − rank), b ~ N(b̂, σ²(X'X)⁻¹) and y ~ N(x'b, σ²) (Zhang, Chen and Elliott 2016). It works
    in the basis of X's singular vectors, so collinear columns do no harm.
    """
    scales = np.abs(np.vstack([x, wanted])).max(axis=0)
    x, wanted = divide(x, scales), divide(wanted, scales)
    left, values, right = np.linalg.svd(x, full_matrices=False)
    rank = int((values > 1e-10 * values.max(initial=0)).sum())
    if len(y) < rank + _SPARE_ROWS:
        message = f"The imputation model has {counted(rank, 'parameter')} but only {counted(len(y), 'row')} to fit."
        raise refusal("imputation-failed", f"{message} Use fewer predictors or domains.")
    left, values, right = left[:, :rank], values[:rank], right[:rank]
    if np.abs(wanted - wanted @ right.T @ right).max(initial=0) > 1e-7:
        message = "Some nonrespondents are in a category that no row of the imputation model has."
        raise refusal("imputation-failed", f"{message} Merge categories, or use fewer predictors or domains.")
    scores, projected = left.T @ y, wanted @ right.T / values
    squares, generator = ((y - left @ scores) ** 2).sum(), np.random.default_rng(settings.seed)
    for _ in range(settings.count):
        sigma = np.sqrt(squares / generator.chisquare(len(y) - rank))
        yield projected @ generator.normal(scores, sigma) + generator.normal(0, sigma, len(wanted))


def _completed(
    spec: Estimate,
    y: Floats,
    missing: Mask,
    drawn: Floats,
    weighting: Weighting,
    variance: Variance,
    replication: Replication | None,
    progress: Progress,
) -> Estimated:
    table, values, problems = weighting.survey.table, y.copy(), list[Problem]()
    values[missing] = drawn
    completed = table.with_columns(Column(spec.variable, pa.array(values), table.origin))
    weighting = replace(weighting, survey=replace(weighting.survey, table=completed))
    found = estimate([spec], variance, weighting, progress, problems, replication)
    if errors(problems):
        raise Refusal(*(replace(problem, where=()) for problem in errors(problems)))
    return found[0]


def _combined(found: list[Estimated], freedom: int, confidence: float) -> Estimated:
    """Return one estimate from the M completed samples, by Rubin's (1987) rules.

    The estimate is their mean. Its variance is T = U + (1 + 1/M)·B, with U the mean of their variances and B the
    variance of their estimates. The interval takes U from the corrected variances. Its degrees of freedom are
    (M − 1)·(T ÷ (T − U))², or the completed samples' if fewer; where those are exact, the design's `freedom`.
    """
    count, estimates = len(found), np.array([one.estimate for one in found])
    within = np.mean([one.se**2 for one in found], axis=0)
    between = (1 + 1 / count) * estimates.var(axis=0, ddof=1)
    between[np.ptp(estimates, axis=0) == 0] = 0.0
    corrected = np.mean([one.variance_corrected for one in found], axis=0) + between
    complete = np.mean([np.nan_to_num(one.df, nan=freedom) for one in found], axis=0)
    freedoms = np.minimum((count - 1) * divide(corrected, between, np.inf) ** 2, complete)
    mean, se = estimates.mean(axis=0), np.sqrt(within + between)
    half = critical_values(confidence, freedoms) * np.sqrt(corrected)
    figures = {"estimate": mean, "se": se, "ci_low": mean - half, "ci_high": mean + half, "deff": np.nan * se}
    figures |= {"variance_corrected": corrected, "df": np.where(corrected > 0, freedoms, np.nan)}
    remarks = [_remark([one.remark[row] for one in found], se[row]) for row in range(len(se))]
    return replace(found[0], variance_sampling=within, variance_nonresponse=between, remark=remarks, **figures)


def _remark(completed: list[Remark], se: float) -> Remark:
    """A census is exact once it is completed, but not where the imputations differ."""
    if se == 0:
        return completed[0]
    return next((remark for remark in completed if remark.lacks_error), Remark.NONE)
