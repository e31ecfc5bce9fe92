"""Making the modelled figures agree with the weighted overall figure."""

from dataclasses import replace

import numpy as np
from scipy import special

from steelyard.arrays import Floats, Mask, divide
from steelyard.problems import refusal
from steelyard.small_area.records import Fit
from steelyard.words import fixed, quoted

_WIDEST_SHIFT = 30.0


def benchmarked(fit: Fit, parts: Floats, target: float, is_fixed: Mask, category: str = "") -> Fit:
    """Return the fit with Σ parts·estimate = target, and with each squared change added to the MSE.

    The figures that are not fixed are multiplied by one factor. Shares get one shift on the logit scale instead.
    """
    old, free = fit.estimate, ~is_fixed
    if not free.any():
        return fit
    wanted, new = target - float(parts[is_fixed] @ old[is_fixed]), old.copy()
    move = _shifted if fit.is_share else _multiplied
    if (moved := move(old[free], parts[free], wanted)) is None:
        message = "The modelled figures cannot be brought to the overall figure by a common factor or shift."
        raise refusal("benchmark-failed", f"{message} Check the areas' sizes, or do without benchmarking.")
    new[free], amount = moved
    mse, limits = fit.mse + (new - old) ** 2, None
    if fit.limits:
        low, high = (new + (limit - old) * np.sqrt(divide(mse, fit.mse, 1.0)) for limit in fit.limits)
        limits = (np.maximum(low, 0), np.minimum(high, 1)) if fit.is_share else (low, high)
    figures = f"The figures for {quoted(category)}" if category else "The figures"
    how = f"a shift of {fixed(amount, 3)} on the logit scale" if fit.is_share else f"a factor of {fixed(amount, 3)}"
    remark = f"{figures} were benchmarked to the weighted overall figure by {how}. Each change was added to the error."
    return replace(fit, estimate=new, mse=mse, limits=limits, remarks=(*fit.remarks, remark))


def _multiplied(values: Floats, parts: Floats, wanted: float) -> tuple[Floats, float] | None:
    total = float(parts @ values)
    return (values * wanted / total, wanted / total) if total * wanted > 0 else None


def _shifted(shares: Floats, parts: Floats, wanted: float) -> tuple[Floats, float] | None:
    logits = special.logit(shares)

    def gap(shift: float) -> float:
        return float(parts @ special.expit(logits + shift) - wanted)

    if not gap(-_WIDEST_SHIFT) <= 0 <= gap(_WIDEST_SHIFT):
        return None
    from scipy.optimize import brentq  # slow to import

    shift = float(brentq(gap, -_WIDEST_SHIFT, _WIDEST_SHIFT, xtol=1e-14))
    return np.asarray(special.expit(logits + shift)), shift
