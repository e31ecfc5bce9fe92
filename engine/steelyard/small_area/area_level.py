"""Fitting the Fay–Herriot model to a survey's direct estimates, plainly or in Runge's form for Gini coefficients."""

from dataclasses import replace

import numpy as np
from scipy import special

from steelyard.arrays import Floats, Mask, divide
from steelyard.problems import note, refusal, setting, warning
from steelyard.small_area.covariates import area_covariates
from steelyard.small_area.fay_herriot import FayHerriot, Solution, expected_expit
from steelyard.small_area.records import Coefficient, Fit, Task
from steelyard.words import counted, listed, quoted

GINI_DRAWS = 500
_ALMOST_EXACT = 1e-6
"""An exact figure enters the fit with this share of the others' variance, so that A = 0 can be tried."""


def fit_area_level(task: Task) -> Fit:
    return _fit_gini(task) if task.spec.traits.is_inequality else _fit_plain(task)


def _fit_plain(task: Task) -> Fit:
    for key in ("draws", "seed"):
        if key in task.settings.model_dump(exclude_defaults=True):
            at = (*task.where, key)
            message = f"The model of {task.spec.title} needs no bootstrap, so it takes no {key}."
            raise refusal("unused-setting", message, at, [setting("Remove it", at, None)])
    has_figure = np.isfinite(task.direct)
    is_measured = _measured(task, has_figure)
    psi = np.where(is_measured, task.variance, np.inf)
    if task.settings.smooth and is_measured.any():
        k, variance, effective = (values[is_measured] for values in (task.clusters, task.variance, task.effective))
        unit_variance = (k * variance * effective).sum() / (k - 1).sum()
        psi[has_figure] = unit_variance / task.effective[has_figure]
    fit = _fit(task, task.direct, psi)[0]
    if task.spec.denominator or not np.isin(task.y[task.weights != 0], (0, 1)).all():
        return fit
    shares, remarks = np.clip(fit.estimate, 0, 1), fit.remarks
    if outside := int((shares != fit.estimate).sum()):
        remarks += (f"In {counted(outside, 'area')} the modelled share passed 0 or 1, and was set to that limit.",)
        message = f"{remarks[-1]} The logit model suits {task.spec.title} better."
        task.problems.append(warning("shares-clipped", message, task.where))
    half = _critical(task) * np.sqrt(fit.mse)
    limits = np.maximum(shares - half, 0), np.minimum(shares + half, 1)
    return replace(fit, estimate=shares, limits=limits, is_share=True, remarks=remarks)


def _fit_gini(task: Task) -> Fit:
    """Model logit(G), where G is the Gini coefficient times W² ÷ (W² − Σw²), which removes most of its bias."""
    factor = np.where(task.is_exact, 1.0, divide(task.effective, task.effective - 1, np.nan))
    gini, variance = task.direct * factor, task.variance * factor**2
    is_usable = (task.rows >= 2) & (gini > 0) & (gini < 1)
    gini, is_measured = np.where(is_usable, gini, np.nan), _measured(task, is_usable)
    variance = np.where(is_measured, variance, np.inf)
    if task.settings.smooth and is_measured.any():
        shape = gini**2 * (1 - gini**2) / 2
        scale = (task.rows * shape / variance)[is_measured].sum() / (task.rows[is_measured] ** 2).sum()
        variance = divide(shape, scale * task.rows, np.inf)
    psi = np.where(is_usable, variance / (gini * (1 - gini)) ** 2, np.inf)
    fit, model, found = _fit(task, special.logit(gini), psi)
    draws, half = task.settings.draws or GINI_DRAWS, _critical(task) * np.sqrt(fit.mse)
    remark = (
        "The Gini coefficients were corrected for their bias in small samples and modelled on the logit scale. Their "
        f"errors come from {draws:,} bootstrap draws (seed {task.settings.seed})."
    )
    return replace(
        fit,
        estimate=expected_expit(found)[0],
        mse=model.logit_bootstrap_mse(found, draws, task.settings.seed, task.progress),
        limits=(special.expit(fit.estimate - half), special.expit(fit.estimate + half)),
        direct_variance=np.where(model.sampled, variance, np.nan),
        remarks=(remark, *fit.remarks),
    )


def _measured(task: Task, among: Mask) -> Mask:
    """Return the areas whose own sample measures their variance."""
    return np.asarray(among & (task.clusters > 1) & (task.variance > 0) & ~task.is_exact)


def _critical(task: Task) -> float:
    return float(special.ndtri((1 + task.confidence) / 2))


def _fit(task: Task, y: Floats, psi: Floats) -> tuple[Fit, FayHerriot, Solution]:
    is_exact = task.is_exact & np.isfinite(y)
    others = psi[np.isfinite(psi) & ~is_exact]
    if is_exact.any():
        typical = np.median(others) if len(others) else y[is_exact].var() or 1.0
        psi = np.where(is_exact, _ALMOST_EXACT * typical, psi)
    x, names = area_covariates(task, np.isfinite(psi))
    model = FayHerriot(x, psi, task.settings.penalty)
    found = model.solve(y)
    a = float(found.area_variance[0])
    b, errors = model.coefficients(y, a)
    fit = Fit(
        estimate=found.estimate[0],
        mse=model.mse(a),
        shrinkage=found.shrinkage[0],
        residual=np.where(model.sampled, (y - found.regression[0]) / np.sqrt(a + psi), np.nan),
        coefficients=tuple(map(Coefficient, names, b.tolist(), errors.tolist())),
        area_sd=a**0.5,
        direct_variance=np.where(model.sampled, psi, np.nan),
        remarks=_remarks(task, model, found),
    )
    return fit, model, found


def _remarks(task: Task, model: FayHerriot, found: Solution) -> tuple[str, ...]:
    """Return sentences on the fit. Those that deserve a look are added to the task's problems too."""
    title = f"{task.spec.title} ({task.category})" if task.category else task.spec.title
    remarks = [f"The direct variances were {'smoothed' if task.settings.smooth else 'taken as they are'}."]
    if (unused := np.flatnonzero((task.rows > 0) & ~model.sampled & ~task.is_exact)).size:
        areas = listed(quoted(task.areas.labels[area]) for area in unused)
        message = (
            f"Only the regression is used for {title} in {areas}, for lack of a usable direct estimate or variance."
        )
        fixes = [] if task.settings.smooth else [setting("Smooth the variances", (*task.where, "smooth"), True)]
        task.problems.append(warning("areas-as-unsampled", message, task.where, fixes))
        remarks.append(message)
    if found.is_adjusted[0]:
        message = f"The variance between areas came out as 0 for {title}, so the adjusted likelihood was used."
        task.problems.append(note("adjusted-likelihood", message, task.where))
        remarks.append(message)
    elif found.area_variance[0] == 0:
        message = (
            f"The variance between areas came out as 0 for {title}. Each figure is then the regression alone, and its "
            "interval is likely to be too narrow."
        )
        fixes = [setting("Keep it away from 0", (*task.where, "penalty"), True)]
        task.problems.append(warning("no-area-variance", message, task.where, fixes))
        remarks.append(message)
    return tuple(remarks)
