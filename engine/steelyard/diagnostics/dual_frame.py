"""One variable under each estimator for two frames, straight after combining and after the later steps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from steelyard.diagnostics.spread import spread
from steelyard.estimation.corrections import Corrections
from steelyard.estimation.intervals import critical_value
from steelyard.estimation.linearization import linearized
from steelyard.estimation.statistics import Domains, Ratio, Statistic, Total
from steelyard.exhibits import Chart, Field, Grid, Style, dots, figures, texts
from steelyard.gradient import Gradient
from steelyard.project.model import Variance
from steelyard.steps.dual_frame.step import Combination
from steelyard.steps.dual_frame.study import Study
from steelyard.weighting.chain import Weighting

_ONLY_COLUMN = np.zeros(1, dtype=np.intp)


@dataclass(frozen=True)
class Figure:
    estimate: float = np.nan
    se: float = np.nan
    effective_size: float = np.nan
    reach: float = np.nan
    """How many standard errors the interval reaches to either side: t·√κ."""


@dataclass(frozen=True)
class Row:
    name: str
    stages: tuple[Figure, ...] = ()
    """As far as the estimator got."""
    theta: float | None = None
    remarks: tuple[str, ...] = ()


def _statistic(study: Study, weighting: Weighting) -> Statistic:
    domains = Domains((~study.known).astype(np.intp), [""])
    return (Ratio if study.is_mean else Total)(domains, weighting.final, study.values)


def figure(study: Study, weighting: Weighting, variance: Variance) -> Figure:
    statistic, se = _statistic(study, weighting), np.nan
    if not weighting.survey.design.obstacles:
        se = np.sqrt(np.abs(linearized(weighting, statistic.gradient(_ONLY_COLUMN)).total[0]))
    linearised = Variance(confidence=variance.confidence, intervals=variance.intervals)
    whole = Corrections(weighting, linearised, weighting.survey.design.degrees_of_freedom)
    own = whole.of_domains(statistic.domains, weighting.final, study.is_mean)
    reach = critical_value(variance.confidence, own.freedom[0]) * np.sqrt(own.inflation[0])
    return Figure(float(statistic.estimate[0]), float(se), spread(weighting.final).effective_size, float(reach))


def fuller_burmeister(
    study: Study, step: Combination, weighting: Weighting, variance: Variance
) -> tuple[Figure, float]:
    """Y + β'D with β = −V(D)⁻¹·Cov(D, Y), and the θ that this implies if `step` is the last.

    Y is the estimate under a fixed factor. D is the frames' difference over the overlap, in total and in size.
    """
    statistic, plain = _statistic(study, weighting), figure(study, weighting, variance)
    contrasts = np.column_stack([study.values, study.known]) * step.frames.contrast[:, None]
    slopes = weighting.pull_back(statistic.gradient(_ONLY_COLUMN))[0].dense()
    both = np.hstack([step.start.by_design_weight(contrasts).dense(), slopes])
    covariance = weighting.survey.design.covariance(Gradient.of(both))
    # In units of the totals' own size, a difference that has no sampling error drops out of the inverse.
    scale = step.start.weights @ np.abs(contrasts)
    scale[scale == 0] = 1.0
    values, vectors = np.linalg.eigh(covariance[:2, :2] / np.outer(scale, scale))
    usable = values > max(1e-12 * values[-1], 1e-20)
    inverse = vectors[:, usable] / values[usable] @ vectors[:, usable].T
    beta = -inverse @ (covariance[:2, 2] / scale) / scale
    estimate = plain.estimate + beta @ (step.start.weights @ contrasts)
    se = np.sqrt(max(plain.se**2 + beta @ covariance[:2, 2], 0.0))
    theta = step.spec.fixed_theta + beta[0] * (weighting.final @ study.known if study.is_mean else 1.0)
    return Figure(float(estimate), float(se), reach=plain.reach), float(theta)


def compared(study: Study, rows: Sequence[Row], stages: Sequence[str], level: float) -> tuple[Chart, Grid]:
    filled = [(*row.stages, *[Figure()] * len(stages)) for row in rows]
    style: Style = "percent" if study.is_share else "number"
    scale, title = 100.0 if study.is_share else 1.0, study.title[0].upper() + study.title[1:]
    shown = [position for position, row in enumerate(rows) if row.stages]
    fields: list[Field] = [
        texts("Estimator", [row.name for row in rows]),
        figures("θ", [np.nan if row.theta is None else round(row.theta, 3) for row in rows]),
    ]
    points, intervals = {}, {}
    for k, stage in enumerate(stages):
        estimates, errors, t = np.array([(own[k].estimate, own[k].se, own[k].reach) for own in filled]).T
        name = ("SE", "SE after")[k]
        error = figures(f"{name} (points)", np.round(100 * errors, 2)) if study.is_share else figures(name, errors)
        fields += [figures(stage, estimates, style), error]
        points[stage] = scale * estimates[shown]
        intervals[stage] = (scale * (estimates - t * errors)[shown], scale * (estimates + t * errors)[shown])
    fields += [
        figures("Effective n", [own[len(stages) - 1].effective_size for own in filled], "count"),
        texts("Remarks", ["; ".join(row.remarks) for row in rows]),
    ]
    names = [rows[position].name for position in shown]
    axis = f"{title} (%)" if study.is_share else title
    chart = dots(f"The estimators compared, with {100 * level:g}% intervals", axis, names, points, intervals)
    return chart, Grid(f"{title} under each estimator", tuple(fields))
