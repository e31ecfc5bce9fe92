"""The estimate across assumed strengths of selection, where the data cannot tell the strength."""

import numpy as np

from steelyard.arrays import Floats
from steelyard.calibration.tilting import Tilt, solve_tilting
from steelyard.exhibits import Chart, Grid, Section, Series, figures, texts
from steelyard.gradient import Gradient
from steelyard.project.volunteers import Assumed
from steelyard.steps.backwards import covariance
from steelyard.steps.protocol import Context
from steelyard.steps.volunteers.fitting import Fitting
from steelyard.steps.volunteers.wording import name_assumed
from steelyard.words import counted, number

TITLE = "Assumed selection"
_ROUND_STEPS = np.array([1.0, 2.0, 2.5, 5.0, 10.0])
_EACH_WAY = 5


def _coefficients(assumed: Assumed, deviation: float) -> Floats:
    """The coefficients to try: the chosen one, and round figures on both sides of 0.

    They reach about as far as the chosen one or 1 ÷ `deviation`, whichever is larger.
    """
    wanted = max(1 / deviation, abs(assumed.coefficient)) / _EACH_WAY
    steps = _ROUND_STEPS * 10 ** np.floor(np.log10(wanted))
    grid = steps[np.abs(np.log(steps / wanted)).argmin()] * np.arange(-_EACH_WAY, _EACH_WAY + 1)
    return np.sort(np.append(grid[np.abs(grid - assumed.coefficient) > 1e-9 * wanted], assumed.coefficient))


def _estimate(fitting: Fitting, tilt: Tilt | None, context: Context) -> tuple[float, float]:
    """The mean of the assumed variable, and its standard error."""
    if tilt is None:
        return np.nan, np.nan
    columns = fitting.columns
    mean = float((columns.weights * tilt.factors) @ columns.assumed)
    gradient = Gradient.of(np.append(columns.assumed - mean, 0.0)[columns.codes] / fitting.size)
    try:
        return mean, float(np.sqrt(covariance(fitting.pull_back(tilt, gradient), context)[0, 0]))
    except np.linalg.LinAlgError:  # the weights have collapsed on a few rows
        return np.nan, np.nan


def sensitivity(assumed: Assumed, fitting: Fitting, chosen: Tilt, context: Context) -> Section:
    from scipy.special import stdtrit

    columns, confidence, name = fitting.columns, context.variance.confidence, name_assumed(assumed)
    deviation = float(np.sqrt(np.cov(columns.assumed, aweights=columns.weights, ddof=0)))
    coefficients = _coefficients(assumed, deviation)
    tilts = (
        chosen if one == assumed.coefficient else solve_tilting(fitting.problem(one), context.progress)
        for one in coefficients
    )
    is_share = assumed.category is not None
    means, errors = np.array([_estimate(fitting, tilt, context) for tilt in tilts]).T * (100 if is_share else 1)
    margins = errors * stdtrit(context.survey.design.degrees_of_freedom, (1 + confidence) / 2)
    lines = {"Upper limit": means + margins, "Lower limit": means - margins, "Estimate": means}
    series = tuple(
        Series(title, "line", coefficients[found], values[found])
        for title, values in lines.items()
        if (found := np.isfinite(values)).any()
    )
    subject = f"Share of {name} (%)" if is_share else f"Mean of {name}"
    title = f"The estimate across assumed strengths of selection, with {100 * confidence:g}% intervals"
    chart = Chart(title, f"Assumed coefficient of {name}", subject, series, x_mark=assumed.coefficient)
    fields = (
        figures("Coefficient", coefficients),
        figures("Chance multiplied by", np.exp(coefficients * (1.0 if is_share else deviation))),
        figures(subject, means),
        figures("Standard error", errors),
        texts("", ["In use" if one == assumed.coefficient else "" for one in coefficients]),
    )
    change = "being in the category" if is_share else f"one standard deviation more ({number(deviation, 3)})"
    text = (
        f"The weights take the coefficient of {name} to be {number(assumed.coefficient)}, which the line marks. Each "
        "other value gives the estimate shown, under this step's weights; report the range that you find plausible. "
        f"The table says what {change} does to the chance of taking part."
    )
    if failed := int(np.isnan(means).sum()):
        text += f" At {counted(failed, 'value')} there is no solution."
    return Section(TITLE, text, (chart, Grid("Estimates by assumed strength", fields)))
