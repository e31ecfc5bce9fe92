"""Whether the volunteers' propensities span those of the reference survey."""

import numpy as np

from steelyard.arrays import Floats, weighted_quantiles
from steelyard.exhibits import Chart, Grid, Section, Series, figures, texts
from steelyard.problems import Address, Problem, warning
from steelyard.words import percent

POOR_OVERLAP = 0.1
_QUANTILES = {"Lowest": 0.0, "5%": 0.05, "Median": 0.5, "95%": 0.95, "Highest": 1.0}


def _share_below(p: Floats, weights: Floats, others: Floats) -> float:
    """The share of `weights` with a propensity below that of every row of `others`."""
    return float(weights[p < p[others > 0].min() * (1 - 1e-9)].sum() / weights.sum())


def doubts(p: Floats, own: Floats, theirs: Floats, where: Address) -> list[Problem]:
    if (share := _share_below(p, theirs, own)) <= POOR_OVERLAP:
        return []
    message = (
        f"By the reference survey, {percent(share, 0)} of the population is less likely to take part than any of the "
        "volunteers. Nobody like them took part, so the estimates reach them by the model alone."
    )
    return [warning("poor-overlap", message, where)]


def section(p: Floats, propensities: Floats, own: Floats, theirs: Floats) -> Section:
    """The section that compares the propensities of the two samples.

    `p` orders the rows as `propensities` do, and stays between 0 and 1.
    """
    samples = {"Reference survey": theirs, "Volunteers": own}
    logs = np.log10(np.clip(propensities, 1e-15, 1e15))
    low, high = logs[own + theirs > 0].min(), logs[own + theirs > 0].max()
    margin = 0.5 * (high - low < 1e-9)
    edges = np.linspace(low - margin, high + margin, 25)
    series = tuple(
        Series(name, "bars", edges, np.histogram(logs, edges, weights=100 * weights / weights.sum())[0])
        for name, weights in samples.items()
    )
    shares = np.array(list(_QUANTILES.values()))
    quantiles = np.array([weighted_quantiles(propensities[w > 0], w[w > 0], shares) for w in samples.values()])
    fields = (
        texts("Sample", list(samples)),
        figures("Rows", [np.count_nonzero(weights) for weights in samples.values()], "count"),
        *(figures(name, 1000 * values) for name, values in zip(_QUANTILES, quantiles.T, strict=True)),
    )
    text = (
        "A propensity is the estimated chance of taking part, and a pseudo-weight its inverse. There should be "
        "volunteers wherever the reference survey has weight. Of that weight, "
        f"{percent(_share_below(p, theirs, own))} lies below the lowest propensity of any volunteer."
    )
    chart = Chart("Propensities in the two samples", "Propensity (power of 10)", "Share of the sample (%)", series)
    return Section("Overlap", text, (chart, Grid("Propensities per 1,000", fields)))
