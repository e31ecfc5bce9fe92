"""Estimates without weights, with the design weights and with the final weights, side by side."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from steelyard.arrays import Floats
from steelyard.estimation.estimate import estimate
from steelyard.estimation.table import Estimated
from steelyard.exhibits import Chart, Field, Grid, Section, Style, dots, figures, texts
from steelyard.progress import Progress
from steelyard.project.model import Variance
from steelyard.tables.table import joined
from steelyard.weighting.chain import Weighting


def side_by_side(
    estimates: Sequence[Estimated], weighting: Weighting, variance: Variance, progress: Progress
) -> dict[int, Section]:
    survey, kept = weighting.survey, weighting.final != 0

    def under(weights: Floats) -> tuple[Estimated, ...]:
        plain = Weighting(replace(survey, design=replace(survey.design, weights=weights)), (), ())
        return estimate([one.spec for one in estimates], Variance(confidence=variance.confidence), plain, progress, [])

    sections = {}
    for final, *others in zip(estimates, under(kept * 1.0), under(survey.design.weights * kept), strict=False):
        compared = dict(zip(("Unweighted", "Design-weighted"), others, strict=True))
        if final.spec.statistic == "total":
            del compared["Unweighted"]
        if not survey.design.is_weighted:
            del compared["Design-weighted"]
        compared = {name: one for name, one in compared.items() if one.domain == final.domain}
        exhibits = (_chart(final, compared, variance.confidence), _grid(final, compared, variance.confidence))
        sections[final.position] = Section(final.spec.title, "", exhibits)
    return sections


def row_labels(found: Estimated) -> list[str]:
    return [": ".join(filter(None, pair)) or "All" for pair in zip(found.domain, found.category, strict=True)]


def interval_chart(title: str, compared: dict[str, Estimated]) -> Chart:
    """The estimates must have the same rows."""
    first = next(iter(compared.values()))
    scale, axis = (100.0, "Percent") if first.spec.statistic == "proportion" else (1.0, first.spec.title)
    values = {name: scale * one.estimate for name, one in compared.items()}
    intervals = {name: (scale * one.ci_low, scale * one.ci_high) for name, one in compared.items()}
    return dots(title, axis, row_labels(first), values, intervals)


def _chart(final: Estimated, compared: dict[str, Estimated], confidence: float) -> Chart:
    return interval_chart(f"With {100 * confidence:g}% intervals", compared | {"Final": final})


def _grid(final: Estimated, compared: dict[str, Estimated], confidence: float) -> Grid:
    spec = final.spec
    style: Style = "percent" if spec.statistic == "proportion" else "number"
    fields: list[Field] = [texts(joined(spec.by), final.domain)] if spec.by else []
    fields += [texts(spec.variable, final.category)] if spec.statistic == "proportion" else []
    fields += [figures(name, one.estimate, style) for name, one in compared.items()]
    fields += [
        figures("Final", final.estimate, style),
        figures("SE", final.se, style),
        figures(f"{100 * confidence:g}% low", final.ci_low, style),
        figures(f"{100 * confidence:g}% high", final.ci_high, style),
        figures("CV", final.cv, "percent"),
        figures("Deff", np.round(final.deff, 2)),
        figures("n", final.n, "count"),
    ]
    return Grid(spec.title, tuple(fields))
